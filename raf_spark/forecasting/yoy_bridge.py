"""The bridge from last year's revenue to this year's. Each step multiplies the result of the steps before it.

    last year   members   mix     coding   model   rates   this year
    100         x 1.10    x 1.01  x 1.03   x 0.97  x 1.05  116.6
                + 10.0    + 1.1   + 3.3    - 3.4   + 5.6

Coding is what the other four leave: the change in scores within a plan and segment. If a rule on what counts has
changed, its step comes last, at this year's prices.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.forecasting.amounts import PAYMENTS, Amount, ByPart, Cell, PricedSums, months_of, plan_of, sums_by, total
from raf_spark.forecasting.claims_year import ClaimsYear, SnapshotCase
from raf_spark.forecasting.completion import FOREVER
from raf_spark.forecasting.estimate import UNKNOWN_SEGMENT
from raf_spark.forecasting.expected import ExpectedYear, bridge_of
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms, plan_key
from raf_spark.tables.summaries import BridgeStep, ForecastSummary


class NoBridgeError(Exception):
    """No year-on-year bridge can be built. The message says why, and what would allow one."""


@dataclass(frozen=True)
class LastYear:
    """The previous payment year, for the bridge.

    `year` comes from last year's own run, and `forecast` is the last that was made of that run.
    """

    year: ClaimsYear
    forecast: ForecastSummary


def year_bridge(
    last: LastYear | None, this: ExpectedYear, priced: DataFrame, terms: PaymentTerms, policy: Mapping[str, Amount]
) -> list[BridgeStep]:
    last_year = this.months[0] // 12 - 1
    if not last or "expected" not in last.forecast:
        raise NoBridgeError(f"It needs {last_year} at its own rates: use `raf run` and `raf forecast` for that year.")
    if last.forecast["basis"] != ("benchmark" if terms.stated is None else "payments"):
        raise NoBridgeError(f"Only one of the two years was priced with --plans. Forecast {last_year} the same way.")
    before = last.forecast["expected"]
    start = Amount(
        before["member_months"], before["part_c"]["revenue"], (before["part_d"] or {"revenue": 0})["revenue"]
    )
    end = total(this.central.amounts().values())
    if not (start.part_c and end.part_c):
        raise NoBridgeError("One of the two years has no Part C revenue.")

    members = end.months / start.months
    mix = _mix(this, priced)
    model = _model(last.year, terms)
    rates = _rates(last, terms)
    after_members = _times(start, ByPart(members, members), end.months)
    after_mix = _times(after_members, mix, end.months)
    before_policy = end - total(policy.values())
    before_rates = _times(before_policy, ByPart(1 / rates.part_c, 1 / rates.part_d), end.months)
    before_model = _times(before_rates, ByPart(1 / model.part_c, 1 / model.part_d), end.months)
    steps = {
        "last_year": start,
        "members": after_members - start,
        "mix": after_mix - after_members,
        "coding": before_model - after_mix,
        "model_and_normalization": before_rates - before_model,
        "rates": before_policy - before_rates,
        **policy,
    }
    if bool(start.part_d) != bool(end.part_d):
        steps = {name: Amount(amount.months, amount.part_c) for name, amount in steps.items()} | {"last_year": start}
        steps["part_d_priced_in_one_year"] = Amount(part_d=end.part_d - start.part_d)
    return bridge_of(steps, bool(start.part_d or end.part_d))


def _times(amount: Amount, factor: ByPart, months: float) -> Amount:
    return Amount(months, amount.part_c * factor.part_c, amount.part_d * factor.part_d).rounded()


def _mix(this: ExpectedYear, priced: DataFrame) -> ByPart:
    """Return the effect of this year's mix of plans and segments against last year's, both at this year's prices."""
    membership = this.membership
    rows = priced.join(membership.roster.active_members(min(membership.through, this.months[-1])), "member_id", "inner")
    cells = {
        Cell(plan_of(key), key["segment"] or UNKNOWN_SEGMENT): sums.amount()
        for key, sums in sums_by(rows, [*plan_key(), "segment"])
    }

    def mean(months: range) -> ByPart:
        counts: dict[Cell, float] = defaultdict(float)
        for month in months:
            for cell, members in _members_in(this, month).items():
                counts[cell] += members
        known = total(Amount.of(count, cells[cell].each) for cell, count in counts.items() if cell in cells)
        return known.each if known.months else ByPart(0, 0)

    return _ratio(mean(this.months), mean(months_of(this.months[0] // 12 - 1)))


def _members_in(this: ExpectedYear, month: int) -> Mapping[Cell, float]:
    if month in this.central.headcounts:
        return {cell: count.members for cell, count in this.central.headcounts[month].items()}
    flows = this.membership.flows.get(min(month, this.membership.through), {})
    return {cell: flow.members for cell, flow in flows.items()}


def _model(last: ClaimsYear, terms: PaymentTerms) -> ByPart:
    """Return the effect of scoring last year's sample under this year's models in place of its own."""

    def by_month(scores: DataFrame, side: str) -> DataFrame:
        return price(scores, terms).select(
            "member_id", F.explode("months").alias("month"), F.struct(*PAYMENTS).alias(side)
        )

    new = by_month(last.scores_in([SnapshotCase(FOREVER)], last.run.record.model_run), "new")
    both = new.join(by_month(last.sampled(last.run.scores()), "old"), ["member_id", "month"], "inner")
    sums = [
        F.sum(F.when(F.col(other)[name].isNotNull(), F.col(side)[name]))
        for side, other in (("new", "old"), ("old", "new"))
        for name in PAYMENTS
    ]
    new_c, new_d, old_c, old_d = (float(value or 0) for value in both.agg(*sums).collect()[0])
    return _ratio(ByPart(new_c, new_d), ByPart(old_c, old_d))


def _rates(last: LastYear, terms: PaymentTerms) -> ByPart:
    """Return the effect of pricing last year's scores at this year's rates, in the plans that both years price."""
    now = {plan_of(key): sums for key, sums in sums_by(price(last.year.run.scores(), terms), plan_key())}
    new = old = Amount()
    for plan in last.forecast["plans"]:
        repriced = now.get(
            ((plan["contract_id"] or "").upper(), (plan["plan_id"] or "").upper()), PricedSums()
        ).amount()
        part_d = plan["part_d_payment"] or 0
        part_c = (plan["revenue"] or 0) - part_d
        if part_c and repriced.part_c:
            new, old = new + Amount(part_c=repriced.part_c), old + Amount(part_c=part_c)
        if part_d and repriced.part_d:
            new, old = new + Amount(part_d=repriced.part_d), old + Amount(part_d=part_d)
    if not old.part_c:
        raise NoBridgeError("None of last year's plans and counties has a price this year.")
    return _ratio(ByPart(new.part_c, new.part_d), ByPart(old.part_c, old.part_d))


def _ratio(new: ByPart, old: ByPart) -> ByPart:
    """Return the ratio of each part. It is 1 for a part that either side lacks."""
    return ByPart(*(ours / theirs if ours and theirs else 1 for ours, theirs in zip(new, old, strict=True)))

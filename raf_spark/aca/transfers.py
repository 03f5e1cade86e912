"""Compute each risk pool's transfers from scored spans."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from math import floor
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.aca.market import AgeCurves, Averages, PoolMeans, TransferTerms
from raf_spark.errors import InputError
from raf_spark.models.calculator import MAX_AGE
from raf_spark.models.hhs.model import DAYS_A_MONTH
from raf_spark.models.hhs.reference import HhsReference
from raf_spark.runtime.expressions import age_on, null_as_false
from raf_spark.runtime.formatting import truncate_list
from raf_spark.runtime.frames import lookup, union
from raf_spark.tables.inputs import CATASTROPHIC, MARKETS, MERGED
from raf_spark.tables.summaries import IssuerTotal, PoolSums, PoolTotal
from raf_spark.tables.table import Values

# Reduce scored spans to segments: one plan in one rating area. Only their sums reach the driver.

ADULT_AGE = 21
MAX_BILLED_CHILDREN = 3


class Pool(NamedTuple):
    state: str
    risk_pool: str


@dataclass(frozen=True)
class RatingSegment:
    """One plan in one rating area.

    `score_months` is over all members, and `age_months` over the billable. `premium` is for the whole year.
    """

    pool: Pool
    plan_id: str
    rating_area: str
    issuer_id: str
    metal: str
    members: int
    member_months: Fraction
    billable_months: Fraction
    score_months: Fraction
    age_months: Fraction
    premium: Fraction


def rated_spans(scores: DataFrame, curves: AgeCurves, merged: Collection[str]) -> DataFrame:
    """Return the spans that take part in transfers, each with its pool, `days`, `is_billable` and `age_factor`."""
    state = F.substring("base_plan_id", 6, 2)
    pool = F.when(F.col("metal") == "C", CATASTROPHIC).when(state.isin(list(merged)), MERGED).otherwise(F.col("market"))
    # A newborn's span can begin before the birth.
    age = F.greatest(age_on(F.col("birth_date"), F.col("rated_on")), F.lit(0))
    days = F.datediff("enrollment_end_date", "enrollment_start_date") + 1
    spans = (
        _with_rating_day(scores)
        .where(F.col("reason").isNull())
        .withColumns({"state": state, "risk_pool": pool, "age": age, "days": days})
    )
    rows = [
        (name, market, years, curves.factor(name, market, years))
        for name in (*curves.states, "")
        for market in MARKETS
        for years in range(MAX_AGE + 1)
    ]
    factors = lookup(spans, rows, "curve string, market string, age int, age_factor decimal(9,6)")
    curve = F.when(F.col("state").isin(curves.states), F.col("state")).otherwise("")
    return _with_billable(spans).withColumn("curve", curve).join(factors, ["curve", "market", "age"], "inner")


def _with_rating_day(spans: DataFrame) -> DataFrame:
    """Add `rated_on`: the first day in the year of the member's unbroken enrollment in the plan (45 CFR 147.102)."""
    start = F.col("enrollment_start_date")
    in_order = Window.partitionBy("member_id", "base_plan_id").orderBy(start, "enrollment_end_date")
    covered_through = F.max("enrollment_end_date").over(in_order.rowsBetween(Window.unboundedPreceding, -1))
    spans = spans.withColumn("is_unbroken", null_as_false(F.datediff(start, covered_through) <= 1))
    rated_on = F.max(F.when(~F.col("is_unbroken"), start)).over(in_order)
    return spans.withColumn("rated_on", rated_on)


def _with_billable(spans: DataFrame) -> DataFrame:
    is_child = F.col("is_dependent") & (F.col("age") < ADULT_AGE)
    oldest_first = Window.partitionBy("base_plan_id", "subscriber_id").orderBy("birth_date", "member_id")
    children = spans.where(is_child).withColumn("is_billable", F.dense_rank().over(oldest_first) <= MAX_BILLED_CHILDREN)
    return union([children, spans.where(~is_child).withColumn("is_billable", F.lit(True))])


def collect_segments(spans: DataFrame) -> list[RatingSegment]:
    days = F.col("days")
    billable_days = F.when(F.col("is_billable"), days).otherwise(0)
    sums: dict[str, Column] = {
        "member_months": days,
        "billable_months": billable_days,
        "score_months": days * F.col("csr_adjusted_score"),
        "age_months": billable_days * F.col("age_factor"),
        "premium": days * F.col("premium"),
    }
    groups = spans.groupBy("state", "risk_pool", "base_plan_id", "rating_area", "issuer_id", "metal")
    rows = groups.agg(F.count_distinct("member_id"), *map(F.sum, sums.values())).collect()
    segments = [
        RatingSegment(Pool(*row[:2]), *row[2:7], *(Fraction(total) / DAYS_A_MONTH for total in row[7:]))
        for row in sorted(rows)
    ]
    metals = {segment.plan_id: segment.metal for segment in segments}
    if mixed := sorted({segment.plan_id for segment in segments if segment.metal != metals[segment.plan_id]}):
        raise InputError(
            f"A plan has one metal level, but the spans of {truncate_list(mixed, 3)} have several. Correct the column "
            "metal in the enrollment, and use `raf aca run` again."
        )
    return segments


def count_pool_members(spans: DataFrame) -> dict[tuple[Pool, str | None], int]:
    """Count the members by pool and issuer. The count under the issuer None is the whole pool's."""
    counted = spans.rollup("state", "risk_pool", "issuer_id").agg(F.count_distinct("member_id")).collect()
    return {(Pool(state, pool), issuer): members for state, pool, issuer, members in counted if pool}


# Each pool's transfers, with every term. Nothing is rounded until a segment's transfer is.

NO_PREMIUM = "no span in the pool has a premium: add the column premium, or give --market"
NO_AVERAGES = "the --market file has no row for the pool"
DIFFERENCES = {
    "age_curve": "has an age curve of its own, but the federal one was used. Give the state's as --age-curves.",
    "family_tiers": "rates by family tiers, which we do not know. Its ARFs, and so its transfers, are not the state's.",
    "merged": "merged its individual and small group markets in 2024. If it still does, give --merged-markets.",
}


@dataclass(frozen=True)
class SettledSegment:
    """A segment and its terms. Without its pool's `means` it has a `reason`, and no transfer."""

    segment: RatingSegment
    terms: TransferTerms
    means: PoolMeans | None
    reason: str | None

    @property
    def transfer(self) -> Decimal | None:
        return rounded(self.means.transfer(self.terms), 2) if self.means else None


def rounded(value: Fraction, places: int) -> Decimal:
    """Round a fraction to a decimal. An exact half goes away from zero."""
    size = floor(abs(value) * 10**places + Fraction(1, 2))
    return Decimal(size if value >= 0 else -size).scaleb(-places)


def settle(
    segments: Sequence[RatingSegment], averages: Averages | None, reference: HhsReference, administrative_share: Decimal
) -> tuple[list[SettledSegment], list[str]]:
    """Compute the transfers of segments that are sorted by pool, with warnings.

    Without `averages`, the segments are the whole market.
    """
    settled: list[SettledSegment] = []
    warnings = []
    for pool, grouped in groupby(segments, key=lambda segment: segment.pool):
        members = list(grouped)
        areas = sorted({segment.rating_area for segment in members})
        gcfs = _stated_gcfs(pool, averages) if averages else _own_gcfs(members)
        terms = [_terms(segment, gcfs.get(segment.rating_area, Fraction(1)), reference) for segment in members]
        means = averages.means.get(pool) if averages else _own_means(members, terms, administrative_share)
        reason = None if means else NO_AVERAGES if averages else NO_PREMIUM
        settled += [SettledSegment(segment, its, means, reason) for segment, its in zip(members, terms, strict=True)]

        name = " ".join(pool)
        if reason:
            warnings.append(f"{name} has no transfers, as {reason}.")
        elif lacking := [area for area in areas if area not in gcfs]:
            why = "the --market file gives none" if averages else f"no {_benchmark(pool)[1]} plan there has a premium"
            warnings.append(f"{name}: the GCF is taken as 1 in rating area {truncate_list(lacking)}, as {why}.")
        if not averages and len({segment.issuer_id for segment in members}) == 1:
            warnings.append(f"{name} has one issuer, whose transfers sum to zero. If it has others, give --market.")
    return settled, warnings


def _terms(segment: RatingSegment, gcf: Fraction, reference: HhsReference) -> TransferTerms:
    metal = reference.metals[segment.metal]
    av = Fraction(metal.av)
    return TransferTerms(
        segment.billable_months, segment.score_months, segment.age_months, av, Fraction(metal.idf), gcf
    )


def _own_means(
    segments: Sequence[RatingSegment], terms: Sequence[TransferTerms], administrative_share: Decimal
) -> PoolMeans | None:
    premium = _ratio((one.premium for one in segments), (one.billable_months for one in segments))
    return PoolMeans.of(terms, premium * Fraction(1 - administrative_share)) if premium else None


def _benchmark(pool: Pool) -> tuple[str, str]:
    return ("C", CATASTROPHIC) if pool.risk_pool == CATASTROPHIC else ("S", "silver")


def _own_gcfs(segments: Sequence[RatingSegment]) -> dict[str, Fraction]:
    """Compute each area's geographic cost factor: its mean silver premium at an ARF of 1, divided by the state's."""
    silver = [one for one in segments if one.metal == _benchmark(one.pool)[0] and one.billable_months]

    def standard_premium(chosen: Sequence[RatingSegment]) -> Fraction | None:
        weighted = (one.premium / one.age_months * one.billable_months for one in chosen)
        return _ratio(weighted, (one.billable_months for one in chosen))

    statewide = standard_premium(silver)
    areas = {one.rating_area for one in silver}
    by_area = {area: standard_premium([one for one in silver if one.rating_area == area]) for area in areas}
    return {area: premium / statewide for area, premium in by_area.items() if premium and statewide}


def _stated_gcfs(pool: Pool, averages: Averages) -> dict[str, Fraction]:
    return {area: gcf for (state, risk_pool, area), gcf in averages.gcfs.items() if (state, risk_pool) == pool}


def _ratio(parts: Iterable[Fraction], wholes: Iterable[Fraction]) -> Fraction | None:
    whole = sum(wholes, Fraction(0))
    return sum(parts, Fraction(0)) / whole if whole else None


def state_warnings(pools: Iterable[Pool], curves: AgeCurves, reference: HhsReference) -> Iterator[str]:
    """Warn of states whose rating rules are known to differ from those assumed."""
    present = set(pools)
    for rule in reference.state_rules:
        names = {pool.risk_pool for pool in present if pool.state == rule.state}
        markets = {*MARKETS} if MERGED in names else {"individual" if name == CATASTROPHIC else name for name in names}
        if rule.difference == "merged":
            applies = bool(names & {*MARKETS})
        elif rule.difference == "age_curve":
            applies = any((rule.state, market) not in curves.own for market in markets & {*rule.markets})
        else:
            applies = bool(names)
        if applies:
            yield f"{rule.state} {DIFFERENCES[rule.difference]}"


def as_row(one: SettledSegment) -> Values:
    """Return a row of `aca_transfers`."""
    segment = one.segment
    terms = one.terms
    means = one.means

    def monthly(total: Fraction | None) -> Fraction | None:
        return None if total is None else _ratio([total], [segment.billable_months])

    shown = {
        "billable_months": segment.billable_months,
        "member_months": segment.member_months,
        "plrs": monthly(terms.score_months),
        "arf": monthly(terms.age_months),
        "gcf": terms.gcf,
        "av": terms.av,
        "idf": terms.idf,
        "average_premium": monthly(segment.premium),
        "risk_ratio": monthly(terms.risk / means.risk if means else None),
        "rating_ratio": monthly(terms.rating / means.rating if means else None),
        "pool_premium": means.premium if means else None,
        "monthly_transfer": monthly(means.transfer(terms) if means else None),
    }
    return {
        **vars(segment),
        **segment.pool._asdict(),
        **{name: None if value is None else rounded(value, 6) for name, value in shown.items()},
        "transfer": one.transfer,
        "reason": one.reason,
    }


def totals(
    settled: Sequence[SettledSegment], members: Mapping[tuple[Pool, str | None], int]
) -> tuple[list[PoolTotal], list[IssuerTotal]]:
    pools = []
    issuers = []
    for pool, grouped in groupby(settled, key=lambda one: one.segment.pool):
        in_pool = list(grouped)
        means = in_pool[0].means
        transfers = [one.transfer or Decimal(0) for one in in_pool]
        pools.append(
            PoolTotal(
                **_sums(pool, in_pool, members[pool, None]),
                pool_premium=float(means.premium) if means else None,
                paid_out=float(sum(transfer for transfer in transfers if transfer > 0)) if means else None,
                balance=float(sum(transfers)) if means else None,
            )
        )
        for issuer_id, pairs in groupby(zip(in_pool, transfers, strict=True), lambda pair: pair[0].segment.issuer_id):
            theirs, amounts = zip(*pairs, strict=True)
            sums = _sums(pool, theirs, members[pool, issuer_id])
            issuers.append(IssuerTotal(**sums, issuer_id=issuer_id, transfer=float(sum(amounts)) if means else None))
    return pools, issuers


def _sums(pool: Pool, settled: Sequence[SettledSegment], members: int) -> PoolSums:
    months = [one.terms.billable_months for one in settled]
    plrs = _ratio((one.terms.score_months for one in settled), months)
    arf = _ratio((one.terms.age_months for one in settled), months)
    return PoolSums(
        state=pool.state,
        risk_pool=pool.risk_pool,
        members=members,
        billable_months=float(sum(months)),
        plrs=None if plrs is None else float(plrs),
        arf=None if arf is None else float(arf),
    )

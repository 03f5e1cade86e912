"""Estimate completion factors: how much scores will rise as claims run out."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from math import prod
from statistics import fmean, stdev
from typing import NamedTuple

import numpy
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.forecasting.amounts import (
    GROUPS,
    Factors,
    GroupSums,
    Month,
    PricedSums,
    age_in_months,
    month_of,
    months_later,
    months_of,
    sums_by,
    years_back,
)
from raf_spark.forecasting.claims_year import ClaimsYear, SnapshotCase, known_on
from raf_spark.forecasting.membership import Membership
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.runtime.parallel import run_all
from raf_spark.settings import Settings
from raf_spark.tables.summaries import DevelopmentTriangle, TriangleRow

# The chain ladder, on a triangle that has a row for each year and a column for each age.
#
#     year    9 months   21 months   final
#     2024      0.90       0.99      1.00
#     2025      0.93       1.02
#     2026      0.95
#
# From 9 to 21 months the link ratio is (0.99 + 1.02) / (0.90 + 0.93) = 1.098, and from there 1.00 / 0.99 = 1.010. So
# the completion factor at 9 months is 1.098 x 1.010 = 1.109.

Triangle = Sequence[Sequence[float]]
"""Each row starts at the first age, and stops at the last that its year has reached."""


def link_ratios(triangle: Triangle, ages: int) -> list[float | None]:
    """Return the link ratio from each age to the next, over the years that have both ages.

    It is None if no year has.
    """
    ratios: list[float | None] = []
    for age in range(ages - 1):
        rows = [row for row in triangle if len(row) > age + 1]
        before = sum(row[age] for row in rows)
        ratios.append(sum(row[age + 1] for row in rows) / before if before else None)
    return ratios


def completion_factors(links: Sequence[float | None]) -> list[float]:
    """Return the factor from each age to the last. Where no year shows further development, none is assumed."""
    return [prod(link or 1.0 for link in links[age:]) for age in range(len(links) + 1)]


# Completion factors: how far scores rose, in earlier years, from the same day of the collection year.
#
# If last year's mean score was 0.80 on the claims known by 30 June, and 1.00 in the end, the factor is 1.25. A mean of
# 0.84 on this 30 June then projects to 1.05.

FOREVER = date(9999, 12, 31)
# The members are dealt into this many lots, to see how much a factor owes to chance.
LOTS = 10
MIN_DIALYSIS_MONTHS = 240
COVERED = 0.999


class Snapshot(NamedTuple):
    """A model run's rules, applied to the claims received by a day.

    In an earlier year, the same calendar day is used.
    """

    model_run: str
    day: date


FINISHED = Snapshot("final", FOREVER)


@dataclass(frozen=True)
class Development:
    """The factors that develop each group's scores. Factors from the settings have no range."""

    factors: Factors
    low: Factors | None = None
    high: Factors | None = None


class HistoricalYear:
    """An earlier year's sample, as its members were known in `month`, scored at each snapshot up to `today`."""

    def __init__(
        self,
        year: ClaimsYear,
        years_ago: int,
        month: Month,
        today: date,
        snapshots: Collection[Snapshot],
        terms: PaymentTerms,
    ) -> None:
        self.payment_year = year.payment_year
        self.month = month
        self._years_ago = years_ago
        self._today = today
        self._priced: dict[str, DataFrame] = {}
        self._snapshots = {FINISHED, *snapshots}
        self._lots: dict[tuple[str, str], dict[int, PricedSums]] = defaultdict(dict)

        cases: dict[str, set[SnapshotCase]] = defaultdict(set, final={self._case(FINISHED), SnapshotCase(today)})
        for snapshot in snapshots:
            cases[snapshot.model_run].add(self._case(snapshot))
        lot = F.pmod(F.xxhash64(F.lit("lot"), "member_id"), F.lit(LOTS)).alias("lot")
        for model_run, its_cases in cases.items():
            self._priced[model_run] = price(year.scores_in(its_cases, model_run), terms)
            for key, sums in sums_by(self._priced[model_run], ["tag", lot]):
                self._lots[model_run, key["tag"]][key["lot"]] = sums

    def as_of_snapshot(self) -> DataFrame:
        """Return the priced scores of the members known at the snapshot, with no later changes."""
        return self._priced["final"].where(F.col("tag") == self._case(FINISHED).tag)

    def actual(self) -> DataFrame:
        return self._priced["final"].where(F.col("tag") == SnapshotCase(self._today).tag)

    def has_reached(self, snapshot: Snapshot) -> bool:
        """Return whether this year can be scored at a snapshot. A year is finished once its payment year is over."""
        if snapshot not in self._snapshots:
            return False
        if snapshot == FINISHED:
            return self._today.year > self.payment_year
        return years_back(snapshot.day, self._years_ago) <= self._today

    def mean_scores(self, group: str, snapshots: Sequence[Snapshot]) -> list[float]:
        """Return the group's mean score at each snapshot, or nothing if the group has too few months."""
        fewest_months = MIN_DIALYSIS_MONTHS if group == "dialysis" else 1
        totals = [sum(self._lots_at(snapshot).values(), PricedSums()).groups[group] for snapshot in snapshots]
        if any(total.months < fewest_months or not total.score for total in totals):
            return []
        return [total.score / total.months for total in totals]

    def standard_error(self, group: str, start: Snapshot, end: Snapshot) -> float:
        """Return the standard error of the ratio of two mean scores."""
        ends = self._lots_at(end)
        by_lot = (_ratio(sums.groups[group], ends[lot].groups[group]) for lot, sums in self._lots_at(start).items())
        ratios = [ratio for ratio in by_lot if ratio]
        return stdev(ratios) / len(ratios) ** 0.5 if len(ratios) > 1 else 0

    def _case(self, snapshot: Snapshot) -> SnapshotCase:
        return SnapshotCase(min(years_back(snapshot.day, self._years_ago), self._today), self.month)

    def _lots_at(self, snapshot: Snapshot) -> dict[int, PricedSums]:
        return self._lots[snapshot.model_run, self._case(snapshot).tag]


def triangle_of(
    replays: Sequence[HistoricalYear], group: str, ages: Sequence[Snapshot]
) -> dict[HistoricalYear, list[float]]:
    """Return each year's mean scores at the snapshots that it has reached."""
    rows = {replay: replay.mean_scores(group, list(filter(replay.has_reached, ages))) for replay in replays}
    return {replay: row for replay, row in rows.items() if row}


def from_history(replays: Sequence[HistoricalYear], ages: Sequence[Snapshot]) -> Development | None:
    """Estimate development from the first age to the last.

    Its range covers at least the lowest and highest year's factor.
    """
    factors = {}
    low = {}
    high = {}
    for group in GROUPS:
        measured = group if triangle_of(replays, group, ages) else "community"
        rows = triangle_of(replays, measured, ages)
        if not any(len(row) > 1 for row in rows.values()):
            return None
        to_the_end = completion_factors(link_ratios(list(rows.values()), len(ages)))
        by_year = [row[-1] / row[0] * to_the_end[len(row) - 1] for row in rows.values()]
        errors = [replay.standard_error(measured, ages[0], ages[len(row) - 1]) for replay, row in rows.items()]
        # Two standard errors, of the earlier year's chance and this one's together.
        margin = 2 * 2**0.5 * fmean(errors)
        factors[group] = to_the_end[0]
        low[group] = min(by_year) - margin
        high[group] = max(by_year) + margin
    return Development(factors, low, high)


def completion(shares: dict[int, float], day: date, payment_year: int) -> float | None:
    """Interpolate the share of the final score reached on a day, between the factors given for month ends.

    1 is January.
    """
    month = age_in_months(day, payment_year)
    if not shares or month < min(shares):
        return None
    months = sorted(shares)
    return float(numpy.interp(month, months, [shares[end] for end in months]))


def data_through(claims: DataFrame) -> tuple[date | None, bool]:
    """Return the day by which nearly all lines were received, ignoring stray dates, and whether submission lag is
    recorded.
    """
    by_day = claims.groupBy(known_on().alias("day")).agg(
        F.count("*").alias("lines"),
        F.count("submitted_date").alias("dated"),
    )
    days = sorted(by_day.collect())
    total = sum(day["lines"] for day in days)
    has_lag = sum(day["dated"] for day in days) > total / 2
    so_far = 0
    for day in days:
        so_far += day["lines"]
        if so_far >= COVERED * total:
            return day["day"], has_lag
    return None, False


def _ratio(start: GroupSums, end: GroupSums) -> float | None:
    if not (start.score and end.months):
        return None
    return (end.score / end.months) / (start.score / start.months)


# Choose how to develop a run's scores: from earlier years, else from the settings, else not at all.

# The triangle's columns, in months from today.
STEPS = (3, 6, 12, 24)
NO_HISTORY = (
    "No projection: it needs a whole earlier year in the warehouse, or `completion_factors` that cover this month."
)
NO_RUNOUT = (
    "No projection: most claims have no submitted_date, so the claims still on their way cannot be estimated. Add that "
    "column, or give `completion_factors`."
)


@dataclass
class Projection:
    """How to develop the scores that the final run's rules give today, to the `midyear` and `final` runs.

    `initial` develops an initial run's own scores to its deadline. Each is None where it is not known. `ages` are the
    columns of the triangle that `replays` fill. `allows_for_lag` says whether claims on their way are allowed for.
    """

    data_through: date | None
    method: str
    final: Development | None = None
    midyear: Development | None = None
    initial: Development | None = None
    replays: Sequence[HistoricalYear] = ()
    ages: Sequence[Snapshot] = ()
    allows_for_lag: bool = True
    is_finished: bool = False


def project(
    this: ClaimsYear,
    history: list[ClaimsYear],
    through: date | None,
    membership: Membership,
    terms: PaymentTerms,
    *,
    has_lag: bool,
) -> Projection:
    """Project scores from the claims received by `through`. `has_lag` says whether they have submission dates."""
    if through is None:
        return Projection(None, "No projection: the run has no claims.")

    deadline = this.rules("final").run.deadline
    if deadline and through >= deadline:
        method = "The final deadline has passed, so the scores are final."
        return Projection(through, method, _uniform(1.0), allows_for_lag=has_lag, is_finished=True)

    from_settings = _from_settings(this, through, terms.settings)
    if not has_lag and from_settings:
        return from_settings
    # Without submission dates, earlier years show only the visits that are still to come.
    if not has_lag and month_of(through) >= months_of(this.payment_year - 1)[-1]:
        return Projection(through, NO_RUNOUT, allows_for_lag=False)
    projection = _from_earlier_years(this, history, through, membership, terms)
    if not projection and from_settings:
        return from_settings
    return replace(projection or Projection(through, NO_HISTORY), allows_for_lag=has_lag)


def triangles(projection: Projection, scored: PricedSums, payment_year: int) -> list[DevelopmentTriangle]:
    """Return a triangle for each group that has factors of its own. `scored` is this year's scores so far."""
    ages = projection.ages
    found = []
    for group in GROUPS:
        earlier = {replay.payment_year: row for replay, row in triangle_of(projection.replays, group, ages).items()}
        now = scored.groups[group]
        if earlier and now.months:
            rows = earlier | {payment_year: [now.score / now.months]}
            links = link_ratios(list(rows.values()), len(ages))
            found.append(
                DevelopmentTriangle(
                    group=group,
                    ages=[_age_label(age, payment_year) for age in ages],
                    rows=[TriangleRow(payment_year=year, mean_scores=row) for year, row in sorted(rows.items())],
                    link_ratios=links,
                    completion_factors=completion_factors(links),
                )
            )
    return found


def _from_earlier_years(
    this: ClaimsYear, history: list[ClaimsYear], through: date, membership: Membership, terms: PaymentTerms
) -> Projection | None:
    today = Snapshot("final", through)
    days = (months_later(through, step) for step in STEPS)
    ages = [today, *(Snapshot("final", day) for day in days if day.year <= this.payment_year), FINISHED]
    midyear_deadline = this.rules("midyear").run.deadline
    midyear = [today, Snapshot("final", midyear_deadline)] if midyear_deadline else []
    own_deadline = this.current.run.deadline
    initial = []
    if this.run.record.model_run == "initial" and own_deadline and through < own_deadline:
        initial = [Snapshot("initial", through), Snapshot("initial", own_deadline)]

    def replay(year: ClaimsYear) -> HistoricalYear:
        years_ago = this.payment_year - year.payment_year
        # A period that the claims do not cover would look like development.
        covered = [] if year.uncovered_months("initial") else initial
        return HistoricalYear(
            year, years_ago, membership.years_ago(years_ago), through, {*ages, *midyear, *covered}, terms
        )

    replays = run_all(*(partial(replay, year) for year in history if year.is_whole))
    final = from_history(replays, ages)
    if not final:
        return None

    years = [str(replay.payment_year) for replay in triangle_of(replays, "community", ages)]
    plural = "s" if len(years) > 1 else ""
    sample = f", on a sample of about {this.sample_members:,} members" if history[0].sample_share < 1 else ""
    return Projection(
        data_through=through,
        method=f"Completion factors from how payment year{plural} {', '.join(years)} developed{sample}.",
        final=final,
        midyear=from_history(replays, midyear) if midyear else None,
        initial=from_history(replays, initial) if initial else None,
        replays=replays,
        ages=ages,
    )


def _from_settings(this: ClaimsYear, through: date, settings: Settings) -> Projection | None:
    shares = {month: float(share) for month, share in settings.completion_factors.items()}
    reached = completion(shares, through, this.payment_year)
    if reached is None:
        return None

    midyear_deadline = this.rules("midyear").run.deadline
    at_midyear = completion(shares, midyear_deadline, this.payment_year) if midyear_deadline else None
    method = "Completion factors from the settings: the warehouse has no whole earlier year with submission dates."
    return Projection(through, method, _uniform(1 / reached), _uniform(at_midyear / reached) if at_midyear else None)


def _uniform(factor: float) -> Development:
    return Development(dict.fromkeys(GROUPS, factor))


def _age_label(age: Snapshot, payment_year: int) -> str:
    if age == FINISHED:
        return "final"
    return f"{round(age_in_months(age.day, payment_year), 1):g} months"

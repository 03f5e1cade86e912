"""Completion factors: how far scores rose, in earlier years, from the same day of the collection year.

If last year's mean score was 0.80 on the claims known by 30 June, and 1.00 in the end, the factor is 1.25. A mean of
0.84 on this 30 June then projects to 1.05.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from statistics import fmean, stdev
from typing import NamedTuple

import numpy
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.forecasting.months import Month, age_in_months, years_back
from raf_spark.forecasting.sums import GROUPS, Factors, GroupSums, Sums, sums_by
from raf_spark.forecasting.triangle import completion_factors, link_ratios
from raf_spark.forecasting.years import Case, ClaimsYear, known_on
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms

FOREVER = date(9999, 12, 31)
# The members are dealt into this many lots, to see how much a factor owes to chance.
LOTS = 10
FEWEST_DIALYSIS_MONTHS = 240
COVERED = 0.999


class Snapshot(NamedTuple):
    """A model run's rules, applied to the claims known on a day. The day is this year's, and stands for its like."""

    model_run: str
    day: date


FINISHED = Snapshot("final", FOREVER)


@dataclass(frozen=True)
class Development:
    """What to multiply each group's scores by. Factors from the settings have no range."""

    factors: Factors
    low: Factors | None = None
    high: Factors | None = None


class Replay:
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
        self._lots: dict[tuple[str, str], dict[int, Sums]] = defaultdict(dict)

        cases: dict[str, set[Case]] = defaultdict(set, final={self._case(FINISHED), Case(today)})
        for snapshot in snapshots:
            cases[snapshot.model_run].add(self._case(snapshot))
        lot = F.pmod(F.xxhash64(F.lit("lot"), "member_id"), F.lit(LOTS)).alias("lot")
        for model_run, its_cases in cases.items():
            self._priced[model_run] = price(year.scores_in(its_cases, model_run), terms)
            for key, sums in sums_by(self._priced[model_run], ["tag", lot]):
                self._lots[model_run, key["tag"]][key["lot"]] = sums

    def as_it_seemed(self) -> DataFrame:
        """The priced scores of the members then known, had they all stayed as they were."""
        return self._priced["final"].where(F.col("tag") == self._case(FINISHED).tag)

    def as_it_turned_out(self) -> DataFrame:
        return self._priced["final"].where(F.col("tag") == Case(self._today).tag)

    def has_reached(self, snapshot: Snapshot) -> bool:
        """A year counts as finished once its payment year is over. One that was not scored at a snapshot lacks it."""
        if snapshot not in self._snapshots:
            return False
        if snapshot == FINISHED:
            return self._today.year > self.payment_year
        return years_back(snapshot.day, self._years_ago) <= self._today

    def mean_scores(self, group: str, snapshots: Sequence[Snapshot]) -> list[float]:
        """None at all, if the group has too few months."""
        fewest_months = FEWEST_DIALYSIS_MONTHS if group == "dialysis" else 1
        totals = [sum(self._lots_at(snapshot).values(), Sums()).groups[group] for snapshot in snapshots]
        if any(total.months < fewest_months or not total.score for total in totals):
            return []
        return [total.score / total.months for total in totals]

    def standard_error(self, group: str, start: Snapshot, end: Snapshot) -> float:
        """That of the ratio of two mean scores."""
        ends = self._lots_at(end)
        by_lot = (_ratio(sums.groups[group], ends[lot].groups[group]) for lot, sums in self._lots_at(start).items())
        ratios = [ratio for ratio in by_lot if ratio]
        return stdev(ratios) / len(ratios) ** 0.5 if len(ratios) > 1 else 0

    def _case(self, snapshot: Snapshot) -> Case:
        return Case(min(years_back(snapshot.day, self._years_ago), self._today), self.month)

    def _lots_at(self, snapshot: Snapshot) -> dict[int, Sums]:
        return self._lots[snapshot.model_run, self._case(snapshot).tag]


def triangle_of(replays: Sequence[Replay], group: str, ages: Sequence[Snapshot]) -> dict[Replay, list[float]]:
    """Each year's mean scores, as far as it has come."""
    rows = {replay: replay.mean_scores(group, list(filter(replay.has_reached, ages))) for replay in replays}
    return {replay: row for replay, row in rows.items() if row}


def from_history(replays: Sequence[Replay], ages: Sequence[Snapshot]) -> Development | None:
    """From the first age to the last. The range runs from the least year's factor to the greatest, and wider."""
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
    """The share of the final score reached by a day, between those given for the ends of months. 1 is January."""
    month = age_in_months(day, payment_year)
    if not shares or month < min(shares):
        return None
    months = sorted(shares)
    return float(numpy.interp(month, months, [shares[end] for end in months]))


def data_through(claims: DataFrame) -> tuple[date | None, bool]:
    """The day by which nearly all lines were known, so that a stray date moves nothing; and whether lag is recorded."""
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

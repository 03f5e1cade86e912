"""Completion factors: how far scores rose, in earlier years, from the same day of the collection year.

If last year's mean score was 0.80 on the claims known by 30 June, and 1.00 in the end, the factor is 1.25. A mean of
0.84 on this 30 June then projects to 1.05.
"""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from statistics import fmean, stdev
from typing import NamedTuple

import numpy
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.forecasting.sums import GROUPS, Factors, GroupSums, Sums, sums_by
from raf_spark.forecasting.years import ClaimsYear, known_on
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms

FOREVER = date(9999, 12, 31)
# The members are dealt into this many lots, to see how much a factor owes to chance.
LOTS = 10
FEWEST_DIALYSIS_MONTHS = 240
COVERED = 0.999


class Snapshot(NamedTuple):
    """A model run's rules, applied to what was known on a day."""

    model_run: str
    day: date


FINISHED = Snapshot("final", FOREVER)


class Estimate(NamedTuple):
    factor: float
    standard_error: float


@dataclass(frozen=True)
class Development:
    """What to multiply each group's scores by. Factors from the settings have no range."""

    factors: Factors
    low: Factors | None = None
    high: Factors | None = None


class Pattern:
    """One year's sample, summed by lot at several snapshots."""

    def __init__(self, year: ClaimsYear, snapshots: set[Snapshot], terms: PaymentTerms) -> None:
        self.payment_year = year.payment_year
        self.lots: dict[Snapshot, dict[int, Sums]] = {snapshot: {} for snapshot in snapshots}
        lot = F.pmod(F.xxhash64(F.lit("lot"), "member_id"), F.lit(LOTS)).alias("lot")
        for model_run in {snapshot.model_run for snapshot in snapshots}:
            days = {snapshot.day for snapshot in snapshots if snapshot.model_run == model_run}
            priced = price(year.scores_on(days, model_run), terms)
            for key, sums in sums_by(priced, ["tag", lot]):
                self.lots[Snapshot(model_run, date.fromisoformat(key["tag"]))][key["lot"]] = sums

    def total(self, snapshot: Snapshot) -> Sums:
        return sum(self.lots[snapshot].values(), Sums())

    def estimate(self, group: str, start: Snapshot, end: Snapshot) -> Estimate | None:
        """The ratio of the group's mean scores. None if it has too few months."""
        fewest_months = FEWEST_DIALYSIS_MONTHS if group == "dialysis" else 1
        factor = _ratio(self.total(start).groups[group], self.total(end).groups[group], fewest_months)
        if not factor:
            return None
        by_lot = (
            _ratio(sums.groups[group], self.lots[end][lot].groups[group]) for lot, sums in self.lots[start].items()
        )
        ratios = [ratio for ratio in by_lot if ratio]
        return Estimate(factor, stdev(ratios) / len(ratios) ** 0.5 if len(ratios) > 1 else 0)


class Interval(NamedTuple):
    """How one earlier year developed between two snapshots."""

    pattern: Pattern
    start: Snapshot
    end: Snapshot


def from_history(intervals: Sequence[Interval]) -> Development | None:
    """The mean of the years' factors. The range runs from the least to the greatest, widened for chance."""
    by_group = {
        group: [estimate for pattern, start, end in intervals if (estimate := pattern.estimate(group, start, end))]
        for group in GROUPS
    }
    if not by_group["community"]:
        return None
    factors = {}
    low = {}
    high = {}
    for group in GROUPS:
        estimates = by_group[group] or by_group["community"]
        ratios = [estimate.factor for estimate in estimates]
        # Two standard errors, of the earlier year's chance and this one's together.
        margin = 2 * 2**0.5 * fmean(estimate.standard_error for estimate in estimates)
        factors[group] = fmean(ratios)
        low[group] = min(ratios) - margin
        high[group] = max(ratios) + margin
    return Development(factors, low, high)


def completion(shares: dict[int, float], day: date, payment_year: int) -> float | None:
    """The share of the final score reached by a day, between those given for the ends of months. 1 is January."""
    whole_months = (day.year - payment_year + 1) * 12 + day.month - 1
    month = whole_months + day.day / monthrange(day.year, day.month)[1]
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


def years_back(day: date, years: int) -> date:
    year = day.year - years
    return date(year, day.month, min(day.day, monthrange(year, day.month)[1]))


def _ratio(start: GroupSums, end: GroupSums, fewest_months: int = 1) -> float | None:
    if min(start.months, end.months) < fewest_months or not start.score:
        return None
    return (end.score / end.months) / (start.score / start.months)

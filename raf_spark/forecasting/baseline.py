"""Where a forecast starts from: the run's months by plan, and the members who are to be carried forward."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.forecasting.amounts import Cell, PlanKey
from raf_spark.forecasting.membership import Membership
from raf_spark.forecasting.months import Month, months_of
from raf_spark.forecasting.sums import Sums, plan_of, sums_by
from raf_spark.pricing.terms import plan_key

Scored = Mapping[tuple[PlanKey, Month], Sums]
UNKNOWN_SEGMENT = "non-dual"


@dataclass(frozen=True)
class Baseline:
    """Months up to `settled` stay as they are `scored`. The later ones start from `members`.

    `one_month` has a month of those members' scores. `covered` is the last month for which the run has most of them.
    """

    scored: Scored
    settled: Month
    covered: Month
    members: Mapping[Cell, float]
    one_month: Mapping[Cell, Sums]


def scored_by_plan(priced: DataFrame, payment_year: int) -> Scored:
    january = months_of(payment_year)[0]
    months = priced.withColumn("number", F.explode("months"))
    scored: dict[tuple[PlanKey, Month], Sums] = defaultdict(Sums)
    for key, sums in sums_by(months, [*plan_key(), "number"], F.lit(1)):
        scored[plan_of(key), january + key["number"] - 1] += sums
    return dict(scored)


def baseline(priced: DataFrame, scored: Scored, membership: Membership, payment_year: int, is_flat: bool) -> Baseline:
    """If membership `is_flat`, every month that the run covers stays as it is."""
    year = months_of(payment_year)
    counts = dict.fromkeys(year, 0.0)
    for (_, month), sums in scored.items():
        counts[month] += sums.member_months
    ahead = [month for month in year if month >= membership.through and counts[month]]
    if not ahead:
        return Baseline(scored, year[-1], year[-1], {}, {})
    covered = next((month for month in ahead if counts.get(month + 1, 0) <= counts[month] / 2), year[-1])
    settled = covered if is_flat else membership.through
    if settled == year[-1]:
        return Baseline(scored, settled, covered, {}, {})

    month = max(settled, ahead[0])
    rows = priced.where(F.array_contains("months", month - year[0] + 1))
    rows = rows.join(membership.roster.standing(settled), "member_id", "left")
    found = sums_by(rows, [*plan_key(), "segment"], F.lit(1))
    # A run that was carried forward can have members in a month that the enrollment does not reach.
    standing = [(key, sums) for key, sums in found if key["segment"]] or found
    one_month: dict[Cell, Sums] = defaultdict(Sums)
    for key, sums in standing:
        one_month[Cell(plan_of(key), key["segment"] or UNKNOWN_SEGMENT)] += sums

    # Before the year begins, the run lacks those of today's members who are known to leave by January.
    in_run = sum(sums.member_months for sums in one_month.values())
    scale = membership.standing_count(settled) / in_run if month > settled else 1
    members = {cell: sums.member_months * scale for cell, sums in one_month.items()}
    return Baseline(scored, settled, covered, members, dict(one_month))

"""Estimate the year as it will finally be paid, by plan and month."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.forecasting.amounts import (
    Amount,
    ByPart,
    Cell,
    Factors,
    Month,
    PlanKey,
    PricedSums,
    months_of,
    plan_of,
    sums_by,
    total,
)
from raf_spark.forecasting.budget import Budget
from raf_spark.forecasting.membership import Headcounts, Membership, MonthlyMovements, TurnoverRates, roll_forward
from raf_spark.forecasting.relativities import RevenueRelativities
from raf_spark.pricing.terms import plan_key

# Where a forecast starts from: the run's months by plan, and the members who are to be carried forward.

Scored = Mapping[tuple[PlanKey, Month], PricedSums]
UNKNOWN_SEGMENT = "non-dual"


@dataclass(frozen=True)
class Baseline:
    """The forecast's starting point.

    Months up to `settled` stay as they are `scored`, and later months start from `members`.

    `one_month` has a month of those members' scores. `covered` is the last month for which the run has most of them.
    """

    scored: Scored
    settled: Month
    covered: Month
    members: Mapping[Cell, float]
    one_month: Mapping[Cell, PricedSums]


def scored_by_plan(priced: DataFrame, payment_year: int) -> Scored:
    january = months_of(payment_year)[0]
    months = priced.withColumn("number", F.explode("months"))
    scored: dict[tuple[PlanKey, Month], PricedSums] = defaultdict(PricedSums)
    for key, sums in sums_by(months, [*plan_key(), "number"], F.lit(1)):
        scored[plan_of(key), january + key["number"] - 1] += sums
    return dict(scored)


def baseline(priced: DataFrame, scored: Scored, membership: Membership, payment_year: int, is_flat: bool) -> Baseline:
    """Build the forecast's starting point.

    If membership `is_flat`, every month that the run covers is left unchanged.
    """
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
    rows = rows.join(membership.roster.active_members(settled), "member_id", "left")
    found = sums_by(rows, [*plan_key(), "segment"], F.lit(1))
    # A run that was carried forward can have members in a month that the enrollment does not reach.
    current = [(key, sums) for key, sums in found if key["segment"]] or found
    one_month: dict[Cell, PricedSums] = defaultdict(PricedSums)
    for key, sums in current:
        one_month[Cell(plan_of(key), key["segment"] or UNKNOWN_SEGMENT)] += sums

    # Before the year begins, the run lacks those of today's members who are known to leave by January.
    in_run = sum(sums.member_months for sums in one_month.values())
    scale = membership.active_count(settled) / in_run if month > settled else 1
    members = {cell: sums.member_months * scale for cell, sums in one_month.items()}
    return Baseline(scored, settled, covered, members, dict(one_month))


# The year as it will finally be paid: for each plan and month, the steps from its scores today to what is expected.

STEPS = ("as_scored", "late_claims", "later_months", "deaths", "leavers", "status_changes", "joiners", "settlements")

PlanMonth = tuple[PlanKey, Month]
Steps = dict[str, Amount]
"""An amount for each of STEPS. Each is in whole cents, so that every total adds up."""


@dataclass(frozen=True)
class Assumptions:
    """The assumptions behind one estimate. `final` develops the baseline's scores to their final values.

    `as_scored` has the run's own scores, which `own_deadline` develops as far as that run will see.
    """

    as_scored: Scored
    own_deadline: Factors | None
    final: Factors | None
    rates: TurnoverRates
    worth: RevenueRelativities
    set_ahead: MonthlyMovements
    budget: Budget


@dataclass(frozen=True)
class Estimate:
    """A year's estimated amounts by plan and month. `headcounts` has the months that are not yet known."""

    steps: Mapping[PlanMonth, Steps]
    headcounts: Mapping[Month, Headcounts]

    def amounts(self) -> dict[PlanMonth, Amount]:
        return {key: total(steps.values()) for key, steps in self.steps.items()}


class Prices:
    """Revenue PMPM, once claims runout is complete."""

    def __init__(self, start: Baseline, factors: Factors | None) -> None:
        self._cells = {cell: sums.amount(factors) for cell, sums in start.one_month.items()}
        self._plans: dict[PlanKey, Amount] = defaultdict(Amount)
        for cell, amount in self._cells.items():
            self._plans[cell.plan] += amount

    def in_cell(self, cell: Cell) -> ByPart:
        return self._cells[cell].each if cell in self._cells else self.in_plan(cell.plan)

    def in_plan(self, plan: PlanKey) -> ByPart:
        """Return a plan's price per member month. A plan with no members yet takes the mean of all plans."""
        return (self._plans.get(plan) or total(self._plans.values())).each


def estimate(start: Baseline, assumed: Assumptions, year: range) -> Estimate:
    steps: dict[PlanMonth, Steps] = defaultdict(lambda: dict.fromkeys(STEPS, Amount()))
    for key, sums in start.scored.items():
        own = assumed.as_scored[key]
        at_deadline = own.amount(assumed.own_deadline)
        steps[key]["as_scored"] = own.amount()
        steps[key]["late_claims"] = at_deadline - own.amount()
        steps[key]["settlements"] = sums.amount(assumed.final) - at_deadline

    ahead = range(start.settled + 1, year[-1] + 1)
    rolled = roll_forward(start.members, ahead, assumed.rates, assumed.set_ahead, assumed.budget)
    headcounts = {month: counts for month, counts in rolled if month in year}
    prices = Prices(start, assumed.final)
    for month, counts in headcounts.items():
        by_plan: dict[PlanKey, Headcounts] = {plan: {} for plan, its_month in steps if its_month == month}
        for cell, count in counts.items():
            by_plan.setdefault(cell.plan, {})[cell] = count
        for plan, cells in by_plan.items():
            its_steps = steps[plan, month]
            flat = _priced(((cell, start.members.get(cell, 0)) for cell in cells), prices)
            beyond_the_run = flat - total(its_steps.values())
            its_steps |= _membership_changes(cells, prices, assumed.worth, month - start.settled)
            its_steps[_step_for(beyond_the_run, month > start.covered)] += beyond_the_run

    in_cents = {key: {name: amount.rounded() for name, amount in found.items()} for key, found in steps.items()}
    return Estimate(dict(sorted(in_cents.items())), headcounts)


def _membership_changes(cells: Headcounts, prices: Prices, worth: RevenueRelativities, months_ahead: int) -> Steps:
    deaths = leavers = stayers = joiners = Amount()
    for cell, count in cells.items():
        price = prices.in_cell(cell)
        deaths += Amount.of(-count.deaths, price.times(worth.deaths))
        leavers += Amount.of(-count.leavers, price.times(worth.leavers))
        stayers += Amount.of(count.stayers + count.deaths + count.leavers, price)
        joiners += Amount.of(count.joiners, prices.in_plan(cell.plan).times(worth.joiners))
    stayers += deaths + leavers

    if not any(count.stayers for count in cells.values()):
        # Where all have gone they took all the dollars, whatever a usual leaver is worth.
        return {"deaths": deaths, "leavers": leavers - stayers, "joiners": joiners}
    drift = worth.drift.scaled(months_ahead)
    status_changes = Amount(0, stayers.part_c * drift.part_c, stayers.part_d * drift.part_d)
    return {"deaths": deaths, "leavers": leavers, "status_changes": status_changes, "joiners": joiners}


def _priced(members: Iterable[tuple[Cell, float]], prices: Prices) -> Amount:
    return total(Amount.of(count, prices.in_cell(cell)) for cell, count in members)


def _step_for(beyond_the_run: Amount, is_uncovered: bool) -> str:
    """Choose the bridge step for a change in members. Those the run already includes must not count twice."""
    if is_uncovered:
        return "later_months"
    if not beyond_the_run.rounded().months:
        return "status_changes"
    return "leavers" if beyond_the_run.months > 0 else "joiners"

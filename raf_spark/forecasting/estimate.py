"""The year as it will finally be paid: for each plan and month, the steps from its scores today to what is expected."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from raf_spark.forecasting.amounts import Amount, ByPart, Cell, PlanKey, total
from raf_spark.forecasting.baseline import Baseline, Scored
from raf_spark.forecasting.budget import Budget
from raf_spark.forecasting.fates import Worth
from raf_spark.forecasting.flows import Flows
from raf_spark.forecasting.headcounts import Headcounts, roll_forward
from raf_spark.forecasting.months import Month
from raf_spark.forecasting.sums import Factors
from raf_spark.forecasting.turnover import Rates

STEPS = ("as_scored", "late_claims", "later_months", "deaths", "leavers", "status_changes", "joiners", "settlements")

PlanMonth = tuple[PlanKey, Month]
Steps = dict[str, Amount]
"""An amount for each of STEPS. Each is in whole cents, so that every total adds up."""


@dataclass(frozen=True)
class Assumptions:
    """`final` develops the baseline's scores to the end.

    `as_scored` has the run's own scores, which `own_deadline` develops as far as that run will see.
    """

    as_scored: Scored
    own_deadline: Factors | None
    final: Factors | None
    rates: Rates
    worth: Worth
    set_ahead: Flows
    budget: Budget


@dataclass(frozen=True)
class Estimate:
    """`headcounts` has the months that are not yet known."""

    steps: Mapping[PlanMonth, Steps]
    headcounts: Mapping[Month, Headcounts]

    def amounts(self) -> dict[PlanMonth, Amount]:
        return {key: total(steps.values()) for key, steps in self.steps.items()}


class Prices:
    """The dollars of one member month, once all its claims are in."""

    def __init__(self, start: Baseline, factors: Factors | None) -> None:
        self._cells = {cell: sums.amount(factors) for cell, sums in start.one_month.items()}
        self._plans: dict[PlanKey, Amount] = defaultdict(Amount)
        for cell, amount in self._cells.items():
            self._plans[cell.plan] += amount

    def in_cell(self, cell: Cell) -> ByPart:
        return self._cells[cell].each if cell in self._cells else self.in_plan(cell.plan)

    def in_plan(self, plan: PlanKey) -> ByPart:
        """A plan that has no members yet takes the mean of all."""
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
            its_steps |= _comings_and_goings(cells, prices, assumed.worth, month - start.settled)
            its_steps[_step_for(beyond_the_run, month > start.covered)] += beyond_the_run

    in_cents = {key: {name: amount.rounded() for name, amount in found.items()} for key, found in steps.items()}
    return Estimate(dict(sorted(in_cents.items())), headcounts)


def _comings_and_goings(cells: Headcounts, prices: Prices, worth: Worth, months_ahead: int) -> Steps:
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
    """Leavers and joiners that the run already knows of are in its figure, and must not count twice."""
    if is_uncovered:
        return "later_months"
    if not beyond_the_run.rounded().months:
        return "status_changes"
    return "leavers" if beyond_the_run.months > 0 else "joiners"

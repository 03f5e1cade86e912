"""Carry today's members forward, a month at a time.

    month     died   left   joined   stayers   joiners
    today                              1,000
    January      4     50      100       946       100
    February     4      5       10       938       109

Joiners die and leave like the others, and are counted net of that.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from raf_spark.forecasting.amounts import Cell, PlanKey
from raf_spark.forecasting.budget import Budget
from raf_spark.forecasting.flows import Flows
from raf_spark.forecasting.months import Month
from raf_spark.forecasting.turnover import Rates, events_before

NEW_PLANS_SEGMENT = "non-dual"


@dataclass(frozen=True)
class Headcount:
    """Today's members are by now `stayers`, or among the `deaths` or `leavers`."""

    stayers: float = 0
    deaths: float = 0
    leavers: float = 0
    joiners: float = 0

    @property
    def members(self) -> float:
        return self.stayers + self.joiners


Headcounts = dict[Cell, Headcount]


def roll_forward(
    today: Mapping[Cell, float], months: range, rates: Rates, set_ahead: Flows, budget: Budget
) -> Iterator[tuple[Month, Headcounts]]:
    """`set_ahead` has what the enrollment already says of these months. No estimate is less than that."""
    counts = {cell: Headcount(stayers=members) for cell, members in today.items()}
    for month in months:
        members = {cell: count.members for cell, count in counts.items()}
        events = {}
        for event, rate in rates.items():
            # Today's members have outlived today's month, whose deaths are known.
            is_past = event == "deaths" and month == months[0]
            stated = {} if is_past else events_before(set_ahead, month, event)
            estimate = 0 if is_past else rate.in_month(month) * sum(members.values())
            unstated = rate.share_out(max(estimate - sum(stated.values()), 0), members, month)
            cells = {*members, *(cell for cell, count in stated.items() if count)}
            events[event] = {cell: stated.get(cell, 0) + unstated.get(cell, 0) for cell in cells}

        counts = {
            cell: _after(counts.get(cell, Headcount()), **{event: events[event].get(cell, 0) for event in events})
            for cell in sorted(events["joiners"])
        }
        for (plan, budget_month), budgeted in budget.items():
            if budget_month == month:
                counts |= _to_budget(counts, plan, budgeted)
        yield month, counts


def _after(count: Headcount, deaths: float, leavers: float, joiners: float) -> Headcount:
    dying = min(deaths / count.members, 1) if count.members else 0
    leaving = min(leavers / count.members, 1 - dying) if count.members else 0
    staying = 1 - dying - leaving
    return Headcount(
        stayers=count.stayers * staying,
        deaths=count.deaths + count.stayers * dying,
        leavers=count.leavers + count.stayers * leaving,
        joiners=count.joiners * staying + joiners,
    )


def _to_budget(counts: Headcounts, plan: PlanKey, budgeted: float) -> Headcounts:
    """Joiners make up the number. If the stayers alone are too many, more of them leave."""
    cells = {cell: count for cell, count in counts.items() if cell.plan == plan}
    stayers = sum(count.stayers for count in cells.values())
    members = sum(count.members for count in cells.values())
    if not members:
        cell = Cell(plan, NEW_PLANS_SEGMENT)
        return {cell: replace(cells.get(cell, Headcount()), joiners=budgeted)}
    staying = min(budgeted / stayers, 1) if stayers else 0
    joiners = max(budgeted - stayers, 0)
    return {
        cell: replace(
            count,
            stayers=count.stayers * staying,
            leavers=count.leavers + count.stayers * (1 - staying),
            joiners=joiners * count.members / members,
        )
        for cell, count in cells.items()
    }

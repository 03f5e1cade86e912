"""What the monthly counts of joiners, leavers and deaths say of a file: how far it reaches, both ways."""

from statistics import median
from typing import NamedTuple

from raf_spark.forecasting.amounts import Cell
from raf_spark.forecasting.months import Month, is_january

MOST_MONTHS = 36
# With fewer comings and goings in a usual month, a quiet one says nothing of where the file ends.
FEWEST_EVENTS = 5
# A month with less than this share of the usual is taken to be outside what the file records.
THINNEST = 0.3


class Flow(NamedTuple):
    """Of a month's `members`, `joiners` are in their first month, and `leavers` and `deaths` in their last."""

    members: int = 0
    joiners: int = 0
    leavers: int = 0
    deaths: int = 0

    @property
    def exits(self) -> int:
        return self.leavers + self.deaths

    @property
    def is_start_of_file(self) -> bool:
        return self.joiners > self.members / 2

    @property
    def is_end_of_file(self) -> bool:
        return self.leavers > self.members / 2


Flows = dict[Month, dict[Cell, Flow]]


def in_all(flows: Flows, month: Month) -> Flow:
    return Flow(*map(sum, zip(*flows.get(month, {}).values(), strict=True)))


def known_through(flows: Flows, claims_month: Month | None) -> Month:
    """The last month that the enrollment tells of. Beyond it lie only open spans, and a few dates set ahead."""
    totals = {month: in_all(flows, month) for month in range(min(flows), max(flows) + 1)}
    events = {month: flow.joiners + flow.exits for month, flow in totals.items()}
    for month in sorted(events, reverse=True):
        usual = median(events.get(earlier, 0) for earlier in range(month - 6, month))
        # Two months in a row, since a file can end every span on 31 December, or renew each on 1 January.
        if usual >= FEWEST_EVENTS and min(events[month], events[month - 1]) >= THINNEST * usual:
            return month

    dated = [month for month, flow in totals.items() if flow.joiners or flow.deaths]
    last_with_members = max(month for month, flow in totals.items() if flow.members)
    return min(max(*dated, claims_month or min(flows)), last_with_members)


def start_of_file(flows: Flows, through: Month) -> Month:
    """The last month in which most members were new."""
    starts = [month for month in flows if month <= through and in_all(flows, month).is_start_of_file]
    return max(starts, default=through)


def observed_months(flows: Flows, through: Month) -> range:
    """The months for which the file shows who came, and who had gone since the month before.

    An extract of those enrolled since some day has their start dates from long before it, but no one who had left.
    """
    first = max(start_of_file(flows, through), through - MOST_MONTHS)
    before = {month + 1: in_all(flows, month) for month in range(first, through)}
    exit_rates = {month: flow.exits / flow.members for month, flow in before.items() if flow.members}
    recent = [rate for month, rate in exit_rates.items() if month > through - 6 and not is_january(month)]
    least = THINNEST * sum(recent) / len(recent) if recent else 0
    for month, rate in exit_rates.items():
        if rate > least and exit_rates.get(month + 1, rate) >= least:
            return range(month, through + 1)
    return range(0)


def set_ahead(flows: Flows, through: Month, last: Month) -> Flows:
    """The counts from month `through` on, until the spans end wholesale."""
    ahead = {}
    for month in range(through, last + 1):
        if in_all(flows, month).is_end_of_file:
            ahead[month] = {cell: flow._replace(leavers=0) for cell, flow in flows[month].items()}
            break
        ahead[month] = flows.get(month, {})
    return ahead

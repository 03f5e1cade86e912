"""The rates at which members die, leave and join, from the plan's own history.

Each calendar month has a rate for the whole book, so that January's open enrollment stands apart. Each plan and segment
then has a weight: 2 where twice as many went as that rate would give.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import fmean

from raf_spark.forecasting.amounts import Cell
from raf_spark.forecasting.flows import Flows, in_all
from raf_spark.forecasting.months import Month, is_january

EVENTS = ("deaths", "leavers", "joiners")
FEWEST_MONTHS = 3
# Each year counts this much of the one after it.
FADING = 0.5
# A cell's weight is drawn towards 1, as if it had had so many more events at the book's rate.
CREDIBILITY = 5
HEAVIEST = 10


@dataclass(frozen=True)
class Rate:
    """One kind of event, as a share of the members in the month before. With no history, it never happens.

    `events` is how many it rests on, and `yearly` has the sum of the rates in each whole year, the latest first.
    """

    by_calendar_month: Mapping[int, float] = field(default_factory=dict)
    weights: Mapping[tuple[Cell, bool], float] = field(default_factory=dict)
    events: int = 0
    yearly: tuple[float, ...] = ()

    def in_month(self, month: Month) -> float:
        return self.by_calendar_month.get(month % 12, 0)

    def share_out(self, events: float, members: Mapping[Cell, float], month: Month) -> dict[Cell, float]:
        weighted = {cell: count * self.weights.get((cell, is_january(month)), 1) for cell, count in members.items()}
        whole = sum(weighted.values())
        return {cell: events * part / whole if whole else 0 for cell, part in weighted.items()}

    def scaled(self, factor: float) -> "Rate":
        return replace(self, by_calendar_month={month: rate * factor for month, rate in self.by_calendar_month.items()})


Rates = Mapping[str, Rate]
"""One for each of EVENTS."""


def measure_rates(flows: Flows, months: range) -> Rates:
    if len(months) < FEWEST_MONTHS:
        return dict.fromkeys(EVENTS, Rate())
    return {event: _rate(flows, months, event) for event in EVENTS}


def events_before(flows: Flows, month: Month, event: str) -> dict[Cell, int]:
    """Those who make this month differ from the one before: its joiners, or that month's leavers or deaths."""
    cells = flows.get(month if event == "joiners" else month - 1, {})
    return {cell: getattr(flow, event) for cell, flow in cells.items()}


def _rate(flows: Flows, months: range, event: str) -> Rate:
    counts = {month: sum(events_before(flows, month, event).values()) for month in months}
    monthly = {month: count / max(in_all(flows, month - 1).members, 1) for month, count in counts.items()}
    recency = {month: FADING ** ((months[-1] - month) // 12) for month in months}

    def mean(chosen: list[Month]) -> float:
        return sum(monthly[month] * recency[month] for month in chosen) / sum(recency[month] for month in chosen)

    ordinary = [month for month in months if not is_january(month)]
    by_calendar_month = {
        calendar_month: mean([month for month in months if month % 12 == calendar_month] or ordinary)
        for calendar_month in range(12)
    }
    year_ends = range(months[-1], months[0] + 10, -12)
    yearly = tuple(12 * fmean(monthly[month] for month in range(end - 11, end + 1)) for end in year_ends)
    return Rate(by_calendar_month, _weights(flows, event, monthly, recency), sum(counts.values()), yearly)


def _weights(
    flows: Flows, event: str, monthly: Mapping[Month, float], recency: Mapping[Month, float]
) -> dict[tuple[Cell, bool], float]:
    """A plan's first month is left out, since it had no members to measure against."""
    actual: dict[tuple[Cell, bool], float] = defaultdict(lambda: CREDIBILITY)
    expected: dict[tuple[Cell, bool], float] = defaultdict(lambda: CREDIBILITY)
    for month, rate in monthly.items():
        events = events_before(flows, month, event)
        for cell, flow in flows.get(month - 1, {}).items():
            actual[cell, is_january(month)] += recency[month] * events.get(cell, 0)
            expected[cell, is_january(month)] += recency[month] * rate * flow.members
    return {key: min(actual[key] / expected[key], HEAVIEST) for key in expected}

"""The arithmetic of the report's charts, which are drawn in CSS."""

from itertools import pairwise
from math import ceil, floor, log10
from typing import NamedTuple

from raf_spark.forecasting.labels import STEP_NAMES
from raf_spark.tables.expected import BridgeStep

MOST_TICKS = 5
ROUND_STEPS = (1, 2, 2.5, 5, 10)


class BridgeBar(NamedTuple):
    """`left` and `width` are shares of the axis. `kind` is total, up or down."""

    label: str
    revenue: float
    kind: str
    left: float
    width: float


class BridgeChart(NamedTuple):
    ticks: list[float]
    bars: list[BridgeBar]


def ticks(high: float, low: float = 0) -> list[float]:
    """A few round values, from at most `low` to at least `high`."""
    rough = max(high - low, MOST_TICKS) / MOST_TICKS
    power = 10 ** floor(log10(rough))
    step = next(size * power for size in ROUND_STEPS if size * power >= rough and (size * power) % 1 == 0)
    first = floor(low / step)
    return [step * number for number in range(first, max(ceil(high / step), first + 1) + 1)]


def bridge_chart(steps: list[BridgeStep]) -> BridgeChart:
    """The axis starts below the lowest point, not at 0, so that small steps can be seen."""
    levels = [steps[0]["revenue"]]
    for step in steps[1:-1]:
        levels.append(levels[-1] + step["revenue"])
    room = (max(levels) - min(levels)) / 4 or max(levels) / 4
    axis = ticks(max(levels), max(min(levels) - room, 0))
    spans = [(axis[0], levels[0]), *pairwise(levels), (axis[0], levels[-1])]

    length = axis[-1] - axis[0]
    bars = []
    for place, (step, (start, end)) in enumerate(zip(steps, spans, strict=True)):
        kind = "total" if place in (0, len(steps) - 1) else "up" if end >= start else "down"
        left = (min(start, end) - axis[0]) / length
        bars.append(BridgeBar(STEP_NAMES[step["step"]], step["revenue"], kind, left, abs(end - start) / length))
    return BridgeChart(axis, bars)

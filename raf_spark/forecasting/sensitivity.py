"""Compute a forecast's range. Each assumption is varied alone, and the effects are combined as independent errors.

If joiners could move revenue by 2%, leavers by 1% and late claims by 2%, that is the root of 4 + 1 + 4: 3% each way.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

from raf_spark.forecasting.completion import Development
from raf_spark.forecasting.estimate import Assumptions
from raf_spark.forecasting.membership import TurnoverRate

# Members' dollars differ, which adds about this much to the variance of a mere count.
VARIANCE_INFLATION = 1.6


def relative_error(rate: TurnoverRate, members: float, ahead: range, least: float) -> float:
    """Return a rate's relative error, from sampling error, the variation between years and the minimum that is set."""
    to_come = members * sum(map(rate.in_month, ahead))
    if not to_come:
        return 0
    by_chance = 2 * (VARIANCE_INFLATION * (1 / to_come + 1 / rate.events)) ** 0.5
    between_years = (max(rate.yearly) - min(rate.yearly)) / fmean(rate.yearly) if any(rate.yearly) else 0
    return float(min(max(by_chance, between_years, least), 1))


def alternatives(
    assumed: Assumptions, scores: Development, members: float, ahead: range, least: float
) -> Iterator[Assumptions]:
    for pick, measured, sign in ((min, scores.low, -1), (max, scores.high, 1)):
        factors = {
            group: pick(factor + sign * least * abs(factor - 1), (measured or scores.factors)[group])
            for group, factor in scores.factors.items()
        }
        yield replace(assumed, final=factors)
        for event, rate in assumed.rates.items():
            moved = rate.scaled(1 + sign * relative_error(rate, members, ahead, least))
            yield replace(assumed, rates={**assumed.rates, event: moved})
        # The drift rests on a few costly members, so it may be nothing, or twice as much.
        yield replace(assumed, worth=replace(assumed.worth, drift=assumed.worth.drift.scaled(1 + sign)))


def root_sum_square_range(central: float, others: Sequence[float]) -> tuple[float, float]:
    below = sum((other - central) ** 2 for other in others if other < central) ** 0.5
    above = sum((other - central) ** 2 for other in others if other > central) ** 0.5
    return round(central - below, 2), round(central + above, 2)

"""When the synthetic population's members join and leave. Months are counted from January of the payment year.

The rates are made up to look like a plan's; they are not statistics.
"""

import random
from dataclasses import dataclass
from itertools import accumulate
from math import log

DEATHS_A_MONTH = 0.0032
LEAVERS_A_MONTH = 0.004
LEAVERS_IN_JANUARY = 0.05
JOINERS_IN_JANUARY = 0.5
# No two open enrollments are alike.
JANUARY_SWING = 0.06


@dataclass(frozen=True)
class Turnover:
    """From month `first` to December of the payment year. Those who are there in month `first` are the founders."""

    first: int
    growth: float
    seed: int

    @property
    def months(self) -> range:
        return range(self.first + 1, 12)

    def joined_by(self) -> list[float]:
        """For the founders and then each month, the share of all the people who have joined by then."""
        kept = (1 - DEATHS_A_MONTH) ** 12 * (1 - LEAVERS_A_MONTH) ** 11 * (1 - self._leaving(0))
        yearly = log((1 + self.growth) / kept)
        swings = random.Random(self.seed)
        members = 1.0
        joiners = [members]
        for month in self.months:
            members *= (1 - DEATHS_A_MONTH) * (1 - self._leaving(month))
            share = (1 - JOINERS_IN_JANUARY) / 11
            if month % 12 == 0:
                share = JOINERS_IN_JANUARY * (1 + swings.uniform(-JANUARY_SWING, JANUARY_SWING))
            joiners.append(members * yearly * share)
            members += joiners[-1]
        return [total / sum(joiners) for total in accumulate(joiners)]

    def leaving_hazard(self) -> list[float]:
        """For month `first` and each one after, the hazard of having left that has built up by then."""
        return list(accumulate((-log(1 - self._leaving(month)) for month in self.months), initial=0.0))

    def _leaving(self, month: int) -> float:
        """The share who do not come back for this month. A plan that shrinks loses most in open enrollment."""
        return LEAVERS_IN_JANUARY + max(-self.growth, 0) if month % 12 == 0 else LEAVERS_A_MONTH

"""Put a year's estimate, its range and its accrual together, for any choice of plans and months."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from pyspark.sql import DataFrame

from raf_spark.forecasting.amounts import Amount, total
from raf_spark.forecasting.baseline import Baseline, Scored, baseline
from raf_spark.forecasting.budget import Budget
from raf_spark.forecasting.development import Development
from raf_spark.forecasting.estimate import STEPS, Assumptions, Estimate, PlanMonth, estimate
from raf_spark.forecasting.fates import Worth, measure_worth
from raf_spark.forecasting.membership import Membership
from raf_spark.forecasting.months import first_day, months_of
from raf_spark.forecasting.projection import Projection
from raf_spark.forecasting.swings import alternatives, ends_of_range
from raf_spark.runtime.parallel import both
from raf_spark.tables.expected import BridgeStep, ExpectedDollars, ExpectedMonth, ExpectedPlan, ExpectedTotal

Amounts = Mapping[PlanMonth, Amount]


class OwnRun(NamedTuple):
    """The run that a forecast starts from: its scores, and how they will develop by its own deadline."""

    scored: Scored
    to_deadline: Development | None


@dataclass(frozen=True)
class ExpectedYear:
    """`others` has the amounts under each other assumption that the range allows for."""

    months: range
    membership: Membership
    start: Baseline
    assumed: Assumptions
    central: Estimate
    others: list[Amounts]

    @classmethod
    def of(
        cls,
        priced: DataFrame,
        scored: Scored,
        own: OwnRun,
        payment_year: int,
        projection: Projection,
        membership: Membership,
        budget: Budget,
        least_swing: float,
    ) -> "ExpectedYear":
        """`priced`, and its sums `scored`, are under the final run's rules, whichever run is the `own` one."""
        year = months_of(payment_year)
        is_flat = not (membership.has_history or budget)
        start, worth = both(
            lambda: baseline(priced, scored, membership, payment_year, is_flat),
            lambda: Worth() if is_flat else measure_worth(projection.replays, membership),
        )
        assumed = Assumptions(
            as_scored=own.scored,
            own_deadline=own.to_deadline.factors if own.to_deadline else None,
            final=projection.final.factors if projection.final else None,
            rates=membership.rates,
            worth=worth,
            set_ahead={} if is_flat else membership.set_ahead,
            budget=budget,
        )
        ahead = range(start.settled + 1, year[-1] + 1)
        members = sum(start.members.values())
        moved = alternatives(assumed, projection.final, members, ahead, least_swing) if projection.final else ()
        others: list[Amounts] = [estimate(start, other, year).amounts() for other in moved]
        return cls(year, membership, start, assumed, estimate(start, assumed, year), others)

    @property
    def has_part_d(self) -> bool:
        return any(sums.part_d_dollars for sums in self.start.scored.values())

    def bridge(self) -> list[BridgeStep]:
        steps = {name: total(found[name] for found in self.central.steps.values()) for name in STEPS}
        if steps["later_months"] == Amount():
            del steps["later_months"]
        return bridge_of(steps, self.has_part_d)


class Totals:
    """`paid` is what CMS pays now, for each plan and month. Unless `has_accrual`, no known month has one."""

    def __init__(self, year: ExpectedYear, paid: Amounts, has_accrual: bool = True) -> None:
        self._has_accrual = has_accrual
        self._year = year
        self._amounts = year.central.amounts()
        self._paid = paid
        self._has_part_d = year.has_part_d

    def whole_year(self) -> ExpectedTotal:
        return self._of(self._amounts.keys())

    def by_month(self) -> list[ExpectedMonth]:
        return [
            {
                "month": first_day(month).isoformat(),
                "is_known": month <= self._year.membership.through,
                **self._of([key for key in self._amounts if key[1] == month]),
            }
            for month in self._year.months
        ]

    def by_plan(self) -> list[ExpectedPlan]:
        return [
            {
                "contract_id": plan[0] or None,
                "plan_id": plan[1] or None,
                **self._of([(plan, month) for month in self._year.months if (plan, month) in self._amounts]),
            }
            for plan in sorted({plan for plan, _ in self._amounts})
        ]

    def by_plan_and_month(self) -> dict[PlanMonth, ExpectedTotal]:
        return {key: self._of([key]) for key in self._amounts}

    def _of(self, keys: Collection[PlanMonth]) -> ExpectedTotal:
        return {
            "member_months": total(self._amounts[key] for key in keys).rounded().months,
            **self._dollars(keys, "revenue"),
            "part_c": self._dollars(keys, "part_c"),
            "part_d": self._dollars(keys, "part_d") if self._has_part_d else None,
        }

    def _dollars(self, keys: Collection[PlanMonth], part: str) -> ExpectedDollars:
        def summed(amounts: Amounts, chosen: Collection[PlanMonth]) -> float:
            return round(float(attrgetter(part)(total(amounts.get(key, Amount()) for key in chosen))), 2)

        revenue = summed(self._amounts, keys)
        others = [summed(other, keys) for other in self._year.others]
        low, high = ends_of_range(revenue, others)
        # A range of no width would claim a certainty that nothing shows.
        has_range = low < high
        so_far = [key for key in keys if key[1] <= self._year.membership.through]
        earned = summed(self._amounts, so_far)
        paid = summed(self._paid, so_far)
        return ExpectedDollars(
            revenue=revenue,
            low=low if has_range else None,
            high=high if has_range else None,
            earned=earned,
            paid=paid,
            accrual=round(earned - paid, 2) if self._has_accrual or not so_far else None,
        )


def bridge_of(steps: Mapping[str, Amount], has_part_d: bool) -> list[BridgeStep]:
    """The steps, and their sum as `expected`."""
    rounded = {name: amount.rounded() for name, amount in {**steps, "expected": total(steps.values())}.items()}
    return [
        BridgeStep(
            step=name,
            member_months=amount.months,
            revenue=round(amount.revenue, 2),
            part_c=amount.part_c,
            part_d=amount.part_d if has_part_d else None,
        )
        for name, amount in rounded.items()
    ]

"""Assemble a year's expected revenue, its range and its accrual, and state the assumptions behind them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from pyspark.sql import DataFrame

from raf_spark.forecasting.amounts import Amount, Month, first_day, is_january, months_of, total
from raf_spark.forecasting.budget import Budget
from raf_spark.forecasting.completion import Development, Projection
from raf_spark.forecasting.estimate import STEPS, Assumptions, Baseline, Estimate, PlanMonth, Scored, baseline, estimate
from raf_spark.forecasting.membership import Membership
from raf_spark.forecasting.relativities import RevenueRelativities, estimate_relativities
from raf_spark.forecasting.sensitivity import alternatives, relative_error, root_sum_square_range
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.runtime.formatting import truncate_list
from raf_spark.runtime.parallel import run_concurrently
from raf_spark.tables.summaries import (
    GROUP_NAMES,
    Assumption,
    BridgeStep,
    ExpectedDollars,
    ExpectedMonth,
    ExpectedPlan,
    ExpectedTotal,
)

# Put a year's estimate, its range and its accrual together, for any choice of plans and months.

Amounts = Mapping[PlanMonth, Amount]


class OwnRun(NamedTuple):
    """The run that a forecast starts from: its scores, and how they will develop by its own deadline."""

    scored: Scored
    to_deadline: Development | None


@dataclass(frozen=True)
class ExpectedYear:
    """A year's expected amounts. `others` has the amounts under each other assumption that the range allows for."""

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
        """Build the expected year.

        `priced` and its sums, `scored`, follow the final run's rules, whichever run `own` is.
        """
        year = months_of(payment_year)
        is_flat = not (membership.has_history or budget)
        start, worth = run_concurrently(
            lambda: baseline(priced, scored, membership, payment_year, is_flat),
            lambda: RevenueRelativities() if is_flat else estimate_relativities(projection.replays, membership),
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
    """Totals of the expected year.

    `paid` is what CMS pays now by plan and month. Without `has_accrual`, no month has an accrual.
    """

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
        low, high = root_sum_square_range(revenue, others)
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
    """Return the steps, and their sum as `expected`."""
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


# Say in words what an expected year rests on, and what it lacks.

NOT_COVERED = (
    "A change in benefits, service area, competition or how providers code; CMS's audits; enrollment that is later "
    "restated; and Part D's reinsurance, low-income subsidies and risk corridors."
)


def describe_method(year: ExpectedYear) -> str:
    membership = year.membership
    if membership.through >= year.months[-1]:
        return "Every month's members are known."
    known = f"Members are known through {_name(membership.through)}"
    if year.assumed.budget:
        return f"{known}, and later months follow your budget."
    if not membership.has_history:
        return f"{known}, and held flat from there."
    return f"{known}. Later months follow the deaths, leavers and joiners since {_name(membership.observed[0])}."


def describe_warnings(year: ExpectedYear, projection: Projection) -> list[str]:
    found = []
    if not projection.final:
        found.append("The expected revenue takes scores as they stand, and has no range. Late claims will raise it.")
    ahead = range(year.membership.through + 1, year.months[-1] + 1)
    if not ahead:
        return found

    membership = year.membership
    budget = year.assumed.budget
    if budget:
        found += _budget_warnings(year)
    elif not membership.has_history:
        found.append(
            "The enrollment has no history of deaths and leavers, and there is no budget, so membership is held flat "
            "and the range does not cover it. Load earlier years' enrollment with its former members, or give "
            "--membership-budget."
        )
    elif any(map(is_january, ahead)) and not any(map(is_january, membership.observed)):
        found.append(
            "The enrollment's history has no January, so open enrollment is taken as an ordinary month, and the range "
            "does not cover it. Load an earlier year's enrollment, or give --membership-budget."
        )
    if (budget or membership.has_history) and not year.assumed.worth.is_measured:
        found.append(
            "No earlier year shows the scores of those who join, leave and die. They are given their plan's mean, and "
            "the range does not cover that."
        )
    return found


def describe_assumptions(year: ExpectedYear, projection: Projection, terms: PaymentTerms) -> list[Assumption]:
    listed = [_words("Scores", projection.method)]
    for group, factor in (year.assumed.final or {}).items():
        listed.append(_figure(f"{GROUP_NAMES[group]} completion factor", factor, "ratio", "Final score over today's"))
    listed.append(_words("Membership", describe_method(year)))
    if year.membership.has_history and year.central.headcounts:
        listed += _describe_turnover(year, float(terms.settings.least_swing))
    if year.assumed.worth.is_measured and year.central.headcounts:
        listed += _describe_relativities(year)
    if terms.stated is None:
        listed.append(_words("Revenue", "The county rate times the score: there is no plans file."))
    else:
        listed.append(_words("Revenue", "Parts C and D, with each plan's bid and rebate as they are today."))
        listed.append(_figure("Sequestration", float(terms.settings.sequestration), "share", "From the settings"))
    return [*listed, _words("Not in the range", NOT_COVERED)]


def _describe_turnover(year: ExpectedYear, least_swing: float) -> list[Assumption]:
    ahead = range(year.start.settled + 1, year.months[-1] + 1)
    members = sum(year.start.members.values())
    listed = []
    for event, rate in year.assumed.rates.items():
        swing = relative_error(rate, members, ahead, least_swing)
        basis = f"Of the month before's members. The range lets it be {swing:.0%} more or less."
        usual = sum(rate.in_month(month) for month in range(1, 12)) / 11
        listed.append(_figure(f"{event.capitalize()}, into January", rate.in_month(0), "share", basis))
        listed.append(_figure(f"{event.capitalize()}, in a mean other month", usual, "share", basis))
    return listed


def _describe_relativities(year: ExpectedYear) -> list[Assumption]:
    worth = year.assumed.worth
    in_cell = "Dollars a month, over the mean of their plan and segment"
    figures = [
        ("Those who die", worth.deaths, "ratio", in_cell),
        ("Leavers", worth.leavers, "ratio", in_cell),
        ("Joiners", worth.joiners, "ratio", "Dollars a month, over the mean of their plan"),
        ("Status changes", worth.drift.scaled(12), "share", "What stayers gain in a year, as by dialysis or Medicaid"),
    ]
    listed = [_figure(f"{name}, Part C", value.part_c, unit, basis) for name, value, unit, basis in figures]
    if year.has_part_d:
        listed += [_figure(f"{name}, Part D", value.part_d, unit, basis) for name, value, unit, basis in figures]
    return listed


def _budget_warnings(year: ExpectedYear) -> list[str]:
    budget = year.assumed.budget
    plans = {cell.plan for cell in year.start.members}
    lacking = {plan for plan in plans for month in year.central.headcounts if (plan, month) not in budget}
    new = {plan for (plan, month), members in budget.items() if members and month in year.central.headcounts} - plans
    found = []
    if lacking:
        rule = "estimated from the history" if year.membership.has_history else "held flat"
        found.append(
            f"The budget lacks some months of {truncate_list(sorted(map(' '.join, lacking)))}, which are {rule}."
        )
    if new:
        names = truncate_list(sorted(map(" ".join, new)))
        found.append(
            f"The budget has plans with no members today, which are priced at the mean of the others: {names}."
        )
    return found


def _name(month: Month) -> str:
    return f"{first_day(month):%B %Y}"


def _words(name: str, text: str) -> Assumption:
    return Assumption(name=name, value=None, unit=None, basis=text)


def _figure(name: str, value: float, unit: str, basis: str) -> Assumption:
    return Assumption(name=name, value=value, unit=unit, basis=basis)

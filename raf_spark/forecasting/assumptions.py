"""Say in words what an expected year rests on, and what it lacks."""

from raf_spark.forecasting.expected import ExpectedYear
from raf_spark.forecasting.labels import GROUP_NAMES
from raf_spark.forecasting.months import Month, first_day, is_january
from raf_spark.forecasting.projection import Projection
from raf_spark.forecasting.swings import swing_of
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.runtime.wording import some_of
from raf_spark.tables.expected import Assumption

NOT_COVERED = (
    "A change in benefits, service area, competition or how providers code; CMS's audits; enrollment that is later "
    "restated; and Part D's reinsurance, low-income subsidies and risk corridors."
)


def method(year: ExpectedYear) -> str:
    membership = year.membership
    if membership.through >= year.months[-1]:
        return "Every month's members are known."
    known = f"Members are known through {_name(membership.through)}"
    if year.assumed.budget:
        return f"{known}, and later months follow your budget."
    if not membership.has_history:
        return f"{known}, and held flat from there."
    return f"{known}. Later months follow the deaths, leavers and joiners since {_name(membership.observed[0])}."


def warnings(year: ExpectedYear, projection: Projection) -> list[str]:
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


def assumptions(year: ExpectedYear, projection: Projection, terms: PaymentTerms) -> list[Assumption]:
    listed = [_words("Scores", projection.method)]
    for group, factor in (year.assumed.final or {}).items():
        listed.append(_figure(f"{GROUP_NAMES[group]} completion factor", factor, "ratio", "Final score over today's"))
    listed.append(_words("Membership", method(year)))
    if year.membership.has_history and year.central.headcounts:
        listed += _turnover(year, float(terms.settings.least_swing))
    if year.assumed.worth.is_measured and year.central.headcounts:
        listed += _worth(year)
    if terms.stated is None:
        listed.append(_words("Revenue", "The county rate times the score: there is no plans file."))
    else:
        listed.append(_words("Revenue", "Parts C and D, with each plan's bid and rebate as they are today."))
        listed.append(_figure("Sequestration", float(terms.settings.sequestration), "share", "From the settings"))
    return [*listed, _words("Not in the range", NOT_COVERED)]


def _turnover(year: ExpectedYear, least_swing: float) -> list[Assumption]:
    ahead = range(year.start.settled + 1, year.months[-1] + 1)
    members = sum(year.start.members.values())
    listed = []
    for event, rate in year.assumed.rates.items():
        swing = swing_of(rate, members, ahead, least_swing)
        basis = f"Of the month before's members. The range lets it be {swing:.0%} more or less."
        usual = sum(rate.in_month(month) for month in range(1, 12)) / 11
        listed.append(_figure(f"{event.capitalize()}, into January", rate.in_month(0), "share", basis))
        listed.append(_figure(f"{event.capitalize()}, in a mean other month", usual, "share", basis))
    return listed


def _worth(year: ExpectedYear) -> list[Assumption]:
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
        found.append(f"The budget lacks some months of {some_of(sorted(map(' '.join, lacking)))}, which are {rule}.")
    if new:
        names = some_of(sorted(map(" ".join, new)))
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

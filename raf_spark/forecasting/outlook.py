"""The whole forecast: the year as projected and as expected, with settlements, scenarios and the backtest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame

from raf_spark.forecasting import assumptions
from raf_spark.forecasting.accrual import initial_period_warnings, why_no_accrual
from raf_spark.forecasting.amounts import Amount
from raf_spark.forecasting.backtest import backtest
from raf_spark.forecasting.baseline import Scored, scored_by_plan
from raf_spark.forecasting.budget import Budget
from raf_spark.forecasting.development import Development, data_through
from raf_spark.forecasting.estimate import PlanMonth
from raf_spark.forecasting.expected import ExpectedYear, OwnRun, Totals
from raf_spark.forecasting.last_year import LastYear, NoBridgeError, year_bridge
from raf_spark.forecasting.membership import Membership
from raf_spark.forecasting.months import Month, first_day, last_day
from raf_spark.forecasting.projection import Projection, project, triangles
from raf_spark.forecasting.roster import Roster
from raf_spark.forecasting.scenarios import Scenario, run_scenario
from raf_spark.forecasting.settlements import differences, settlements
from raf_spark.forecasting.sums import Factors, Sums
from raf_spark.forecasting.years import ClaimsYear, ScoredRun
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.tables.expected import Expected, ExpectedTotal
from raf_spark.tables.summaries import MonthRevenue, Outlook, YearTotal

NO_LAG = "Most claims have no submitted_date, so the projection cannot allow for claims still on their way."
UNFINISHED = "The enrollment does not reach the end of the year, so the backtest takes its open spans for the truth."


@dataclass(frozen=True)
class Inputs:
    """`priced` is this year's run, and `final_view` its member months as a final run would score them today.

    The forecast develops `final_view`, so it is the same from any run. `paying_run` is what the accrual is against.
    """

    this: ClaimsYear
    history: list[ClaimsYear]
    published: Sequence[ScoredRun]
    paying_run: ScoredRun
    last_year: LastYear | None
    priced: DataFrame
    final_view: DataFrame
    terms: PaymentTerms
    scenarios: list[Scenario]
    budget: Budget


def outlook(given: Inputs) -> tuple[Outlook, Mapping[PlanMonth, ExpectedTotal]]:
    """The summary, and what is expected of each plan in each month."""
    this, terms = given.this, given.terms
    settings = terms.settings
    last_day_seen, has_lag = data_through(this.claims())
    through = settings.data_through or last_day_seen
    roster = Roster(this.all_enrollment, this.payment_year, this.materialize)
    ends_are_real = not this.current.settings.carry_forward
    membership = Membership.of(roster, this.payment_year, through, settings.enrollment_through, ends_are_real)
    projection = project(this, given.history, through, membership, terms, has_lag=has_lag)

    as_scored = scored_by_plan(given.priced, this.payment_year)
    scored = as_scored if this.current.run.is_final else scored_by_plan(given.final_view, this.payment_year)
    own = OwnRun(as_scored, _to_own_deadline(this, projection))
    swing = float(settings.least_swing)
    year = ExpectedYear.of(
        given.final_view, scored, own, this.payment_year, projection, membership, given.budget, swing
    )
    no_accrual = why_no_accrual(this, given.paying_run, projection, membership)
    totals = Totals(year, _paid(given, as_scored), has_accrual=not no_accrual)
    warnings = [NO_LAG] if projection.replays and not has_lag else []
    warnings += initial_period_warnings(this, given.paying_run)
    warnings += assumptions.warnings(year, projection)
    if settings.backtest and membership.has_history and membership.through < year.months[-1]:
        warnings.append(UNFINISHED)

    final = projection.final
    own_total = sum(as_scored.values(), Sums())
    total = sum(scored.values(), Sums())
    factors, low, high = (final.factors, final.low, final.high) if final else (None, None, None)
    if total.revenue(low) == total.revenue(high):
        low = high = None
    projected = _year_total(total, factors) if factors else _year_total(own_total, None)
    summary = Outlook(
        current=_year_total(own_total, None),
        projected=projected if factors else None,
        low=_year_total(total, low) if low else None,
        high=_year_total(total, high) if high else None,
        data_through=through.isoformat() if through else None,
        method=projection.method,
        factors=_over_own_scores(factors, total, own_total) if factors else None,
        months=_months(as_scored, scored, Development(factors, low, high) if factors else None),
        settlements=settlements(this, given.published, own_total, total, projection, terms),
        scenarios=[run_scenario(scenario, this, terms, projected) for scenario in given.scenarios],
        backtest=backtest(this, given.history, terms) if settings.backtest else [],
        expected=_expected(given, year, totals, projection, no_accrual),
        triangles=triangles(projection, total, this.payment_year),
        warnings=warnings,
    )
    return summary, totals.by_plan_and_month()


def _to_own_deadline(this: ClaimsYear, projection: Projection) -> Development | None:
    """Return how the run's own scores will develop. What it will not see is left to the later runs' settlements."""
    if this.current.run.is_final:
        return projection.final
    deadline = this.current.run.deadline
    if deadline and projection.data_through and projection.data_through >= deadline:
        return None
    return projection.initial if this.run.record.model_run == "initial" else projection.midyear


def _over_own_scores(factors: Factors, final_view: Sums, own: Sums) -> dict[str, float]:
    """Return the factors that lead from the run's own scores to the final ones."""
    return {
        name: factor * (final_view.groups[name].score / own.groups[name].score if own.groups[name].score else 1)
        for name, factor in factors.items()
    }


def _expected(
    given: Inputs, year: ExpectedYear, totals: Totals, projection: Projection, no_accrual: str | None
) -> Expected:
    whole_year = totals.whole_year()
    try:
        from_last_year, why_not = year_bridge(given.last_year, year, given.final_view, given.terms), None
    except NoBridgeError as reason:
        from_last_year, why_not = [], str(reason)
    return {
        **whole_year,
        "enrollment_through": last_day(year.membership.through).isoformat(),
        "paid_by": given.paying_run.record.model_run,
        "no_accrual": no_accrual if whole_year["accrual"] is None else None,
        "no_range": _why_no_range(projection) if whole_year["low"] is None else None,
        "method": assumptions.method(year),
        "months": totals.by_month(),
        "plans": totals.by_plan(),
        "bridge": year.bridge(),
        "year_bridge": from_last_year,
        "no_year_bridge": why_not,
        "assumptions": assumptions.assumptions(year, projection, given.terms),
    }


def _why_no_range(projection: Projection) -> str:
    if projection.is_finished:
        return "The final deadline has passed, and nothing is left to estimate."
    if not projection.final:
        return "The scores are not projected."
    return "Neither earlier years nor the settings show scores changing after this day, though yours still may."


def _paid(given: Inputs, scored: Scored) -> dict[PlanMonth, Amount]:
    is_this_run = given.paying_run.record.run_id == given.this.run.record.run_id
    changes = {} if is_this_run else differences(given.this, given.paying_run, given.terms)
    return {key: (sums.amount() + changes.get(key, Amount())).rounded() for key, sums in scored.items()}


def _months(as_scored: Scored, final_view: Scored, final: Development | None) -> list[MonthRevenue]:
    own: dict[Month, Sums] = defaultdict(Sums)
    by_month: dict[Month, Sums] = defaultdict(Sums)
    for (plan, month), sums in final_view.items():
        own[month] += as_scored[plan, month]
        by_month[month] += sums
    return [
        MonthRevenue(
            month=first_day(month).isoformat(),
            members=int(sums.member_months),
            current=own[month].revenue(),
            projected=sums.revenue(final.factors) if final else None,
            low=sums.revenue(final.low) if final and final.low else None,
            high=sums.revenue(final.high) if final and final.high else None,
        )
        for month, sums in sorted(by_month.items())
    ]


def _year_total(total: Sums, factors: Factors | None) -> YearTotal:
    return YearTotal(mean_score=total.mean_score(factors), revenue=total.revenue(factors))

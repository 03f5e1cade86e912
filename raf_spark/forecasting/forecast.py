"""Compute the whole forecast: projected and expected revenue, settlements, scenarios and the backtest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.forecasting.accrual import differences, initial_period_warnings, no_accrual_reason, settlements
from raf_spark.forecasting.amounts import Amount, Factors, Month, PricedSums, first_day, last_day, months_of, sums_by
from raf_spark.forecasting.budget import Budget
from raf_spark.forecasting.claims_year import ClaimsYear, ScoredRun, SnapshotCase
from raf_spark.forecasting.completion import FOREVER, Development, Projection, data_through, project, triangles
from raf_spark.forecasting.estimate import PlanMonth, Scored, scored_by_plan
from raf_spark.forecasting.expected import (
    ExpectedYear,
    OwnRun,
    Totals,
    describe_assumptions,
    describe_method,
    describe_warnings,
)
from raf_spark.forecasting.membership import EnrollmentHistory, Membership, as_known
from raf_spark.forecasting.policy import policy_risks, policy_steps, rule_changes
from raf_spark.forecasting.scenarios import Scenario, run_scenario
from raf_spark.forecasting.yoy_bridge import LastYear, NoBridgeError, year_bridge
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.tables.summaries import BacktestCut, Expected, ExpectedTotal, MonthRevenue, Outlook, YearTotal

# Test the method on a finished year: forecast it from the claims and the enrollment that were known on a day.

CUT_MONTHS = (3, 6, 9)


def backtest(this: ClaimsYear, history: list[ClaimsYear], terms: PaymentTerms) -> list[BacktestCut]:
    """Return the error in expected revenue at each cut-off, and the error of making no forecast."""
    if not this.is_whole or not any(year.is_whole for year in history):
        raise InputError("A backtest needs a finished payment year, and a whole earlier one in the same warehouse.")

    months = [months_of(this.payment_year - 1)[number - 1] for number in CUT_MONTHS]
    cuts = {month: SnapshotCase(last_day(month), month) for month in months}
    finished = SnapshotCase(FOREVER)
    priced = this.materialize(price(this.scores_in([*cuts.values(), finished], "final"), terms), "backtest")
    totals = {key["tag"]: sums for key, sums in sums_by(priced, ["tag"])}
    truth = totals.get(finished.tag, PricedSums()).revenue()

    results = []
    for month, cut in cuts.items():
        if not truth or cut.tag not in totals:
            raise InputError(f"A backtest needs members who were enrolled on {cut.day}, and are priced in this year.")
        roster = EnrollmentHistory(as_known(this.sample_enrollment, month), this.payment_year, this.materialize)
        membership = Membership.of(roster, this.payment_year, cut.day, stated=cut.day, ends_are_real=True)
        projection = project(this, history, cut.day, membership, terms, has_lag=True)
        if not projection.replays:
            raise InputError("A backtest needs members who are scored in the earlier year.")
        known = priced.where(F.col("tag") == cut.tag)
        scored = scored_by_plan(known, this.payment_year)
        swing = float(terms.settings.least_swing)
        year = ExpectedYear.of(
            known, scored, OwnRun(scored, projection.final), this.payment_year, projection, membership, {}, swing
        )
        expected = Totals(year, paid={}).whole_year()
        results.append(
            BacktestCut(
                month=cut.day.month,
                error=expected["revenue"] / truth - 1,
                naive_error=totals[cut.tag].revenue() / truth - 1,
                in_range=(expected["low"] or 0) <= truth <= (expected["high"] or 0),
            )
        )
    return results


NO_LAG = "Most claims have no submitted_date, so the projection cannot allow for claims still on their way."
UNFINISHED = "The enrollment does not reach the end of the year, so the backtest takes its open spans for the truth."


@dataclass(frozen=True)
class ForecastInputs:
    """The inputs of a forecast.

    `priced` is this year's run, and `final_view` its member months as a final run would score them today.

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


def compute_forecast(given: ForecastInputs) -> tuple[Outlook, Mapping[PlanMonth, ExpectedTotal]]:
    """Return the forecast's summary, and the expected amounts of each plan and month."""
    this, terms = given.this, given.terms
    settings = terms.settings
    last_day_seen, has_lag = data_through(this.claims())
    through = settings.data_through or last_day_seen
    roster = EnrollmentHistory(this.all_enrollment, this.payment_year, this.materialize)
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
    no_accrual = no_accrual_reason(this, given.paying_run, projection, membership)
    totals = Totals(year, _paid(given, as_scored), has_accrual=not no_accrual)
    warnings = [NO_LAG] if projection.replays and not has_lag else []
    warnings += initial_period_warnings(this, given.paying_run)
    warnings += describe_warnings(year, projection)
    if settings.backtest and membership.has_history and membership.through < year.months[-1]:
        warnings.append(UNFINISHED)

    final = projection.final
    own_total = sum(as_scored.values(), PricedSums())
    total = sum(scored.values(), PricedSums())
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


def _over_own_scores(factors: Factors, final_view: PricedSums, own: PricedSums) -> dict[str, float]:
    """Return the factors that lead from the run's own scores to the final ones."""
    return {
        name: factor * (final_view.groups[name].score / own.groups[name].score if own.groups[name].score else 1)
        for name, factor in factors.items()
    }


def _expected(
    given: ForecastInputs, year: ExpectedYear, totals: Totals, projection: Projection, no_accrual: str | None
) -> Expected:
    whole_year = totals.whole_year()
    this = given.this
    last = given.last_year.year if given.last_year else None
    has_risks = given.terms.settings.gaps or any(rule_changes(this, last).values())
    risks = policy_risks(this, last, given.final_view, year.central.amounts(), given.terms) if has_risks else []
    policy = policy_steps(risks, rule_changes(this, last))
    try:
        from_last_year, why_not = year_bridge(given.last_year, year, given.final_view, given.terms, policy), None
    except NoBridgeError as reason:
        from_last_year, why_not = [], str(reason)
    return {
        **whole_year,
        "revenue_at_risk": risks if has_risks else None,
        "enrollment_through": last_day(year.membership.through).isoformat(),
        "paid_by": given.paying_run.record.model_run,
        "no_accrual": no_accrual if whole_year["accrual"] is None else None,
        "no_range": _no_range_reason(projection) if whole_year["low"] is None else None,
        "method": describe_method(year),
        "months": totals.by_month(),
        "plans": totals.by_plan(),
        "bridge": year.bridge(),
        "year_bridge": from_last_year,
        "no_year_bridge": why_not,
        "assumptions": describe_assumptions(year, projection, given.terms),
    }


def _no_range_reason(projection: Projection) -> str:
    if projection.is_finished:
        return "The final deadline has passed, and nothing is left to estimate."
    if not projection.final:
        return "The scores are not projected."
    return "Neither earlier years nor the settings show scores changing after this day, though yours still may."


def _paid(given: ForecastInputs, scored: Scored) -> dict[PlanMonth, Amount]:
    is_this_run = given.paying_run.record.run_id == given.this.run.record.run_id
    changes = {} if is_this_run else differences(given.this, given.paying_run, given.terms)
    return {key: (sums.amount() + changes.get(key, Amount())).rounded() for key, sums in scored.items()}


def _months(as_scored: Scored, final_view: Scored, final: Development | None) -> list[MonthRevenue]:
    own: dict[Month, PricedSums] = defaultdict(PricedSums)
    by_month: dict[Month, PricedSums] = defaultdict(PricedSums)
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


def _year_total(total: PricedSums, factors: Factors | None) -> YearTotal:
    return YearTotal(mean_score=total.mean_score(factors), revenue=total.revenue(factors))

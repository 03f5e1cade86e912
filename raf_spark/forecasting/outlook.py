"""The whole forecast: the year as projected and as expected, with settlements, scenarios and the backtest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame

from raf_spark.errors import InputError
from raf_spark.forecasting import assumptions
from raf_spark.forecasting.amounts import Amount
from raf_spark.forecasting.backtest import backtest
from raf_spark.forecasting.baseline import Scored, scored_by_plan
from raf_spark.forecasting.budget import Budget
from raf_spark.forecasting.development import Development, data_through
from raf_spark.forecasting.estimate import PlanMonth
from raf_spark.forecasting.expected import ExpectedYear, Totals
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
    """`priced` is this year's run. `paying_run` is the one that the accrual is against."""

    this: ClaimsYear
    history: list[ClaimsYear]
    published: Sequence[ScoredRun]
    paying_run: ScoredRun
    last_year: LastYear | None
    priced: DataFrame
    terms: PaymentTerms
    scenarios: list[Scenario]
    budget: Budget


def paying_run(run: ScoredRun, published: Sequence[ScoredRun], model_run: str | None) -> ScoredRun:
    year = run.record.payment_year
    for other in published:
        if (other.record.payment_year, other.record.model_run) == (year, model_run or run.record.model_run):
            return other
    raise InputError(
        f"--accrue-against needs the {model_run} run of {year}. Publish it: raf run --model-run {model_run}"
    )


def outlook(given: Inputs) -> tuple[Outlook, Mapping[PlanMonth, ExpectedTotal]]:
    """The summary, and what is expected of each plan in each month."""
    this, terms = given.this, given.terms
    settings = terms.settings
    last_day_seen, has_lag = data_through(this.claims())
    through = settings.data_through or last_day_seen
    roster = Roster(this.all_enrollment, this.payment_year, this.materialize)
    ends_are_real = not this.current.settings.carry_forward
    membership = Membership.of(roster, this.payment_year, through, settings.enrollment_through, ends_are_real)
    projection = project(this, given.history, this.run.record.model_run, through, membership, terms)

    scored = scored_by_plan(given.priced, this.payment_year)
    swing = float(settings.least_swing)
    year = ExpectedYear.of(given.priced, scored, this.payment_year, projection, membership, given.budget, swing)
    totals = Totals(year, _paid(given, scored))
    warnings = [NO_LAG] if projection.replays and not has_lag else []
    warnings += assumptions.warnings(year, projection)
    if settings.backtest and membership.has_history and membership.through < year.months[-1]:
        warnings.append(UNFINISHED)

    final = projection.final
    factors, low, high = (final.factors, final.low, final.high) if final else (None, None, None)
    total = sum(scored.values(), Sums())
    summary = Outlook(
        current=_year_total(total, None),
        projected=_year_total(total, factors) if factors else None,
        low=_year_total(total, low) if low else None,
        high=_year_total(total, high) if high else None,
        data_through=through.isoformat() if through else None,
        method=projection.method,
        factors=dict(factors) if factors else None,
        months=_months(scored, final),
        settlements=settlements(this, given.published, total, projection, terms),
        scenarios=[run_scenario(scenario, this, terms, _year_total(total, factors)) for scenario in given.scenarios],
        backtest=backtest(this, given.history, terms) if settings.backtest else [],
        expected=_expected(given, year, totals, projection),
        triangles=triangles(projection, total, this.payment_year),
        warnings=warnings,
    )
    return summary, totals.by_plan_and_month()


def _expected(given: Inputs, year: ExpectedYear, totals: Totals, projection: Projection) -> Expected:
    try:
        from_last_year, why_not = year_bridge(given.last_year, year, given.priced, given.terms), None
    except NoBridgeError as reason:
        from_last_year, why_not = [], str(reason)
    return {
        **totals.whole_year(),
        "enrollment_through": last_day(year.membership.through).isoformat(),
        "paid_by": given.paying_run.record.model_run,
        "method": assumptions.method(year),
        "months": totals.by_month(),
        "plans": totals.by_plan(),
        "bridge": year.bridge(),
        "year_bridge": from_last_year,
        "no_year_bridge": why_not,
        "assumptions": assumptions.assumptions(year, projection, given.terms),
    }


def _paid(given: Inputs, scored: Scored) -> dict[PlanMonth, Amount]:
    is_this_run = given.paying_run.record.run_id == given.this.run.record.run_id
    changes = {} if is_this_run else differences(given.this, given.paying_run, given.terms)
    return {key: (sums.amount() + changes.get(key, Amount())).rounded() for key, sums in scored.items()}


def _months(scored: Scored, final: Development | None) -> list[MonthRevenue]:
    by_month: dict[Month, Sums] = defaultdict(Sums)
    for (_, month), sums in scored.items():
        by_month[month] += sums
    return [
        MonthRevenue(
            month=first_day(month).isoformat(),
            members=int(sums.member_months),
            current=sums.revenue(),
            projected=sums.revenue(final.factors) if final else None,
            low=sums.revenue(final.low) if final and final.low else None,
            high=sums.revenue(final.high) if final and final.high else None,
        )
        for month, sums in sorted(by_month.items())
    ]


def _year_total(total: Sums, factors: Factors | None) -> YearTotal:
    return YearTotal(mean_score=total.mean_score(factors), revenue=total.revenue(factors))

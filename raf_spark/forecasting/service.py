"""Price a published run, project it, find its gaps, and store the results with the run."""

from collections.abc import Mapping
from pathlib import Path
from typing import cast

from pyspark.sql import DataFrame, SparkSession
from typing_extensions import Unpack

from raf_spark import tables
from raf_spark.delivery.read import StoredRun
from raf_spark.errors import InputError
from raf_spark.forecasting.accrual import paying_run
from raf_spark.forecasting.amounts import first_day
from raf_spark.forecasting.budget import read_budget
from raf_spark.forecasting.claims_year import ClaimsYear, claims_years
from raf_spark.forecasting.estimate import PlanMonth
from raf_spark.forecasting.forecast import ForecastInputs, compute_forecast
from raf_spark.forecasting.scenarios import read_scenarios
from raf_spark.forecasting.workbook import write_workbook
from raf_spark.forecasting.yoy_bridge import LastYear
from raf_spark.gaps.service import compute_gaps, kept_gaps, read_side_inputs
from raf_spark.keywords import ForecastKeywords
from raf_spark.pricing.prices import member_revenue, payments, price, revenue_totals
from raf_spark.pricing.terms import read_terms
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.frames import Materialize, small_frame
from raf_spark.runtime.parallel import run_concurrently
from raf_spark.runtime.progress import Progress
from raf_spark.runtime.sheets import workbook_path
from raf_spark.scoring.payment import spread_over_months
from raf_spark.settings import Settings
from raf_spark.tables.summaries import ExpectedTotal, ForecastSummary
from raf_spark.tables.table import in_cents
from raf_spark.warehouse.analyses import publish_analysis
from raf_spark.warehouse.runs import published_runs
from raf_spark.warehouse.staging import scratch
from raf_spark.warehouse.store import Warehouse
from raf_spark.warehouse.summaries import read_forecasts, read_summaries


def forecast(
    spark: SparkSession,
    /,
    *,
    output: str | Path | None = None,
    progress: bool = False,
    **options: Unpack[ForecastKeywords],
) -> ForecastSummary:
    """Price a published run, forecast the year's revenue and accrual, and value its gaps.

    The results are stored with the run, for `read_table` and `write_report`.

    Args:
        spark: The session to use.
        output: Also write the forecast to this Excel workbook.
        progress: Show each step on standard error.
        **options: `warehouse` and `rates` are required.

    Returns:
        What `raf forecast --json` prints.

    Raises:
        InputError: The warehouse has no such run, or a file cannot be read.

    Example:
        >>> summary = raf_spark.forecast(spark, warehouse="./warehouse", rates="plan/prices/rates.csv", gaps=False)
        >>> "member_revenue" in summary["tables"]
        True
    """
    settings = Settings.for_task("forecast", options)
    workbook = workbook_path(output) if output else None
    if not settings.rates:
        raise InputError("Give --rates: CMS's county rate book.")
    with redact_errors(settings.verbose):
        run = StoredRun.latest(spark, settings)
        with scratch(run.warehouse, run.record.run_id) as materialize:
            summary = _forecast(run, settings, materialize, Progress(shown=progress))
    if workbook:
        write_workbook(workbook, summary, run.record)
    return summary


def _forecast(run: StoredRun, settings: Settings, materialize: Materialize, progress: Progress) -> ForecastSummary:
    spark = run.warehouse.spark
    scores = run.scores()
    published = [StoredRun(run.warehouse, record) for record in published_runs(run.warehouse, None, None)]
    this, history = claims_years(run, published, settings, materialize)
    # What can be refused is read before any long work.
    scenarios = read_scenarios(settings.scenarios, this.current) if settings.scenarios else []
    budget_file = settings.membership_budget
    budget = read_budget(spark, budget_file, settings, this.payment_year) if budget_file else {}
    chronic_hccs = settings.chronic_hccs or this.current.settings.chronic_hccs
    if chronic_hccs and settings.gaps:
        this.current.reference.chronic_with(chronic_hccs)
    paying = paying_run(run, published, settings.accrue_against)
    of_year = settings.model_copy(update={"payment_year": this.payment_year})
    side = read_side_inputs(run, of_year, materialize)

    with progress.step("price", "Pricing each member month"):
        terms, warnings = read_terms(scores, this.current, settings)
        priced = materialize(price(scores, terms), "priced")
        months = spread_over_months(priced, this.payment_year)
        frames = {tables.MEMBER_REVENUE: member_revenue(months), tables.REVENUE_TOTALS: revenue_totals(months)}
        paid = payments(priced, terms)

        final_view = priced
        if not this.current.run.is_final:
            final_view = materialize(price(this.final_scores().where("size(months) > 0"), terms), "final_view")

    last_year = _last_year(run.warehouse, this, history)
    given = ForecastInputs(this, history, published, paying, last_year, priced, final_view, terms, scenarios, budget)
    with progress.step("project", "Projecting, and valuing gaps" if settings.gaps else "Projecting"):
        year_ahead, gaps = run_concurrently(
            lambda: compute_forecast(given),
            lambda: compute_gaps(this, history, scores, terms, side, chronic_hccs) if settings.gaps else kept_gaps(run),
        )
        projected, expected = year_ahead
        frames |= {tables.EXPECTED_REVENUE: _expected_revenue(spark, expected), **gaps.frames}

    summary: ForecastSummary = {
        **paid,
        **projected,
        **gaps.findings,
        "warnings": [*warnings, *side.warnings, *gaps.warnings, *projected["warnings"]],
        "run_id": run.record.run_id,
        "is_sampled": this.sample_share < 1,
        "tables": [table.name for table in frames],
        "earlier_forecasts": [
            earlier for earlier in read_forecasts(run.warehouse) if earlier["payment_year"] == this.payment_year
        ],
    }
    with progress.step("save", "Publishing"):
        publish_analysis(run.warehouse, run.record, "forecast", frames, summary)
    return summary


def _last_year(warehouse: Warehouse, this: ClaimsYear, history: list[ClaimsYear]) -> LastYear | None:
    for year in history:
        if year.run.record.payment_year == this.payment_year - 1:
            summary = read_summaries(warehouse, year.run.record).get("forecast")
            return LastYear(year, cast(ForecastSummary, summary)) if summary else None
    return None


def _expected_revenue(spark: SparkSession, expected: Mapping[PlanMonth, ExpectedTotal]) -> DataFrame:
    table = tables.EXPECTED_REVENUE
    rows = []
    for ((contract_id, plan_id), month), total in expected.items():
        values = {
            **total,
            "contract_id": contract_id or None,
            "plan_id": plan_id or None,
            "payment_month": first_day(month),
            "members": float(total["member_months"]),
            "part_c_revenue": total["part_c"]["revenue"],
            "part_d_revenue": total["part_d"]["revenue"] if total["part_d"] else None,
        }
        rows.append([in_cents(values[name]) for name in table.own_names])
    return small_frame(spark, rows, table.own_schema)

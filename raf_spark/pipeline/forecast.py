"""Price a published run, project it, find its gaps, and store all that beside it."""

from typing import Any

from pyspark.sql import DataFrame, SparkSession

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.forecasting.outlook import outlook, sums_by_month
from raf_spark.forecasting.scenarios import read_scenarios
from raf_spark.forecasting.years import ClaimsYear, earlier_years
from raf_spark.gaps.finding import find_gaps, with_deadline
from raf_spark.gaps.history import hcc_history
from raf_spark.gaps.recapture import recapture, recapture_by_month, recapture_rates
from raf_spark.gaps.valuing import gap_totals, value_gaps
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.variants import PartC
from raf_spark.pipeline.published import StoredRun
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms, read_terms
from raf_spark.pricing.totals import member_revenue, payments, revenue_totals
from raf_spark.runtime.failures import explained
from raf_spark.runtime.frames import Materialize
from raf_spark.runtime.parallel import both
from raf_spark.runtime.progress import Progress
from raf_spark.scoring.payment import spread_over_months
from raf_spark.settings import Settings
from raf_spark.tables.run_record import current_runs
from raf_spark.tables.summaries import ForecastSummary, GapFindings
from raf_spark.tables.table import Table
from raf_spark.warehouse.analyses import save_summary, save_tables
from raf_spark.warehouse.runs import read_runs
from raf_spark.warehouse.staging import scratch

GAP_YEARS = 2


def forecast(spark: SparkSession, /, *, progress: bool = False, **options: Any) -> ForecastSummary:
    """Do what `raf forecast` does, and return its summary. `options` are those of docs/reference/settings.md."""
    settings = Settings.of(**options)
    if not settings.rates:
        raise InputError("Give --rates: CMS's county rate book.")
    with explained(settings.verbose):
        run = StoredRun.furthest(spark, settings)
        with scratch(run.warehouse, run.record.run_id) as materialize:
            summary = _forecast(run, settings, materialize, Progress(shown=progress))
        save_summary(run.warehouse, run.record, "forecast", summary)
        return summary


def _forecast(run: StoredRun, settings: Settings, materialize: Materialize, progress: Progress) -> ForecastSummary:
    year = PaymentYear(**run.record.settings)
    scenarios = read_scenarios(settings.scenarios, year) if settings.scenarios else []
    scores = run.scores()
    published = [StoredRun(run.warehouse, record) for record in current_runs(read_runs(run.warehouse))]
    this = ClaimsYear(run, run.record.payment_year, year, settings.sample_members, materialize)
    history = earlier_years(this, published)

    with progress.step("price", "Pricing each member month"):
        terms, warnings = read_terms(scores, year, settings)
        priced = materialize(price(scores, terms), "priced")
        months = spread_over_months(priced, this.payment_year)
        frames = {tables.MEMBER_REVENUE: member_revenue(months), tables.REVENUE_TOTALS: revenue_totals(months)}
        paid = payments(priced, terms)
        by_month = sums_by_month(months)

    with progress.step("project", "Projecting, and valuing gaps" if settings.gaps else "Projecting"):
        projected, gap_frames = both(
            lambda: outlook(this, history, published, by_month, scenarios, terms),
            lambda: _gaps(this, history[:GAP_YEARS], scores, terms) if settings.gaps else {},
        )
        frames |= gap_frames
        gap_findings = GapFindings()
        if settings.gaps:
            gap_findings["gaps"] = gap_totals(frames[tables.GAPS])
            gap_findings["recapture"] = recapture_by_month(frames[tables.RECAPTURE_RATES])

    with progress.step("save", "Publishing"):
        save_tables(run.warehouse, run.record, frames)
    return {
        **paid,
        **projected,
        **gap_findings,
        "warnings": warnings + projected["warnings"],
        "run_id": run.record.run_id,
        "is_sampled": this.sample_share < 1,
        "tables": [table.name for table in frames],
    }


def _gaps(
    this: ClaimsYear, history: list[ClaimsYear], scores: DataFrame, terms: PaymentTerms
) -> dict[Table, DataFrame]:
    year = PartC(**this.run.record.settings)
    materialize = this.materialize
    periods = materialize(member_periods(this.enrollment(), year), "periods")
    earlier = [other.counted_diagnoses() for other in history]
    hccs = materialize(hcc_history(this.run.result(tables.DIAGNOSES), earlier, periods, year), "hcc_history")
    gaps = value_gaps(materialize(find_gaps(hccs), "gaps"), scores, periods, year, terms, materialize)
    expected = recapture(hccs)
    return {
        tables.GAPS: materialize(with_deadline(gaps, this.rules("final").run.deadline), "valued"),
        tables.RECAPTURE: expected,
        tables.RECAPTURE_RATES: materialize(recapture_rates(expected), "rates"),
    }

"""Reconcile a published run with CMS's reports, and check the health of what was submitted."""

from pyspark.sql import DataFrame, SparkSession
from typing_extensions import Unpack

from raf_spark import tables
from raf_spark.delivery.cms_reports import read_reports, stored_reports
from raf_spark.delivery.read import StoredRun
from raf_spark.errors import InputError
from raf_spark.keywords import ReconcileKeywords
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import PartC, PaymentYear
from raf_spark.readers.canonical import check_rejections, read_linked
from raf_spark.readers.formats.mao import read_mao002
from raf_spark.readers.formats.raps import read_clusters
from raf_spark.readers.inputs import report_files
from raf_spark.reconciliation.cms_files import link_cms_files
from raf_spark.reconciliation.differences import OurResults, compare_months
from raf_spark.reconciliation.hccs import mor_hccs
from raf_spark.reconciliation.health import (
    acceptance,
    activity_tables,
    claim_clusters,
    raps_clusters,
    submission_health,
)
from raf_spark.reconciliation.months import tie_out, with_dollars
from raf_spark.reconciliation.pairing import claim_differences, pair_diagnoses
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.frames import Materialize, checkpoint
from raf_spark.runtime.progress import Progress
from raf_spark.scoring.payment import score_members
from raf_spark.settings import MODEL_RUNS, Settings
from raf_spark.tables.summaries import Health, HealthReport, ReconciliationSummary
from raf_spark.warehouse.analyses import publish_analysis, read_analysis
from raf_spark.warehouse.runs import published_runs
from raf_spark.warehouse.staging import scratch
from raf_spark.warehouse.summaries import read_summaries

COMPARED = ("mmr", "mor", "mao004")


def reconcile(
    spark: SparkSession, /, *, progress: bool = False, **options: Unpack[ReconcileKeywords]
) -> ReconciliationSummary:
    """Compare a published run with CMS's reports, and give each difference its cause.

    The differences are stored with the run, for `read_table` and `write_report`.

    Args:
        spark: The session to use.
        progress: Show each step on standard error.
        **options: `warehouse` is required. With none of `mmr`, `mor` and `mao004`, the stored reports are used.

    Returns:
        What `raf reconcile --json` prints.

    Raises:
        InputError: The warehouse has no such run, or a report cannot be read.

    Example:
        >>> summary = raf_spark.reconcile(spark, warehouse="./warehouse", mmr="plan/cms/mmr")
        >>> "score_differences" in summary["tables"]
        True
    """
    settings = Settings.for_task("reconcile", options)
    with redact_errors(settings.verbose):
        run = StoredRun.latest(spark, settings)
        with scratch(run.warehouse, run.record.run_id) as materialize:
            return _reconcile(run, settings, materialize, Progress(shown=progress))


def _reconcile(
    run: StoredRun, settings: Settings, materialize: Materialize, progress: Progress
) -> ReconciliationSummary:
    year = PartC(**run.record.settings)
    with progress.step("read", "Reading CMS's files"):
        if any(getattr(settings, name) for name in COMPARED):
            reports = read_reports(run.warehouse.spark, COMPARED, year, settings, materialize)
        else:
            reports = stored_reports(run.warehouse, COMPARED, year, settings, materialize)
        if not reports.rows:
            raise InputError("Give at least one of --mmr, --mor and --mao004.")
        periods = materialize(member_periods(run.enrollment(), year), "periods")
        cms = link_cms_files(reports, run, periods, settings, materialize)

    with progress.step("compare", "Explaining the differences"):
        diagnoses = run.result(tables.DIAGNOSES)
        pairs = None
        if cms.diagnoses is not None:
            pairs = pair_diagnoses(diagnoses, cms.diagnoses, run.claims(), None, materialize)
        ours = OurResults(run.scores(), periods, diagnoses, run.result(tables.MEMBER_HCCS), _earlier_scores(run), pairs)
        compared, differing = compare_months(ours, cms, year, materialize)
        differences = materialize(with_dollars(differing, cms.months, _revenue(run)), "differences")

    frames = {tables.SCORE_DIFFERENCES: differences}
    if pairs is not None:
        frames[tables.CLAIM_DIFFERENCES] = materialize(claim_differences(pairs), "claims")
    if cms.months is not None:
        frames[tables.CMS_MONTHS] = cms.months
    if cms.mor is not None:
        frames[tables.MOR_HCCS] = cms.mor
        scores = score_members(mor_hccs(cms.mor), periods, year)
        frames[tables.MOR_SCORES] = scores.join(cms.mor, ["member_id", "model"], "left_semi")

    with progress.step("save", "Publishing"):
        our_months = run.record.counts["scores"]["months"]
        totals = tie_out(compared, our_months, differences, frames.get(tables.CLAIM_DIFFERENCES))
        summary: ReconciliationSummary = {
            **totals,
            "run_id": run.record.run_id,
            "files": list(reports.rows),
            "tables": [table.name for table in frames],
            "warnings": cms.warnings,
        }
        publish_analysis(run.warehouse, run.record, "reconcile", frames, summary)
    return summary


def _earlier_scores(run: StoredRun) -> dict[str, DataFrame]:
    """Return the scores of the year's earlier published runs, in order."""
    records = {record.model_run: record for record in published_runs(run.warehouse, run.record.payment_year, None)}
    earlier = MODEL_RUNS[: MODEL_RUNS.index(run.record.model_run)]
    return {name: StoredRun(run.warehouse, records[name]).scores() for name in earlier if name in records}


def _revenue(run: StoredRun) -> DataFrame | None:
    if "forecast" not in read_summaries(run.warehouse, run.record):
        return None
    return read_analysis(run.warehouse, [run.record], tables.MEMBER_REVENUE)


# Check the health of what is sent to CMS: RAPS files, claims or a published run's; and MAO-002 files.


def check_health(spark: SparkSession, settings: Settings) -> HealthReport:
    report = HealthReport(clusters=None, mao002=None, warnings=[])
    if settings.mao002:
        details = checkpoint(read_mao002(spark, report_files(spark, "mao002", settings)), "mao002")
        report["mao002"], report["warnings"] = acceptance(details)
    if settings.raps or settings.claims or settings.warehouse or not settings.mao002:
        report["clusters"], warnings = _of_clusters(spark, settings)
        report["warnings"] += warnings
    return report


def _of_clusters(spark: SparkSession, settings: Settings) -> tuple[Health, list[str]]:
    if settings.raps:
        year = PaymentYear(**dict(settings))
        clusters = checkpoint(raps_clusters(read_clusters(spark, report_files(spark, "raps", settings))), "raps")
        return {**submission_health(clusters, year), "activity": activity_tables(clusters, year)}, []
    if settings.claims:
        year = PaymentYear(**dict(settings))
        claims, _ = read_linked(spark, settings.claims, [], settings)
        warnings = check_rejections(claims, "The claims", settings)
    else:
        run = StoredRun.latest(spark, settings)
        year = PaymentYear(**run.record.settings)
        claims = run.claims()
        warnings = []
    return submission_health(claim_clusters(claims, year), year), warnings

"""Reconcile a published run with CMS's files, and store the differences beside it."""

from typing import Any

from pyspark.sql import DataFrame, SparkSession

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.membership.periods import member_periods
from raf_spark.models.variants import PartC
from raf_spark.pipeline.published import StoredRun
from raf_spark.reconciliation.claims import claim_differences, pair_diagnoses
from raf_spark.reconciliation.cms_files import read_cms_files
from raf_spark.reconciliation.differences import Ours, compare_months
from raf_spark.reconciliation.hccs import mor_hccs
from raf_spark.reconciliation.months import with_dollars
from raf_spark.reconciliation.totals import tie_out
from raf_spark.runtime.failures import explained
from raf_spark.runtime.frames import Materialize
from raf_spark.runtime.progress import Progress
from raf_spark.scoring.payment import score_members
from raf_spark.settings import MODEL_RUNS, Settings
from raf_spark.tables.summaries import ReconciliationSummary
from raf_spark.warehouse.analyses import publish_analysis, read_analysis
from raf_spark.warehouse.runs import published_runs
from raf_spark.warehouse.staging import scratch
from raf_spark.warehouse.summaries import read_summaries


def reconcile(spark: SparkSession, /, *, progress: bool = False, **options: Any) -> ReconciliationSummary:
    """Do what `raf reconcile` does, and return its summary. `options` are those of docs/reference/settings.md."""
    settings = Settings.of(**options)
    if not (settings.mmr or settings.mor or settings.mao004):
        raise InputError("Give at least one of --mmr, --mor and --mao004.")
    with explained(settings.verbose):
        run = StoredRun.furthest(spark, settings)
        with scratch(run.warehouse, run.record.run_id) as materialize:
            return _reconcile(run, settings, materialize, Progress(shown=progress))


def _reconcile(
    run: StoredRun, settings: Settings, materialize: Materialize, progress: Progress
) -> ReconciliationSummary:
    year = PartC(**run.record.settings)
    with progress.step("read", "Reading CMS's files"):
        enrollment = run.enrollment()
        periods = materialize(member_periods(enrollment, year), "periods")
        cms = read_cms_files(enrollment, run.aliases(), periods, year, settings, materialize)

    with progress.step("compare", "Explaining the differences"):
        diagnoses = run.result(tables.DIAGNOSES)
        pairs = None if cms.diagnoses is None else materialize(pair_diagnoses(diagnoses, cms.diagnoses), "pairs")
        ours = Ours(run.scores(), periods, diagnoses, run.result(tables.MEMBER_HCCS), _earlier_scores(run), pairs)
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
        given = {"mmr": settings.mmr, "mor": settings.mor, "mao004": settings.mao004}
        summary: ReconciliationSummary = {
            **totals,
            "run_id": run.record.run_id,
            "files": [name for name, locations in given.items() if locations],
            "tables": [table.name for table in frames],
            "warnings": cms.warnings,
        }
        publish_analysis(run.warehouse, run.record, "reconcile", frames, summary)
    return summary


def _earlier_scores(run: StoredRun) -> dict[str, DataFrame]:
    """Those of the year's published runs that came before this one, in order."""
    records = {record.model_run: record for record in published_runs(run.warehouse, run.record.payment_year, None)}
    earlier = MODEL_RUNS[: MODEL_RUNS.index(run.record.model_run)]
    return {name: StoredRun(run.warehouse, records[name]).scores() for name in earlier if name in records}


def _revenue(run: StoredRun) -> DataFrame | None:
    if "forecast" not in read_summaries(run.warehouse, run.record):
        return None
    return read_analysis(run.warehouse, [run.record], tables.MEMBER_REVENUE)

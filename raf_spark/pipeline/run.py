"""Run the stages in order."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

from raf_spark.errors import InputError, RafError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.pipeline.context import FailedGateError, Run
from raf_spark.pipeline.ingest import ingest
from raf_spark.pipeline.publish import abandon, publish
from raf_spark.pipeline.stages import classify_stage, filter_stage, score_stage
from raf_spark.runtime.failures import explained
from raf_spark.runtime.progress import Progress
from raf_spark.settings import Options, Settings
from raf_spark.tables.run_record import FAILED, FORMAT_VERSION, PUBLISHED, RunRecord
from raf_spark.warehouse.ledger import Ledger
from raf_spark.warehouse.runs import new_run, record_run
from raf_spark.warehouse.store import Warehouse


class Stage(NamedTuple):
    work: Callable[[Run], None]
    label: str


STAGES = {
    "ingest": Stage(ingest, "Reading claims and enrollment"),
    "filter": Stage(filter_stage, "Keeping the diagnoses that count"),
    "classify": Stage(classify_stage, "Mapping them to HCCs"),
    "score": Stage(score_stage, "Scoring"),
    "publish": Stage(publish, "Publishing"),
}
# These say how Spark is reached, and change no result.
NOT_RECORDED = {"spark", "remote", "master", "verbose"}


def run(spark: SparkSession, /, *, stage: str | None = None, progress: bool = False, **settings: Any) -> RunRecord:
    """Score a payment year and publish it. `settings` are those of docs/reference/settings.md.

    With `stage`, do that stage alone; after ingest, it continues the year's newest run, with that run's settings.
    """
    if stage not in (None, *STAGES):
        raise InputError(f"The stage must be one of {', '.join(STAGES)}.")
    with explained(bool(settings.get("verbose"))), ExitStack() as held:
        chosen = Settings.of(**settings)
        warehouse = Warehouse(spark, chosen.location)
        held.enter_context(warehouse.locks.at_work())
        current = _open(warehouse, stage, settings, Progress(shown=progress))
        held.enter_context(current.held)
        try:
            for number, (name, (work, label)) in enumerate(STAGES.items(), 1):
                if stage in (None, name):
                    with current.progress.step(name, f"[{number}/{len(STAGES)}] {label}"):
                        work(current)
        except Exception as error:
            abandon(current, error, can_resume=stage not in (None, "ingest"))
            raise
        current.record.seconds |= current.progress.seconds
        if current.record.status != PUBLISHED:
            record_run(warehouse, current.record, str(stage))
        return current.record


def _open(warehouse: Warehouse, stage: str | None, options: Options, progress: Progress) -> Run:
    settings = Settings.of(**options)
    ledger = Ledger.read(warehouse)
    if stage is None or stage == "ingest":
        year = PaymentYear(**options)
        record = new_run(settings.year, settings.model_run, ledger.runs)
        record.settings = settings.model_dump(mode="json", exclude=NOT_RECORDED)
        record.reference_fingerprint = year.reference.fingerprint()
        record.warnings = list(year.run.warnings)
    else:
        record = _waiting_run(ledger.runs, stage, settings)
        year = PaymentYear(**record.settings)
        if year.reference.fingerprint() != record.reference_fingerprint or record.format_version != FORMAT_VERSION:
            raise RafError("raf-spark or its reference data has changed since this run's ingest. Start again there.")
    return Run(warehouse, year, record, ledger, progress)


def _waiting_run(runs: list[RunRecord], stage: str, settings: Settings) -> RunRecord:
    """The year's newest run, if it has done the stage before this one, or this one."""
    names = list(STAGES)
    previous = names[names.index(stage) - 1]
    of_year = [run for run in runs if (run.payment_year, run.model_run) == (settings.year, settings.model_run)]
    if of_year and of_year[-1].status == FAILED:
        # A scheduler that tries the stage again must hear the same.
        raise FailedGateError(of_year[-1])
    if not of_year or of_year[-1].status not in (previous, stage):
        raise InputError(
            f"No run of {settings.year} {settings.model_run} is waiting for {stage}. Run {previous} first."
        )
    return of_year[-1]

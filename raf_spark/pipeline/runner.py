"""Take a run through its stages, whichever its line of business."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from pyspark.sql import SparkSession

from raf_spark.delivery.upgrade import upgrade
from raf_spark.errors import InputError, RafError
from raf_spark.pipeline.context import FailedGateError, RunContext
from raf_spark.pipeline.publish import roll_back
from raf_spark.runtime.engines import AUTO, LABELS
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.progress import Progress, log_counts
from raf_spark.runtime.session import engine_of
from raf_spark.settings import Settings
from raf_spark.tables.run_record import ACA_RUN, FAILED, FORMAT_VERSION, PUBLISHED, RunRecord
from raf_spark.warehouse.ledger import Ledger, OldRuns
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.results import SupersededError
from raf_spark.warehouse.runs import new_run, record_run
from raf_spark.warehouse.store import Warehouse

Kind = TypeVar("Kind", bound=RunContext)
STAGES = {
    "ingest": "Reading claims and enrollment",
    "filter": "Filtering diagnoses",
    "classify": "Mapping diagnoses to HCCs",
    "score": "Scoring",
    "publish": "Publishing",
}
MAX_RETRIES = 4
# These say how the engine is reached, and change no result.
NOT_RECORDED = {"engine", "memory_limit", "spark", "remote", "master", "verbose", "log_format", "scratch_folder"}


@dataclass(frozen=True)
class Pipeline(Generic[Kind]):
    """The stages of one line of business. `work` has the function for each of the STAGES."""

    kind: type[Kind]
    work: Mapping[str, Callable[[Kind], None]]

    def run(
        self, spark: SparkSession, settings: Settings, model_run: str, stage: str | None, progress: bool
    ) -> RunRecord:
        if stage not in (None, *STAGES):
            raise InputError(f"The stage must be one of {', '.join(STAGES)}.")
        if settings.engine not in (AUTO, engine_of(spark)):
            raise InputError(
                f"The `engine` setting is {settings.engine}, but the session belongs to {LABELS[engine_of(spark)]}. "
                f'Pass raf_spark.spark_session(engine="{settings.engine}"), or drop the setting.'
            )
        with redact_errors(settings.verbose):
            warehouse = open_warehouse(spark, settings.location)
            # An append means the same on top of whatever got in first. Any other run would undo that.
            retries = MAX_RETRIES if settings.append and stage is None else 0
            for attempt in range(retries):
                with suppress(SupersededError):
                    return self._attempt(warehouse, settings, model_run, stage, progress, is_retry=attempt > 0)
            return self._attempt(warehouse, settings, model_run, stage, progress, is_retry=retries > 0)

    def _attempt(
        self,
        warehouse: Warehouse,
        settings: Settings,
        model_run: str,
        stage: str | None,
        progress: bool,
        is_retry: bool,
    ) -> RunRecord:
        with ExitStack() as held:
            held.enter_context(warehouse.locks.shared())
            current = self._open(warehouse, settings, model_run, stage, Progress(shown=progress))
            current.record.engine = engine_of(warehouse.spark)
            if is_retry:
                current.warn("Another command changed the warehouse during this run, so it began again on top of that.")
            held.enter_context(current.held)
            try:
                for number, (name, label) in enumerate(STAGES.items(), 1):
                    if stage in (None, name):
                        with current.progress.step(name, f"[{number}/{len(STAGES)}] {label}"):
                            self.work[name](current)
                        log_counts(current.record.run_id, name, current.counts)
            except Exception as error:
                roll_back(current, error, can_resume=stage not in (None, "ingest"))
                raise
            current.record.seconds |= current.progress.seconds
            if current.record.status != PUBLISHED:
                record_run(warehouse, current.record, str(stage))
            return current.record

    def _open(
        self, warehouse: Warehouse, settings: Settings, model_run: str, stage: str | None, progress: Progress
    ) -> Kind:
        ledger = Ledger.read(warehouse)
        if stage is None or stage == "ingest":
            if OldRuns.not_upgraded(warehouse, ledger.runs).runs:
                upgrade(warehouse)
                ledger = Ledger.read(warehouse)
            settings = _with_inherited_attributes(settings, model_run, ledger)
            record = new_run(settings.year, model_run, ledger.runs)
            record.based_on = ledger.current_id(record.prefix)
            record.settings = settings.model_dump(mode="json", exclude=NOT_RECORDED)
            run = self.kind(warehouse, settings, record, ledger, progress)
            record.reference_fingerprint = run.reference.fingerprint()
            run.warn(*run.opening_warnings)
            return run
        record = _waiting_run(ledger, stage, settings.year, model_run)
        run = self.kind(warehouse, Settings.of(**record.settings), record, ledger, progress)
        if run.reference.fingerprint() != record.reference_fingerprint or record.format_version != FORMAT_VERSION:
            raise RafError("raf-spark or its reference data has changed since this run's ingest. Start again there.")
        return run


def _with_inherited_attributes(settings: Settings, model_run: str, ledger: Ledger) -> Settings:
    """Let an append that names no attribute keep those of the run that it follows."""
    medicare = [run for run in ledger.published if not run.is_aca]
    same_year = [run for run in medicare if run.payment_year == settings.year]
    if not settings.append or settings.attribute or model_run == ACA_RUN or not medicare:
        return settings
    return settings.model_copy(update={"attribute": tuple(ledger.record_of((same_year or medicare)[-1]).attributes)})


def _waiting_run(ledger: Ledger, stage: str, year: int, model_run: str) -> RunRecord:
    """Return the year's newest run, provided that its last stage was this one or the one before."""
    names = list(STAGES)
    previous = names[names.index(stage) - 1]
    of_year = [run for run in ledger.runs if (run.payment_year, run.model_run) == (year, model_run)]
    if of_year and of_year[-1].status == FAILED:
        # A scheduler that tries the stage again must hear the same.
        raise FailedGateError(ledger.record_of(of_year[-1]))
    if not of_year or of_year[-1].status not in (previous, stage):
        raise InputError(f"No run of {year} {model_run} is waiting for {stage}. Run {previous} first.")
    return ledger.record_of(of_year[-1])

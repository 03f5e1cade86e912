"""Start a run, for `raf run`, `raf aca run` and the scripts in jobs/."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from pyspark.sql import SparkSession

from raf_spark.cli import exit_status_of, flags
from raf_spark.cli.command import ParsedArgs, Work
from raf_spark.cli.startup import start_engine
from raf_spark.cli.terminal import show, show_json
from raf_spark.cli.views.runs import show_run
from raf_spark.errors import InputError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.pipeline.context import FailedGateError
from raf_spark.pipeline.run import MedicareRun
from raf_spark.pipeline.runner import Pipeline
from raf_spark.settings import Settings
from raf_spark.tables.run_record import PUBLISHED, RunRecord


def run_and_show(
    given: ParsedArgs,
    check: Callable[[Settings], object],
    run: Callable[..., RunRecord],
    show_published: Callable[[RunRecord, str], None],
) -> None:
    """Start the engine, do the run and print its result. `check` finds bad settings before the engine starts."""
    settings = given.settings
    stage = given.get(flags.STAGE)
    reads_inputs = stage in (None, "ingest")
    if reads_inputs:
        check(settings)
        if not settings.append and not (settings.claims and settings.enrollment):
            raise InputError("Give --enrollment and --claims, as flags or in a --config file.")
    spark = start_engine(settings, gates=True)

    try:
        record = run(spark, stage=stage, progress=True, **dict(settings))
    except FailedGateError as failure:
        if given.get(flags.JSON):
            show_json(asdict(failure.record))
        raise
    if given.get(flags.JSON):
        show_json(asdict(record))
    elif record.status == PUBLISHED:
        show_published(record, settings.location)
    else:
        show(f"Run {record.run_id} has finished {record.status}.")


def run_stage_job(stage: str, work: Callable[[MedicareRun], None]) -> None:
    """Do `work` as one stage of a Medicare run. The script takes the flags of `raf run`."""

    def run(spark: SparkSession, /, *, stage: str | None, progress: bool, **options: Any) -> RunRecord:
        settings = Settings.of(**options)
        return pipeline.run(spark, settings, settings.model_run, stage, progress)

    def command(given: ParsedArgs) -> None:
        run_and_show(given, lambda settings: PaymentYear(**dict(settings)), run, show_run)

    pipeline = Pipeline(MedicareRun, {stage: work})
    _run_script(["run", *sys.argv[1:], "--stage", stage], command)


def run_job(command: str, work: Callable[[SparkSession, Settings], object]) -> None:
    """Do `work` with the settings on the command line, and print its result as JSON.

    The script takes the settings that are flags of `raf COMMAND`, and `--config`.
    """

    def run(given: ParsedArgs) -> None:
        given.refuse((flags.STAGE, flags.OUTPUT), f"is not for this job. Use `raf {command}`")
        show_json(work(start_engine(given.settings), given.settings))

    _run_script([*command.split(), *sys.argv[1:]], run)


def _run_script(arguments: Sequence[str], work: Work) -> None:
    # Databricks counts even an exit with status 0 as a failed task.
    if status := exit_status_of(arguments, work):
        sys.exit(status)

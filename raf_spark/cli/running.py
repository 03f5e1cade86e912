"""What `raf run` and `raf aca run` do alike."""

from collections.abc import Callable
from dataclasses import asdict

from raf_spark.cli import flags
from raf_spark.cli.command import Given
from raf_spark.cli.startup import start_engine
from raf_spark.cli.terminal import show, show_json
from raf_spark.errors import InputError
from raf_spark.pipeline.context import FailedGateError
from raf_spark.settings import Settings
from raf_spark.tables.run_record import PUBLISHED, RunRecord


def run_and_show(
    given: Given,
    check: Callable[[Settings], object],
    run: Callable[..., RunRecord],
    show_run: Callable[[RunRecord, str], None],
) -> None:
    """`check` finds faults in the settings before the wait for the engine."""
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
        show_run(record, settings.location)
    else:
        show(f"Run {record.run_id} has finished {record.status}.")

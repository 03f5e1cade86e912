"""`raf run`."""

from dataclasses import asdict
from typing import get_args

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, choice, switch, text
from raf_spark.cli.terminal import show, show_json
from raf_spark.errors import InputError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.settings import EnrollmentMode
from raf_spark.tables.run_record import PUBLISHED

STAGE = choice("stage", ("ingest", "filter", "classify", "score", "publish"), "do this stage alone")


def run(given: Given) -> None:
    from raf_spark.cli.startup import are_small, start_spark
    from raf_spark.cli.views.run_summary import show_run
    from raf_spark.pipeline.context import FailedGateError
    from raf_spark.pipeline.run import run as run_pipeline

    settings = given.settings
    stage = given.get(STAGE)
    reads_inputs = stage in (None, "ingest")
    if reads_inputs:
        # Faults in the settings show before the wait for Spark.
        PaymentYear(**dict(settings))
        if not settings.append and not (settings.claims and settings.enrollment):
            raise InputError("Give --enrollment and --claims, as flags or in a --config file.")
    stored = settings.warehouse if settings.append or not reads_inputs else None
    spark = start_spark(settings, small=are_small([*settings.claims, *settings.enrollment, stored]), gates=True)

    try:
        record = run_pipeline(spark, stage=stage, progress=True, **dict(settings))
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


COMMAND = Command(
    name="run",
    summary="score a payment year, and publish it",
    example="raf run --payment-year 2026 --enrollment members.csv --claims claims/ --warehouse ./warehouse",
    work=run,
    required=(flags.PAYMENT_YEAR, flags.WAREHOUSE),
    optional=(
        flags.ENROLLMENT,
        flags.CLAIMS,
        flags.MODEL_RUN,
        choice("claims_format", flags.TEXT_FORMATS, flags.FORMAT_HELP),
        choice("enrollment_format", flags.TEXT_FORMATS, flags.FORMAT_HELP),
        flags.DATE_ORDER,
        flags.MBI_CROSSWALK,
        flags.KEEP_OTHER_PAYERS,
        flags.MODEL_YEAR,
        flags.CARRY_FORWARD,
        switch("part_a_full_risk", "score in full new enrollees who had Part A all through the period"),
        switch("provider_type_rule", "refuse specialties that CMS does not accept (default: on)"),
        switch("audio_only_rule", "refuse audio-only visits (default: on)"),
        flags.MCE_EDITS,
        flags.REFERENCE,
        flags.SUCCESSOR_CODES,
        flags.COUNTY_CODES,
        switch("append", "add the inputs, if any, to what the warehouse holds"),
        choice(
            "enrollment_mode",
            get_args(EnrollmentMode),
            "appended spans are added, restate their members, or replace all",
        ),
        switch("allow_shrink", "publish even if there is far less data than last time"),
        text("expectations", "DIR", "your own gates; see `raf gates --copy-to`"),
        STAGE,
        flags.JSON,
        *flags.SPARK,
    ),
)

"""`raf run`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, choice, switch
from raf_spark.models.payment_year import PaymentYear


def run(given: Given) -> None:
    from raf_spark.cli.running import run_and_show
    from raf_spark.cli.views.run_summary import show_run
    from raf_spark.pipeline.run import run as run_pipeline

    run_and_show(given, lambda settings: PaymentYear(**dict(settings)), run_pipeline, show_run)


COMMAND = Command(
    name="run",
    summary="score a payment year, and publish it",
    example="raf run --payment-year 2026 --enrollment members.csv --claims claims/ --warehouse ./warehouse",
    work=run,
    required=(flags.PAYMENT_YEAR, flags.WAREHOUSE),
    optional=(
        flags.ENROLLMENT,
        flags.CLAIMS,
        flags.CLAIM_LINES,
        flags.CLAIM_DIAGNOSES,
        flags.MEMBER_STATUS,
        flags.MODEL_RUN,
        flags.CLAIMS_FORMAT,
        choice("enrollment_format", flags.TEXT_FORMATS, flags.FORMAT_HELP),
        flags.DATE_ORDER,
        flags.MBI_CROSSWALK,
        flags.KEEP_OTHER_PAYERS,
        flags.MODEL_YEAR,
        flags.CARRY_FORWARD,
        flags.RAPS_VISITS,
        switch("part_a_full_risk", "score in full new enrollees who had Part A all through the period"),
        switch("provider_type_rule", "refuse specialties that CMS does not accept (default: on)"),
        switch("audio_only_rule", "refuse audio-only visits (default: on)"),
        flags.MCE_EDITS,
        flags.REFERENCE,
        flags.SUCCESSOR_CODES,
        flags.COUNTY_CODES,
        flags.APPEND,
        flags.ENROLLMENT_MODE,
        flags.ALLOW_SHRINK,
        flags.EXPECTATIONS,
        flags.STAGE,
        flags.JSON,
        *flags.ENGINE_FLAGS,
    ),
)

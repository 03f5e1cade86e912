"""Commands for ACA plans: `raf aca run` and `raf aca transfers`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, ParsedArgs, for_setting
from raf_spark.cli.terminal import show_json
from raf_spark.models.hhs.reference import BenefitYear


def run(given: ParsedArgs) -> None:
    from raf_spark.aca.service import run_aca
    from raf_spark.cli.running import run_and_show
    from raf_spark.cli.views.runs import show_aca_run

    run_and_show(given, BenefitYear, run_aca, show_aca_run)


def transfers(given: ParsedArgs) -> None:
    from raf_spark.aca.service import aca_transfers
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.cli.views.runs import show_transfers

    summary = aca_transfers(start_warehouse(given.settings).spark, progress=True, **given.settings.stated)
    if given.get(flags.JSON):
        show_json(summary)
    else:
        show_transfers(summary)


RUN_COMMAND = Command(
    name="aca run",
    summary="score an ACA benefit year under HHS-HCC, and publish it",
    example="raf aca run --benefit-year 2025 --enrollment members.csv --claims claims/ --pharmacy rx/ --warehouse ./w",
    work=run,
    required=(flags.BENEFIT_YEAR, flags.WAREHOUSE),
    optional=(
        flags.ENROLLMENT,
        flags.CLAIMS,
        flags.CLAIM_LINES,
        flags.CLAIM_DIAGNOSES,
        flags.PHARMACY,
        flags.CLAIMS_FORMAT,
        flags.DATE_ORDER,
        for_setting("keep_other_payers"),
        flags.MODEL_YEAR,
        flags.MCE_EDITS,
        flags.REFERENCE,
        flags.APPEND,
        flags.ENROLLMENT_MODE,
        flags.ALLOW_SHRINK,
        flags.EXPECTATIONS,
        flags.STAGE,
        flags.JSON,
        *flags.ENGINE_FLAGS,
    ),
)
TRANSFERS_COMMAND = Command(
    name="aca transfers",
    summary="compute what each plan pays or receives",
    example="raf aca transfers --benefit-year 2025 --warehouse ./w --market averages.csv",
    work=transfers,
    required=(flags.WAREHOUSE,),
    optional=(
        flags.BENEFIT_YEAR,
        for_setting("market", "F"),
        for_setting("merged_markets", "STATE"),
        for_setting("age_curves", "F"),
        flags.JSON,
        *flags.ENGINE_FLAGS,
    ),
)

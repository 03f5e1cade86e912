"""`raf aca run` and `raf aca transfers`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, switch, text, texts
from raf_spark.cli.terminal import show_json
from raf_spark.models.hhs.benefit_year import BenefitYear


def run(given: Given) -> None:
    from raf_spark.cli.running import run_and_show
    from raf_spark.cli.views.aca import show_aca_run
    from raf_spark.pipeline.aca.run import run_aca

    run_and_show(given, BenefitYear, run_aca, show_aca_run)


def transfers(given: Given) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.cli.views.aca import show_transfers
    from raf_spark.pipeline.aca.transfers import aca_transfers

    summary = aca_transfers(start_warehouse(given.settings).spark, progress=True, **given.settings.stated)
    if given.get(flags.JSON):
        show_json(summary)
    else:
        show_transfers(summary)


RUN = Command(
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
        switch("keep_other_payers", "score spans whose payer_type is Medicare, Medicaid or self-insured"),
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
TRANSFERS = Command(
    name="aca transfers",
    summary="work out what each plan pays or receives",
    example="raf aca transfers --benefit-year 2025 --warehouse ./w --market averages.csv",
    work=transfers,
    required=(flags.WAREHOUSE,),
    optional=(
        flags.BENEFIT_YEAR,
        text("market", "F", "each pool's averages (default: the warehouse's members are the whole market)"),
        texts("merged_markets", "STATE", "a state whose individual and small group markets are one; may be repeated"),
        text("age_curves", "F", "states' own age curves: state, age, factor, and market if they differ"),
        flags.JSON,
        *flags.ENGINE_FLAGS,
    ),
)

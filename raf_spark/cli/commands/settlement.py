"""Commands for the end of a payment year: `raf sweep` and `raf accrual`."""

from dataclasses import replace

from raf_spark.cli import flags
from raf_spark.cli.command import Command, ParsedArgs, for_setting
from raf_spark.cli.commands.revenue import WORKBOOK, workbook_output
from raf_spark.cli.terminal import show, show_json, warn
from raf_spark.cli.views.settlement import show_accrual, show_accrual_details, show_coverage, show_sweep

CMS_FILES = (
    *(for_setting(report, "P") for report in ("mmr", "mao004", "mor", "mao002")),
    for_setting("mor_layout", "F"),
    flags.MBI_CROSSWALK,
)
SHARED = (for_setting("as_of"), flags.JSON, flags.PAYMENT_YEAR, *flags.ENGINE_FLAGS)


def sweep(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.settlement.service import sweep as run_sweep

    workbook = workbook_output(given)
    summary = run_sweep(start_warehouse(given.settings).spark, output=workbook, progress=True, **given.settings.stated)
    if given.get(flags.JSON):
        show_json(summary)
        return
    show_sweep(summary)
    show_coverage(summary["files"])
    show(
        "",
        f"Wrote {given[WORKBOOK]}."
        if workbook
        else "For the rows, give --output FILE.xlsx, or use `raf export sweep`.",
    )
    warn(summary["warnings"])


SWEEP_COMMAND = Command(
    name="sweep",
    summary="list the diagnoses to submit, correct and delete before the final deadline",
    example="raf sweep --payment-year 2026 --warehouse ./warehouse --mao004 mao004/ --mmr mmr/ --output sweep.xlsx",
    work=sweep,
    required=(flags.WAREHOUSE,),
    optional=(*CMS_FILES, replace(WORKBOOK, help="also write the lists as an Excel workbook"), *SHARED),
)


def accrual(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.settlement.service import accrual as run_accrual

    workbook = workbook_output(given)
    summary = run_accrual(
        start_warehouse(given.settings).spark, output=workbook, progress=True, **given.settings.stated
    )
    if given.get(flags.JSON):
        show_json(summary)
        return
    show_accrual(summary)
    show_accrual_details(summary)
    show(
        "",
        f"Wrote {given[WORKBOOK]}." if workbook else "For a workbook with every assumption, give --output FILE.xlsx.",
    )
    warn(summary["warnings"])


ACCRUAL_COMMAND = Command(
    name="accrual",
    summary="compute what CMS still owes, from what its MMRs have paid",
    example="raf accrual --payment-year 2026 --warehouse ./warehouse --mmr mmr/ --mao004 mao004/ --output accrual.xlsx",
    work=accrual,
    required=(flags.WAREHOUSE,),
    optional=(
        *CMS_FILES,
        for_setting("acceptance_rate", "SHARE"),
        for_setting("audit_reserve", "SHARE"),
        for_setting("audit_reserve_amount", "DOLLARS"),
        replace(WORKBOOK, help="also write the accrual as an Excel workbook"),
        *SHARED,
    ),
)

"""Commands that manage a warehouse: `raf export`, `deliveries`, `withdraw`, `vacuum` and `verify`."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import compress
from typing import TYPE_CHECKING

from raf_spark import tables
from raf_spark.cli import flags
from raf_spark.cli.command import Command, Flag, ParsedArgs, argument, marker, number
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.errors import DamageError
from raf_spark.runtime.formatting import pluralize, truncate_list
from raf_spark.runtime.locations import local_path
from raf_spark.runtime.progress import Progress
from raf_spark.tables.reports import REPORT_NAMES
from raf_spark.warehouse.ledger import DeliverySummary, list_deliveries

if TYPE_CHECKING:
    import pyarrow

    from raf_spark.warehouse.store import Warehouse

TABLE = argument("table", "TABLE", ", ".join(tables.EXPORTS), choices=tuple(tables.EXPORTS))


def export(given: ParsedArgs) -> None:
    from raf_spark.cli.reading import read_either
    from raf_spark.gaps.work_list import work_list_path, write_work_list
    from raf_spark.warehouse.arrow.export import check_output, write_slices
    from raf_spark.warehouse.arrow.export import export as export_folder
    from raf_spark.warehouse.arrow.folder import Folder
    from raf_spark.warehouse.runs import RunSelector
    from raf_spark.warehouse.summaries import export_warnings

    table = tables.EXPORTS[given[TABLE]]
    output = given[flags.OUTPUT]
    path = local_path(output)
    work_list = work_list_path(table, output)
    if not work_list:
        check_output(output)
    asked = RunSelector.by(given.settings)

    def write(slices: Iterable["pyarrow.Table"]) -> None:
        assert path
        if work_list:
            write_work_list((row for rows in slices for row in rows.to_pylist()), work_list)
        else:
            write_slices(slices, path)

    def with_arrow(folder: Folder) -> list[str]:
        with Progress().step("export", f"Exporting {table.name}"):
            export_folder(folder, table, asked, write)
        return export_warnings(folder, table, asked)

    def with_spark(warehouse: "Warehouse") -> list[str]:
        from raf_spark.report.service import export as export_table

        with Progress().step("export", f"Exporting {table.name}"):
            return export_table(warehouse.spark, warehouse.location, table.name, output, *asked)

    notes = read_either(given.settings, with_arrow if path else None, with_spark, output)
    show(f"Wrote {output}.")
    warn(notes)


EXPORT_COMMAND = Command(
    name="export",
    summary="write a table as .csv or .parquet, or the gaps as an .xlsx work list",
    example="raf export member_months --warehouse ./warehouse --output scores.csv",
    work=export,
    arguments=(TABLE,),
    required=(flags.WAREHOUSE, flags.OUTPUT),
    optional=(*flags.WHICH_RUN_OF_EITHER_LINE, *flags.ENGINE_FLAGS),
)


HEADER = ("Delivery", "Claim lines", "Spans", "Fills", "Mode", "Status", "Files")


def deliveries(given: ParsedArgs) -> None:
    from raf_spark.cli.reading import read

    listed = read(given.settings, list_deliveries)
    if given.get(flags.JSON):
        show_json(listed)
        return
    has_fills = any(delivery["fills"] for delivery in listed)
    shown = [has_fills or name != "Fills" for name in HEADER]
    rows = [list(compress(_row(delivery), shown)) for delivery in listed]
    show(table(rows, list(compress(HEADER, shown)), indent=0))


def years_of(delivery: DeliverySummary) -> str:
    """List the payment years and model runs whose published results include the delivery."""
    return ", ".join(" ".join(run_id.split("_")[:2]) for run_id in delivery["current_runs"])


def _row(delivery: DeliverySummary) -> tuple[object, ...]:
    years = years_of(delivery)
    if delivery["withdrawn"]:
        status = f"withdrawn, but still in {years}" if years else "withdrawn"
    elif delivery["report"]:
        status = pluralize(delivery["rows"], f"{REPORT_NAMES[delivery['report']]} record")
    else:
        status = f"in {years}" if years else "replaced"
    names = truncate_list([path.rpartition("/")[2] for path in delivery["files"]], 2)
    return (
        delivery["delivery_id"],
        delivery["claim_lines"],
        delivery["spans"],
        delivery["fills"] or None,
        delivery["enrollment_mode"],
        status,
        names,
    )


DELIVERIES_COMMAND = Command(
    name="deliveries",
    summary="list the files that the warehouse holds",
    example="raf deliveries --warehouse ./warehouse",
    work=deliveries,
    required=(flags.WAREHOUSE,),
    optional=(flags.JSON, *flags.ENGINE_FLAGS),
)


DELIVERY_ID = argument("delivery_id", "DELIVERY_ID", "an id from `raf deliveries`")


def withdraw(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.delivery.service import withdraw as withdraw_delivery

    settings = given.settings
    delivery = withdraw_delivery(start_warehouse(settings).spark, settings.location, given[DELIVERY_ID])
    if delivery["report"]:
        show(f"Withdrew {delivery['delivery_id']}. Later commands will leave it out.")
        return
    fills = f", {delivery['fills']:,} fills" if delivery["fills"] else ""
    rows = f"{delivery['claim_lines']:,} claim lines, {delivery['spans']:,} spans{fills}"
    show(f"Withdrew {delivery['delivery_id']}: {rows}.")
    if years := years_of(delivery):
        command = "raf aca run" if "_aca_" in delivery["delivery_id"] else "raf run"
        show(f"The published results of {years} still have it. Use `{command} --append` for each, to score without it.")


WITHDRAW_COMMAND = Command(
    name="withdraw",
    summary="keep a delivery out of later runs",
    example="raf withdraw 2026_final_20260301060000000000 --warehouse ./warehouse",
    work=withdraw,
    arguments=(DELIVERY_ID,),
    required=(flags.WAREHOUSE,),
    optional=flags.ENGINE_FLAGS,
)


KEEP_RUNS = number("keep_runs", "N", "keep the history of this many runs of each year and model run (default: 3)")
OLDER_THAN: Flag[float] = Flag(
    "older_than", "keep files that have been unused for fewer days (default: 7)", metavar="DAYS", parse=float
)
DRY_RUN = marker("dry_run", "show what would be removed, and change nothing")


def vacuum(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.delivery.vacuum import KEEP_RUNS as DEFAULT_KEEP_RUNS
    from raf_spark.delivery.vacuum import vacuum as vacuum_warehouse
    from raf_spark.warehouse.store import RETENTION_DAYS

    spark = start_warehouse(given.settings).spark
    days = given.get_or(OLDER_THAN, RETENTION_DAYS)
    with Progress().step("vacuum", "Vacuuming"):
        summary = vacuum_warehouse(
            spark,
            given.settings.location,
            keep_runs=given.get_or(KEEP_RUNS, DEFAULT_KEEP_RUNS),
            older_than=days,
            dry_run=bool(given.get(DRY_RUN)),
        )
    if given.get(flags.JSON):
        show_json(summary)
        return
    trim, remove = ("Would trim", "Would remove") if summary["dry_run"] else ("Trimmed", "Removed")
    rows = [(f"{trim} the history of", run_id) for run_id in summary["trimmed_runs"]]
    rows += [(f"{remove} the unused rows of", delivery_id) for delivery_id in summary["removed_deliveries"]]
    show(table(rows, indent=0) if rows else "There is no history to trim, and no delivery to remove.")
    if summary["bytes_freed"] is not None:
        show(f"Freed {summary['bytes_freed'] / 10**6:,.1f} MB.")
    if rows and days:
        show(f"A later vacuum deletes those rows' files, once they have been unused for {days:g} days.")
    warn(summary["warnings"])


VACUUM_COMMAND = Command(
    name="vacuum",
    summary="trim old history, and free disk",
    example="raf vacuum --warehouse ./warehouse --keep-runs 6",
    work=vacuum,
    required=(flags.WAREHOUSE,),
    optional=(KEEP_RUNS, OLDER_THAN, DRY_RUN, flags.JSON, *flags.ENGINE_FLAGS),
)


def verify(given: ParsedArgs) -> None:
    from raf_spark.cli.reading import read
    from raf_spark.warehouse.integrity import verify_warehouse

    found = read(given.settings, verify_warehouse)
    if given.get(flags.JSON):
        show_json(found)
    else:
        by_fix: dict[str, list[str]] = defaultdict(list)
        for problem in found["problems"]:
            by_fix[problem["fix"]].append(problem["problem"])
        for fix, problems in by_fix.items():
            show(*problems, f"  Fix: {fix}", "")
        if not by_fix:
            show(f"The warehouse is whole. Checked {pluralize(len(found['runs']), 'published run')}.")
        warn(found["warnings"])
    if found["problems"]:
        raise DamageError(f"Found {pluralize(len(found['problems']), 'problem')}. Nothing was changed.")


VERIFY_COMMAND = Command(
    name="verify",
    summary="check that a warehouse has lost nothing, and say how to repair it",
    example="raf verify --warehouse ./warehouse",
    work=verify,
    required=(flags.WAREHOUSE,),
    optional=(flags.JSON, *flags.ENGINE_FLAGS),
)

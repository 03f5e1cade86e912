"""`raf vacuum`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Flag, Given, marker, number
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.runtime.progress import Progress

KEEP_RUNS = number("keep_runs", "N", "keep the history of so many runs of each year and model run (default: 3)")
OLDER_THAN: Flag[float] = Flag("older_than", "delete no younger file (default: 7)", metavar="DAYS", parse=float)
DRY_RUN = marker("dry_run", "say what would go, and change nothing")


def vacuum(given: Given) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.pipeline import vacuum as work
    from raf_spark.warehouse.store import RETENTION_DAYS

    spark = start_warehouse(given.settings).spark
    days = given.get_or(OLDER_THAN, RETENTION_DAYS)
    with Progress().step("vacuum", "Vacuuming"):
        summary = work.vacuum(
            spark,
            given.settings.location,
            keep_runs=given.get_or(KEEP_RUNS, work.KEEP_RUNS),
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


COMMAND = Command(
    name="vacuum",
    summary="trim old history, and free disk",
    example="raf vacuum --warehouse ./warehouse --keep-runs 6",
    work=vacuum,
    required=(flags.WAREHOUSE,),
    optional=(KEEP_RUNS, OLDER_THAN, DRY_RUN, flags.JSON, *flags.ENGINE_FLAGS),
)

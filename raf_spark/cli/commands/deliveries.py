"""`raf deliveries`."""

from itertools import compress

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given
from raf_spark.cli.terminal import show, show_json, table
from raf_spark.runtime.wording import some_of
from raf_spark.warehouse.listing import DeliverySummary, list_deliveries

HEADER = ("Delivery", "Claim lines", "Spans", "Fills", "Mode", "Status", "Files")


def deliveries(given: Given) -> None:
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
    """The payment years and model runs whose published results have it."""
    return ", ".join(" ".join(run_id.split("_")[:2]) for run_id in delivery["current_runs"])


def _row(delivery: DeliverySummary) -> tuple[object, ...]:
    years = years_of(delivery)
    if delivery["withdrawn"]:
        status = f"withdrawn, but still in {years}" if years else "withdrawn"
    else:
        status = f"in {years}" if years else "replaced"
    names = some_of([path.rpartition("/")[2] for path in delivery["files"]], 2)
    return (
        delivery["delivery_id"],
        delivery["claim_lines"],
        delivery["spans"],
        delivery["fills"] or None,
        delivery["enrollment_mode"],
        status,
        names,
    )


COMMAND = Command(
    name="deliveries",
    summary="list the files that the warehouse holds",
    example="raf deliveries --warehouse ./warehouse",
    work=deliveries,
    required=(flags.WAREHOUSE,),
    optional=(flags.JSON, *flags.ENGINE_FLAGS),
)

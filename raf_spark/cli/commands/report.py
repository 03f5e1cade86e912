"""`raf report`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given
from raf_spark.cli.terminal import show
from raf_spark.runtime.progress import Progress


def report(given: Given) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.report.page import report_path, write_report

    # A wrong name is refused before the wait for Spark.
    path = report_path(given[flags.OUTPUT])
    spark = start_warehouse(given.settings).spark
    with Progress().step("report", "Writing the report"):
        write_report(spark, path, **given.settings.stated)
    show(f"Wrote {path}.")


COMMAND = Command(
    name="report",
    summary="write one HTML page of aggregates",
    example="raf report --warehouse ./warehouse --output report.html",
    work=report,
    required=(flags.WAREHOUSE, flags.OUTPUT),
    optional=(*flags.WHICH_RUN_OF_EITHER_LINE, *flags.ENGINE_FLAGS),
)

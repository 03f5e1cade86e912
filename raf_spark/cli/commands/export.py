"""`raf export`."""

from raf_spark import tables
from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, argument
from raf_spark.cli.terminal import show
from raf_spark.runtime.progress import Progress

TABLE = argument("table", "TABLE", ", ".join(tables.EXPORTS), choices=tuple(tables.EXPORTS))


def export(given: Given) -> None:
    from raf_spark.cli.startup import open_warehouse
    from raf_spark.pipeline.published import in_key_order, read_table
    from raf_spark.warehouse.export import check_output, write_file

    settings = given.settings
    name = given[TABLE]
    output = given[flags.OUTPUT]
    check_output(output)
    warehouse = open_warehouse(settings)
    with Progress().step("export", f"Exporting {name}"):
        rows = read_table(warehouse.spark, warehouse.location, name, settings.payment_year, settings.chosen_run)
        write_file(in_key_order(rows, tables.EXPORTS[name]), output)
    show(f"Wrote {output}.")


COMMAND = Command(
    name="export",
    summary="write a table as .csv or .parquet",
    example="raf export member_months --warehouse ./warehouse --output scores.csv",
    work=export,
    arguments=(TABLE,),
    required=(flags.WAREHOUSE, flags.OUTPUT),
    optional=(*flags.WHICH_RUN, *flags.SPARK),
)

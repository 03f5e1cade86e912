"""`raf export`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from raf_spark import tables
from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, argument
from raf_spark.cli.terminal import show, warn
from raf_spark.runtime.locations import local_path
from raf_spark.runtime.progress import Progress
from raf_spark.tables.table import Table, Values
from raf_spark.warehouse.outputs import check_output

if TYPE_CHECKING:
    import pyarrow

    from raf_spark.warehouse.access import Readable
    from raf_spark.warehouse.runs import Asked
    from raf_spark.warehouse.store import Warehouse

TABLE = argument("table", "TABLE", ", ".join(tables.EXPORTS), choices=tuple(tables.EXPORTS))


def export(given: Given) -> None:
    from raf_spark.cli.reading import read_either
    from raf_spark.warehouse.arrow.export import export as export_folder
    from raf_spark.warehouse.arrow.files import write_slices
    from raf_spark.warehouse.arrow.folder import Folder
    from raf_spark.warehouse.runs import Asked

    settings = given.settings
    table = tables.EXPORTS[given[TABLE]]
    output = given[flags.OUTPUT]
    path = local_path(output)
    is_work_list = table in (tables.GAPS, tables.PART_D_GAPS) and path is not None and path.suffix.lower() == ".xlsx"
    if not is_work_list:
        check_output(output)
    asked = Asked.by(settings)

    def write_work_list(rows: Iterable[Values]) -> None:
        from raf_spark.report import work_list

        assert path
        work_list.write_work_list(rows, path)

    def write(slices: Iterable["pyarrow.Table"]) -> None:
        assert path
        if is_work_list:
            write_work_list(row for rows in slices for row in rows.to_pylist())
        else:
            write_slices(slices, path)

    def with_arrow(folder: Folder) -> list[str]:
        with Progress().step("export", f"Exporting {table.name}"):
            export_folder(folder, table, asked, write)
        return _notes_on_runs(folder, table, asked)

    def with_spark(warehouse: "Warehouse") -> list[str]:
        from raf_spark.pipeline.published import read_table
        from raf_spark.warehouse.export import write_file

        with Progress().step("export", f"Exporting {table.name}"):
            rows = read_table(warehouse.spark, warehouse.location, table.name, *asked)
            if is_work_list:
                write_work_list(row.asDict() for row in rows.toLocalIterator())
            else:
                write_file(rows.orderBy(*table.order), output)
        return _notes_on_runs(warehouse, table, asked)

    notes = read_either(settings, with_arrow if path else None, with_spark, output)
    show(f"Wrote {output}.")
    warn(notes)


def _notes_on_runs(warehouse: "Readable", table: Table, asked: "Asked") -> list[str]:
    """Say which model runs a file has, where the warehouse has several of one year."""
    from raf_spark.warehouse.runs import runs_with
    from raf_spark.warehouse.summaries import analyses_with

    if table.input or table in tables.LOGS or asked.model_run:
        return []
    published = runs_with(warehouse, table, asked)
    exported = [run for run, _ in analyses_with(warehouse, published, table)] if table in tables.ANALYSES else published
    names = ", ".join(f"{run.payment_year} {run.model_run}" for run in exported)
    if len({run.payment_year for run in exported}) < len(exported):
        return [f"The file has several model runs of one year ({names}). Do not add them up: --model-run chooses one."]
    if table in tables.GAP_LISTS and len(exported) < len(published):
        return [f"The file has {names} alone. --model-run chooses another run that has a forecast."]
    return []


COMMAND = Command(
    name="export",
    summary="write a table as .csv or .parquet, or the gaps as an .xlsx work list",
    example="raf export member_months --warehouse ./warehouse --output scores.csv",
    work=export,
    arguments=(TABLE,),
    required=(flags.WAREHOUSE, flags.OUTPUT),
    optional=(*flags.WHICH_RUN_OF_EITHER_LINE, *flags.ENGINE_FLAGS),
)

"""Write and read the rows of one run."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.frames import with_absent
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import RUN_COLUMNS, Table
from raf_spark.warehouse.store import Warehouse


def with_run_columns(rows: DataFrame, run: RunRecord) -> DataFrame:
    return rows.select(
        "*",
        F.lit(run.payment_year).alias("payment_year"),
        F.lit(run.model_run).alias("model_run"),
        F.lit(run.run_id).alias("run_id"),
    )


def without_run_columns(rows: DataFrame) -> DataFrame:
    return rows.drop(*(column.name for column in RUN_COLUMNS))


def replace_partition(
    warehouse: Warehouse, run: RunRecord, table: Table, rows: DataFrame, **options: str | int
) -> None:
    """Replace what the table holds for the run's payment year and model run."""
    warehouse.write(table, with_run_columns(rows, run), run.run_id, replace_where=run.predicate, **options)


def read_result(warehouse: Warehouse, run: RunRecord, table: Table) -> DataFrame:
    """The run's rows, even if a later run has overwritten them and was killed before it was published."""
    # The recorded version would do, but for Delta's forgetting old versions while other years are written.
    overwrites = [
        commit.version
        for commit in warehouse.commits(table)
        if commit.run_id.startswith(run.prefix) and commit.run_id > run.run_id
    ]
    version = min(overwrites) - 1 if overwrites else None
    rows = warehouse.read(table, version).where(run.predicate)

    # A flag that an earlier release did not write is false.
    flags = {name: kind for name, kind in table.optional_types.items() if kind == "boolean"}
    return with_absent(rows, flags).fillna(False, list(flags)) if flags else rows


def write_history(warehouse: Warehouse, run: RunRecord, table: Table, rows: DataFrame) -> None:
    warehouse.write(table, with_run_columns(rows, run), run.run_id, replace_where=f"run_id = '{run.run_id}'")


def read_history(warehouse: Warehouse, run: RunRecord, table: Table) -> DataFrame:
    return without_run_columns(warehouse.read(table).where(F.col("run_id") == run.run_id))

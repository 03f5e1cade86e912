"""Write and read the rows of one run."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.frames import with_absent
from raf_spark.tables.lines import line_of
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import RUN_NAMES, Table
from raf_spark.warehouse.access import COPIED, RESULTS, version_for
from raf_spark.warehouse.staging import Staging
from raf_spark.warehouse.store import Warehouse


def with_run_columns(rows: DataFrame, run: RunRecord, table: Table) -> DataFrame:
    return rows.select("*", *(F.lit(value).alias(name) for name, value in run.values_in(table).items()))


def without_run_columns(rows: DataFrame) -> DataFrame:
    return rows.drop(*RUN_NAMES)


def replace_partition(warehouse: Warehouse, run: RunRecord, table: Table, rows: DataFrame) -> None:
    """Replace what the table holds for the run's year and model run."""
    warehouse.write(table, with_run_columns(rows, run, table), run.run_id, replacing=run.partition_in(table))


class OwnResults:
    """A run's own copy of its results. Readers go by it, since the run's successor overwrites the tables."""

    def __init__(self, warehouse: Warehouse, run: RunRecord) -> None:
        self._warehouse = warehouse
        self._run = run
        self.frames = Staging(warehouse, run.run_id, RESULTS)

    def write(self, table: Table, rows: DataFrame) -> DataFrame:
        declared = with_run_columns(rows, self._run, table)
        declared = declared.select(
            *(F.col(column.name).cast(column.type).alias(column.name) for column in table.columns)
        )
        if self._warehouse.folder and "member_id" in table.key:
            # So that one member's rows can be found without Spark, by Parquet's statistics.
            declared = declared.sortWithinPartitions("member_id")
        return without_run_columns(self.frames.materialize(declared, table.name))

    def read(self, table: Table) -> DataFrame:
        return without_run_columns(self.frames.read(table.name))

    def has(self, table: Table) -> bool:
        """A run of format 1 has none until they are copied out of the tables."""
        return self.frames.has(table.name) and (self._run.format_version > 1 or self.frames.has(COPIED))

    def copy_from_tables(self) -> None:
        """If the run has no copy. A kill leaves the copy unmarked, and so unread."""
        if missing := [table for table in line_of(self._run).owned if not self.has(table)]:
            for table in missing:
                self.frames.materialize(_from_table(self._warehouse, self._run, table), table.name)
            self.frames.materialize(self._warehouse.spark.range(1, numPartitions=1), COPIED)


def read_result(warehouse: Warehouse, run: RunRecord, table: Table) -> DataFrame:
    """The run's rows, even while a later run overwrites them, or after that run was killed."""
    own = OwnResults(warehouse, run)
    rows = own.frames.read(table.name) if own.has(table) else _from_table(warehouse, run, table)

    # A flag that an earlier release did not write is false.
    flags = {name: kind for name, kind in table.optional_types.items() if kind == "boolean"}
    return with_absent(rows, flags).fillna(False, list(flags)) if flags else rows


def _from_table(warehouse: Warehouse, run: RunRecord, table: Table) -> DataFrame:
    """Only a run of format 1 that was killed while publishing can leave a need for an earlier version."""
    return warehouse.read(table, version_for(warehouse, run, table)).where(run.predicate(table))


def read_history(warehouse: Warehouse, run: RunRecord, table: Table) -> DataFrame:
    return without_run_columns(warehouse.read(table).where(F.col("run_id") == run.run_id))

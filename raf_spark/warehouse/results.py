"""Write, read and publish the results of one run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.errors import RafError
from raf_spark.runtime.frames import add_missing_columns, small_frame
from raf_spark.tables.lines_of_business import line_of
from raf_spark.tables.run_record import RunHeader, RunRecord
from raf_spark.tables.table import RUN_NAMES, Table
from raf_spark.warehouse.access import COPIED, RESULTS, Transaction, new_stamp, version_for
from raf_spark.warehouse.integrity import copy_damage, copy_key, has_copy, own_rows_damage, require_whole
from raf_spark.warehouse.runs import FLAT_FORMAT, read_headers
from raf_spark.warehouse.staging import Staging
from raf_spark.warehouse.store import Warehouse, declared_names


def with_run_columns(rows: DataFrame, run: RunHeader, table: Table) -> DataFrame:
    return rows.select("*", *(F.lit(value).alias(name) for name, value in run.values_in(table).items()))


def without_run_columns(rows: DataFrame) -> DataFrame:
    return rows.drop(*RUN_NAMES)


def as_declared(rows: DataFrame, run: RunHeader, table: Table) -> DataFrame:
    """Give rows the columns that name the run, and the table's order and types."""
    rows = with_run_columns(rows, run, table)
    columns = table.pick(*declared_names(table, rows))
    return rows.select(*(F.col(column.name).cast(column.type).alias(column.name) for column in columns))


def replace_partition(warehouse: Warehouse, run: RunRecord, table: Table, rows: DataFrame) -> None:
    """Replace what the table holds for the run's year and model run."""
    warehouse.write(table, with_run_columns(rows, run, table), run.run_id, replacing=run.partition_in(table))


class RunSnapshot:
    """A run's own copy of its results. Readers use it, since the next run overwrites the tables."""

    def __init__(self, warehouse: Warehouse, run: RunRecord) -> None:
        self._warehouse = warehouse
        self._run = run
        self._counted: set[Table] = set()
        self.frames = Staging(warehouse, run.run_id, RESULTS)

    def write(self, table: Table, rows: DataFrame) -> DataFrame:
        declared = as_declared(rows, self._run, table)
        if self._warehouse.folder and "member_id" in table.key:
            # So that one member's rows can be found without Spark, by Parquet's statistics.
            declared = declared.sortWithinPartitions("member_id")
        return without_run_columns(self.write_as_given(table, declared))

    def write_empty(self, table: Table) -> None:
        self.frames.materialize_empty(small_frame(self._warehouse.spark, [], table.schema), table.name)
        self._run.stored_rows[copy_key(table)] = 0

    def write_as_given(self, table: Table, rows: DataFrame) -> DataFrame:
        """Store the rows under the table's name, and record how many they are."""
        stored = self.frames.materialize(rows, table.name)
        self._run.stored_rows[copy_key(table)] = self._warehouse.count_copy(self._run.run_id, table.name) or 0
        self._counted.add(table)
        return stored

    def check(self, table: Table) -> None:
        """Raise if the copy of a table has lost rows since it was written."""
        if table not in self._counted:
            require_whole(self._warehouse, copy_damage(self._warehouse, self._run, table))
            self._counted.add(table)

    def read(self, table: Table) -> DataFrame:
        self.check(table)
        return without_run_columns(self.frames.read(table.name))

    def copy_from_tables(self) -> None:
        """Make the copies that a run of an earlier format lacks. A kill leaves them unmarked, and so unread."""
        owned = line_of(self._run).owned if self._run.format_version < FLAT_FORMAT else ()
        if missing := [table for table in owned if not has_copy(self._warehouse, self._run, table)]:
            for table in missing:
                self.frames.materialize(from_table(self._warehouse, self._run, table), table.name)
            self.frames.materialize(self._warehouse.spark.range(1, numPartitions=1), COPIED)


def read_result(warehouse: Warehouse, run: RunRecord, table: Table) -> DataFrame:
    """Return the run's rows, even while a later run overwrites them, or after that run was killed."""
    if has_copy(warehouse, run, table):
        rows = Staging(warehouse, run.run_id, RESULTS).read(table.name)
    else:
        rows = from_table(warehouse, run, table)

    # A flag that an earlier release did not write is false.
    flags = {name: kind for name, kind in table.optional_types.items() if kind == "boolean"}
    return add_missing_columns(rows, flags).fillna(False, list(flags)) if flags else rows


def from_table(warehouse: Warehouse, run: RunRecord, table: Table) -> DataFrame:
    """Read a run's partition of a Delta table, from an earlier version if a killed successor has overwritten it."""
    return warehouse.read(table, version_for(warehouse, run, table)).where(run.predicate(table))


def read_history(warehouse: Warehouse, run: RunRecord, table: Table) -> DataFrame:
    require_whole(warehouse, own_rows_damage(warehouse, run, table))
    return without_run_columns(warehouse.read(table).where(F.col("run_id") == run.run_id))


# Put results into the Delta tables that users query, one publisher at a time.
#
# On a local disk a lock keeps publishers apart. Elsewhere each takes a turn with a higher number than any before, and
# Delta's idempotent writes then skip whatever an earlier turn still tries to write.


class SupersededError(RafError):
    """The warehouse changed in a way that a run or an analysis did not see, so it was not published."""


@dataclass(frozen=True)
class PublishTransaction:
    """The right to replace the rows of `run`'s year and model run. `writer_id` is the run's or an analysis's."""

    warehouse: Warehouse
    run: RunHeader
    writer_id: str
    transaction: Transaction | None

    def next_step(self) -> "PublishTransaction":
        """Return this turn for a second write to a table, which Delta would otherwise skip as a repeat."""
        transaction = self.transaction and Transaction(self.transaction.app_id, self.transaction.version + 1)
        return PublishTransaction(self.warehouse, self.run, self.writer_id, transaction)

    def publish_rows(self, table: Table, rows: DataFrame) -> int:
        """Replace the run's partition of a table, and return the table's new version."""
        return self._publish(table, with_run_columns(rows, self.run, table), None)

    def publish_frame(self, table: Table, frames: Staging) -> int:
        """Do as `publish_rows` does, with the stored frame of the table's name."""
        return self._publish(table, frames.read(table.name), frames)

    def clear(self, table: Table) -> None:
        if self.warehouse.exists(table):
            self.publish_rows(table, small_frame(self.warehouse.spark, [], table.own_schema))

    def lost(self) -> SupersededError:
        return SupersededError(
            f"Another command began to publish {self.run.payment_year} {self.run.model_run} at the same time, so this "
            "one was not published. Retry it."
        )

    def _publish(self, table: Table, rows: DataFrame, frames: Staging | None) -> int:
        # A history table has a partition for each run, so none competes.
        transaction = None if "run_id" in table.partitions else self.transaction
        files = frames.folder(table.name) if frames else None
        version = self.warehouse.publish(table, rows, self.writer_id, self.run.partition_in(table), transaction, files)
        if version is None:
            raise self.lost()
        return version


@contextmanager
def begin_publishing(
    warehouse: Warehouse, run: RunHeader, writer_id: str, log: Table, subject: str = ""
) -> Iterator[PublishTransaction]:
    """Wait for other publishers, or shut them out. The turn ends with a row in `log`, written as its next step.

    Publishers with different `subject`s write different tables, and need not shut each other out.
    """
    with warehouse.locks.publishing():
        if warehouse.locks.supported:
            yield PublishTransaction(warehouse, run, writer_id, None)
            return
        # The stamp without its century, to fit in a long.
        number = int(new_stamp(read_headers(warehouse))[2:])
        turn = PublishTransaction(warehouse, run, writer_id, Transaction(f"raf_{run.prefix}{subject}", number))
        if not warehouse.append(log, [], writer_id, turn.transaction):
            raise turn.lost()
        yield turn

"""Put results into the Delta tables that users query, one publisher at a time.

On a local disk a lock keeps publishers apart. Elsewhere each takes a turn with a higher number than any before, and
Delta's idempotent writes then skip whatever an earlier turn still tries to write.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pyspark.sql import DataFrame

from raf_spark.errors import RafError
from raf_spark.runtime.frames import small_frame
from raf_spark.tables.run_record import RunHeader
from raf_spark.tables.table import Table
from raf_spark.warehouse.access import Transaction
from raf_spark.warehouse.clock import new_stamp
from raf_spark.warehouse.results import with_run_columns
from raf_spark.warehouse.runs import read_headers
from raf_spark.warehouse.staging import Staging
from raf_spark.warehouse.store import Warehouse


class SupersededError(RafError):
    """The warehouse changed in a way that a run or an analysis did not see, so it was not published."""


@dataclass(frozen=True)
class Turn:
    """The right to replace the rows of `run`'s year and model run. `writer_id` is the run's or an analysis's."""

    warehouse: Warehouse
    run: RunHeader
    writer_id: str
    transaction: Transaction | None

    def next_step(self) -> "Turn":
        """Return this turn for a second write to a table, which Delta would otherwise skip as a repeat."""
        transaction = self.transaction and Transaction(self.transaction.app_id, self.transaction.version + 1)
        return Turn(self.warehouse, self.run, self.writer_id, transaction)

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
def take_turn(warehouse: Warehouse, run: RunHeader, writer_id: str, log: Table, subject: str = "") -> Iterator[Turn]:
    """Wait for other publishers, or shut them out. The turn ends with a row in `log`, written as its next step.

    Publishers with different `subject`s write different tables, and need not shut each other out.
    """
    with warehouse.locks.publishing():
        if warehouse.locks.are_possible:
            yield Turn(warehouse, run, writer_id, None)
            return
        # The stamp without its century, to fit in a long.
        number = int(new_stamp(read_headers(warehouse))[2:])
        turn = Turn(warehouse, run, writer_id, Transaction(f"raf_{run.prefix}{subject}", number))
        if not warehouse.append(log, [], writer_id, turn.transaction):
            raise turn.lost()
        yield turn

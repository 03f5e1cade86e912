"""Put a run's results into the Delta tables that users query."""

from pyspark.sql import DataFrame

from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import Table
from raf_spark.warehouse.results import with_run_columns
from raf_spark.warehouse.staging import Staging
from raf_spark.warehouse.store import Transaction, Warehouse


def publish_rows(warehouse: Warehouse, run: RunRecord, table: Table, rows: DataFrame) -> int | None:
    """Replace the run's partition. Return the table's new version, or None if a run that began later has written it."""
    rows = with_run_columns(rows, run, table)
    return warehouse.publish(table, rows, run.run_id, run.partition_in(table), _transaction(run, table))


def publish_frame(warehouse: Warehouse, run: RunRecord, table: Table, frames: Staging) -> int | None:
    """Do as `publish_rows` does, with the stored frame of the table's name."""
    rows = frames.read(table.name)
    files = frames.folder(table.name)
    return warehouse.publish(table, rows, run.run_id, run.partition_in(table), _transaction(run, table), files)


def _transaction(run: RunRecord, table: Table) -> Transaction | None:
    """Make the run that began last win every table. A history table has a partition for each run, so none competes."""
    if "run_id" in table.partitions:
        return None
    # The stamp without its century, to fit in a long.
    return Transaction(f"raf_{run.prefix}", int(run.stamp[2:]))

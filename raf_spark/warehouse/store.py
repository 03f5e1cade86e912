"""The interface to a warehouse's Delta tables and its locks. `opening.open_warehouse` picks the class."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.runtime.locations import for_spark, is_catalog_schema, is_mounted, local_path, quote, quote_dotted
from raf_spark.runtime.storage import read_folder
from raf_spark.tables.table import Table, Values
from raf_spark.warehouse.access import RESULTS, Commit, Transaction
from raf_spark.warehouse.arrow.folder import count_folder

# File locks, for a warehouse on a local disk. The system frees a lock when its holder dies, however that happens.


class Locks:
    """File locks for a local warehouse.

    Where locks are unsupported, nothing waits and the exclusive lock is never granted.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder if folder and os.name == "posix" and not is_mounted(folder) else None

    @property
    def supported(self) -> bool:
        return self._folder is not None

    @contextmanager
    def writing(self, table_name: str) -> Iterator[None]:
        """Hold a table's write lock, since Delta's commits are not atomic between processes on a local disk."""
        with self._held(table_name, shared=False, wait=True):
            yield

    @contextmanager
    def publishing(self) -> Iterator[None]:
        """Let one run or analysis publish at a time."""
        with self._held("publishing", shared=False, wait=True):
            yield

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Show that a command is working on published results, which must stay even if they are replaced."""
        with self._held("reading", shared=True, wait=True):
            yield

    def is_anyone_reading(self) -> bool:
        with self._held("reading", shared=False, wait=False) as is_held:
            return self.supported and not is_held

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Hold the shared lock. Any number of processes can, but they wait for a holder of `try_exclusive`."""
        with self._held("work", shared=True, wait=True):
            yield

    @contextmanager
    def try_exclusive(self) -> Iterator[bool]:
        """Try to take the exclusive lock, and yield whether that succeeded.

        While it is held, no other work can begin.
        """
        with self._held("work", shared=False, wait=False) as is_held:
            yield is_held

    @contextmanager
    def _held(self, name: str, *, shared: bool, wait: bool) -> Iterator[bool]:
        if not self._folder or not self._folder.is_dir():
            yield False
            return
        import fcntl

        with (self._folder / f".{name}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
                is_held = True
            except BlockingIOError:
                is_held = False
            yield is_held


RETENTION_DAYS = 7
SMALL_FILE_BYTES = 8 * 2**20
PROPERTIES = {
    # Only the first column, the member id, is worth the cost of statistics.
    "delta.dataSkippingNumIndexedCols": "1",
    # Nothing here rests on time travel. These only give long queries and streams time to finish.
    "delta.deletedFileRetentionDuration": f"interval {RETENTION_DAYS} days",
    "delta.logRetentionDuration": "interval 30 days",
}

Partition = Mapping[str, int | str]
"""The values of a table's partition columns, or of the first few of them."""


class Warehouse(ABC):
    """Delta tables in a `folder`, an object store or a catalog `schema`. Table names never come from a user."""

    def __init__(self, spark: SparkSession, location: str) -> None:
        self.spark = spark
        self.schema = quote_dotted(location) if is_catalog_schema(location) else None
        self.folder = None if self.schema else local_path(location)
        self.location = str(self.folder or location).rstrip("/")
        self.locks = Locks(self.folder)

    def create(self) -> None:
        """Make the warehouse if it is new."""
        try:
            if self.folder:
                self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the warehouse folder {self.location}: {error.strerror}.") from None

    def frame_address(self, *names: str) -> str:
        """Return where a frame is stored, given its area, owner and name: a folder, or a table of the catalog."""
        if self.schema:
            return f"{self.schema}.{quote('__'.join(names))}"
        return "/".join([self.location, *names])

    def sql_name(self, table: Table) -> str:
        """Return a table's name as Spark SQL spells it."""
        if self.schema:
            return f"{self.schema}.{quote(table.name)}"
        # Of the ways to spell a local path, both engines read only this one.
        location = f"file://{self.folder.as_posix()}" if self.folder else for_spark(self.location)
        return f"delta.{quote(f'{location}/{table.name}')}"

    def count_copy(self, owner_id: str, name: str) -> int | None:
        """See `Readable.count_copy`."""
        if self.folder:
            return count_folder(self.folder / RESULTS / owner_id / name)
        address = self.frame_address(RESULTS, owner_id, name)
        try:
            return (self.spark.table(address) if self.schema else read_folder(self.spark, address)).count()
        except AnalysisException:
            return None

    @abstractmethod
    def exists(self, table: Table) -> bool: ...

    @abstractmethod
    def read(self, table: Table, version: int | None = None) -> DataFrame: ...

    @abstractmethod
    def collect(self, table: Table, columns: Sequence[str] = (), **among: Sequence[str]) -> list[Values]:
        """See `Readable.collect`."""

    @abstractmethod
    def count_rows(self, table: Table, by: str) -> dict[str, int]:
        """See `Readable.count_rows`."""

    @abstractmethod
    def commits(self, table: Table) -> list[Commit]:
        """Return our own commits, newest first."""

    @abstractmethod
    def append(
        self, table: Table, rows: Sequence[Sequence[object]], run_id: str, transaction: Transaction | None = None
    ) -> bool:
        """Add a few rows to an unpartitioned table in one commit. Return False if the transaction was skipped."""

    @abstractmethod
    def write(
        self, table: Table, rows: DataFrame, run_id: str, replacing: Partition | None = None, source_bytes: int = 0
    ) -> None:
        """Append the declared columns, or replace a partition with them, in one commit that names the run.

        A table that an earlier release wrote gains the columns added since. `source_bytes` is the size of the files
        that the rows come from, where `write_derived` will read them.
        """

    def write_derived(
        self,
        table: Table,
        derive: Callable[[DataFrame], DataFrame],
        source: Table,
        delivery_ids: Sequence[str],
        run_id: str,
        replacing: Partition | None = None,
        transaction: Transaction | None = None,
    ) -> None:
        """Write what `derive` makes of some deliveries' rows, in one commit. It may get a part of them at a time."""
        rows = derive(self.read(source).where(F.col("delivery_id").isin(list(delivery_ids))))
        if transaction:
            self.publish(table, rows, run_id, replacing or {}, transaction)
        else:
            self.write(table, rows, run_id, replacing)

    @abstractmethod
    def publish(
        self,
        table: Table,
        rows: DataFrame,
        run_id: str,
        partition: Partition,
        transaction: Transaction | None,
        files: Path | None = None,
    ) -> int | None:
        """Replace a partition, and return the table's new version, or None if the transaction was skipped.

        `files` is a folder that already holds the rows as Parquet, which may spare writing them again.
        """

    @abstractmethod
    def delete(self, table: Table, predicate: str) -> None:
        """Delete the rows that meet a SQL condition. A table that was never written is left so."""

    @abstractmethod
    def compact(self, tables: Sequence[Table]) -> None:
        """Merge each table's files that are under SMALL_FILE_BYTES."""

    @abstractmethod
    def delete_dead_files(self, tables: Sequence[Table], age: timedelta) -> list[str]:
        """Delete the files that no version has had for that long. Return warnings of any that had to be kept."""


def declared_names(table: Table, rows: DataFrame) -> list[str]:
    """Return the table's columns in order, without the optional ones that the rows lack."""
    present = set(rows.columns)
    return [column.name for column in table.columns if column.name in present or not column.optional]

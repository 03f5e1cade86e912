"""A warehouse in a local folder. Either engine writes Parquet files, and delta-rs commits them."""

import errno
import json
import math
import os
import shutil
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from urllib.parse import unquote
from uuid import uuid4

import deltalake
import pyarrow
import pyarrow.parquet
from deltalake import CommitProperties, DeltaTable, Schema, WriterProperties
from deltalake.transaction import AddAction, create_table_with_add_actions
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.runtime.embedded import ROW_GROUP_ROWS
from raf_spark.runtime.locations import NULL_PARTITION
from raf_spark.runtime.storage import address_of, read_delta, read_delta_files, works_in_slices, write_folder
from raf_spark.tables.table import Table, Values
from raf_spark.warehouse.access import STAGING, Commit, Transaction, commit_note
from raf_spark.warehouse.arrow.folder import Folder
from raf_spark.warehouse.arrow.rows import arrow_type
from raf_spark.warehouse.store import PROPERTIES, SMALL_FILE_BYTES, Partition, Warehouse, declared_names

# Delete the files that a local Delta table no longer has.
#
# Delta's own VACUUM forgets when a file was removed once the table's retention has passed, and then uses when the file
# was written. It also writes to the log first, which fails on a full disk. This only reads the log.

# The log is kept for 30 days, which can be less than a dead file is. So each vacuum notes here the files that it kept.
KEPT_FILES = "_dead_files.json"


def delete_dead_files(table_folder: Path, live: Collection[Path], age: timedelta) -> None:
    """Delete the Parquet files that are not `live`, and have not been for `age`. The caller holds the table's lock."""
    commits = sorted((table_folder / "_delta_log").glob(f"{'[0-9]' * 20}.json"))
    removed_at = _noted_times(table_folder) | _removal_times(commits)
    # A file whose removal has left the log was removed before the oldest commit that is still there.
    log_begins_at = commits[0].stat().st_mtime if int(commits[0].stem) else 0
    cutoff = time.time() - age.total_seconds()

    kept = {}
    for file in list(table_folder.rglob("*.parquet")):
        path = file.relative_to(table_folder)
        if file in live or any(name.startswith(("_", ".")) for name in path.parts):
            continue
        # A killed writer leaves files that were never committed.
        dead_since = removed_at.get(path.as_posix()) or max(file.stat().st_mtime, log_begins_at)
        if dead_since <= cutoff:
            file.unlink()
            # Spark keeps a checksum beside each file that it writes.
            file.with_name(f".{file.name}.crc").unlink(missing_ok=True)
        else:
            kept[path.as_posix()] = dead_since
    _note_times(table_folder, kept)

    for partition in sorted(table_folder.rglob("*=*"), reverse=True):
        with suppress(OSError):
            partition.rmdir()


def _noted_times(table_folder: Path) -> dict[str, float]:
    try:
        return dict(json.loads((table_folder / KEPT_FILES).read_text()))
    except (OSError, ValueError):
        return {}


def _note_times(table_folder: Path, times: dict[str, float]) -> None:
    # Without the note, files are only kept for longer.
    with suppress(OSError):
        (table_folder / KEPT_FILES).unlink(missing_ok=True)
        if times:
            (table_folder / KEPT_FILES).write_text(json.dumps(times))


def _removal_times(commits: list[Path]) -> dict[str, float]:
    """Return when each file was last removed from the table, in seconds since the epoch."""
    times = {}
    for commit in commits:
        for line in filter(None, commit.read_bytes().splitlines()):
            if removal := json.loads(line).get("remove"):
                milliseconds = removal.get("deletionTimestamp")
                times[unquote(removal["path"])] = milliseconds / 1000 if milliseconds else commit.stat().st_mtime
    return times


# A warehouse in a folder on the local disk. Either engine writes Parquet files, and delta-rs commits them.
#
# Files are committed by linking them into the table, so a run's results are written once and take their room once.

REWRITTEN_FILES = WriterProperties(compression="SNAPPY", max_row_group_size=ROW_GROUP_ROWS)

# A slice is a file of a large delivery, with the rows of some of its members.
SLICE = "slice"
SLICE_BYTES = 32 * 2**20
MAX_SLICES = 32
MAX_ROWS_AT_ONCE = 2_000_000

PartitionedFiles = dict[Path, dict[str, str | None]]
"""Parquet files, each with its partition's values as Delta's log writes them."""


class FolderWarehouse(Warehouse):
    folder: Path

    def __init__(self, spark: SparkSession, location: str) -> None:
        super().__init__(spark, location)
        self._reader = Folder(self.folder)

    def exists(self, table: Table) -> bool:
        return self._reader.exists(table)

    def read(self, table: Table, version: int | None = None) -> DataFrame:
        folder = self.folder / table.name
        files = self._reader.live_files(table) if version is None else []
        if files and all(
            file.path.parent == folder / _folder_of(file.partition) and file.path.exists() for file in files
        ):
            schema = self._reader.open(table).schema().to_json()
            return read_delta_files(self.spark, folder, [file.path for file in files], schema)
        return read_delta(self.spark, folder, version)

    def collect(self, table: Table, columns: Sequence[str] = (), **among: Sequence[str]) -> list[Values]:
        return self._reader.collect(table, columns, **among)

    def count_rows(self, table: Table, by: str) -> dict[str, int]:
        return self._reader.count_rows(table, by)

    def commits(self, table: Table) -> list[Commit]:
        return self._reader.commits(table)

    def append(
        self, table: Table, rows: Sequence[Sequence[object]], run_id: str, transaction: Transaction | None = None
    ) -> bool:
        schema = _arrow_schema(table, table.names)
        records = [dict(zip(table.names, row, strict=True)) for row in rows]
        with self._draft_folder(run_id) as draft:
            draft.mkdir(parents=True)
            file = draft / "rows.parquet"
            pyarrow.parquet.write_table(pyarrow.Table.from_pylist(records, schema), file)
            return self._commit(table, table.names, {file: {}}, run_id, transaction=transaction) is not None

    def write(
        self, table: Table, rows: DataFrame, run_id: str, replacing: Partition | None = None, source_bytes: int = 0
    ) -> None:
        slices = min(math.ceil(source_bytes / SLICE_BYTES), MAX_SLICES) if works_in_slices(self.spark) else 1
        with self._written(table, rows, run_id, slices) as files:
            self._commit(table, declared_names(table, rows), files, run_id, replacing)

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
        sources = [file for file in self._reader.live_files(source) if file.partition["delivery_id"] in delivery_ids]
        if not works_in_slices(self.spark) or sum(file.count_rows() for file in sources) <= MAX_ROWS_AT_ONCE:
            super().write_derived(table, derive, source, delivery_ids, run_id, replacing, transaction)
            return
        names: set[str] = set()
        files: PartitionedFiles = {}
        with ExitStack() as drafts:
            for file in sources:
                rows = self.spark.read.parquet(address_of(self.spark, file.path))
                values = {
                    column.name: F.lit(file.partition[column.name]).cast(column.type)
                    for column in source.pick(*source.partitions)
                }
                derived = derive(rows.withColumns(values))
                names.update(declared_names(table, derived))
                files |= drafts.enter_context(self._written(table, derived, run_id))
            self._commit(table, [name for name in table.names if name in names], files, run_id, replacing, transaction)

    def publish(
        self,
        table: Table,
        rows: DataFrame,
        run_id: str,
        partition: Partition,
        transaction: Transaction | None,
        files: Path | None = None,
    ) -> int | None:
        names = declared_names(table, rows)
        if files:
            values: dict[str, str | None] = {name: str(value) for name, value in partition.items()}
            existing = dict.fromkeys(sorted(files.glob("*.parquet")), values)
            if not existing:
                # Even no rows make a file. An empty commit would wipe the partition.
                raise FileNotFoundError(errno.ENOENT, "its files are gone", str(files))
            return self._commit(table, names, existing, run_id, partition, transaction)
        with self._written(table, rows, run_id) as written:
            return self._commit(table, names, written, run_id, partition, transaction)

    def delete(self, table: Table, predicate: str) -> None:
        if self.exists(table):
            with self._changing(table):
                self._reader.open(table).delete(predicate, writer_properties=REWRITTEN_FILES)

    def compact(self, tables: Sequence[Table]) -> None:
        for table in tables:
            self._compact(table)

    def delete_dead_files(self, tables: Sequence[Table], age: timedelta) -> list[str]:
        for table in tables:
            self._vacuum(table, age)
        return []

    def _compact(self, table: Table) -> None:
        with self._changing(table):
            self._reader.open(table).optimize.compact(target_size=SMALL_FILE_BYTES, writer_properties=REWRITTEN_FILES)

    def _vacuum(self, table: Table, age: timedelta) -> None:
        with self._changing(table):
            live = {file.path for file in self._reader.live_files(table)}
            delete_dead_files(self.folder / table.name, live, age)

    @contextmanager
    def _draft_folder(self, run_id: str) -> Iterator[Path]:
        """Name a folder for files that await their commit. If this process is killed, a later run removes it."""
        draft = self.folder / STAGING / f"{run_id}_{uuid4().hex[:8]}"
        try:
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    @contextmanager
    def _written(self, table: Table, rows: DataFrame, run_id: str, slices: int = 1) -> Iterator[PartitionedFiles]:
        """Have the engine write the declared columns, in a folder for each partition and divided by member."""
        columns = []
        for column in table.pick(*declared_names(table, rows)):
            value = F.col(column.name).cast(column.type)
            if column.name in table.partitions:
                # Sail would name a null number's folder as if it were 0.
                value = F.coalesce(value.cast("string"), F.lit(NULL_PARTITION))
            columns.append(value.alias(column.name))
        folders = list(table.partitions)
        if slices > 1:
            columns.append(F.pmod(F.xxhash64("member_id"), F.lit(slices)).cast("string").alias(SLICE))
            folders.append(SLICE)
        with self._draft_folder(run_id) as draft:
            write_folder(rows.select(columns), draft, partitions=folders, lean=True)
            yield {file: _partition_of(file.relative_to(draft)) for file in sorted(draft.rglob("*.parquet"))}

    def _commit(
        self,
        table: Table,
        names: list[str],
        files: PartitionedFiles,
        run_id: str,
        replacing: Partition | None = None,
        transaction: Transaction | None = None,
    ) -> int | None:
        """Commit files that hold the columns `names`. Return the new version, or None if the commit was skipped."""
        folder = self.folder / table.name
        schema = Schema.from_arrow(_arrow_schema(table, names))
        transactions = [deltalake.Transaction(transaction.app_id, transaction.version)] if transaction else None
        properties = CommitProperties({"userMetadata": commit_note(run_id, transaction)}, app_transactions=transactions)
        partitions = list(table.partitions)

        with self._changing(table):
            if not self.exists(table):
                folder.mkdir(exist_ok=True)
                create_table_with_add_actions(
                    folder.as_uri(),
                    schema,
                    _link_files(files, folder),
                    partition_by=partitions,
                    configuration=PROPERTIES,
                    commit_properties=properties,
                )
                return 0

            stored = self._reader.open(table)
            if transaction and (stored.transaction_version(transaction.app_id) or 0) >= transaction.version:
                return None
            _add_new_columns(stored, schema)
            stored.create_write_transaction(
                [*_link_files(files, folder)],
                "overwrite" if replacing else "append",
                stored.schema(),
                partition_by=partitions,
                partition_filters=[(name, "=", str(value)) for name, value in (replacing or {}).items()] or None,
                commit_properties=properties,
            )
            stored.update_incremental()
            return stored.version()

    @contextmanager
    def _changing(self, table: Table) -> Iterator[None]:
        with self.locks.writing(table.name):
            # Spark keeps a checksum of this file, and refuses the table if delta-rs changes the file beneath it.
            (self.folder / table.name / "_delta_log" / "._last_checkpoint.crc").unlink(missing_ok=True)
            yield


def _arrow_schema(table: Table, names: Sequence[str]) -> pyarrow.Schema:
    return pyarrow.schema({column.name: arrow_type(column.type) for column in table.pick(*names)})


def _add_new_columns(stored: DeltaTable, schema: Schema) -> None:
    present = {field.name for field in stored.schema().fields}
    if new := [field for field in schema.fields if field.name not in present]:
        stored.alter.add_columns(new)


def _partition_of(file: Path) -> dict[str, str | None]:
    """Read the values out of a path such as `delivery_id=x/service_year=2025/file`. They never need escaping."""
    pairs = (folder.split("=", 1) for folder in file.parts[:-1])
    return {name: None if value == NULL_PARTITION else value for name, value in pairs if name != SLICE}


def _folder_of(partition: Mapping[str, object]) -> Path:
    return Path(*(f"{name}={NULL_PARTITION if value is None else value}" for name, value in partition.items()))


def _link_files(files: PartitionedFiles, table_folder: Path) -> list[AddAction]:
    """Give each file a new name in the table's folder, and return the actions that add them to its log."""
    actions = []
    for file, partition in files.items():
        metadata = pyarrow.parquet.read_metadata(file)
        if not metadata.num_rows:
            continue
        path = (_folder_of(partition) / f"part-{uuid4()}.snappy.parquet").as_posix()
        target = table_folder / path
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(file, target)
        except OSError:
            # Some file systems have no hard links.
            shutil.copyfile(file, target)
        status = target.stat()
        statistics = json.dumps({"numRecords": metadata.num_rows})
        actions.append(AddAction(path, status.st_size, partition, int(status.st_mtime * 1000), True, statistics))
    return actions

"""A warehouse's tables and files on this machine."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce
from operator import and_
from pathlib import Path
from typing import NamedTuple, TypeVar
from urllib.parse import unquote

import pyarrow
from deltalake import DeltaTable
from deltalake.exceptions import DeltaProtocolError
from pyarrow import compute, dataset, fs, parquet

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.runtime.locations import has_delta_log
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import Table, Values
from raf_spark.warehouse.access import RESULTS, Commit, own_commits
from raf_spark.warehouse.arrow.scanning import read_files

Outcome = TypeVar("Outcome")


class NeedsSparkError(InputError):
    pass


class LiveFile(NamedTuple):
    """A file of a table, as Delta's log describes it."""

    path: Path
    size: int
    rows: int | None
    partition: Values

    def count_rows(self) -> int:
        """Count the rows that are on the disk: none, unless the file has the size that the log says."""
        if not self.path.is_file() or self.path.stat().st_size != self.size:
            return 0
        return _count_file(self.path) if self.rows is None else self.rows


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.location = str(path)

    def exists(self, table: Table) -> bool:
        return has_delta_log(self.path / table.name)

    def read(self, table: Table, version: int | None = None) -> dataset.Dataset:
        # Arrow's own file system is far quicker than the one that delta-rs lends it.
        files = fs.SubTreeFileSystem(str(self.path / table.name), fs.LocalFileSystem())
        try:
            return self.open(table, version).to_pyarrow_dataset(filesystem=files)
        except DeltaProtocolError:
            raise _needs_spark(table) from None

    def read_copy(self, owner_id: str, name: str) -> dataset.Dataset:
        """Open a run's or an analysis's own copy of a table."""
        return dataset.dataset(sorted((self.path / RESULTS / owner_id / name).glob("*.parquet")))

    def count_copy(self, owner_id: str, name: str) -> int | None:
        return count_folder(self.path / RESULTS / owner_id / name)

    def collect(self, table: Table, columns: Sequence[str] = (), **among: Sequence[str]) -> list[Values]:
        if not self.exists(table):
            return []
        stored = self.read(table)
        present = [name for name in columns if name in stored.schema.names] or None
        tests = [compute.field(name).isin(pyarrow.array(values, pyarrow.string())) for name, values in among.items()]
        found = (
            read_files(stored, list(stored.get_fragments()), reduce(and_, tests), present)
            if tests
            else stored.to_table(present)
        )
        rows: list[Values] = found.to_pylist()
        return rows

    def count_rows(self, table: Table, by: str) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for file in self.live_files(table):
            if by in file.partition:
                counts[file.partition[by]] += file.count_rows()
                continue
            with suppress(OSError, pyarrow.ArrowInvalid):
                for group in (
                    parquet.ParquetFile(file.path).read([by])[by].cast(pyarrow.string()).value_counts().to_pylist()
                ):
                    counts[group["values"]] += group["counts"]
        return dict(counts)

    def live_files(self, table: Table) -> list[LiveFile]:
        """List the files of the table's latest version."""
        if not self.exists(table):
            return []
        stored = self.open(table)
        if "deletionVectors" in (stored.protocol().reader_features or ()):
            raise _needs_spark(table)
        files = []
        for action in pyarrow.table(stored.get_add_actions(flatten=True)).to_pylist():
            path = self.path / table.name / unquote(action["path"])
            partition = {name: action[f"partition.{name}"] for name in table.partitions}
            files.append(LiveFile(path, action["size_bytes"], action.get("num_records"), partition))
        return files

    def commits(self, table: Table) -> list[Commit]:
        return own_commits((commit["version"], commit.get("userMetadata")) for commit in self.open(table).history())

    def open(self, table: Table, version: int | None = None) -> DeltaTable:
        return DeltaTable((self.path / table.name).as_uri(), version)


def count_folder(folder: Path) -> int | None:
    """Count the rows of a folder of Parquet files from their footers. Return None if it has no file."""
    files = list(folder.glob("*.parquet"))
    return sum(map(_count_file, files)) if files else None


def _count_file(path: Path) -> int:
    """Count a Parquet file's rows. One that is cut off has none that can be read."""
    try:
        return int(parquet.read_metadata(path).num_rows)
    except (FileNotFoundError, pyarrow.ArrowInvalid):
        return 0


def _needs_spark(table: Table) -> NeedsSparkError:
    return NeedsSparkError(
        f"The table {table.name} has a Delta feature, such as deletion vectors, that only Spark reads here."
    )


def retry_if_republished(
    folder: Folder, choose: Callable[[], list[RunRecord]], read: Callable[[list[RunRecord]], Outcome]
) -> Outcome:
    """Read the published runs, and again if one was replaced meanwhile, since its files may then have been removed."""

    def log_version() -> int | None:
        return folder.open(tables.RUNS).version() if folder.exists(tables.RUNS) else None

    def was_replaced(runs: list[RunRecord], version: int | None) -> bool:
        # Choosing loads the runs' whole records, which is slow after hundreds of appends.
        return log_version() != version and [run.run_id for run in choose()] != [run.run_id for run in runs]

    while True:
        version = log_version()
        runs = choose()
        try:
            outcome = read(runs)
        except Exception:
            if not was_replaced(runs, version):
                raise
        else:
            if not was_replaced(runs, version):
                return outcome

"""Read the tables and Parquet files of a local warehouse with Arrow."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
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

# Read some members' rows out of Parquet files that hold many more.


def scan(
    rows: dataset.Dataset,
    is_theirs: compute.Expression,
    test: compute.Expression | None = None,
    columns: Sequence[str] | None = None,
) -> pyarrow.Table:
    """Return the rows that pass both `is_theirs`, which may test only `member_id`, and `test`."""
    both = is_theirs if test is None else is_theirs & test

    def narrowed(file: dataset.ParquetFileFragment) -> dataset.ParquetFileFragment:
        # Parquet's statistics rule out most row groups, if the file is in order of member.
        candidates = file if _has_views(file) else file.subset(is_theirs, rows.schema)
        possible = [group.id for group in candidates.row_groups]
        return file.subset(row_group_ids=_holding(file, possible, is_theirs) if possible else [])

    with ThreadPoolExecutor(pyarrow.cpu_count()) as pool:
        files = [file for file in pool.map(narrowed, rows.get_fragments(both)) if file.num_row_groups]
    return read_files(rows, files, both, columns)


def read_files(
    rows: dataset.Dataset,
    files: Sequence[dataset.ParquetFileFragment],
    test: compute.Expression,
    columns: Sequence[str] | None = None,
) -> pyarrow.Table:
    """Read the rows that pass the test, from some of a dataset's files."""
    with_views = [file for file in files if _has_views(file)]
    others = [file for file in files if not _has_views(file)]
    parts = [only_files(rows, others).to_table(columns, filter=test)]
    for batch in only_files(rows, with_views).to_batches():
        parts.append(pyarrow.table(batch).filter(test).select(parts[0].column_names))
    return pyarrow.concat_tables(parts)


def only_files(rows: dataset.Dataset, files: Sequence[dataset.ParquetFileFragment]) -> dataset.Dataset:
    return dataset.FileSystemDataset(files, rows.schema, rows.format, rows.filesystem)


def _has_views(file: dataset.ParquetFileFragment) -> bool:
    """Return whether delta-rs rewrote the file. It declares text as views, whose statistics Arrow fails to compare."""
    return pyarrow.string_view() in file.physical_schema.types


def _holding(file: dataset.ParquetFileFragment, groups: list[int], is_theirs: compute.Expression) -> list[int]:
    """Return the row groups that have one of the members. Only their ids are read."""
    index = file.metadata.schema.names.index("member_id")
    # Where ids repeat, Parquet has each once in a dictionary, and testing that is enough.
    has_dictionary = file.metadata.row_group(groups[0]).column(index).has_dictionary_page
    parts = []
    with file.open() as source:
        reader = parquet.ParquetFile(source, metadata=file.metadata, read_dictionary=["member_id"] * has_dictionary)
        for group in groups:
            for ids in reader.read_row_group(group, ["member_id"], use_threads=False)[0].chunks:
                if pyarrow.types.is_dictionary(ids.type) and not ids.null_count:
                    ids = ids.dictionary
                ids = ids.cast(pyarrow.string())
                parts.append(pyarrow.table({"member_id": ids, "group": pyarrow.repeat(group, len(ids))}))
    return sorted(set(pyarrow.concat_tables(parts).filter(is_theirs)["group"].to_pylist())) if parts else []


# A warehouse's tables and files on this machine.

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

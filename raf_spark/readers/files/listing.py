"""Find what a location holds: files, the files inside zip archives, and Delta tables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.files.archives import is_archive, unpack
from raf_spark.readers.files.input_file import InputFile
from raf_spark.runtime.delta_features import live_files
from raf_spark.runtime.locations import glob_matches, has_delta_log, local_path, walk_to_tables
from raf_spark.runtime.storage import is_delta, remote_files
from raf_spark.settings import Settings

DELTA_FOLDERS = {"_delta_log", "_change_data"}


@dataclass
class Contents:
    """`tables` maps the name of each Delta table to its location. The two differ for a table in an archive."""

    files: list[InputFile] = field(default_factory=list)
    tables: dict[str, str] = field(default_factory=dict)


def existing_contents(spark: SparkSession, location: str, settings: Settings) -> Contents:
    contents = list_contents(spark, location, settings)
    if not contents.files and not contents.tables:
        raise InputError(f"{location}: no such file, folder or table, or it holds no files. Check the path.")
    return contents


def list_contents(spark: SparkSession, location: str, settings: Settings) -> Contents:
    """List a path, folder or glob, without hidden files such as `_SUCCESS`, or those that a Delta log has removed."""
    if (path := local_path(location)) is None:
        return _remote_contents(spark, location)
    if archive := next((parent for parent in path.parents if parent.is_file() and is_archive(parent)), None):
        return _archive_contents(spark, archive, path.relative_to(archive), settings)

    files, tables = _local_contents(path)
    contents = Contents(tables={str(table): str(table) for table in tables})
    for file in files:
        if is_archive(file):
            members = _archive_contents(spark, file, Path(), settings)
            contents.files += members.files
            contents.tables |= members.tables
        else:
            status = file.stat()
            contents.files.append(InputFile(str(file), status.st_size, revision=(status.st_ino, status.st_ctime_ns)))
    return contents


def _archive_contents(spark: SparkSession, archive: Path, members: Path, settings: Settings) -> Contents:
    """List the `members` of an archive: all of them, or a name or glob."""
    folder = unpack(spark, archive, settings)
    files, tables = _local_contents(folder / members)

    def name_of(path: Path) -> str:
        return str(archive / path.relative_to(folder))

    return Contents(
        [InputFile(name_of(file), file.stat().st_size, unpacked_path=str(file)) for file in files],
        {name_of(table): str(table) for table in tables},
    )


def _local_contents(path: Path) -> tuple[list[Path], list[Path]]:
    """Return the files at a path or glob, and the Delta tables that lie wholly within it."""
    if path.is_file() and path.name.startswith(("_", ".")):
        raise InputError(f"{path}: Spark skips a file whose name starts with _ or a dot. Rename it.")
    files: set[Path] = set()
    tables: set[Path] = set()
    for match in glob_matches(path):
        base = match if match.is_dir() else match.parent
        for found in walk_to_tables(match):
            if DELTA_FOLDERS.isdisjoint(found.parts) and not any(map(_is_hidden, found.relative_to(base).parts)):
                (tables if found.is_dir() else files).add(found)
    outside_tables = sorted(file for file in files if tables.isdisjoint(file.parents))
    return list(_without_dead_files(outside_tables)), sorted(tables)


def _without_dead_files(files: list[Path]) -> Iterator[Path]:
    """Leave out the Parquet files that lie in a Delta table, but that its log no longer lists."""
    is_table = cache(has_delta_log)
    live_files_of = cache(live_files)
    for file in files:
        table = next(filter(is_table, file.parents), None) if file.suffix == ".parquet" else None
        if table is None or file in live_files_of(table):
            yield file


def _remote_contents(spark: SparkSession, location: str) -> Contents:
    contents = Contents()
    is_table = cache(partial(is_delta, spark))
    for file in remote_files(spark, location):
        table = next(filter(is_table, _possible_tables(file.path)), None)
        if table is None:
            contents.files.append(InputFile(file.path, file.size, str(file.modified)))
        elif len(table.split("/")) >= len(location.rstrip("/").split("/")):
            contents.tables[table] = table
        else:
            raise InputError(f"{location} is a part of the Delta table {table}. Give the whole table's folder.")
    return contents


def _possible_tables(uri: str) -> Iterator[str]:
    """Yield the folders that could be a remote Parquet file's Delta table. Asking Spark about each is slow."""
    if not uri.endswith(".parquet"):
        return
    # A table's files lie in its own folder, in its partitions' folders, or under a random prefix of two characters.
    folder = re.sub(r"(/[^/]+=[^/]*)*/[^/]+$", "", uri)
    yield folder
    if re.search(r"[^/]/\w\w$", folder):
        yield folder.rpartition("/")[0]


def _is_hidden(name: str) -> bool:
    # `~$` marks the lock file of a workbook that is open in Excel.
    return bool(re.match(r"[_.]|~\$", name))

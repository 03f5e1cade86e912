"""List the files and Delta tables at a location, unpack zip archives, and detect each file's container."""

import re
import shutil
import stat
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Literal

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.files.input_file import InputFile
from raf_spark.runtime.engines import live_files
from raf_spark.runtime.locations import glob_matches, has_delta_log, local_path, walk_to_tables
from raf_spark.runtime.storage import is_delta, new_scratch_folder, remote_files
from raf_spark.settings import Settings

# Unpack zip archives into a scratch folder, within limits. A member is then known as `ARCHIVE/ITS_NAME`.

ZIP_MAGIC = b"PK\x03\x04"
MAX_MEMBERS = 10_000
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
# Office and OpenDocument files are zips too, and have one of these members.
DOCUMENT_MEMBERS = {"[Content_Types].xml", "mimetype"}
ENCRYPTED = 0x1

# An archive is often both inputs of a run, and is listed again once it has been read.
_unpacked: dict[tuple[Path, int, int, str | None], Path] = {}


def is_archive(path: Path) -> bool:
    """Tell by its content whether a file is a zip of other files. CMS's CCLF archive has no .zip in its name."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return False
    try:
        with path.open("rb") as file:
            if file.read(len(ZIP_MAGIC)) != ZIP_MAGIC:
                return False
        with zipfile.ZipFile(path) as archive:
            return DOCUMENT_MEMBERS.isdisjoint(archive.namelist())
    except zipfile.BadZipFile:
        raise _damaged(path) from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def unpack(spark: SparkSession, path: Path, settings: Settings) -> Path:
    """Return a folder with the archive's members. Its path ends with the archive's own, which names its rows."""
    status = path.stat()
    version = (path, status.st_ino, status.st_ctime_ns, settings.scratch_folder)
    if version in _unpacked and _unpacked[version].is_dir():
        return _unpacked[version]

    scratch = new_scratch_folder(spark, settings, str(path))
    folder = scratch / path.relative_to(path.anchor)
    try:
        with zipfile.ZipFile(path) as archive:
            members = _checked_members(path, archive, settings, shutil.disk_usage(scratch).free)
            folder.mkdir(parents=True)
            for name, member in members.items():
                _extract(archive, member, folder / name)
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise _damaged(path) from None
    except NotImplementedError:
        raise InputError(f"{path} is compressed in a way that we cannot read, such as Deflate64. Unzip it.") from None
    except OSError as error:
        raise InputError(f"Cannot unpack {path}: {error.strerror or error}. Unzip it, and give the folder.") from None
    _unpacked[version] = folder
    return folder


def _checked_members(
    path: Path, archive: zipfile.ZipFile, settings: Settings, free_bytes: int
) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """Return the archive's files by name. Their stated sizes can be trusted, as `zipfile` never reads past them."""
    members = [member for member in archive.infolist() if not member.filename.endswith(("/", "\\"))]
    if len(members) > MAX_MEMBERS:
        raise InputError(f"{path} has over {MAX_MEMBERS:,} files, which is our limit. Unzip it, and give the folder.")
    size = sum(member.file_size for member in members)
    if size > settings.max_unzipped_size:
        limit = settings.max_unzipped_size.human_readable(decimal=True)
        raise InputError(f"{path} unpacks to over {limit}. Raise `max_unzipped_size`, or unzip it and give the folder.")
    if size > free_bytes:
        raise InputError(f"There is no room to unpack {path}. Set `scratch_folder` to a folder on a larger disk.")
    if any(member.flag_bits & ENCRYPTED for member in members):
        raise InputError(f"{path} is encrypted. Unzip it with its password, and give the folder.")

    by_name = {PurePosixPath(member.filename.replace("\\", "/")): member for member in members}
    if len(by_name) < len(members):
        raise InputError(f"{path} has two files of the same name. Get a copy that has each once.")
    if any(_points_outside(name, member) for name, member in by_name.items()):
        raise InputError(f"{path} has a link, or a name that points outside the archive. Get a copy that has neither.")
    return by_name


def _points_outside(name: PurePosixPath, member: zipfile.ZipInfo) -> bool:
    is_link = stat.S_ISLNK(member.external_attr >> 16)
    return is_link or ".." in name.parts or bool(PureWindowsPath(name).anchor)


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with archive.open(member) as packed, target.open("xb") as file:
        shutil.copyfileobj(packed, file)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is a cut-off or damaged zip file. Get a whole copy of it.")


# Tell Parquet, workbooks, SAS data sets and text apart.

FOREIGN = {b"%PDF": "a PDF", b"\xd0\xcf\x11\xe0": "an old or encrypted Office file"}


def container_of(spark: SparkSession, file: InputFile) -> Literal["parquet", "workbook", "sas", "text"]:
    if file.path.lower().endswith(".sas7bdat"):
        return "sas"
    if file.stamp and file.path.endswith(".parquet"):
        return "parquet"
    head, _ = file.head(spark)
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith(ZIP_MAGIC) and (file.path.lower().endswith(WORKBOOK_SUFFIXES) or b"xl/work" in head):
        return "workbook"
    if head.startswith(ZIP_MAGIC):
        raise InputError(
            f"{file.path} is a document, a zip inside a zip, or a zip in an object store, and none of those can be "
            "read. Unzip it, or give the data as CSV, .xlsx or Parquet."
        )
    for magic, name in FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{file.path} is {name}, which cannot be read. Give the data as CSV, .xlsx or Parquet.")
    return "text"


# Find what a location holds: files, the files inside zip archives, and Delta tables.

DELTA_FOLDERS = {"_delta_log", "_change_data"}


@dataclass
class Contents:
    """The files and Delta tables at a location.

    `tables` maps the name of each Delta table to its location. The two differ for a table in an archive.
    """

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

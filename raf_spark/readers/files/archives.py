"""Unpack zip archives into a scratch folder, within limits. A member is then known as `ARCHIVE/ITS_NAME`."""

import shutil
import stat
import zipfile
import zlib
from pathlib import Path, PurePosixPath, PureWindowsPath

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.runtime.scratch import new_scratch_folder
from raf_spark.settings import Settings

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

"""Find an input's files, and look at how each one begins."""

import glob
import gzip
import hashlib
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.runtime.locations import escape_glob, for_spark, local_path
from raf_spark.runtime.storage import remote_files

HEAD_BYTES = 2 * 2**20
HEAD_LINES = 2000
GZIP_MAGIC = b"\x1f\x8b"


@dataclass(frozen=True)
class InputFile:
    """A file on this machine, or one that only Spark can reach, which then has a `stamp`.

    A local file's `revision` is its inode and the time of its last change, so it differs once the file is rewritten.
    """

    path: str
    size: int
    stamp: str | None = None
    revision: tuple[int, int] | None = None

    @property
    def pattern(self) -> str:
        """The path as Spark's readers want it."""
        return escape_glob(self.path if self.stamp else for_spark(Path(self.path)))

    def fingerprint(self) -> str:
        """Tells whether a file was loaded before: by content where it can be read here, else by path and time."""
        digest = hashlib.sha256()
        if self.stamp:
            digest.update(f"{self.path} {self.size} {self.stamp}".encode())
        else:
            with Path(self.path).open("rb") as file:
                while chunk := file.read(HEAD_BYTES):
                    digest.update(chunk)
        return digest.hexdigest()[:32]

    def head(self, spark: SparkSession, most_lines: int = HEAD_LINES) -> tuple[bytes, bool]:
        """The first bytes, uncompressed, and whether they are the whole file."""
        if self.stamp:
            lines = spark.read.text(self.pattern, lineSep="\n").select(F.col("value").cast("binary"))
            rows = lines.limit(most_lines).collect()
            return b"".join(bytes(row[0]) + b"\n" for row in rows), len(rows) < most_lines
        try:
            with Path(self.path).open("rb") as file:
                is_gzip = file.peek(2).startswith(GZIP_MAGIC)
                if is_gzip != self.path.endswith(".gz") and self.size:
                    raise InputError(
                        f"{self.path}: a file's name must end in .gz if, and only if, it is gzip. Rename it."
                    )
                content = (gzip.GzipFile(fileobj=file) if is_gzip else file).read(HEAD_BYTES + 1)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{self.path} is a cut-off or damaged gzip file. Get a whole copy of it.") from None
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None
        return content[:HEAD_BYTES], len(content) <= HEAD_BYTES


def name_of(files: Sequence[InputFile]) -> str:
    return files[0].path + (f" and {len(files) - 1} more" if len(files) > 1 else "")


def paths_of(files: Sequence[InputFile]) -> tuple[str, ...]:
    return tuple(file.path for file in files)


def existing_files(spark: SparkSession, location: str) -> list[InputFile]:
    if not (files := list_files(spark, location)):
        raise InputError(f"{location}: no such file, folder or table, or it holds no files. Check the path.")
    return files


def list_files(spark: SparkSession, location: str) -> list[InputFile]:
    """The files of a path, folder or glob, but for hidden ones such as `_SUCCESS`."""
    if (path := local_path(location)) is not None:
        return local_files(path)
    return [InputFile(file.path, file.size, str(file.modified)) for file in remote_files(spark, location)]


def local_files(path: Path) -> list[InputFile]:
    matches = [path] if path.exists() else map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    files = set()
    for match in matches:
        if match == path and path.is_file() and path.name.startswith(("_", ".")):
            raise InputError(f"{path}: Spark skips a file whose name starts with _ or a dot. Rename it.")
        inside = match.rglob("*") if match.is_dir() else [match]
        base = match if match.is_dir() else match.parent
        files |= {file for file in inside if file.is_file() and not any(map(_is_hidden, file.relative_to(base).parts))}
    return [_local_file(file) for file in sorted(files)]


def _local_file(path: Path) -> InputFile:
    status = path.stat()
    return InputFile(str(path), status.st_size, revision=(status.st_ino, status.st_ctime_ns))


def _is_hidden(name: str) -> bool:
    # `~$` marks the lock file of a workbook that is open in Excel.
    return bool(re.match(r"[_.]|~\$", name))

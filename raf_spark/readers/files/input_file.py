"""One file of an input: where it is, how it begins, and how it is recognized when it is given again."""

import gzip
import hashlib
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.runtime import regex, scratch
from raf_spark.runtime.locations import escape_glob, for_spark

HEAD_BYTES = 2 * 2**20
HEAD_LINES = 2000
GZIP_MAGIC = b"\x1f\x8b"


@dataclass(frozen=True)
class InputFile:
    """A file on this machine, or one that only Spark can reach, which then has a `stamp`.

    A local file's `revision` is its inode and the time of its last change, so it differs once the file is rewritten.
    The `path` of an archive's member is `ARCHIVE/ITS_NAME`, and its content is at `unpacked_path`.
    """

    path: str
    size: int
    stamp: str | None = None
    revision: tuple[int, int] | None = None
    unpacked_path: str | None = None

    @property
    def real_path(self) -> str:
        return self.unpacked_path or self.path

    @property
    def pattern(self) -> str:
        """The path as Spark's readers want it."""
        return escape_glob(self.path if self.stamp else for_spark(Path(self.real_path)))

    def fingerprint(self) -> str:
        """Tells whether a file was loaded before: by content where it can be read here, else by path and time."""
        digest = hashlib.sha256()
        if self.stamp:
            digest.update(f"{self.path} {self.size} {self.stamp}".encode())
        else:
            with Path(self.real_path).open("rb") as file:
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
            with Path(self.real_path).open("rb") as file:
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


def with_given_paths(rows: DataFrame, files: Sequence[InputFile]) -> DataFrame:
    """Name the rows of unpacked files by their archive, in place of the scratch folder."""
    if not any(file.unpacked_path for file in files):
        return rows
    return rows.withColumn("source_file", regex.replace("source_file", f"^.*?/{scratch.PREFIX}[^/]+/", "file:/"))

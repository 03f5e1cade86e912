"""One file of an input: its location, first bytes, encoding and fingerprint."""

import codecs
import gzip
import hashlib
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.runtime import regex
from raf_spark.runtime.locations import escape_glob, for_spark
from raf_spark.runtime.storage import SCRATCH_PREFIX

# One file of an input: where it is, how it begins, and how it is recognized when it is given again.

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
        """Return a fingerprint that shows whether the file was loaded before: by content if it is local, else by path
        and time.
        """
        digest = hashlib.sha256()
        if self.stamp:
            digest.update(f"{self.path} {self.size} {self.stamp}".encode())
        else:
            with Path(self.real_path).open("rb") as file:
                while chunk := file.read(HEAD_BYTES):
                    digest.update(chunk)
        return digest.hexdigest()[:32]

    def head(self, spark: SparkSession, most_lines: int = HEAD_LINES) -> tuple[bytes, bool]:
        """Return the first bytes, uncompressed, and whether they are the whole file."""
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
    return rows.withColumn("source_file", regex.replace("source_file", f"^.*?/{SCRATCH_PREFIX}[^/]+/", "file:/"))


# What all text files have in common: an encoding, and lines of a bounded length.

MAX_LINE_LENGTH = 2**20
LONG_LINE = f"a line has over {MAX_LINE_LENGTH:,} characters, which is our limit: check the line ends"
SAMPLE_BYTES = 200


def wide_encoding(head: bytes, *, is_stated: bool = False) -> str | None:
    """Detect the byte order of UTF-16, or return None.

    Without a byte-order mark, every other byte of ASCII text is zero.
    """
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "UTF-16"
    sample = head[:SAMPLE_BYTES]
    odd = sample[1::2].count(0)
    even = sample[0::2].count(0)
    if is_stated or max(odd, even) > len(sample) / 3:
        return "UTF-16LE" if odd >= even else "UTF-16BE"
    return None


def opening(spark: SparkSession, file: InputFile) -> bytes:
    """Return a file's first bytes with one byte per ASCII character, and without a byte-order mark."""
    head, _ = file.head(spark)
    if encoding := wide_encoding(head):
        return head.decode(encoding, "ignore").encode()
    return head.removeprefix(codecs.BOM_UTF8)


def check_line_length(path: str, length: int, limit: int = MAX_LINE_LENGTH) -> None:
    if length > limit:
        raise InputError(f"{path} has a line of over {limit:,} characters, which is our limit. Check its line ends.")

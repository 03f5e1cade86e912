"""What all text files have in common: an encoding, and lines of a bounded length."""

import codecs

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.files.input_file import InputFile

LONGEST_LINE = 2**20
LONG_LINE = f"a line has over {LONGEST_LINE:,} characters, which is our limit: check the line ends"
SAMPLE_BYTES = 200


def wide_encoding(head: bytes, *, is_stated: bool = False) -> str | None:
    """Which UTF-16 this is, if any. Without a byte-order mark, every other byte of plain letters is zero."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "UTF-16"
    sample = head[:SAMPLE_BYTES]
    odd = sample[1::2].count(0)
    even = sample[0::2].count(0)
    if is_stated or max(odd, even) > len(sample) / 3:
        return "UTF-16LE" if odd >= even else "UTF-16BE"
    return None


def opening(spark: SparkSession, file: InputFile) -> bytes:
    """How the file would begin with one byte to a plain letter, and no byte-order mark."""
    head, _ = file.head(spark)
    if encoding := wide_encoding(head):
        return head.decode(encoding, "ignore").encode()
    return head.removeprefix(codecs.BOM_UTF8)


def check_line_length(path: str, length: int, limit: int = LONGEST_LINE) -> None:
    if length > limit:
        raise InputError(f"{path} has a line of over {limit:,} characters, which is our limit. Check its line ends.")

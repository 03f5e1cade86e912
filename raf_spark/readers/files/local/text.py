"""Cut a local text file into lines, a few megabytes at a time."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import IO

import pyarrow
from pyarrow import compute

RANGE_BYTES = 32 * 2**20
CHUNK_BYTES = 4 * 2**20
LINES = pyarrow.schema({"value": pyarrow.string(), "content": pyarrow.binary()})
WHOLE = pyarrow.schema({"value": pyarrow.string()})
READ_ERRORS = (OSError, EOFError, zlib.error, UnicodeError, pyarrow.ArrowInvalid)


@dataclass(frozen=True)
class ByteRange:
    """Whole lines of a file. With no `end`, it runs to the end of the file."""

    path: str
    start: int = 0
    end: int | None = None


def byte_ranges(path: str, separator: str | None = None, *, can_split: bool) -> list[ByteRange]:
    """Divide a file at the ends of lines, so that its parts can be read in parallel."""
    if not can_split or path.endswith(".gz"):
        return [ByteRange(path)]
    mark = (separator or "\n").encode()
    starts = {0}
    with Path(path).open("rb") as file:
        for offset in range(RANGE_BYTES, Path(path).stat().st_size, RANGE_BYTES):
            file.seek(offset)
            if (found := file.read(CHUNK_BYTES).find(mark)) >= 0:
                starts.add(offset + found + len(mark))
    return [ByteRange(path, start or 0, end) for start, end in pairwise([*sorted(starts), None])]


def read_lines(part: ByteRange, encoding: str | None, separator: str | None) -> Iterator[pyarrow.Table]:
    """Yield tables of the schema LINES."""
    if encoding is None:
        batches = split_lines(_chunks(part), separator)
    else:
        batches = map(_as_spark_reads_utf16, split_lines(decoded_chunks(part, encoding), separator or "\n"))
    for lines in batches:
        yield pyarrow.table([as_text(lines), lines], schema=LINES)


def read_whole(path: str, encoding: str) -> Iterator[pyarrow.Table]:
    """Yield one table of the schema WHOLE."""
    with _open(path) as file:
        yield pyarrow.table([[file.read().decode(encoding)]], schema=WHOLE)


def decoded_chunks(part: ByteRange, encoding: str) -> Iterator[bytes]:
    """Yield the range as valid UTF-8. Bytes that are not of the encoding become U+FFFD."""
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    for chunk in _chunks(part):
        yield decoder.decode(chunk).encode()
    yield decoder.decode(b"", final=True).encode()


def split_lines(chunks: Iterator[bytes], separator: str | None = None) -> Iterator[pyarrow.BinaryArray]:
    """Yield arrays of lines. The separator is one ASCII character; with none, LF, CRLF and CR each end a line."""
    mark = (separator or "\n").encode()
    unfinished = io.BytesIO()
    for chunk in chunks if separator else _with_lf_endings(chunks):
        finished, found, rest = chunk.rpartition(mark)
        unfinished.write(finished)
        if found:
            yield compute.split_pattern(pyarrow.array([unfinished.getvalue()]), mark).values
            unfinished = io.BytesIO()
        unfinished.write(rest)
    if last := unfinished.getvalue():
        yield pyarrow.array([last])


def as_text(lines: pyarrow.BinaryArray) -> pyarrow.StringArray:
    """Decode UTF-8. Bytes that are not UTF-8 become U+FFFD."""
    try:
        return lines.cast(pyarrow.string())
    except pyarrow.ArrowInvalid:
        return pyarrow.array([line.decode(errors="replace") for line in lines.to_pylist()], pyarrow.string())


def _open(path: str) -> IO[bytes] | gzip.GzipFile:
    return gzip.open(path) if path.endswith(".gz") else Path(path).open("rb")


def _chunks(part: ByteRange) -> Iterator[bytes]:
    """Yield the range's bytes, without the file's UTF-8 byte-order mark."""
    with _open(part.path) as file:
        file.seek(part.start)
        if part.start == 0 and file.read(len(codecs.BOM_UTF8)) != codecs.BOM_UTF8:
            file.seek(0)
        while chunk := file.read(CHUNK_BYTES if part.end is None else min(CHUNK_BYTES, part.end - file.tell())):
            yield chunk


def _with_lf_endings(chunks: Iterator[bytes]) -> Iterator[bytes]:
    follows_cr = False
    for chunk in filter(None, chunks):
        # A CRLF can straddle two chunks.
        rest = chunk.removeprefix(b"\n") if follows_cr else chunk
        follows_cr = chunk.endswith(b"\r")
        yield rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in rest else rest


def _as_spark_reads_utf16(lines: pyarrow.BinaryArray) -> pyarrow.BinaryArray:
    """Spark does not count the empty lines of UTF-16, and we drop the CR of each CRLF afterwards."""
    not_empty = lines.filter(compute.greater(compute.binary_length(lines), 0))
    return compute.replace_substring_regex(not_empty, r"\r\z", "")

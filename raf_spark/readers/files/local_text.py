"""Parse local text files into lines, CSV cells and JSON structs, exactly as Spark's readers do."""

import codecs
import gzip
import io
import json
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy
import pyarrow
from pyarrow import compute, csv, types

from raf_spark.readers.files.dialect import Dialect
from raf_spark.readers.files.input_file import MAX_LINE_LENGTH
from raf_spark.runtime.failures import unclosed_quote

# Cut a local text file into lines, a few megabytes at a time.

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
    """Decode UTF-8. Invalid bytes become U+FFFD."""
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
    """Drop empty lines as Spark does in UTF-16, and then remove the CR of each CRLF."""
    not_empty = lines.filter(compute.greater(compute.binary_length(lines), 0))
    return compute.replace_substring_regex(not_empty, r"\r\z", "")


# Split delimited text into cells as Spark's CSV reader does, stray quotes included.
#
# Arrow splits the regular records, which are nearly all of them. Python splits the rest.

QUOTED = r'"(?:[^"]|"")*"'


def schema_of(dialect: Dialect) -> pyarrow.Schema:
    return pyarrow.schema(dict.fromkeys((*dialect.cell_names, "unsplit"), pyarrow.string()))


def read_cells(part: ByteRange, dialect: Dialect) -> Iterator[pyarrow.Table]:
    """Yield tables of `schema_of(dialect)`."""
    lines = (batch.view(pyarrow.string()) for batch in split_lines(decoded_chunks(part, dialect.encoding)))
    batches = _join_quoted_lines(lines, dialect.delimiter, part.path) if dialect.spans_lines else lines
    not_blank = r"(?s)." if dialect.spans_lines and dialect.delimiter == "\t" else r"[^\x00-\x20]"
    header_is_next = part.start == 0 and len(dialect.above) == 1
    for batch in batches:
        records = batch.filter(compute.match_substring_regex(batch, not_blank))
        if header_is_next and len(records):
            records = records[1:]
            header_is_next = False
        if len(records):
            yield _split_records(records, dialect)


def _join_quoted_lines(
    batches: Iterator[pyarrow.StringArray], delimiter: str, path: str
) -> Iterator[pyarrow.StringArray]:
    """Turn lines into records: a line that ends inside a quoted value continues on the next."""
    started: list[str] = []
    length = 0
    for lines in batches:
        records = []
        are_regular = compute.match_substring_regex(lines, _regular_record(delimiter))
        for line, is_regular in zip(lines.to_pylist(), are_regular.to_pylist(), strict=True):
            if is_regular and not started:
                records.append(line)
                continue
            _, is_open = _split_record(f'"{line}' if started else line, delimiter)
            started.append(line)
            length += len(line) + 1
            if not is_open:
                records.append("\n".join(started))
                started = []
                length = 0
            elif length > MAX_LINE_LENGTH:
                raise unclosed_quote(path)
        yield pyarrow.array(records, pyarrow.string())
    if started:
        yield pyarrow.array(["\n".join(started)], pyarrow.string())


def _split_records(records: pyarrow.StringArray, dialect: Dialect) -> pyarrow.Table:
    is_regular = _are_regular(records, dialect)
    is_irregular = compute.invert(is_regular)
    regular = _split_with_arrow(_without_padding(records.filter(is_regular), dialect.delimiter), dialect)
    if len(regular) == len(records):
        return regular
    irregular = _split_with_python(records.filter(is_irregular).to_pylist(), dialect)
    indices = [compute.indices_nonzero(mask).to_numpy() for mask in (is_regular, is_irregular)]
    return pyarrow.concat_tables([regular, irregular]).take(numpy.argsort(numpy.concatenate(indices)))


def _are_regular(records: pyarrow.StringArray, dialect: Dialect) -> pyarrow.BooleanArray:
    """Tell which records have the right width, and nothing that Arrow and Spark would read differently."""
    is_well_formed = compute.match_substring_regex(records, _regular_record(dialect.delimiter))
    has_quotes = compute.match_substring(records, '"')
    if compute.any(has_quotes).as_py():
        # `_without_padding` would change a quoted value that holds a delimiter and a space.
        is_padded = compute.match_substring_regex(records, _padding(dialect.delimiter))
        is_well_formed = compute.and_not(is_well_formed, compute.and_(has_quotes, is_padded))
        records = compute.replace_substring_regex(records, r'"[^"]*"', "")
    has_width = compute.equal(compute.count_substring(records, dialect.delimiter), dialect.width - 1)
    return compute.and_(is_well_formed, has_width)


def _regular_record(delimiter: str) -> str:
    """Return the pattern of a record with no stray quote, and no control character outside quotes."""
    cell = rf'(?:{QUOTED}|[^"\x00-\x1f{delimiter}]*)'
    return rf"^{cell}(?:[{delimiter}]{cell})*\z"


def _padding(delimiter: str) -> str:
    return rf"(^|[{delimiter}]) +"


def _without_padding(records: pyarrow.StringArray, delimiter: str) -> pyarrow.StringArray:
    """Drop the spaces before each cell, as Spark does except where tabs are the delimiter."""
    if delimiter == "\t" or not compute.any(compute.match_substring_regex(records, _padding(delimiter))).as_py():
        return records
    return compute.replace_substring_regex(records, _padding(delimiter), r"\1")


def _split_with_arrow(records: pyarrow.StringArray, dialect: Dialect) -> pyarrow.Table:
    if not len(records):
        return schema_of(dialect).empty_table()
    as_list = pyarrow.ListArray.from_arrays([0, len(records)], records)
    # Arrow would take a U+FEFF at the very start for a byte-order mark, so an empty line comes first.
    content = b"\n" + compute.binary_join(as_list, "\n")[0].as_buffer().to_pybytes() + b"\n"
    cells = csv.read_csv(
        io.BytesIO(content),
        csv.ReadOptions(column_names=dialect.cell_names, use_threads=False, block_size=len(content) + 1),
        csv.ParseOptions(delimiter=dialect.delimiter, newlines_in_values=True),
        csv.ConvertOptions(column_types=schema_of(dialect), null_values=[""], strings_can_be_null=True),
    )
    return cells.append_column("unsplit", pyarrow.nulls(len(cells), pyarrow.string()))


def _split_with_python(records: list[str], dialect: Dialect) -> pyarrow.Table:
    rows = []
    for record in records:
        cells, _ = _split_record(record, dialect.delimiter)
        padded = [cell or None for cell in cells] + [None] * (dialect.width - len(cells))
        rows.append([*padded[: dialect.width], None if len(cells) == dialect.width else record])
    return pyarrow.table([list(column) for column in zip(*rows, strict=True)], schema=schema_of(dialect))


def _split_record(record: str, delimiter: str) -> tuple[list[str], bool]:
    """Return a record's cells, and whether it ends inside a quoted value."""
    pattern = _cell_pattern(delimiter)
    cells = []
    position = 0
    while True:
        match = pattern.match(record, position)
        assert match
        cells.append(_cell_value(match))
        position = match.end() + len(delimiter)
        if position > len(record):
            return cells, match["quoted"] is not None and not match["closed"]


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    # Spark skips the white space before a cell, except where tabs are the delimiter.
    space = r"[\x00-\x08\x0a-\x20]" if delimiter == "\t" else r"[\x00-\x20]"
    before = "" if delimiter == "\t" else f"{space}*"
    rest = f"[^{delimiter}]*"
    quoted = rf'"(?P<quoted>[^"]*(?:""[^"]*)*)(?P<closed>"?)(?P<space>{space}*)(?P<stray>{rest})'
    return re.compile(rf"{before}(?:{quoted}|(?P<plain>{rest}))")


def _cell_value(match: re.Match[str]) -> str:
    if match["quoted"] is None:
        return match["plain"]
    if not match["quoted"] and not match["closed"]:
        # A quote at the very end opens nothing.
        return '"'
    value = match["quoted"].replace('""', '"')
    if match["stray"]:
        # Text after the closing quote shows that the quotes were part of the value.
        return f'"{value}"{match["space"]}{match["stray"]}'
    return value


# Parse JSON objects into a struct as Spark's `from_json` does. Sail's own cannot tell that an object is malformed.

UNPARSED = "unparsed"
INT32 = range(-(2**31), 2**31)

Converter = Callable[[Any, list[Any]], Any]
"""Takes a JSON value and a list to which it adds the values that have the wrong type. Returns the typed value."""


def parse_objects(texts: pyarrow.Array, struct: pyarrow.StructType) -> pyarrow.StructArray:
    """Parse each text. `struct` has the fields to keep, and `unparsed`, which is the text if anything was wrong."""
    convert = _converter(struct)
    parsed = pyarrow.array([_parse(text, convert) for text in texts.to_pylist()], struct)
    return _with_null_fields(parsed)


def _with_null_fields(values: pyarrow.Array) -> pyarrow.Array:
    """Make each field of a null struct null. Arrow fills them with blanks, which Sail would read as values."""
    if types.is_struct(values.type):
        fields = [_with_null_fields(field) for field in values.flatten()]
        return pyarrow.StructArray.from_arrays(fields, fields=list(values.type), mask=values.is_null())
    if types.is_list(values.type):
        items = _with_null_fields(values.values)
        return pyarrow.ListArray.from_arrays(values.offsets, items, values.type, mask=values.is_null())
    return values


def _parse(text: str | None, convert: Converter) -> dict[str, Any] | None:
    if text is None or not text.strip(" \t\r\n"):
        return None
    try:
        # Spark ignores whatever follows the first value.
        value, _ = json.JSONDecoder().raw_decode(text.lstrip(" \t\r\n"))
    except (ValueError, RecursionError):
        return {UNPARSED: text}
    if not isinstance(value, dict):
        return {UNPARSED: text}
    mistyped: list[Any] = []
    fields = convert(value, mistyped)
    return {**fields, UNPARSED: text if mistyped else None}


def _converter(kind: pyarrow.DataType) -> Converter:
    if types.is_string(kind):
        return lambda value, mistyped: _as_text(value)
    if types.is_struct(kind):
        return _struct_converter({field.name: _converter(field.type) for field in kind})
    if types.is_list(kind):
        return _list_converter(_converter(kind.value_type))
    if types.is_int32(kind):
        return _as_int
    raise TypeError(f"JSON cannot be parsed into {kind}.")


def _struct_converter(fields: dict[str, Converter]) -> Converter:
    def convert(value: Any, mistyped: list[Any]) -> Any:
        if not isinstance(value, dict):
            return _refuse(value, mistyped)
        return {name: fields[name](item, mistyped) for name, item in value.items() if name in fields}

    return convert


def _list_converter(convert_item: Converter) -> Converter:
    def convert(value: Any, mistyped: list[Any]) -> Any:
        if not isinstance(value, list):
            return _refuse(value, mistyped)
        return [convert_item(item, mistyped) for item in value]

    return convert


def _as_text(value: Any) -> str | None:
    """Convert any JSON value for a text field. A number, for example, is kept as its JSON text."""
    if value is None:
        return None
    text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), ensure_ascii=False)
    # JSON can spell half of a surrogate pair, which UTF-8 cannot.
    return text if text.isascii() else text.encode(errors="replace").decode()


def _as_int(value: Any, mistyped: list[Any]) -> int | None:
    return value if type(value) is int and value in INT32 else _refuse(value, mistyped)


def _refuse(value: Any, mistyped: list[Any]) -> Any:
    """Return null in place of a value of the wrong type. JSON's own null is of every type."""
    if value is not None:
        mistyped.append(value)
    return None

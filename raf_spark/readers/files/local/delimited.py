"""Split delimited text into cells as Spark's CSV reader does, stray quotes included.

Arrow splits the regular records, which are nearly all of them. Python splits the rest.
"""

import io
import re
from collections.abc import Iterator
from functools import cache

import numpy
import pyarrow
from pyarrow import compute, csv

from raf_spark.readers.files.dialect import Dialect
from raf_spark.readers.files.local.text import ByteRange, decoded_chunks, split_lines
from raf_spark.readers.files.text import LONGEST_LINE
from raf_spark.runtime.failures import unclosed_quote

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
            elif length > LONGEST_LINE:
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
    places = [compute.indices_nonzero(mask).to_numpy() for mask in (is_regular, is_irregular)]
    return pyarrow.concat_tables([regular, irregular]).take(numpy.argsort(numpy.concatenate(places)))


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

"""Infer from a table's first rows how it was saved: its delimiter, its header and its date order."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from raf_spark.errors import InputError
from raf_spark.readers.cleaning import BLANKS
from raf_spark.readers.column_suggestions import could_change_meaning
from raf_spark.readers.columns import KINDS, InputKind, header_key, is_date
from raf_spark.readers.files.input_file import MAX_LINE_LENGTH, check_line_length, wide_encoding
from raf_spark.readers.source import Source
from raf_spark.settings import Settings

# What a table's first rows show, before the engine reads it: how its dates are written, and its unread codes.

SAMPLE_ROWS = 10_000
MAX_CODE_VALUES = 20


@dataclass(frozen=True)
class Sample:
    """The values, other than blanks, in the first rows. They may be member data, and are never stored or shown.

    `dates` goes by our column names. `codes` goes by header, and has the unread columns that could be a status.
    """

    dates: Mapping[str, frozenset[str]]
    codes: Mapping[str, frozenset[str]]
    is_whole: bool

    @classmethod
    def of_rows(
        cls, headers: Sequence[str], indices: Mapping[str, int], rows: Sequence[Sequence[str]], is_whole: bool
    ) -> "Sample":
        def values_at(index: int) -> frozenset[str]:
            return filled_values(row[index] for row in rows if index < len(row))

        return cls(
            dates={name: values_at(index) for name, index in indices.items() if is_date(name)},
            codes={header: values_at(index) for header, index in possible_codes(headers, indices).items()},
            is_whole=is_whole,
        )


def filled_values(cells: Iterable[str]) -> frozenset[str]:
    return frozenset(cell.strip() for cell in set(cells)).difference(BLANKS)


def possible_codes(headers: Sequence[str], indices: Mapping[str, int]) -> dict[str, int]:
    """Return the position of each unread column whose name is like that of a status, a type or a version."""
    unread = ((index, header.strip()) for index, header in enumerate(headers) if index not in indices.values())
    return {header: index for index, header in unread if could_change_meaning(header)}


def with_samples(source: Source, samples: Sequence[Sample]) -> Source:
    """Add to a source what the samples of its files show. The files have the same columns."""
    dates = {name: frozenset().union(*(each.dates[name] for each in samples)) for name in samples[0].dates}
    codes = {name: frozenset().union(*(each.codes[name] for each in samples)) for name in samples[0].codes}
    is_whole = all(sample.is_whole for sample in samples)
    # A flag that is blank in the first rows may be set in later ones.
    min_values = 1 if is_whole else 0
    unread_codes = tuple(name for name, values in codes.items() if min_values <= len(values) <= MAX_CODE_VALUES)
    fields = replace(source.fields, unread_codes=unread_codes)
    return replace(source, sampled_dates=dates, is_sample_whole=is_whole, fields=fields)


# Work out from its first rows how a delimited file was saved.

DELIMITERS = {",": "comma", "\t": "tab", "|": "pipe", ";": "semicolon"}
MAX_TITLE_ROWS = 30
NUMERIC_DATE = re.compile(r"\s*(\d{1,2})[-/.](\d{1,2})[-/.]\d{2}")


@dataclass(frozen=True)
class Dialect:
    """How a delimited file was saved.

    `places` gives our columns' positions. `above` holds the title rows and the header.
    """

    encoding: str
    delimiter: str
    multiline: bool
    above: tuple[tuple[str, ...], ...]
    width: int
    ragged: bool
    places: tuple[tuple[str, int], ...]

    @property
    def cell_names(self) -> list[str]:
        return [f"c{place}" for place in range(self.width)]

    @property
    def spans_lines(self) -> bool:
        """Whether a quoted value may run over several lines. Spark can read UTF-16 in no other way."""
        return self.multiline or self.encoding.startswith("UTF-16")


def sniff(path: str, head: bytes, is_whole: bool, kind: InputKind, settings: Settings) -> tuple[Dialect, Sample]:
    """Return the dialect, and the values of the first rows."""
    encoding, text = decode(path, head, is_whole, settings)
    check_line_length(path, max(map(len, text.splitlines()), default=0))
    openings = {mark: list(islice(split_rows(text, mark), MAX_TITLE_ROWS + 1)) for mark in DELIMITERS}
    headers = {mark: find_header(rows, kind, settings) for mark, rows in openings.items()}
    delimiter = max(DELIMITERS, key=lambda mark: headers[mark][0])
    header_row = headers[delimiter][1]
    if not openings[delimiter]:
        raise InputError(f"{path} is empty. It needs at least a header row.")
    header = openings[delimiter][header_row]
    indices = kind.match(path, header, settings.renames)
    multiline = _has_quoted_breaks(text, delimiter, is_whole) if settings.multiline is None else settings.multiline
    records = split_rows(text, delimiter) if multiline else _lines(text, delimiter)
    body = [row for row in islice(records, header_row + 1, None if is_whole else 5000) if any(row)]
    width, ragged = _width(len(header), body if is_whole else body[:-1])
    above = tuple(map(tuple, openings[delimiter][: header_row + 1]))
    dialect = Dialect(encoding, delimiter, multiline, above, width, ragged, tuple(indices.items()))
    return dialect, Sample.of_rows(header, indices, body if is_whole else body[:-1], is_whole)


def decode(path: str, head: bytes, is_whole: bool, settings: Settings) -> tuple[str, str]:
    """Return the encoding under the name that Spark knows it by, and the text."""
    if wide := wide_encoding(head, is_stated=settings.encoding == "utf-16"):
        choices = [wide]
    else:
        # Spark 4 refuses Windows-1252. Latin-1 agrees with it on every letter that an id or code can hold.
        choices = {"utf-8": ["UTF-8"], "windows-1252": ["ISO-8859-1"]}.get(
            settings.encoding or "", ["UTF-8", "ISO-8859-1"]
        )
    for encoding in choices:
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(head.removeprefix(codecs.BOM_UTF8), is_whole)
        except UnicodeError:
            continue
        if "\0" not in text[:10_000]:
            return encoding, text
    raise InputError(f"{path} is not text in {' or '.join(choices)}. Check the file and the `encoding` setting.")


def find_header(rows: Sequence[Sequence[str]], kind: InputKind, settings: Settings) -> tuple[tuple[int, int], int]:
    """Return the best score and the first row that has it, by the columns named.

    Other inputs' columns count, to detect swapped files.
    """
    fits = [
        (len(kind.find(row, settings.renames)), max(len(other.find(row, settings.renames)) for other in KINDS))
        for row in rows
    ]
    best = max(fits, default=(0, 0))
    return best, fits.index(best) if fits else 0


def header_names(head: bytes, having: str | None = None) -> set[str]:
    """Return the names on a file's first line. With `having`, use the first of the top lines that has that name."""
    text = head[:MAX_LINE_LENGTH].replace(b"\0", b"").lstrip().decode("ascii", "ignore")
    for line in re.split(r"[\r\n]+", text, maxsplit=MAX_TITLE_ROWS + 1)[: MAX_TITLE_ROWS + 1]:
        names = set(map(header_key, re.split(f"[{''.join(DELIMITERS)}]", line)))
        if having is None or having in names:
            return names
    return set()


def date_orders(cells: Iterable[str]) -> set[str]:
    pairs = {(int(match[1]), int(match[2])) for cell in set(cells) if (match := NUMERIC_DATE.match(cell))}
    day_first = any(12 < first <= 31 and second <= 12 for first, second in pairs)
    month_first = any(12 < second <= 31 and first <= 12 for first, second in pairs)
    return {order for order, is_proven in (("day-first", day_first), ("month-first", month_first)) if is_proven}


def is_day_first(path: str, proven: set[str], settings: Settings) -> bool:
    if settings.date_order is None and len(proven) > 1:
        raise InputError(
            f"{path} has dates that can only be day first, and others that can only be month first. Correct them, "
            "or set `date_order` to month-first or day-first to reject the rows that do not fit."
        )
    return settings.date_order == "day-first" if settings.date_order else proven == {"day-first"}


def split_rows(text: str, delimiter: str, strict: bool = False) -> Iterable[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    return filter(None, csv.reader(io.StringIO(text.replace("\0", ""), newline=""), delimiter=delimiter, strict=strict))


def _lines(text: str, delimiter: str) -> Iterable[list[str]]:
    return (next(csv.reader([line], delimiter=delimiter)) for line in re.findall(r"[^\r\n\0]+", text))


def _has_quoted_breaks(text: str, delimiter: str, is_whole: bool) -> bool:
    """Test for line breaks inside quotes. A stray quote does not count, as it would swallow the rows after it."""
    has_break = False
    try:
        for row in split_rows(text, delimiter, strict=True) if '"' in text else ():
            has_break = has_break or any("\n" in cell or "\r" in cell for cell in row)
    except csv.Error as error:
        return has_break and not is_whole and "end of data" in str(error)
    return has_break


def _width(header: int, body: list[list[str]]) -> tuple[int, bool]:
    """Find the number of columns. Some programs end each row with a delimiter, and some omit its empty last cells."""
    usual = Counter(map(len, body)).most_common(1)[0][0] if body else header
    is_padded = usual > header and not any(any(row[header:]) for row in body if len(row) == usual)
    short = sum(len(row) < header for row in body)
    return usual if is_padded else header, short > len(body) / 2

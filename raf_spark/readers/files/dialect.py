"""Work out from its first rows how a delimited file was saved."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from raf_spark.errors import InputError
from raf_spark.readers.columns import KINDS, InputKind, header_key
from raf_spark.readers.files.samples import Sample
from raf_spark.readers.files.text import LONGEST_LINE, check_line_length, wide_encoding
from raf_spark.settings import Settings

DELIMITERS = {",": "comma", "\t": "tab", "|": "pipe", ";": "semicolon"}
MOST_TITLE_ROWS = 30
NUMERIC_DATE = re.compile(r"\s*(\d{1,2})[-/.](\d{1,2})[-/.]\d{2}")


@dataclass(frozen=True)
class Dialect:
    """`places` gives our columns' positions. `above` holds the title rows and the header."""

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
    openings = {mark: list(islice(split_rows(text, mark), MOST_TITLE_ROWS + 1)) for mark in DELIMITERS}
    headers = {mark: find_header(rows, kind, settings) for mark, rows in openings.items()}
    delimiter = max(DELIMITERS, key=lambda mark: headers[mark][0])
    header_row = headers[delimiter][1]
    if not openings[delimiter]:
        raise InputError(f"{path} is empty. It needs at least a header row.")
    header = openings[delimiter][header_row]
    places = kind.match(path, header, settings.renames)
    multiline = _has_quoted_breaks(text, delimiter, is_whole) if settings.multiline is None else settings.multiline
    records = split_rows(text, delimiter) if multiline else _lines(text, delimiter)
    body = [row for row in islice(records, header_row + 1, None if is_whole else 5000) if any(row)]
    width, ragged = _width(len(header), body if is_whole else body[:-1])
    above = tuple(map(tuple, openings[delimiter][: header_row + 1]))
    dialect = Dialect(encoding, delimiter, multiline, above, width, ragged, tuple(places.items()))
    return dialect, Sample.of_rows(header, places, body if is_whole else body[:-1], is_whole)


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
    """The first row that names most columns, after how well it does. Other kinds count, to name swapped inputs."""
    fits = [
        (len(kind.find(row, settings.renames)), max(len(other.find(row, settings.renames)) for other in KINDS))
        for row in rows
    ]
    best = max(fits, default=(0, 0))
    return best, fits.index(best) if fits else 0


def header_names(head: bytes, having: str | None = None) -> set[str]:
    """What a file's first line would name, if it were a header. With `having`, the first top line that names that."""
    text = head[:LONGEST_LINE].replace(b"\0", b"").lstrip().decode("ascii", "ignore")
    for line in re.split(r"[\r\n]+", text, maxsplit=MOST_TITLE_ROWS + 1)[: MOST_TITLE_ROWS + 1]:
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
    """A stray quote is not one: read across lines, it would swallow the rows that follow it."""
    has_break = False
    try:
        for row in split_rows(text, delimiter, strict=True) if '"' in text else ():
            has_break = has_break or any("\n" in cell or "\r" in cell for cell in row)
    except csv.Error as error:
        return has_break and not is_whole and "end of data" in str(error)
    return has_break


def _width(header: int, body: list[list[str]]) -> tuple[int, bool]:
    """Some programs end each row with a delimiter, and some leave out its empty last cells."""
    usual = Counter(map(len, body)).most_common(1)[0][0] if body else header
    is_padded = usual > header and not any(any(row[header:]) for row in body if len(row) == usual)
    short = sum(len(row) < header for row in body)
    return usual if is_padded else header, short > len(body) / 2

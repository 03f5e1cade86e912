"""Write tables to an Excel workbook, with numbers and dates as such, and text that is never taken for a formula."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from raf_spark.errors import InputError
from raf_spark.runtime.locations import local_path
from raf_spark.runtime.temporary import atomic_write

DOLLARS = "#,##0.00;-#,##0.00"
COUNT = "#,##0"
SHARE = "0.00%"
RATIO = "0.0000"
MONTH = "mmm yyyy"
DAY = "yyyy-mm-dd"
TEXT = "@"
MAX_ROWS = 1_048_576
MIN_WIDTH = 12
MAX_WIDTH = 70
LINE_POINTS = 15
# Older Excels show longer text as hash marks, in a cell that is formatted as text.
MAX_TEXT_LENGTH = 256
HEADER_FILL = PatternFill("solid", fgColor="1D6A96")


class Formatted(NamedTuple):
    """A cell whose format is not its column's."""

    value: float | date | None
    number_format: str


class Listed(NamedTuple):
    """A column of a long list. Its width is set, and not measured from its cells."""

    header: str
    number_format: str
    width: int


Plain = str | float | date | None
Value = Plain | Formatted


class Book(Workbook):  # type: ignore[misc]
    """A write-only workbook, so that a long list takes little memory. Each `Sheet` is written as the book is saved."""

    def __init__(self) -> None:
        super().__init__(write_only=True)
        self.unwritten: list[Sheet] = []


class Sheet:
    """Tables and notes, one below the other."""

    def __init__(self, book: Book, name: str) -> None:
        self._sheet = book.create_sheet(name)
        self._sheet.sheet_view.showGridLines = False
        self._sheet.page_setup.orientation = "landscape"
        self._sheet.page_setup.fitToHeight = 0
        self._sheet.sheet_properties.pageSetUpPr.fitToPage = True
        self._row = 0
        self._cells: dict[int, list[Cell]] = defaultdict(list)
        self._widths: dict[int, int] = {}
        book.unwritten.append(self)

    def write(self) -> None:
        for row in range(1, self._row + 1):
            self._sheet.append(self._cells[row])

    def title(self, text: str) -> None:
        self._row += 2 if self._row else 1
        self._put(text, TEXT).font = _font(bold=True, size=13)

    def note(self, text: str) -> None:
        self._row += 1
        self._put(text, TEXT).font = _font(italic=True)

    def table(
        self, columns: Sequence[tuple[str, str]], rows: Iterable[Sequence[Value]], has_total: bool = False
    ) -> None:
        """Add a table. `columns` has each column's header and format."""
        self._row += 1
        for index, (header, number_format) in enumerate(columns, 1):
            cell = self._put(header, TEXT)
            cell.font = _font(bold=True, color="FFFFFF")
            cell.fill = HEADER_FILL
            cell.alignment = _alignment(index, number_format)
            self._widen(index, header)
        for row in rows:
            self._row += 1
            for index, (value, (_, number_format)) in enumerate(zip(row, columns, strict=False), 1):
                plain, its_format = value if isinstance(value, Formatted) else (value, number_format)
                self._put(plain, its_format).alignment = _alignment(index, number_format)
                self._widen(index, f"{plain:,.2f}" if isinstance(plain, float) else str(plain))
            self._heighten(max((len(value) for value in row if isinstance(value, str)), default=0))
        for cell in self._cells[self._row] if has_total else ():
            cell.font = _font(bold=True)

    def _put(self, value: Plain, number_format: str) -> Cell:
        """Add a cell at the end of the current row."""
        cell = _filled(WriteOnlyCell(self._sheet), value, number_format)
        self._cells[self._row].append(cell)
        return cell

    def _heighten(self, characters: int) -> None:
        """Set a row's height, since not every spreadsheet program makes room for wrapped text."""
        if characters > MAX_WIDTH:
            self._sheet.row_dimensions[self._row].height = LINE_POINTS * (characters // MAX_WIDTH + 1)

    def _widen(self, index: int, shown: str) -> None:
        self._widths[index] = max(self._widths.get(index, MIN_WIDTH), min(len(shown) + 3, MAX_WIDTH))
        self._sheet.column_dimensions[get_column_letter(index)].width = self._widths[index]


def _filled(cell: Cell, value: Plain, number_format: str) -> Cell:
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("?", value)
        cell.data_type = "s"
        # So that it stays text when someone edits the cell.
        cell.number_format = TEXT if len(value) < MAX_TEXT_LENGTH else "General"
    else:
        cell.value = value
        cell.number_format = number_format
    return cell


def add_list(book: Book, name: str, columns: Sequence[Listed], rows: Iterable[Sequence[Plain]]) -> None:
    """Add a sheet of one table, with a filter on each column."""
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    headers = []
    for index, column in enumerate(columns, 1):
        sheet.column_dimensions[get_column_letter(index)].width = column.width
        headers.append(_filled(WriteOnlyCell(sheet), column.header, TEXT))
        headers[-1].font = _font(bold=True, color="FFFFFF")
        headers[-1].fill = HEADER_FILL
        if column.number_format != TEXT:
            # Over its numbers, and clear of the filter's button.
            headers[-1].alignment = Alignment("right", indent=2)
    sheet.append(headers)
    last_row = 1
    for row in rows:
        cells = zip(row, columns, strict=True)
        sheet.append([_filled(WriteOnlyCell(sheet), value, column.number_format) for value, column in cells])
        last_row += 1
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{last_row}"


def _font(*, bold: bool = False, italic: bool = False, size: int = 11, color: str | None = None) -> Font:
    return Font(name="Calibri", size=size, bold=bold, italic=italic, color=color)


def _alignment(place: int, number_format: str) -> Alignment:
    """Return a cell's alignment. Text is indented from the number before it."""
    if number_format in (TEXT, MONTH):
        return Alignment("left", "top", wrap_text=True, indent=int(place > 1))
    return Alignment("right", "top")


def workbook_path(output: str | Path) -> Path:
    path = local_path(str(output))
    if path is None or path.suffix.lower() != ".xlsx" or path.is_dir():
        raise InputError(f"--output {output} must be a file on this machine that ends in .xlsx.")
    return path


def as_day(text: str | None) -> date | None:
    """Turn a summary's ISO text into a date for a cell."""
    return date.fromisoformat(text[:10]) if text else None


def save_workbook(book: Book, path: Path) -> None:
    for sheet in book.unwritten:
        sheet.write()
    # A zip file is written with seeks, which a Unity Catalog volume refuses.
    content = BytesIO()
    book.save(content)
    with atomic_write(path, fix="If it is open in Excel, close it.") as draft:
        draft.write_bytes(content.getbuffer())

"""Read small tables, such as rate books and the plans file, on the driver."""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import islice

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.cleaning import BLANKS
from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.converted import sas_table
from raf_spark.readers.files.delimited import PADDING
from raf_spark.readers.files.dialect import DELIMITERS, MAX_TITLE_ROWS, SAMPLE_ROWS, decode, split_rows
from raf_spark.readers.files.input_file import HEAD_BYTES, InputFile
from raf_spark.readers.files.listing import container_of
from raf_spark.readers.files.splitter import TypedTable, splitter_for
from raf_spark.readers.files.typed import open_location
from raf_spark.readers.files.workbook import sheets
from raf_spark.settings import Settings
from raf_spark.tables.inputs import ORIGIN

Grid = list[list[str]]
MAX_ROWS = 100_000


def read_grids(
    spark: SparkSession, location: str, fit: Callable[[list[str]], int], settings: Settings
) -> Iterator[tuple[str, Grid]]:
    """Yield each file's name and rows.

    The header is the row that `fit` scores highest, under any delimiter or sheet.
    """
    tables, files = open_location(spark, location, settings)
    for name, table in tables.items():
        yield name, _tidy(name, _collected(table))
    for file in files:
        yield file.path, _tidy(file.path, _from_header(file.path, _readings(spark, file, settings), fit))


def first_rows(
    spark: SparkSession, name: str, source: InputFile | TypedTable, fit: Callable[[list[str]], int], settings: Settings
) -> Grid:
    """Return the header and first rows of a table of any size. The header is found as by `read_grids`."""
    if not isinstance(source, InputFile):
        return _collected(source, is_sample=True)
    rows = _from_header(name, _readings(spark, source, settings, is_sample=True), fit)
    return [[cell.strip(PADDING) for cell in row] for row in rows]


def amount(text: str, where: str) -> Decimal | None:
    """Parse dollars that are written as 1,369.86, $1369.86 or 1.369,86."""
    if not text:
        return None
    bare = re.sub(r"[$\s']", "", text)
    if re.fullmatch(r"\d{1,3}([.]\d{3})*,\d\d?|\d+,\d\d?", bare):
        bare = bare.replace(".", "").replace(",", ".")
    if not re.fullmatch(r"([0-9]{1,6}|[0-9]{1,3},[0-9]{3})(\.[0-9]*)?|\.[0-9]+", bare):
        raise InputError(f"{where} is not an amount from 0 to 999,999. Write it as 1234.56.")
    return Decimal(bare.replace(",", ""))


def padded_code(text: str, width: int) -> str:
    """Return a code in upper case, with the leading zeros that a spreadsheet removed."""
    bare = re.sub(r"\.0+$", "", text.upper())
    return bare.zfill(width) if bare.isdigit() else bare


def _from_header(name: str, readings: list[Grid], fit: Callable[[list[str]], int]) -> Grid:
    starts = [(rows, at) for rows in readings for at in range(min(len(rows), MAX_TITLE_ROWS + 1))]
    if not starts:
        raise InputError(f"{name} is empty. It needs at least a header row.")
    rows, at = max(starts, key=lambda start: fit(start[0][start[1]]))
    return rows[at:]


def _readings(spark: SparkSession, file: InputFile, settings: Settings, is_sample: bool = False) -> list[Grid]:
    """Return the rows of each sheet, or under each delimiter."""
    name = container_of(spark, file)
    max_rows = SAMPLE_ROWS if is_sample else MAX_ROWS
    if name == "workbook":
        return [list(islice(sheet.rows, max_rows + 1)) for sheet in sheets(spark, file)]
    if name == "sas":
        return [_collected(sas_table(spark, file, settings), is_sample)]
    if name == "parquet":
        return [_collected(splitter_for(spark).parquet([file], ""), is_sample)]
    head, is_whole = file.head(spark, max_rows)
    if not is_whole and not is_sample:
        raise InputError(f"{file.path} is over {HEAD_BYTES >> 20} MB, our limit for this input. Is it the right file?")
    text = decode(file.path, head, is_whole, settings)[1]
    return [list(split_rows(text, delimiter))[: None if is_whole else -1] for delimiter in DELIMITERS]


def _collected(table: TypedTable, is_sample: bool = False) -> Grid:
    indices = {f"c{place}": place for place in range(len(table.columns))}
    rows = table.select(indices)
    rows = rows.limit(SAMPLE_ROWS) if is_sample else rows.orderBy(*ORIGIN).limit(MAX_ROWS)
    return [
        table.columns,
        *(["" if cell is None else str(cell) for cell in row] for row in rows.select(*indices).collect()),
    ]


def _tidy(name: str, rows: Grid) -> Grid:
    """Blank cells are empty, and rows as wide as the header."""
    if len(rows) > MAX_ROWS:
        raise InputError(f"{name} has over {MAX_ROWS:,} rows, our limit for this input. Is it the right file?")
    width = len(rows[0])
    cleaned = [["" if cell.strip(PADDING) in BLANKS else cell.strip(PADDING) for cell in row] for row in rows]
    for number, row in enumerate(cleaned):
        if any(row[width:]):
            raise InputError(f"{name}, row {number}: there are more cells than headers. Quote values with a comma.")
    return [(row + [""] * width)[:width] for row in cleaned]


# A user's small table, such as the plans or a budget, read on the driver by its column names.

# A larger one is likelier to be an id whose digits a spreadsheet has lost.
SMALL_IN_EXPONENT_FORM = re.compile(r"-?[0-9](\.[0-9]+)?[Ee](\+0?[0-6]|-0?[0-9])")


def named_rows(
    spark: SparkSession, location: str, kind: InputKind, settings: Settings
) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each row that is not blank: the prefix for an error about it, and its cells."""
    for name, rows in read_grids(spark, location, lambda row: len(kind.find(row, settings.renames)), settings):
        indices = kind.match(name, rows[0], settings.renames)
        for number, row in enumerate(rows[1:], 1):
            cells = {column: _spelled_out(row[index]) for column, index in indices.items()}
            if any(cells.values()):
                yield f"{name}, row {number}:", cells


def _spelled_out(cell: str) -> str:
    return f"{Decimal(cell).normalize():f}" if SMALL_IN_EXPONENT_FORM.fullmatch(cell) else cell

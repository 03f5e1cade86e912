"""Read Excel workbooks. A workbook cannot be split, so the driver does it, within limits."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.cleaning import EXCEL_EPOCH, EXCEL_SERIAL
from raf_spark.readers.columns import InputKind, is_date
from raf_spark.readers.files.delimited import PADDING
from raf_spark.readers.files.dialect import (
    MAX_TITLE_ROWS,
    SAMPLE_ROWS,
    Sample,
    date_orders,
    find_header,
    is_day_first,
    with_samples,
)
from raf_spark.readers.files.input_file import InputFile
from raf_spark.readers.source import NUMBERED, PROBLEM, Fields, Source
from raf_spark.runtime.frames import small_frame
from raf_spark.settings import Settings

MAX_FILE_BYTES = 200 * 2**20
MAX_UNZIPPED_BYTES = 2 * 2**30
EXACT_DIGITS = 15


@dataclass(frozen=True)
class InputSheet:
    """A worksheet's rows as text. `epoch` is the day from which its workbook counts dates: in 1899, or in 1904."""

    name: str
    rows: Iterator[list[str]]
    epoch: date


def read_workbooks(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source]:
    return [source for file in files for source in _read(spark, file, kind, settings)]


def sheets(spark: SparkSession, file: InputFile) -> Iterator[InputSheet]:
    """Yield a workbook's visible sheets."""
    import openpyxl

    if file.size > MAX_FILE_BYTES:
        raise _too_large(file)
    if file.stamp:
        content = bytes(spark.read.format("binaryFile").load(file.pattern).select("content").collect()[0][0])
    else:
        content = Path(file.real_path).read_bytes()
    try:
        is_large = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_UNZIPPED_BYTES
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = None if is_large else openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception:
        raise _damaged(file) from None
    if book is None:
        raise _too_large(file)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            yield InputSheet(f"{file.path} [{sheet.title}]", _rows(sheet, file), book.epoch.date())


def _read(spark: SparkSession, file: InputFile, kind: InputKind, settings: Settings) -> list[Source]:
    """Read every sheet that has the columns, since a long list can span several sheets."""
    sources = []
    refusals = []
    for sheet in sheets(spark, file):
        name = sheet.name
        rows = sheet.rows
        opening = list(islice(rows, MAX_TITLE_ROWS + 1))
        if not any(map(any, opening)):
            continue
        fit, at = find_header(opening, kind, settings)
        try:
            indices = kind.match(name, opening[at], settings.renames)
        except InputError as error:
            refusals.append((fit, name, error))
            continue
        first_rows = [*opening[at + 1 :], *islice(rows, SAMPLE_ROWS)]
        sample = Sample.of_rows(opening[at], indices, first_rows, is_whole=len(first_rows) < SAMPLE_ROWS)
        body = [
            (*_cells(row, indices, sheet.epoch), name, NUMBERED, number, None)
            for number, row in enumerate(chain(first_rows, rows), at + 2)
            if any(row)
        ]
        dates = [n for n, column in enumerate(indices) if is_date(column)]
        day_first = is_day_first(name, date_orders(str(row[n]) for row in body for n in dates), settings)
        schema = ", ".join(f"{column} string" for column in (*indices, "source_file"))
        frame = small_frame(spark, body, f"{schema}, source_block long, source_position long, {PROBLEM} string")
        fields = Fields.of_table(opening[at], indices)
        notes = (f"{name}: a worksheet", *fields.describe())
        sources.append(with_samples(Source(frame, (file.path,), fields, notes=notes, day_first=day_first), [sample]))
    if not sources:
        raise max(refusals, key=lambda refusal: refusal[0])[2] if refusals else InputError(f"{file.path} is empty.")
    passed_over = tuple(
        f"Passed over {name}, which does not have the columns of {kind.name}." for _, name, _ in refusals
    )
    return [replace(source, warnings=passed_over) for source in sources]


def _cells(row: list[str], indices: Mapping[str, int], epoch: date) -> Iterator[str]:
    for column, index in indices.items():
        text = row[index] if index < len(row) else ""
        # In the usual workbook, a number may also have been pasted from SAS. That is settled as for any table.
        is_serial = epoch != EXCEL_EPOCH and is_date(column) and re.match(EXCEL_SERIAL, text)
        yield _serial_date(text, epoch) if is_serial else text


def _serial_date(serial: str, epoch: date) -> str:
    days = min(int(float(serial)), (date.max - epoch).days)
    return (epoch + timedelta(days)).isoformat()


def _rows(sheet: Any, file: InputFile) -> Iterator[list[str]]:
    # Some programs record a sheet's size wrongly, and rows beyond it would be lost.
    sheet.reset_dimensions()
    try:
        for row in sheet.iter_rows():
            yield list(map(_text, row))
    except Exception:
        raise _damaged(file) from None


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip(PADDING)
    if abs(value) >= 10**EXACT_DIGITS:
        # Excel has dropped the last digits. Written like this, such an id is rejected.
        return f"{value:E}"
    if value != int(value):
        return f"{value:.{EXACT_DIGITS}g}"
    # A format such as 00000 is how Excel shows leading zeros.
    return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0)


def _too_large(file: InputFile) -> InputError:
    return InputError(
        f"{file.path} is past our limit for a workbook: {MAX_FILE_BYTES >> 20} MB, or {MAX_UNZIPPED_BYTES >> 30} GB "
        "unzipped. Save it as CSV."
    )


def _damaged(file: InputFile) -> InputError:
    return InputError(f"{file.path} is not a whole .xlsx workbook. Get a whole copy of it, or save it as CSV.")

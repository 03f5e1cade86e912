"""Read and write CMS's fixed-width files by their record layouts."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.tables import read_rows
from raf_spark.readers.files.input_file import LONG_LINE, MAX_LINE_LENGTH, InputFile, check_line_length, opening
from raf_spark.readers.files.lines import read_lines
from raf_spark.readers.source import PROBLEM
from raf_spark.resources import shipped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import try_date, unpushed
from raf_spark.runtime.frames import union
from raf_spark.tables.inputs import ORIGIN

# Record layouts: for each record type, the position of each field.

COLUMNS = ("record_type", "field", "start", "length", "type")
TYPES = ("string", "int", "decimal", "date_yyyymmdd", "month_yyyymm", "date_iso", "flag", "bit", "filler", "delimiter")


@dataclass(frozen=True)
class Field:
    """A field of a fixed-width record. `start` counts from 1."""

    name: str
    start: int
    length: int
    type: str

    @property
    def end(self) -> int:
        return self.start + self.length - 1


Record = dict[str, Field]
Layout = dict[str, Record]


def record_length(record: Record) -> int:
    return max(field.end for field in record.values())


def shipped_layout(name: str) -> Layout:
    return read_layout(shipped("reference") / "layouts" / f"{name}.csv")


def read_layout(path: Path) -> Layout:
    layout: Layout = {}
    for line, row in enumerate(read_rows(path, COLUMNS), 2):
        kind, name, start, length, type_name = (row[column].strip() for column in COLUMNS)
        if not any((kind, name, start)):
            continue
        # The names become column names, so they must be plain.
        if not all(re.fullmatch(r"\w+", text, re.ASCII) for text in (kind, name)) or type_name not in TYPES:
            raise InputError(
                f"{path}, line {line}: record_type and field must be letters, digits and _, and type one of "
                f"{', '.join(TYPES)}."
            )
        if not all(re.fullmatch(r"[1-9][0-9]{0,4}", text) for text in (start, length)):
            raise InputError(f"{path}, line {line}: start and length must be whole numbers from 1.")
        field = Field(name, int(start), int(length), type_name)
        record = layout.setdefault(kind, {})
        if any(o.name == name or (o.start <= field.end and field.start <= o.end) for o in record.values()):
            raise InputError(f"{path}, line {line}: {name} repeats or overlaps an earlier field. Correct it.")
        record[name] = field
    return layout


# One reader for all of CMS's fixed-width files, driven by their layouts. Only the fields asked for are cut out.

# What CMS's files put where there is no value.
BLANKS = ("", "~")
NO_DATES = ("00000000", "0001-01-01", "1000-01-01", "9999-12-31")
DATE_FORMS = {"date_iso": "YYYY-MM-DD", "date_yyyymmdd": "YYYYMMDD", "month_yyyymm": "YYYYMM"}
EXPECTED = {
    **{name: f"a date written as {form}" for name, form in DATE_FORMS.items()},
    "int": "a whole number",
    "decimal": "a number with its point",
    "bit": "1 or 0",
}
FIX = "check the kind of file, and get a whole copy of it"


def read_records(spark: SparkSession, files: Sequence[InputFile], lengths: Collection[int]) -> DataFrame:
    """Read each record as `line`.

    `is_trimmed` means that an editor removed the trailing spaces from its file's lines.
    """
    groups: dict[bool, list[InputFile]] = {}
    for file in files:
        lines = [line for line in opening(spark, file).splitlines() if line.strip()]
        check_line_length(file.path, max(map(len, lines), default=0))
        is_mostly_short = sum(len(line) not in lengths for line in lines) > len(lines) / 2
        groups.setdefault(is_mostly_short and not any(line.endswith(b" ") for line in lines), []).append(file)
    line = _by_position(F.col("value"), F.col("content"), lengths).alias("line")
    return union(
        read_lines(spark, group).select(line, F.lit(is_trimmed).alias("is_trimmed"), *ORIGIN)
        for is_trimmed, group in groups.items()
    )


def cut(
    records: DataFrame, record: Record, names: Sequence[str], *, through: str, earlier_length: int | None = None
) -> DataFrame:
    """Replace `line` with the named fields, typed. Even a trimmed record must reach the field `through`.

    A record may instead have the `earlier_length`, from before its last fields were added. Those are then blank.
    """
    length = record_length(record)
    actual = F.length("line")
    least = F.when(F.col("is_trimmed"), record[through].start).otherwise(length)
    is_short = (actual < least) & (actual != (earlier_length or length))
    is_long = F.length(F.rtrim("line")) >= 2 * length
    misfit = F.when(is_short, f"the record is shorter than its {length} characters: {FIX}").when(
        is_long, f"the record is far longer than its {length} characters: {FIX}"
    )
    return typed(records, {record[name]: text_of(record[name]) for name in names}, misfit)


def text_of(field: Field) -> Column:
    return F.substring("line", field.start, field.length)


def typed(records: DataFrame, cells: Mapping[Field, Column], misfit: Column) -> DataFrame:
    """Convert each field's text to its type. `misfit` says why a record does not fit its layout at all."""
    kept = [name for name in records.columns if name not in ("line", "is_trimmed")]
    misfit = F.when(F.length("line") > MAX_LINE_LENGTH, LONG_LINE).otherwise(misfit)
    texts = (_unless_blank(cell, field).alias(field.name) for field, cell in cells.items())
    rows = records.select(*kept, misfit.alias("misfit"), *texts)
    values = {field: _value(field) for field in cells}
    faults = (
        F.when(F.col(field.name).isNotNull() & value.isNull(), f"{field.name} is not {EXPECTED[field.type]}: {FIX}")
        for field, value in values.items()
        if field.type in EXPECTED
    )
    rows = rows.withColumn(PROBLEM, unpushed(F.coalesce("misfit", *faults)))
    # A record that is out of line may have a name where an id belongs, so none of it is kept.
    is_sound = F.col(PROBLEM).isNull()
    return rows.select(*kept, PROBLEM, *(F.when(is_sound, value).alias(field.name) for field, value in values.items()))


def _by_position(text: Column, content: Column, lengths: Collection[int]) -> Column:
    """Cut a field by bytes, or by characters if that fits the record's length, so that an accent shifts nothing."""
    characters = F.length(text)
    octets = F.length(content)
    is_ascii = characters == F.octet_length(text)
    counts_characters = is_ascii | (characters.isin(*lengths) & ~octets.isin(*lengths))
    return F.when(counts_characters, text).otherwise(F.decode(content, "ISO-8859-1"))


def _unless_blank(cell: Column, field: Field) -> Column:
    text = F.trim(cell)
    return F.when(~text.isin(*BLANKS, *(NO_DATES if field.type in DATE_FORMS else ())), text)


def _value(field: Field) -> Column:
    text = F.col(field.name)
    match field.type:
        case "date_iso":
            return F.when(regex.matches(text, r"^\d{4}-\d\d-\d\d$"), try_date(text))
        case "date_yyyymmdd":
            return compact_date(text)
        case "month_yyyymm":
            return compact_date(F.concat(text, F.lit("01")))
        case "int":
            return F.when(regex.matches(text, r"^\d{1,18}$"), text.cast("long"))
        case "decimal":
            return _decimal(text)
        case "bit":
            return F.when(text.isin("0", "1"), text == "1")
        case "flag":
            return text.eqNullSafe("Y")
    return text


def compact_date(text: Column) -> Column:
    return F.when(regex.matches(text, r"^\d{8}$"), try_date(regex.replace(text, r"(\d{4})(\d\d)", "$1-$2-")))


def _decimal(text: Column) -> Column:
    """Parse an amount.

    Its sign may precede the padding or follow the number. Without a decimal point, only zero is certain.
    """
    size = F.translate(text, "-+ ", "").cast("decimal(14,4)")
    return F.when(
        regex.matches(text, r"^[-+0 ]*(\d{0,9}\.\d+|0)-?$"), F.when(text.contains("-"), -size).otherwise(size)
    )


# Write fixed-width records from their layouts.

FILLERS = {"delimiter": "*", "bit": "0"}


def record_line(record: Record, **values: object) -> str:
    return line_writer(record)(values)


def line_writer(record: Record) -> Callable[[Mapping[str, object]], str]:
    """Return a function that formats one record's values as a line. It is quick, as it starts from a blank line."""
    blanks = {name: _text(field, None) for name, field in record.items()}

    def line(values: Mapping[str, object]) -> str:
        filled = {name: _text(record[name], value) for name, value in values.items() if value is not None}
        return "".join((blanks | filled).values()) + "\n"

    return line


def _text(field: Field, value: object) -> str:
    if value is None:
        return FILLERS.get(field.type, " ") * field.length
    if isinstance(value, date):
        return value.isoformat().replace("-", "")[: field.length]
    if field.type == "flag":
        return "Y" if value else " "
    if isinstance(value, Decimal):
        return f"{value:>{field.length}f}"
    return (f"{value:0{field.length}d}" if isinstance(value, int) else str(value).ljust(field.length))[: field.length]

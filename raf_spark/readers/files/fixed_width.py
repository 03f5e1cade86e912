"""One reader for all of CMS's fixed-width files, driven by their layouts. Only the fields asked for are cut out."""

from collections.abc import Collection, Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.files.dialect import check_line_length
from raf_spark.readers.files.layouts import Field, Record, record_length
from raf_spark.readers.files.lines import read_lines
from raf_spark.readers.files.listing import InputFile
from raf_spark.readers.source import ORIGIN, PROBLEM
from raf_spark.runtime.frames import sql_list, union

# What CMS's files put where there is no value.
BLANKS = ("", "~")
NO_DATES = ("00000000", "0001-01-01", "1000-01-01")
DATE_FORMS = {"date_iso": "YYYY-MM-DD", "date_yyyymmdd": "YYYYMMDD", "month_yyyymm": "YYYYMM"}
EXPECTED = {
    **{name: f"a date written as {form}" for name, form in DATE_FORMS.items()},
    **{"int": "a whole number", "decimal": "a number with its point", "bit": "1 or 0"},
}
CURE = "check the kind of file, and get a whole copy of it"


def read_records(spark: SparkSession, files: Sequence[InputFile], lengths: Collection[int]) -> DataFrame:
    """Each record as `line`. `is_trimmed` tells that an editor took the trailing spaces off its file's lines."""
    groups: dict[bool, list[InputFile]] = {}
    for file in files:
        lines = [line for line in file.head(spark)[0].splitlines() if line.strip()]
        check_line_length(file.path, max(map(len, lines), default=0))
        is_mostly_short = sum(len(line) not in lengths for line in lines) > len(lines) / 2
        groups.setdefault(is_mostly_short and not any(line.endswith(b" ") for line in lines), []).append(file)
    # Positions count bytes, unless it is the characters that add up: an accent in a name must shift nothing.
    whole = ", ".join(map(str, lengths))
    line = F.expr(
        f"if(length(value) = octet_length(value) or (length(value) in ({whole}) and octet_length(value) not in "
        f"({whole})), value, decode(cast(value as binary), 'ISO-8859-1'))"
    )
    return union(
        read_lines(spark, group).select(line.alias("line"), F.lit(is_trimmed).alias("is_trimmed"), *ORIGIN)
        for is_trimmed, group in groups.items()
    )


def cut(records: DataFrame, record: Record, names: Sequence[str], *, through: str) -> DataFrame:
    """The named fields, typed, in place of `line`. Even a trimmed record must reach the field `through`."""
    length, fields = record_length(record), [record[name] for name in names]
    misfit = (
        f"when length(line) < if(is_trimmed, {record[through].start}, {length}) "
        f"then 'the record is shorter than its {length} characters: {CURE}' "
        f"when length(rtrim(line)) >= {2 * length} then 'the record is far longer than its {length} characters: {CURE}'"
    )
    return typed(records, {field: text_of(field) for field in fields}, misfit)


def text_of(field: Field) -> str:
    return f"substring(line, {field.start}, {field.length})"


def typed(records: DataFrame, cells: dict[Field, str], misfit: str) -> DataFrame:
    """Type each field's text. `misfit` holds SQL `when` clauses that say why a record cannot be cut at all."""
    kept = [name for name in records.columns if name not in ("line", "is_trimmed")]
    blanks = {field: BLANKS + (NO_DATES if field.type in DATE_FORMS else ()) for field in cells}
    texts = [
        f"if(trim({cell}) in ({sql_list(blanks[f])}), null, trim({cell})) as {f.name}" for f, cell in cells.items()
    ]
    rows = records.selectExpr(*kept, f"case {misfit} end as misfit", *texts)
    faults = " ".join(
        f"when {f.name} is not null and {_value(f)} is null then '{f.name} is not {EXPECTED[f.type]}: {CURE}'"
        for f in cells
        if f.type in EXPECTED
    )
    rows = rows.selectExpr("*", f"case when misfit is not null then misfit {faults} end as {PROBLEM}")
    # A record that is out of line may have a name where an id belongs, so none of it is kept.
    return rows.selectExpr(*kept, PROBLEM, *(f"if({PROBLEM} is null, {_value(f)}, null) as {f.name}" for f in cells))


def _value(field: Field) -> str:
    name = field.name
    year_month = f"substring({name}, 1, 4), '-', substring({name}, 5, 2), '-'"
    signed = f"concat(if(contains({name}, '-'), '-', ''), translate({name}, '-+ ', ''))"
    shape, value = {
        "date_iso": (r"\d{4}-\d\d-\d\d", f"try_cast({name} as date)"),
        "date_yyyymmdd": (r"\d{8}", f"try_cast(concat({year_month}, substring({name}, 7)) as date)"),
        "month_yyyymm": (r"\d{6}", f"try_cast(concat({year_month}, '01') as date)"),
        "int": (r"\d+", f"try_cast({name} as bigint)"),
        # The sign may stand before the padding or after the number. Without a point, only zero is certain.
        "decimal": (r"[-+0 ]*(\d*\.\d+|0)-?", f"try_cast({signed} as decimal(14,4))"),
        "bit": ("[01]", f"{name} = '1'"),
        "flag": ("", f"{name} <=> 'Y'"),
    }.get(field.type, ("", name))
    return f"if({name} rlike {sql_list([f'^{shape}$'])}, {value}, null)" if shape else value

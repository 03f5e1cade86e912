"""Convert a source's cells to typed values, and give each invalid row a reason."""

from collections.abc import Mapping
from datetime import date
from typing import Literal

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.columns import MEMBER_IDS
from raf_spark.readers.source import PROBLEM, WARNING, Source
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import null_as_false, null_if_empty, null_string, unpushed
from raf_spark.runtime.frames import sql_list
from raf_spark.tables.inputs import ORIGIN, WARNING_SEPARATOR

# Dates as people write them, rewritten as year-month-day text for a cast.

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
ISO = r"^\d{4}-\d\d?-\d\d?$"
WITH_SLASHES = r"^\d\d/\d\d/\d{4}$"
YEAR = r"(\d{4}|\d\d)"
# From 2200, which is 1906: a lower number is more likely a year by itself. The last is 9999-12-31.
EXCEL_SERIAL = r"^(2[2-9]\d\d|[3-9]\d{3}|[1-9]\d{4}|2958465)(\.\d+)?$"
EXCEL_EPOCH = date(1899, 12, 30)
ONLY_DAY_FIRST = r"^(1[3-9]|2\d|3[01])[-/.](0?[1-9]|1[0-2])[-/.]\d\d"
ONLY_MONTH_FIRST = r"^(0?[1-9]|1[0-2])[-/.](1[3-9]|2\d|3[01])[-/.]\d\d"
# A month without a day, as in 202601, 2026-01, 1/2026 and Jan-26, and how to write its first day.
MONTH_FORMS = (
    (r"^((?:19|20|99)\d\d)[-/.]?(0[1-9]|1[0-2])(?:\.0+)?$", "$1-$2-01"),
    (r"^(2)\.(\d{3})(0[1-9]|1[0-2])0*E\+?0?5$", "$1$2-$3-01"),
    (r"^(\d{4})[-/]([1-9])$", "$1-$2-01"),
    (r"^(\d\d?)[-/](\d{4})$", "$2-$1-01"),
    (rf"^([A-Z]{{3}})[A-Z]*[- ]?{YEAR}$", "01-$1-$2"),
)


def with_first_day(text: str) -> str:
    """Return SQL that gives a month its first day, and leaves any other text as it is, but in upper case."""
    rewritten = f"upper({text})"
    for pattern, replacement in MONTH_FORMS:
        rewritten = f"regexp_replace({rewritten}, {regex.sql(pattern)}, {sql_list([replacement])})"
    return f"if({text} like '____-__-__', {text}, {rewritten})"


def iso_text(text: str, day_first: bool, last_year: int) -> Column:
    """Rewrite the column `text` as YYYY-MM-DD, or blank if it is not a date.

    A two-digit year falls in the century up to `last_year`.
    """
    serial = f"cast(date_add(date'{EXCEL_EPOCH}', cast(substring_index({text}, '.', 1) as int)) as string)"
    # The usual way in a US extract is spared the many steps of `_rewrite`.
    first, second, year = (f"substring({text}, {start}, {length})" for start, length in ((1, 2), (4, 2), (7, 4)))
    month, day = (second, first) if day_first else (first, second)
    return F.expr(
        f"case when {text} is null or {text} like '____-__-__' then {text} "
        f"when {text} rlike {regex.sql(WITH_SLASHES)} then concat({year}, '-', {month}, '-', {day}) "
        f"when {text} rlike {regex.sql(EXCEL_SERIAL)} then {serial} else {_rewrite(text, day_first, last_year)} end"
    )


def _rewrite(text: str, day_first: bool, last_year: int) -> str:
    recent = "|".join(f"{year:02}" for year in range(last_year % 100 + 1))
    century = last_year // 100
    text = f"upper({text})"
    for pattern, replacement in (
        (r"[T :]+\d\d?:\d\d[^|]*", ""),
        (r"^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$", "$1-$2-$3"),
        (r"^((?:19|2\d|99)\d\d)(\d\d)(\d\d)(?:\.0+)?$", "$1-$2-$3"),
        (rf"^(\d\d?)[-/.](\d\d?)[-/.]{YEAR}$", "$3-$2-$1" if day_first else "$3-$1-$2"),
        (rf"^(\d\d?)[-/ ]?([A-Z]{{3}})[A-Z]*[-/ ,.]*{YEAR}$", "$3-<$2>-$1"),
        (rf"^([A-Z]{{3}})[A-Z]*[- .]+(\d\d?)[- ,]+{YEAR}$", "$3-<$1>-$2"),
        (rf"^({recent})-", f"{century}$1-"),
        (r"^(\d\d)-", f"{century - 1}$1-"),
    ):
        text = f"regexp_replace({text}, {regex.sql(pattern)}, {sql_list([replacement])})"
    for number, name in enumerate(MONTHS, 1):
        text = f"replace({text}, '<{name}>', '{number}')"
    return f"regexp_extract({text}, {regex.sql(ISO)}, 0)"


BLANKS = ("", "NULL", "Null", "null", "N/A", "n/a", "NA", "#N/A", "NaN", "nan", "None", "NONE", "none", "\\N", "-", ".")
FLAGS = {**dict.fromkeys(("1", "Y", "YES", "T", "TRUE"), True), **dict.fromkeys(("0", "N", "NO", "F", "FALSE"), False)}
OTHER_DATE_ORDER = "has day and month the other way round: correct it, or set `date_order`"
# Databases write "no date" as 1900-01-01, 1753-01-01, 0001-01-01 or 9999-12-31.
LAST_EARLY_PLACEHOLDER = date(1900, 1, 1)
FIRST_LATE_PLACEHOLDER = date(9999, 1, 1)
SECONDS_A_DAY = 86_400
ASCII = "".join(map(chr, range(0x21, 0x7F)))
FULL_WIDTH = "".join(chr(ord(letter) + 0xFEE0) for letter in ASCII)
WIDE_SPACES = "\u3000\u00a0"


def to_half_width(text: str) -> str:
    """Return SQL that replaces full-width characters with ASCII. Text that is already ASCII skips the work."""
    letters = sql_list([FULL_WIDTH + WIDE_SPACES, ASCII + " " * len(WIDE_SPACES)])
    return f"if(length({text}) = octet_length({text}), {text}, translate({text}, {letters}))"


class Cleaner:
    """Collects a source's columns and checks. Each step is its own projection, so that it is computed once."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._types = dict(source.rows.dtypes)
        self._trimmed: dict[str, Column] = {}
        self._texts: dict[str, Column] = {}
        self._drafts: dict[str, Column] = {}
        self._values: dict[str, Column] = {}
        self._checks: list[tuple[Column, str]] = []
        self._warnings: dict[str, Column] = {WARNING: F.col(WARNING)} if self.has(WARNING) else {}

    def has(self, name: str) -> bool:
        return name in self._types

    def is_int(self, name: str) -> bool:
        return self._types.get(name) in ("int", "smallint", "tinyint")

    def is_date_typed(self, name: str) -> bool:
        return self._types.get(name, "").startswith(("date", "timestamp"))

    def cell(self, name: str) -> Column:
        """Return the cell as text, untouched."""
        return F.expr(self.cell_sql(name))

    def cell_sql(self, name: str) -> str:
        """Return SQL for a cell as text. Whole numbers lose the `.0` or exponent that their type would give them."""
        kind = self._types.get(name)
        if kind is None:
            return "cast(null as string)"
        if kind.startswith("array"):
            return f"array_join(cast({name} as array<string>), ',')"
        if kind in ("double", "float") or kind.startswith("decimal"):
            whole = f"try_cast({name} as bigint)"
            return f"if({name} = {whole}, cast({whole} as string), cast({name} as string))"
        return f"cast({name} as string)"

    def text(self, name: str) -> Column:
        """Return a cell trimmed, or null if it holds a marker for a blank."""
        if not self.has(name):
            return self.cell(name)
        if f"{name}_text" not in self._texts:
            trimmed = f"{name}_trimmed"
            self._trimmed[trimmed] = F.trim(F.expr(to_half_width(self.cell_sql(name))))
            self._texts[f"{name}_text"] = F.expr(f"if({trimmed} in ({sql_list(BLANKS)}), null, {trimmed})")
        return F.col(f"{name}_text")

    def is_blank(self, name: str) -> Column:
        """Test whether a cell of the source's own rows is blank, before any cleaning."""
        return F.expr(f"coalesce(trim({self.cell_sql(name)}), '') in ({sql_list(BLANKS)})")

    def draft(self, name: str, value: Column) -> None:
        """Compute `NAME_draft` once, for a value to be kept."""
        self._drafts[f"{name}_draft"] = value

    def compute(self, name: str, value: Column) -> Column:
        self._values[f"{name}_value"] = value
        return F.col(f"{name}_value")

    def identifier(self, name: str, *, required: bool = False) -> Column:
        names = MEMBER_IDS if name == "member_id" else (name,)
        value = self.compute(name, F.coalesce(*map(self.text, names)))
        if required:
            self.reject(value.isNull(), f"{name} is blank: fill it in")
        is_rounded = value.contains("+") & regex.matches(value, r"^\d([.,]\d+)?[Ee]\+\d+$")
        self.reject(is_rounded, f"{name} was rounded by a spreadsheet: export it as text")
        self.reject(value.contains("\ufffd"), f"{name} is not UTF-8: set `encoding`")
        return value

    def mbi(self, name: str) -> Column:
        """Return an MBI without the hyphens that a Medicare card has."""
        text = self.text(name)
        return F.when(regex.matches(text, r"^\w{4}-\w{3}-\w{4}$"), F.upper(F.translate(text, "-", ""))).otherwise(text)

    def code(self, name: str, width: int = 0) -> Column:
        """Return a code in upper case, with its leading zeros restored and any final `.0` or full stop removed."""
        if not self.has(name):
            return self.cell(name)
        self.text(name)
        text = f"{name}_text"
        draft = f"{name}_draft"
        without_point = f"regexp_replace({text}, {regex.sql('[.]0*$')}, '')"
        self._drafts[draft] = F.expr(f"upper(if({text} like '%.%', {without_point}, {text}))")
        is_digits = f"{draft} rlike {regex.sql('^[0-9]+$')}"
        padded = f"if(length({draft}) < {width} and {is_digits}, lpad({draft}, {width}, '0'), {draft})"
        return self.compute(name, F.expr(padded if width > 1 else draft))

    def choice(self, name: str, meanings: Mapping[str, str | int | bool], allowed: str | None) -> Column:
        """Map a code to its meaning. An unknown code makes the row invalid, or gives null if `allowed` is None."""
        code = self.code(name)
        cases = " ".join(f"when '{key}' then {meaning!r}" for key, meaning in meanings.items())
        if not self.has(name):
            return F.expr(f"case {self.cell_sql(name)} {cases} end")
        value = self.compute(f"{name}_meaning", F.expr(f"case {name}_draft {cases} end"))
        if allowed:
            self.reject(code.isNotNull() & value.isNull(), f"{name} is not understood: use {allowed}")
        return value

    def flag(self, name: str) -> Column:
        return self.choice(name, FLAGS, "1 or 0")

    def optional_flag(self, name: str) -> Column:
        """Read a flag that only substitutes for a code or date.

        An unknown value gives null, and the row stays valid.
        """
        value = self.choice(name, FLAGS, None)
        if self.has(name):
            self.warn(self.text(name).isNotNull() & value.isNull(), f"{name} is not 1 or 0, and was not read")
        return value

    def number(self, name: str, kind: str) -> Column:
        if not self.has(name):
            return F.lit(None).cast(kind)
        self._drafts[f"{name}_draft"] = F.replace(self.text(name), F.lit(","), F.lit("."))
        value = self.compute(name, F.expr(f"try_cast({name}_draft as {kind})"))
        self.reject(self.text(name).isNotNull() & value.isNull(), f"{name} is not a number in range: correct it")
        return value

    def date(
        self, name: str, last_year: int, *, strict: bool = True, month_as: Literal["first", "last"] | None = None
    ) -> Column:
        """Read a date. Without `strict`, what is no date is null, and the row stays.

        With `month_as`, a month such as 202601 is read too, as its first or last day.
        """
        if self._types.get(name) == "timestamp":
            # A cast would use the session's time zone.
            return F.date_from_unix_date(F.floor(F.unix_seconds(name) / SECONDS_A_DAY).cast("int"))
        if self.is_date_typed(name) or not self.has(name):
            return (F.col(name) if self.has(name) else F.lit(None)).cast("date")
        text = self.text(name)
        day_first = self._source.day_first
        if month_as:
            self._texts[f"{name}_day"] = F.expr(with_first_day(f"{name}_trimmed"))
        self._drafts[f"{name}_draft"] = iso_text(f"{name}_day" if month_as else f"{name}_text", day_first, last_year)
        value = F.expr(f"try_cast({name}_draft as date)")
        if month_as == "last":
            value = F.when(F.col(f"{name}_day") != F.upper(text), F.last_day(value)).otherwise(value)
        value = self.compute(name, value)
        is_unread = text.isNotNull() & value.isNull()
        self.reject(
            is_unread & regex.matches(text, ONLY_MONTH_FIRST if day_first else ONLY_DAY_FIRST),
            f"{name} {OTHER_DATE_ORDER}",
        )
        if strict:
            self.reject(is_unread, f"{name} is not a date: write it as YYYY-MM-DD")
        return value

    def without_placeholder(self, name: str, day: Column, is_impossible: Column | None = None) -> Column:
        """Return a column's date, or null and a warning if it is a placeholder, or `is_impossible` in another way."""
        if not self.has(name):
            return day
        if is_impossible is None:
            is_impossible = day >= F.lit(FIRST_LATE_PLACEHOLDER)
        is_placeholder = null_as_false((day <= F.lit(LAST_EARLY_PLACEHOLDER)) | is_impossible)
        self.warn(is_placeholder, f"{name} is a placeholder such as 1900-01-01, or is impossible, and is read as blank")
        return F.when(~is_placeholder, day)

    def reject(self, when: Column, reason: str) -> None:
        self._checks.append((when, reason))

    def warn(self, when: Column, warning: str) -> None:
        self._warnings[warning] = F.when(when, warning)

    def warnings(self) -> Column:
        """Return all of a row's warnings so far, or null."""
        return (
            null_if_empty(F.concat_ws(WARNING_SEPARATOR, *self._warnings.values())) if self._warnings else null_string()
        )

    def rows(self, unchecked: Column | None = None) -> DataFrame:
        """Return the source's rows with every step asked for so far, and `rejected_reason`.

        No check rejects a row for which `unchecked` holds.
        """
        reason = F.when(F.col(PROBLEM).isNotNull(), F.col(PROBLEM))
        reason = reason if unchecked is None else reason.when(unchecked, None)
        for when, text in self._checks:
            reason = reason.when(when, text)
        rows = self._source.rows
        for step in (self._trimmed, self._texts, self._drafts, self._values, {"rejected_reason": unpushed(reason)}):
            rows = rows.select("*", *(column.alias(name) for name, column in step.items()))
        return rows

    def finish(
        self, columns: Mapping[str, Column], identifiers: tuple[str, ...], unchecked: Column | None = None
    ) -> DataFrame:
        """Select the canonical `columns`, with each row's origin and `rejected_reason`."""
        rows = self.rows(unchecked)
        # A note under the table, such as `Prepared by ...`, lands in an id column and may hold a name.
        is_read = F.col("rejected_reason").isNull()
        safe = {
            name: F.when(is_read | regex.matches(columns[name], r"^[\w.-]+$"), columns[name]) for name in identifiers
        }
        selected = (column.alias(name) for name, column in {**columns, **safe}.items())
        return rows.select(*selected, *ORIGIN, "rejected_reason")

"""Dates as people write them, rewritten as year-month-day text for a cast."""

from datetime import date

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.runtime import regex
from raf_spark.runtime.frames import sql_list

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
ISO = r"^\d{4}-\d\d?-\d\d?$"
WITH_SLASHES = r"^\d\d/\d\d/\d{4}$"
YEAR = r"(\d{4}|\d\d)"
# From 2200, which is 1906: a lower number is more likely a year standing alone. The last is 9999-12-31.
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
    """For the column `text`: blank where it is no date. A two-digit year falls in the hundred up to `last_year`."""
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

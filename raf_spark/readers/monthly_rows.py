"""Tell eligibility that has a row for each member month from open spans, and end each such row with its month."""

import re
from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import functions as F

from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import MONTH_HEADERS, header_key
from raf_spark.readers.dates import MONTH_FORMS
from raf_spark.readers.source import Source
from raf_spark.runtime.expressions import month_index, set_of
from raf_spark.runtime.frames import union
from raf_spark.runtime.wording import some_of
from raf_spark.settings import Settings

START = "enrollment_start_date"
END = "enrollment_end_date"
NAME_OF_MONTH = r"month|yrmo|yearmo|yyyymm"
NAME_OF_START = r"start|begin|first|from|eff"
# The share of members with starts in consecutive months. Spans have a few, where a status changed twice.
MIN_MONTHLY_SHARE = 0.5
MIN_DOUBTFUL_SHARE = 0.1
AS_MONTHS = (
    "there is no end date, and each row is read as one member month. For open spans, set `enrollment_rows: spans`."
)
AS_SPANS = (
    "there is no end date, and each row is read as a span that is still open. If a row is one member month, set "
    "`enrollment_rows: months`."
)
MONTH_NOT_READ = (
    "{0} was not read, as there is a start date. If each row is one member month, set "
    "`columns: {{enrollment_start_date: {0}}}` and `enrollment_rows: months`."
)


def with_month_ends(tables: Sequence[Source], settings: Settings) -> list[Source]:
    """Return tables of enrollment as spans. Those that have no end column are judged together."""
    if settings.enrollment_rows:
        return [_as_months(table, settings) if settings.enrollment_rows == "months" else table for table in tables]
    unended = [table for table in tables if END not in table.rows.columns and not _is_named_as_months(table)]
    share = _share_with_consecutive_starts(unended, settings)
    return [_as_judged(table, share, settings) for table in tables]


def _as_judged(table: Source, consecutive_share: float, settings: Settings) -> Source:
    if END not in table.rows.columns:
        if _is_named_as_months(table) or consecutive_share >= MIN_MONTHLY_SHARE:
            return _with_warning(_as_months(table, settings), AS_MONTHS)
        if consecutive_share >= MIN_DOUBTFUL_SHARE or _has_months_without_days(table):
            return _with_warning(table, AS_SPANS)
    months = [name for name in table.fields.unread if header_key(name) in map(header_key, MONTH_HEADERS)]
    return _with_warning(table, MONTH_NOT_READ.format(months[0])) if months else table


def _is_named_as_months(table: Source) -> bool:
    name = header_key(table.fields.read[START][0])
    return bool(re.search(NAME_OF_MONTH, name)) and not re.search(NAME_OF_START, name)


def _has_months_without_days(table: Source) -> bool:
    starts = table.sampled_dates.get(START, ())
    return any(re.match(form, start.upper()) for start in starts for form, _ in MONTH_FORMS)


def _share_with_consecutive_starts(tables: Sequence[Source], settings: Settings) -> float:
    has_one_start = len({start for table in tables for start in table.sampled_dates.get(START, ())}) == 1
    if not tables or (
        has_one_start and all(START in table.sampled_dates and table.is_sample_whole for table in tables)
    ):
        return 0
    frames = []
    for table in tables:
        cells = Cleaner(table)
        member_id = cells.identifier("member_id")
        month = month_index(cells.date(START, settings.year + 20, month_as="first"))
        frames.append(cells.rows().select(member_id.alias("member_id"), month.alias("month")))
    members = union(frames).dropna().groupBy("member_id").agg(set_of("month").alias("months"))
    has_consecutive = F.arrays_overlap("months", F.transform("months", lambda month: month + 1))
    share: float | None = members.agg(F.avg(has_consecutive.cast("int"))).collect()[0][0]
    return share or 0


def _as_months(table: Source, settings: Settings) -> Source:
    """A month that cannot be read stays as it is, for the usual cleaning to reject."""
    cells = Cleaner(table)
    day = cells.date(START, settings.year + 20, month_as="first")
    dates = {
        START: F.coalesce(F.trunc(day, "month").cast("string"), cells.cell(START)),
        END: F.last_day(day).cast("string"),
    }
    others = [name for name in table.rows.columns if name not in dates]
    rows = cells.rows().select(*others, *(value.alias(name) for name, value in dates.items()))
    return replace(table, rows=rows, notes=(*table.notes, "Each row is one member month"))


def _with_warning(table: Source, warning: str) -> Source:
    return replace(table, warnings=(*table.warnings, f"{some_of(table.paths, 1)}: {warning}"))

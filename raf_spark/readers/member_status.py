"""Apply dated statuses, such as dual or hospice, to enrollment spans."""

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import DATED_STATUSES
from raf_spark.readers.enrollment import PIECE_END, PIECE_START, dual_code, span_dates
from raf_spark.readers.source import PROBLEM, Source, add_problem, invalid_rows, numbered
from raf_spark.runtime.expressions import (
    field_of,
    first_day_of,
    greatest_item,
    joined,
    month_index,
    null_as_false,
    struct_of,
    without_nulls,
)
from raf_spark.runtime.frames import union
from raf_spark.settings import Settings

# A member's statuses as a list, in which each gives one of our columns a value from one month to another.
#
# FHIR's Coverage and the `member_status` table both give these. A span is cut at every month in which one begins or
# ends. The frame then has the list as `statuses`, and each piece's first month as `month`.


def dated_status(name: str, value: Column, first: Column, last: Column) -> Column:
    """Build a dated status. `first` and `last` are values of `month_index`, or null where there is no bound."""
    return struct_of(name=F.lit(name), value=value, first=first.cast("int"), last=last.cast("int"))


def months_of_change() -> Column:
    """Return each month in which a status begins, or which follows its end. Some may be null, or repeated."""
    return joined(field_of("statuses", "first"), F.transform("statuses", lambda status: status["last"] + 1))


def covers_month(first: Column, last: Column) -> Column:
    return ~null_as_false(first > F.col("month")) & ~null_as_false(last < F.col("month"))


def status_in_month(name: str) -> Column:
    """Return a column's value in the piece. The greatest `rank` wins, which is a struct with the `value`."""
    current = F.filter(
        "statuses", lambda status: (status["name"] == name) & covers_month(status["first"], status["last"])
    )
    return greatest_item(field_of(current, "rank"))["value"]


# Lay a table of dated statuses over the enrollment.
#
#     enrollment  from 2020, open             2020 to February 2026, non-dual
#     status      March to May 2026, dual 02  March to May 2026, dual 02
#                                             from June 2026, non-dual
#
# A status holds in each month that it touches. In other months, the enrollment's own value does.

DUAL = "dual_status_code"
# A dual span with no code says only that the member has Medicaid.
MEDICAID = "medicaid_indicator"
STATUS_TYPES = {
    "DUAL": DUAL,
    **dict.fromkeys(("LOW_INCOME", "LOW INCOME", "LIS"), "low_income_subsidy_flag"),
    **dict.fromkeys(("INSTITUTIONAL", "LTI"), "long_term_institutional_flag"),
    "HOSPICE": "hospice_flag",
    "ESRD": "esrd_status",
    "MSP": "msp_flag",
}
NOT_ENROLLED = "this row of member_status is of no member in the enrollment: check the id, and its leading zeros"


def with_statuses(enrollment: Sequence[Source], tables: Sequence[Source], settings: Settings) -> list[Source]:
    """Return the enrollment cut into pieces, and then a source for each status file's rows that cannot be used."""
    cleaned = [_cleaned(_as_columns(table), settings) for table in tables]
    valid = union(cleaned).where(F.col(PROBLEM).isNull())
    by_member = valid.groupBy("status_member").agg(F.flatten(F.collect_list("statuses")).alias("statuses"))
    read = {name: names for table in tables for name, names in _names_read(table).items()}
    pieces = [_cut(spans, by_member, read, settings) for spans in enrollment]

    members = union(map(_member_ids, enrollment))
    invalid = []
    for table, rows in zip(tables, cleaned, strict=True):
        unmatched = add_problem(rows.join(members, "status_member", "left_anti"), F.lit(True), NOT_ENROLLED)
        unread = rows.where(F.col(PROBLEM).isNotNull()).join(members, "status_member", "left_semi")
        # Without an id, or the row would be taken for all that is known of its member's enrollment.
        unused = invalid_rows(numbered(union([unmatched, unread]), rows), blank=("member_id", "gender"))
        invalid.append(replace(table, rows=unused, is_detail=True))
    return [*pieces, *invalid]


def _as_columns(table: Source) -> Source:
    """Give a table that has `status_type` and `status_value` a column for each status instead."""
    cells = Cleaner(table)
    if not cells.has("status_type"):
        return table
    column = cells.choice("status_type", STATUS_TYPES, "dual, low_income, institutional, hospice, esrd or msp")
    cells.reject(column.isNull(), "status_type is blank: fill it in")
    value = cells.text("status_value")
    typed = {name: F.when(column == name, F.coalesce(value, F.lit("1"))) for name in STATUS_TYPES.values()}
    typed |= {DUAL: F.when(column == DUAL, value), MEDICAID: F.when((column == DUAL) & value.isNull(), "1")}
    columns = {name: F.coalesce(value, cells.cell(name)) for name, value in typed.items()}
    columns[PROBLEM] = F.col("rejected_reason")
    others = [name for name in table.rows.columns if name not in columns]
    return replace(table, rows=cells.rows().select(*others, *(value.alias(name) for name, value in columns.items())))


def _cleaned(table: Source, settings: Settings) -> DataFrame:
    cells = Cleaner(table)
    member_id = cells.identifier("member_id", required=True)
    start, end = span_dates(cells, settings.year + 20, "status")
    codes = {DUAL: dual_code(cells), "medicare_status_code": cells.code("medicare_status_code", 2)}
    flags = {name: cells.flag(name).cast("string") for name in (*DATED_STATUSES, MEDICAID) if name not in codes}
    first = month_index(start)
    last = month_index(end)

    def ranked(name: str, value: Column) -> Column:
        """Rank overlapping statuses. As with spans, the one that starts last takes precedence."""
        rank = struct_of(start=start, is_open=end.isNull(), end=end, value=value)
        return dated_status(name, value, first, last).withField("rank", rank)

    statuses = F.array(*(ranked(name, value) for name, value in (codes | flags).items()))
    stated = F.filter(statuses, lambda status: status["value"].isNotNull())
    rows = cells.finish({"status_member": member_id, "statuses": stated}, ())
    return rows.withColumnRenamed("rejected_reason", PROBLEM)


def _names_read(table: Source) -> dict[str, tuple[str, ...]]:
    """Return the table's own name for each status that it can give."""
    read = table.fields.read
    by_type = dict.fromkeys((*STATUS_TYPES.values(), MEDICAID), read["status_type"]) if "status_type" in read else {}
    return by_type | {name: read[name] for name in DATED_STATUSES if name in read}


def _member_ids(spans: Source) -> DataFrame:
    cells = Cleaner(spans)
    member_id = cells.identifier("member_id")
    return cells.rows().select(member_id.alias("status_member"))


def _cut(spans: Source, by_member: DataFrame, read: dict[str, tuple[str, ...]], settings: Settings) -> Source:
    cells = Cleaner(spans)
    member_id = cells.identifier("member_id")
    start, end = span_dates(cells, settings.year + 20)
    first = F.when(F.col("rejected_reason").isNull(), month_index(start))
    rows = cells.rows().select(
        *spans.rows.columns, member_id.alias("status_member"), first.alias("first"), month_index(end).alias("last")
    )
    later = F.filter(months_of_change(), lambda month: (month > F.col("first")) & ~null_as_false(month > F.col("last")))
    cuts = F.sort_array(F.array_distinct(without_nulls(joined(F.array("first"), later))))
    rows = rows.join(by_member, "status_member", "left").withColumn("cuts", cuts)
    pieces = rows.select("*", F.posexplode_outer("cuts").alias("position", "month"))

    columns = {name: F.coalesce(status_in_month(name), cells.cell(name)) for name in read}
    columns[PIECE_START] = first_day_of(F.col("month"))
    columns[PIECE_END] = F.date_sub(first_day_of(F.get("cuts", F.col("position") + 1)), 1)
    others = [name for name in spans.rows.columns if name not in columns]
    names = {name: (*spans.fields.read.get(name, ()), *theirs) for name, theirs in read.items()}
    return replace(
        spans,
        rows=pieces.select(*others, *(value.alias(name) for name, value in columns.items())),
        fields=replace(spans.fields, read={**spans.fields.read, **names}),
    )

"""The canonical enrollment frame: one row per span."""

import re
from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.status import PLAN_TYPES
from raf_spark.readers.attributes import packed_attributes
from raf_spark.readers.cleaning import FIRST_LATE_PLACEHOLDER, MONTH_FORMS, Cleaner
from raf_spark.readers.columns import MONTH_HEADERS, header_key
from raf_spark.readers.source import PROBLEM, TABLE, Source
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import month_index, null_as_false, null_string, set_of
from raf_spark.runtime.formatting import truncate_list
from raf_spark.runtime.frames import union
from raf_spark.settings import Settings
from raf_spark.tables.inputs import CMS_STATUS, ESRD_STATUSES, SPAN_FACTS, STATUSES_WITHOUT_ESRD

SEXES = {**dict.fromkeys(("F", "FEMALE", "2"), "F"), **dict.fromkeys(("M", "MALE", "1"), "M")}
UNKNOWN_SEXES = ("UNKNOWN", "U", "0", "OTHER")
ORECS = {f"{zero}{code}": code for code in range(4) for zero in ("", "0")}
PLANS = {name: name for name in PLAN_TYPES} | {
    "CSNP": "C-SNP",
    "MAPD": "MA",
    "MA-PD": "MA",
    "D-SNP": "MA",
    "I-SNP": "MA",
}
KNOWN_STATUSES = (*ESRD_STATUSES, *STATUSES_WITHOUT_ESRD, "00", "40")
KNOWN_DUAL_CODES = r"^(0[0-689]|10|99|\*\*|XX)$"
MEDICARE_PAYER = r"MEDICARE|^(MA|MA-?PD|MCR)$"
NON_COMMERCIAL_PAYER = r"^(MEDICAID|MCD|SELF[-_ ]?INSURED)$"
OTHER_PAYERS = rf"^(COMMERCIAL|COMM)$|{NON_COMMERCIAL_PAYER}"
DELETED = "deleted_flag is set"
# Where `member_status` has cut a span, a row is of these days alone.
PIECE_START = "piece_start"
PIECE_END = "piece_end"
OTHER_PAYER = "payer_type is not Medicare (--keep-other-payers scores such spans)"
OTHER_DATES = ("death_date", "part_a_start_date", "part_b_start_date", "dialysis_start_date", "transplant_date")
FLAGS = ("long_term_institutional_flag", "hospice_flag", "msp_flag", "plan_switcher_flag")
# Medicare has more members aged 100 to 109 than under 10.
MIN_TWO_DIGIT_AGE = 10


def canonical_enrollment(source: Source, settings: Settings) -> DataFrame:
    """Clean enrollment into canonical spans. A span with a `set_aside_reason` is valid, but gives no months."""
    cells = Cleaner(source)
    last_year = settings.year + 20
    member_id = cells.identifier("member_id", required=True)
    start, end = span_dates(cells, last_year)
    dual = dual_code(cells)
    birth_date = birth_date_of(cells, settings.year - MIN_TWO_DIGIT_AGE)
    dates = {name: _event_date(cells, name, birth_date, last_year) for name in OTHER_DATES}
    flags = {name: cells.flag(name) for name in FLAGS}
    status = _medicare_status(cells)
    has_undated_death = cells.optional_flag("death_flag") & dates["death_date"].isNull()
    cells.warn(has_undated_death, "death_flag is 1 with no death_date, and ends no month")
    columns = {
        "member_id": member_id,
        # Without these two the member keeps the months, with no score and a reason.
        "birth_date": birth_date,
        "sex": sex_of(cells),
        "enrollment_start_date": start,
        "enrollment_end_date": end,
        **dates,
        "orec": cells.choice("original_reason_entitlement_code", ORECS, "0, 1, 2, 3 or a blank"),
        "medicare_status_code": status,
        "dual_status_code": dual,
        "enrollment_status": _enrollment_status(cells, status, flags["long_term_institutional_flag"]),
        **{name: null_as_false(flag) for name, flag in flags.items()},
        "low_income_subsidy_flag": F.coalesce(
            cells.flag("low_income_subsidy_flag"), cells.optional_flag("low_income_subsidy_indicator")
        ),
        "plan_type": F.coalesce(cells.choice("plan_type", PLANS, ", ".join(PLAN_TYPES)), F.lit("MA")),
        "frailty_score": cells.number("frailty_score", "decimal(4,3)"),
        "contract_id": cells.text("contract_id"),
        "plan_id": F.when(regex.matches(cells.text("plan_id"), r"^[\d.]+$"), cells.code("plan_id", 3)).otherwise(
            cells.text("plan_id")
        ),
        "county_code": cells.code("county_code", 5),
        "mbi": cells.mbi("mbi"),
        "cms_status": (F.col("cms_status") if cells.has("cms_status") else F.lit(None)).cast(CMS_STATUS),
        **{fact.name: cells.cell(fact.name).cast(fact.type) for fact in SPAN_FACTS},
        "medicaid_flag": cells.optional_flag("medicaid_indicator"),
        "esrd_flag": _esrd_flag(cells, status),
        # In CMS's own files NA is no blank: it says that the member has no Medicaid.
        "states_dual": dual.isNotNull()
        | null_as_false(F.lit(source.format != TABLE) & (cells.cell("dual_status_code") == "NA")),
        "states_institutional": flags["long_term_institutional_flag"].isNotNull(),
        "set_aside_reason": F.coalesce(
            cells.cell("set_aside_reason"), deletion_reason(cells), _other_payer(cells, settings)
        ),
        "source_format": F.lit(source.format),
    }
    if settings.attribute:
        columns["attributes"] = packed_attributes(cells, settings.attribute)
    if cells.has(PIECE_START):
        columns["span_start_date"] = start
        columns["span_end_date"] = end
        columns["enrollment_start_date"] = F.greatest(start, F.col(PIECE_START))
        columns["enrollment_end_date"] = F.least(end, F.col(PIECE_END))
    is_set_aside = columns["set_aside_reason"].isNotNull() & member_id.isNotNull() & F.col(PROBLEM).isNull()
    columns["warning"] = F.when(~is_set_aside, cells.warnings())
    return cells.finish(columns, ("member_id",), unchecked=is_set_aside)


def span_dates(cells: Cleaner, last_year: int, prefix: str = "enrollment") -> tuple[Column, Column]:
    """Return a span's first day, and its last or null. Their columns' names begin with `prefix`."""
    start_name = f"{prefix}_start_date"
    end_name = f"{prefix}_end_date"
    start = cells.date(start_name, last_year, month_as="first")
    # An end in 9999 is the usual way to write an open span, and needs no warning.
    end = cells.without_placeholder(end_name, cells.date(end_name, 2099, month_as="last"), F.lit(False))
    cells.reject(start.isNull(), f"{start_name} is blank: fill it in")
    cells.reject(end < start, f"{end_name} is before {start_name}: correct one")
    return start, F.when(end < F.lit(FIRST_LATE_PLACEHOLDER), end)


def birth_date_of(cells: Cleaner, last_year: int) -> Column:
    return cells.without_placeholder("birth_date", cells.date("birth_date", last_year, strict=False))


def deletion_reason(cells: Cleaner) -> Column:
    """Return the `set_aside_reason` of a row that its warehouse has marked as deleted."""
    return F.when(cells.optional_flag("deleted_flag"), DELETED)


def _event_date(cells: Cleaner, name: str, birth_date: Column, last_year: int) -> Column:
    day = cells.date(name, last_year)
    return cells.without_placeholder(name, day, (day >= F.lit(FIRST_LATE_PLACEHOLDER)) | (day < birth_date))


def sex_of(cells: Cleaner) -> Column:
    return F.coalesce(_sex(cells, "gender"), _sex(cells, "sex"))


def _sex(cells: Cleaner, name: str) -> Column:
    if not cells.has(name):
        return null_string()
    sex = cells.choice(name, SEXES, None)
    cells.warn(sex.isNull() & ~cells.code(name).isin(*UNKNOWN_SEXES), f"{name} is not understood: use F or M")
    return sex


def dual_code(cells: Cleaner) -> Column:
    code = cells.code("dual_status_code", 2)
    cells.reject(
        ~regex.matches(code, r"^(\d\d|\*\*|XX)$"), "dual_status_code is not understood: use CMS's codes, such as 02"
    )
    cells.warn(
        ~regex.matches(code, KNOWN_DUAL_CODES), "dual_status_code is not one that we know, and is taken as non-dual"
    )
    return code


def _medicare_status(cells: Cleaner) -> Column:
    code = cells.code("medicare_status_code", 2)
    cells.warn(~code.isin(*KNOWN_STATUSES), "medicare_status_code is not one that we know, and shows no ESRD")
    return code


def _esrd_flag(cells: Cleaner, status: Column) -> Column:
    """Read the ESRD flag. Dialysis pays several times as much, so CMS's own status takes precedence over it."""
    flag = cells.optional_flag("esrd_status")
    is_denied = flag & status.isin(*STATUSES_WITHOUT_ESRD)
    cells.warn(is_denied, "esrd_status is 1 but medicare_status_code shows no ESRD, so only a date can give it")
    return F.when(~null_as_false(is_denied), flag)


def _enrollment_status(cells: Cleaner, status: Column, institutional: Column) -> Column:
    """Read Tuva's enrollment status.

    Its values ESRD and Institutional are ignored, as Tuva's own data seldom supports them.
    """
    word = cells.code("enrollment_status")
    has_esrd = status.isin(*ESRD_STATUSES) | cells.text("dialysis_start_date").isNotNull()
    cells.warn(
        (word == "ESRD") & ~null_as_false(has_esrd), "enrollment_status is ESRD, which is not read: give esrd_status"
    )
    cells.warn(
        (word == "INSTITUTIONAL") & ~null_as_false(institutional),
        "enrollment_status is Institutional, which is not read: give long_term_institutional_flag",
    )
    return cells.choice("enrollment_status", {"NEW": "New", "CONTINUING": "Continuing"}, None)


def _other_payer(cells: Cleaner, settings: Settings) -> Column:
    if settings.keep_other_payers:
        return null_string()
    payer = cells.code("payer_type")
    is_other = regex.matches(payer, OTHER_PAYERS)
    cells.warn(
        ~is_other & ~regex.matches(payer, MEDICARE_PAYER),
        "payer_type is not one that we know, and is taken as Medicare",
    )
    return F.when(is_other, OTHER_PAYER)


# Tell eligibility that has a row for each member month from open spans, and end each such row with its month.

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
    return [_with_detected_shape(table, share, settings) for table in tables]


def _with_detected_shape(table: Source, consecutive_share: float, settings: Settings) -> Source:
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
    """End each row with its month. A month that cannot be read is left for the usual cleaning to reject."""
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
    return replace(table, warnings=(*table.warnings, f"{truncate_list(table.paths, 1)}: {warning}"))


# CMS's codes for the Part D low-income subsidy. docs/reference/formats.md has their sources.


def from_cost_sharing_group(group: Column) -> Column:
    """Derive low-income status from a cost-sharing group: 01 to 08 have a subsidy and 09 has none.

    Others are not in Part D.
    """
    return F.when(regex.matches(group, "^0?[1-8]$"), "1").when(regex.matches(group, "^0?9$"), "0")


def from_copayment_level(level: Column) -> Column:
    """Derive low-income status from a copayment level. Only members with a subsidy have a level, and 5 is unknown."""
    return F.when(level.isin("1", "2", "3", "4"), "1")

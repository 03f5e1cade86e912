"""The canonical frames of the supplemental inputs: pharmacy fills, lab results and provider attribution."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.hhs.model import DASHED_NDC, NDC_DIGITS, NDC_PARTS, UNDASHED_NDC
from raf_spark.readers.claims import can_be_denied, is_denied, is_negative, is_reversed, record_type
from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import ATTRIBUTED_BY, LAB_CODES, LAB_DATES, LAB_ORDER_CODES, LAB_UNITS
from raf_spark.readers.source import Source
from raf_spark.runtime import regex
from raf_spark.settings import Settings
from raf_spark.tables.inputs import REVERSAL

# The canonical pharmacy frame: one row per fill.

UNMARKED_REVERSAL = "quantity is negative, as on a reversal, yet the fill counts: mark it in claim_record_type"


def canonical_pharmacy(source: Source, settings: Settings) -> DataFrame:
    cells = Cleaner(source)
    last_year = settings.year + 20
    ids = {name: cells.identifier(name, required=True) for name in ("member_id", "claim_id")}
    dispensed = cells.date("dispensing_date", last_year)
    cells.reject(dispensed.isNull(), "dispensing_date is blank: fill it in")
    columns = {
        **ids,
        "dispensing_date": dispensed,
        "ndc_code": ndc_of(cells, "ndc_code"),
        "paid_date": cells.without_placeholder("paid_date", cells.date("paid_date", last_year)),
    }
    if can_be_denied(cells):
        columns["denied_flag"] = is_denied(cells)
    if cells.has("claim_record_type") or cells.has("claim_status"):
        columns["claim_record_type"] = F.when(is_reversed(cells), REVERSAL).otherwise(record_type(cells))
        columns["original_claim_id"] = cells.identifier("original_claim_id")
    cells.warn(is_negative(cells, "quantity") & ~is_reversed(cells), UNMARKED_REVERSAL)
    return cells.finish(columns | {"warning": cells.warnings()}, tuple(ids))


def ndc_of(cells: Cleaner, name: str) -> Column:
    """Normalize an NDC to 11 digits. Dashes show which part lacks a zero. Without dashes, leading zeros are added."""
    code = cells.code(name)
    parts = (F.lpad(F.split(code, "-")[index], length, "0") for index, length in enumerate(NDC_PARTS))
    ndc = F.when(regex.matches(code, UNDASHED_NDC), F.lpad(code, NDC_DIGITS, "0")).when(
        regex.matches(code, DASHED_NDC), F.concat(*parts)
    )
    cells.reject(ndc.isNull(), f"{name} is blank or is not an NDC: export its 11 digits as text")
    is_short = (F.length(code) == NDC_DIGITS - 1) & ~code.contains("-")
    cells.warn(is_short, f"{name} has 10 digits, and is read with a zero in front: give all 11, or keep its dashes")
    return ndc


# The canonical lab results: one row per result. Which tests matter, and in what units, is for the rules to say.

LOINC = r"^\d{1,7}-\d$"
WITHDRAWN = r"^(CANCEL+ED|DELETED|ENTERED[-_ ]IN[-_ ]ERROR)$"
# A number, with any comparison before it and any unit after it.
RESULT = r"^([<>]=?|=)?\s*((?:\d+(?:[.,]\d+)?|[.,]\d+)(?:[Ee][-+]\d\d?)?)\s*([A-Za-z%][^<>]*)?$"


def canonical_labs(source: Source, settings: Settings) -> DataFrame:
    """Clean lab results.

    `comparison` is blank, or the sign in a result such as >60. `value` is null if it is not a number.
    """
    cells = Cleaner(source)
    member_id = cells.identifier("member_id", required=True)
    day = F.coalesce(*(cells.date(name, settings.year + 20) for name in LAB_DATES))
    cells.reject(day.isNull(), "the result has no date: fill in collection_datetime or result_datetime")
    cells.reject(regex.matches(cells.code("status"), WITHDRAWN), "status says that the result was withdrawn")
    spelled_out = F.replace(F.replace(cells.text("result"), F.lit("\u2265"), F.lit(">=")), F.lit("\u2264"), F.lit("<="))
    result = cells.compute("result", spelled_out)

    def part(group: int) -> Column:
        return regex.extract(result, RESULT, group)

    columns = {
        "member_id": member_id,
        "claim_id": cells.text("lab_result_id"),
        "code": _loinc(cells),
        "day": day,
        "comparison": part(1),
        "value": F.when(part(2) != "", F.translate(part(2), ",", ".").cast("double")),
        "unit": F.coalesce(F.when(part(3) != "", part(3)), *map(cells.text, LAB_UNITS), F.lit("")),
    }
    return cells.finish(columns, ("member_id", "claim_id"))


def _loinc(cells: Cleaner) -> Column:
    def first_loinc(names: tuple[str, ...]) -> Column:
        return F.coalesce(*(F.when(regex.matches(cells.text(name), LOINC), cells.text(name)) for name in names))

    has_own_code = F.coalesce(*map(cells.text, LAB_CODES)).isNotNull()
    return F.when(has_own_code, first_loinc(LAB_CODES)).otherwise(first_loinc(LAB_ORDER_CODES))


# The canonical attribution: one row per member and month.


def canonical_attribution(source: Source, settings: Settings) -> DataFrame:
    """Clean attribution.

    The user's own assignment takes precedence over the payer's. A row with no `month` is the earliest.
    """
    cells = Cleaner(source)
    member_id = cells.identifier("member_id", required=True)
    own, payers = (_provider(cells, name) for name in ATTRIBUTED_BY)
    own_practice, payers_practice = (cells.text(f"{name}_practice") for name in ATTRIBUTED_BY)
    is_own = own.isNotNull()
    columns = {
        "member_id": member_id,
        "month": _month(cells, settings),
        "provider": F.coalesce(own, payers),
        "practice": F.when(is_own, own_practice).otherwise(payers_practice),
    }
    return cells.finish(columns | {"warning": cells.warnings()}, ("member_id",))


def _provider(cells: Cleaner, name: str) -> Column:
    """Return a provider's id without the `.0` that a spreadsheet adds to an NPI."""
    return regex.replace(cells.identifier(name), r"^(\d+)\.0+$", "$1")


def _month(cells: Cleaner, settings: Settings) -> Column:
    text = cells.text("year_month")
    first_day = F.trunc(cells.date("year_month", settings.year + 20, strict=False, month_as="first"), "month")
    cells.reject(text.isNotNull() & first_day.isNull(), "year_month is not a month: write it as 202503")
    cells.warn(text.isNull() & F.lit(cells.has("year_month")), "year_month is blank, so any dated row stands before it")
    return first_day

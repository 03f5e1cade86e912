"""The canonical pharmacy frame: one row per fill."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.hhs.model import DASHED_NDC, NDC_DIGITS, NDC_PARTS, UNDASHED_NDC
from raf_spark.readers.claim_status import can_be_denied, is_denied, is_negative, is_reversed, record_type
from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.source import Source
from raf_spark.runtime import regex
from raf_spark.settings import Settings
from raf_spark.tables.codes import REVERSAL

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
    """As 11 digits. Dashes say which part lacks a zero; without them, a spreadsheet took the leading ones."""
    code = cells.code(name)
    parts = (F.lpad(F.split(code, "-")[place], length, "0") for place, length in enumerate(NDC_PARTS))
    ndc = F.when(regex.matches(code, UNDASHED_NDC), F.lpad(code, NDC_DIGITS, "0")).when(
        regex.matches(code, DASHED_NDC), F.concat(*parts)
    )
    cells.reject(ndc.isNull(), f"{name} is blank or is not an NDC: export its 11 digits as text")
    is_short = (F.length(code) == NDC_DIGITS - 1) & ~code.contains("-")
    cells.warn(is_short, f"{name} has 10 digits, and is read with a zero in front: give all 11, or keep its dashes")
    return ndc

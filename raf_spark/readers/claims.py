"""The canonical claims frame: one row per claim line."""

from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.model import RAPS
from raf_spark.readers.cleaning import BLANKS, Cleaner, narrowed
from raf_spark.readers.columns import DIAGNOSES, MODIFIERS
from raf_spark.readers.source import Source
from raf_spark.readers.specialties import with_specialties
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import except_items
from raf_spark.runtime.frames import sql_list
from raf_spark.settings import Settings
from raf_spark.tables.codes import INSTITUTIONAL, PROFESSIONAL
from raf_spark.tables.inputs import LINK_FACTS

CLAIM_TYPES = {
    **dict.fromkeys(("PROFESSIONAL", "P", "837P"), PROFESSIONAL),
    **dict.fromkeys(("INSTITUTIONAL", "I", "837I"), INSTITUTIONAL),
    **dict.fromkeys(("UNDETERMINED", "OTHER", "DME", "DENTAL", "VISION", "PHARMACY"), "other"),
    "RAPS": RAPS,
}
EARLIEST = "1900-01-01"

SEPARATORS = r"[\s;|~^\[\]\"']+"
CODE = r"[A-Z]\d[A-Z\d]{1,5}"
PLAIN_CODES = rf"^(?:{CODE},)*{CODE}$"
NOT_CLEAN_CODES = r"[^A-Z\d,]|[A-Z\d]{8}"
# A code that runs straight into another, in a word of eight or more characters, which no one code has.
RUN_TOGETHER = r"(?:^|,)[A-Z]\d(?:[A-Z\d]{3,5}[A-Z]\d\d|[A-Z\d]{2}[A-Z]\d\d[A-Z\d]|[A-Z\d][A-Z]\d\d[A-Z\d]{2})"
TWO_CODES_IN_ONE = rf"{CODE}[^A-Z\d,]+[A-Z]\d[A-Z\d]|{RUN_TOGETHER}"
CODE_WITH_OTHER_TEXT = rf"{CODE}[^A-Z\d,]|[^A-Z\d,]{CODE}"
CODE_ALONE = rf"(?:^|,){CODE}(?:,|$)"
UNSPLIT_CODES = "the diagnosis codes could not be split: put only a space, comma, semicolon or pipe between codes"


def canonical_claims(source: Source, settings: Settings) -> DataFrame:
    cells = Cleaner(replace(source, rows=with_specialties(source, settings)))
    last_year = settings.year + 20
    ids = {name: cells.identifier(name, required=True) for name in ("member_id", "claim_id")}
    claim_type = cells.choice("claim_type", CLAIM_TYPES, "professional, institutional or other")
    cells.reject(claim_type.isNull(), "claim_type is blank: use professional, institutional or other")
    start = cells.date("claim_start_date", last_year)
    end = F.coalesce(cells.date("claim_end_date", last_year), start)
    cells.reject(end.isNull(), "claim_end_date and claim_start_date are blank: fill one in")
    cells.reject(end < F.lit(EARLIEST).cast("date"), "claim_end_date is before 1900: correct it")
    code = cells.code("bill_type_code")
    bill_type = F.when(code.startswith("0") & (F.length(code) == 4), F.substring(code, 2, 3)).otherwise(code)
    from_bill_type = F.when((claim_type == INSTITUTIONAL) & (F.length(bill_type) == 3), F.substring(bill_type, 3, 1))
    frequency = cells.code("claim_frequency_code")
    is_one_character = (F.length(frequency) == 1) | frequency.like("0_")
    cells.reject(~is_one_character, "claim_frequency_code is not understood: use 1, 7 or 8")
    modifiers = F.concat_ws(" ", *(cells.text(name) for name in MODIFIERS if cells.has(name)), F.lit(None))
    columns = {
        **ids,
        "claim_line_number": _line_number(cells),
        "claim_type": claim_type,
        "claim_start_date": start,
        "claim_end_date": end,
        "bill_type_code": bill_type,
        "hcpcs_code": cells.code("hcpcs_code", 5),
        "hcpcs_modifiers": F.upper(modifiers),
        "place_of_service_code": cells.code("place_of_service_code", 2),
        "provider_specialty_code": cells.code("provider_specialty_code", 2),
        "rendering_npi": cells.text("rendering_npi"),
        "diagnosis_codes": _diagnosis_codes(cells),
        "claim_frequency_code": F.coalesce(F.substring(frequency, -1, 1), from_bill_type),
        "original_claim_id": cells.identifier("original_claim_id"),
        "chart_review": cells.choice("chart_review", {"ADD": "add", "DELETE": "delete"}, "add, delete or a blank"),
        "submitted_date": cells.date("submitted_date", last_year),
        "fee_for_service_flag": F.coalesce(cells.flag("fee_for_service_flag"), F.lit(False)),
        "claim_family": cells.cell("claim_family"),
        "cms_verdict": cells.cell("cms_verdict"),
        **{fact.name: F.col(fact.name).cast(fact.type) for fact in LINK_FACTS if cells.has(fact.name)},
    }
    return cells.finish(columns | {"source_format": F.lit(source.format), "warning": cells.warnings()}, tuple(ids))


def _line_number(cells: Cleaner) -> Column:
    """No score rests on it, so one that cannot be read does not cost the line its diagnoses."""
    if not cells.has("claim_line_number"):
        return F.lit(None).cast("int")
    if cells.is_int("claim_line_number"):
        return F.col("claim_line_number").cast("int")
    code = cells.code("claim_line_number")
    number = F.expr("try_cast(claim_line_number_value as int)")
    cells.warn(code.isNotNull() & number.isNull(), "claim_line_number is not a whole number, and was left blank")
    return number


def _diagnosis_codes(cells: Cleaner) -> Column:
    # Joined first, so that the cleaning runs once and not 25 times.
    names = [name for name in DIAGNOSES if cells.has(name)]
    cells.draft("diagnoses", F.replace(F.concat_ws(",", *map(cells.cell, names)), F.lit(".")))
    joined = F.col("diagnoses_draft")
    bare = F.replace(F.upper(F.expr(narrowed("diagnoses_draft"))), F.lit("."))
    # Most lines need no tidying, which would cost more than all the other columns do.
    tidied = cells.compute(
        "diagnoses", F.when(~regex.matches(joined, PLAIN_CODES), regex.replace(bare, SEPARATORS, ","))
    )
    has_no_other = regex.matches(tidied, CODE_WITH_OTHER_TEXT) & ~regex.matches(tidied, CODE_ALONE)
    cells.reject(
        regex.matches(tidied, NOT_CLEAN_CODES) & (regex.matches(tidied, TWO_CODES_IN_ONE) | has_no_other), UNSPLIT_CODES
    )
    blanks = F.expr(f"array({sql_list(sorted({blank.upper() for blank in BLANKS}))})")
    plain_codes = F.array_distinct(F.split(joined, ","))
    return F.when(tidied.isNull(), plain_codes).otherwise(except_items(F.split(tidied, ","), blanks))

"""The canonical claims frame: one row per claim line."""

from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.model import ICD9_PREFIX, ICD10_START, RAPS
from raf_spark.models.reference import Reference
from raf_spark.readers.cleaning import BLANKS, Cleaner, to_half_width
from raf_spark.readers.columns import CODE_TYPE, DIAGNOSES, ICD9_CODES, MODIFIERS
from raf_spark.readers.source import TABLE, WARNING, Source
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import except_items, null_as_false, null_if_empty
from raf_spark.runtime.frames import lookup, sql_list
from raf_spark.settings import Settings
from raf_spark.tables.inputs import (
    ADJUSTMENT,
    INSTITUTIONAL,
    LINK_FACTS,
    MAX_CLAIM_VERSION,
    NEGATIVE_AMOUNT,
    PROFESSIONAL,
    REPLACEMENT,
    REVERSAL,
    VOID,
    WARNING_SEPARATOR,
)

# What a warehouse's own columns say of a claim or a fill: that it was reversed, adjusted or denied.
#
# A value that is not understood draws a warning and leaves the row in, since these names have many uses.

REVERSED_WORDS = ("REVERSAL", "REVERSED", "VOID", "VOIDED", "CANCELLED", "CANCELED")
RECORD_TYPES = {
    "ORIGINAL": "original",
    **dict.fromkeys(REVERSED_WORDS, REVERSAL),
    **dict.fromkeys(("ADJUSTMENT", "REPLACEMENT"), ADJUSTMENT),
}
DENIED = "denied"
STATUSES = {
    **dict.fromkeys(("PAID", "APPROVED", "ACCEPTED", "FINAL"), "paid"),
    "DENIED": DENIED,
    **dict.fromkeys(REVERSED_WORDS, REVERSAL),
}
# With a minus sign before or after it, or in an accountant's brackets.
NEGATIVE_NUMBER = r"^\$? ?[-(].*[1-9]|[1-9].*-$"


def record_type(cells: Cleaner) -> Column:
    """Return original, reversal, adjustment or null."""
    return _meaning(cells, "claim_record_type", RECORD_TYPES, "original, reversal or adjustment")


def is_reversed(cells: Cleaner) -> Column:
    return null_as_false((record_type(cells) == REVERSAL) | (_status(cells) == REVERSAL))


def is_denied(cells: Cleaner) -> Column:
    return null_as_false(cells.optional_flag("denied_flag") | (_status(cells) == DENIED))


def can_be_denied(cells: Cleaner) -> bool:
    return cells.has("denied_flag") or cells.has("claim_status")


def is_negative(cells: Cleaner, name: str) -> Column:
    return regex.matches(F.trim(cells.cell(name)), NEGATIVE_NUMBER)


def _status(cells: Cleaner) -> Column:
    return _meaning(cells, "claim_status", STATUSES, "paid, denied or reversed")


def _meaning(cells: Cleaner, name: str, meanings: dict[str, str], allowed: str) -> Column:
    value = cells.choice(name, meanings, None)
    if cells.has(name):
        cells.warn(
            cells.text(name).isNotNull() & value.isNull(),
            f"{name} is not understood, and was not read: map it to {allowed} with the `values` setting",
        )
    return value


# 837s and most FHIR claims name a provider's taxonomy. CMS's crosswalk gives the specialty.

# A group or a clinic, which says nothing of who gave the service.
GROUP_PRACTICE = "70"
UNLISTED = "the provider's taxonomy is not in CMS's crosswalk, and passes: `taxonomy_specialties` gives its specialty"


def with_specialties(source: Source, settings: Settings) -> DataFrame:
    """Return the source's rows, with a blank `provider_specialty_code` filled in from `provider_taxonomy_code`."""
    cells = Cleaner(source)
    if not cells.has("provider_taxonomy_code"):
        return source.rows
    crosswalk = [(taxonomy, specialty, True) for taxonomy, specialty in _crosswalk(settings).items()]
    is_needed = cells.is_blank("provider_specialty_code") & ~cells.is_blank("provider_taxonomy_code")
    rows = source.rows.withColumn("taxonomy", F.when(is_needed, F.upper(F.trim(cells.cell("provider_taxonomy_code")))))
    rows = rows.join(
        lookup(rows, crosswalk, "taxonomy string, specialty string, is_listed boolean"), "taxonomy", "left"
    )
    unlisted = F.when(F.col("taxonomy").isNotNull() & F.col("is_listed").isNull(), UNLISTED)
    return rows.withColumns(
        {
            "provider_specialty_code": F.coalesce("specialty", cells.cell("provider_specialty_code")),
            WARNING: null_if_empty(F.concat_ws(WARNING_SEPARATOR, cells.cell(WARNING), unlisted)),
        }
    )


def _crosswalk(settings: Settings) -> dict[str, str | None]:
    shipped = Reference(settings.reference).specialty_by_taxonomy
    known = {taxonomy: None if specialty == GROUP_PRACTICE else specialty for taxonomy, specialty in shipped.items()}
    return known | {taxonomy.upper(): specialty for taxonomy, specialty in settings.taxonomy_specialties.items()}


CLAIM_TYPES = {
    **dict.fromkeys(("PROFESSIONAL", "P", "837P"), PROFESSIONAL),
    **dict.fromkeys(("INSTITUTIONAL", "I", "837I"), INSTITUTIONAL),
    **dict.fromkeys(("UNDETERMINED", "OTHER", "DME", "DENTAL", "VISION", "PHARMACY"), "other"),
    "RAPS": RAPS,
}
# A row of a long table whose diagnosis is not final. ABJ and APR are the qualifiers that an 837 gives these.
PROVISIONAL_TYPES = r"^ADMI[TS]|REASON.?FOR.?VISIT|^(ADM|RFV|ABJ|APR)$"
FINAL_TYPES = r"PRINCIP|PRIMARY|SECONDARY|OTHER|EXTERNAL|DISCHARGE|FINAL|ICD|^AB[KFN]$"
UNKNOWN_TYPE = (
    "diagnosis_type is not understood, and the diagnosis counts: map it to principal, other or admitting with the "
    "`values` setting"
)
LONG_PROCEDURE = (
    "hcpcs_code is longer than 5 characters, so the line has no eligible procedure: "
    "export the code as text, with any modifier in hcpcs_modifier_1"
)
LONG_BILL_TYPE = "bill_type_code is not a type of bill, such as 111 or 0131: export the code as text"

# Tuva's icd-10-cm and icd-9-cm, CMS's 0 and 9, a RAPS header's ICD10 and ICD9, and an 837's qualifiers.
ICD10_LABEL = r"^(0|10|AB[KFN])$|ICD\W?_?10"
ICD9_LABEL = r"^(0?9|B[KFN])$|ICD\W?_?0?9"
UNKNOWN_CODE_TYPE = (
    "diagnosis_code_type is not understood, so the claim's end date tells ICD-9 from ICD-10: map it to icd-9-cm or "
    "icd-10-cm with the `values` setting"
)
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
    start = cells.without_placeholder("claim_start_date", cells.date("claim_start_date", last_year))
    # An end in 9999 may be that of a stay which has not ended, and so must not become its start.
    end = cells.without_placeholder("claim_end_date", cells.date("claim_end_date", last_year), F.lit(False))
    end = F.coalesce(end, start)
    cells.reject(
        end.isNull(), "claim_end_date and claim_start_date are blank, or are not after 1900-01-01: fill one in"
    )
    code = cells.code("bill_type_code")
    bill_type = F.when(code.startswith("0") & (F.length(code) == 4), F.substring(code, 2, 3)).otherwise(code)
    if cells.has("bill_type_code"):
        cells.warn((claim_type == INSTITUTIONAL) & (F.length(bill_type) > 3), LONG_BILL_TYPE)
    from_bill_type = F.when((claim_type == INSTITUTIONAL) & (F.length(bill_type) == 3), F.substring(bill_type, 3, 1))
    frequency = cells.code("claim_frequency_code")
    is_one_character = (F.length(frequency) == 1) | frequency.like("0_")
    cells.reject(~is_one_character, "claim_frequency_code is not understood: use 1, 7 or 8")
    frequency = _with_record_type(cells, F.coalesce(F.substring(frequency, -1, 1), from_bill_type))
    if cells.has("paid_amount") and source.format == TABLE:
        cells.warn(is_negative(cells, "paid_amount") & ~frequency.eqNullSafe(VOID), NEGATIVE_AMOUNT)
    procedure = cells.code("hcpcs_code", 5)
    if cells.has("hcpcs_code") and source.format != "fhir":
        cells.warn(F.length(procedure) > 5, LONG_PROCEDURE)
    modifiers = F.concat_ws(" ", *(cells.text(name) for name in MODIFIERS if cells.has(name)), F.lit(None))
    columns = {
        **ids,
        "claim_line_number": _line_number(cells),
        "claim_type": claim_type,
        "claim_start_date": start,
        "claim_end_date": end,
        "bill_type_code": bill_type,
        "hcpcs_code": procedure,
        "hcpcs_modifiers": F.upper(modifiers),
        "place_of_service_code": cells.code("place_of_service_code", 2),
        "provider_specialty_code": cells.code("provider_specialty_code", 2),
        "rendering_npi": cells.text("rendering_npi"),
        "diagnosis_codes": _diagnosis_codes(cells),
        "claim_frequency_code": frequency,
        "original_claim_id": cells.identifier("original_claim_id"),
        "chart_review": cells.choice("chart_review", {"ADD": "add", "DELETE": "delete"}, "add, delete or a blank"),
        "submitted_date": cells.without_placeholder("submitted_date", cells.date("submitted_date", last_year)),
        "fee_for_service_flag": F.coalesce(cells.flag("fee_for_service_flag"), F.lit(False)),
        "claim_family": cells.cell("claim_family"),
        "cms_verdict": cells.cell("cms_verdict"),
        **_ledger_columns(cells, last_year),
    }
    if source.format != TABLE:
        columns |= {fact.name: F.col(fact.name).cast(fact.type) for fact in LINK_FACTS if cells.has(fact.name)}
    columns["is_icd9"] = _is_icd9(cells, end)
    if cells.has(ICD9_CODES):
        columns[ICD9_CODES] = regex.replace(F.upper(cells.cell(ICD9_CODES)), r"[.\s]", "")
    lines = cells.finish(columns | {"source_format": F.lit(source.format), "warning": cells.warnings()}, tuple(ids))
    return _with_icd9_marked(lines)


def _is_icd9(cells: Cleaner, end_date: Column) -> Column:
    """Test whether a line's codes are ICD-9's: by its label, or else by its date, and never by their spelling."""
    by_date = end_date < F.lit(ICD10_START)
    if not cells.has(CODE_TYPE):
        return by_date
    label = cells.code(CODE_TYPE)
    by_label = F.when(regex.matches(label, ICD10_LABEL), False).when(regex.matches(label, ICD9_LABEL), True)
    cells.warn(label.isNotNull() & by_label.isNull(), UNKNOWN_CODE_TYPE)
    return F.coalesce(by_label, by_date)


def _with_icd9_marked(lines: DataFrame) -> DataFrame:
    """Put ICD9_PREFIX before each ICD-9 code, and pool those of ICD9_CODES with the rest."""

    def marked(codes: Column) -> Column:
        joined = F.concat(F.lit(ICD9_PREFIX), F.array_join(codes, f",{ICD9_PREFIX}"))
        return F.array_remove(F.split(joined, ","), ICD9_PREFIX).cast("array<string>")

    codes = F.col("diagnosis_codes").cast("array<string>")
    codes = F.when(F.col("is_icd9"), marked(codes)).otherwise(codes)
    if ICD9_CODES in lines.columns:
        pooled = F.array_distinct(F.concat(codes, marked(F.split(ICD9_CODES, ","))))
        codes = F.when(F.col(ICD9_CODES) != "", pooled.cast("array<string>")).otherwise(codes)
    return lines.withColumn("diagnosis_codes", codes).drop("is_icd9", ICD9_CODES)


def without_provisional_diagnoses(source: Source) -> Source:
    """Blank the admitting diagnoses and reasons for a visit, in a table that has a row for each diagnosis."""
    cells = Cleaner(source)
    codes = [name for name in DIAGNOSES if cells.has(name)]
    if not cells.has("diagnosis_type") or len(codes) != 1:
        return source
    label = F.upper(F.trim(F.expr(to_half_width(cells.cell_sql("diagnosis_type")))))
    is_final = regex.matches(label, FINAL_TYPES) | cells.is_blank("diagnosis_type")
    is_provisional = regex.matches(label, PROVISIONAL_TYPES)
    columns = {
        codes[0]: F.when(~null_as_false(is_provisional) | label.contains("PRINCIP"), cells.cell(codes[0])),
        WARNING: F.when(~is_final & ~is_provisional, UNKNOWN_TYPE),
    }
    return replace(source, rows=source.rows.withColumns(columns))


def _with_record_type(cells: Cleaner, frequency: Column) -> Column:
    """Make a reversal a void, and an adjustment a replacement. Both usually copy their original's frequency."""
    if not cells.has("claim_record_type") and not cells.has("claim_status"):
        return frequency
    return (
        F.when(is_reversed(cells) | (frequency == VOID), VOID)
        .when(record_type(cells) == ADJUSTMENT, REPLACEMENT)
        .otherwise(frequency)
    )


def _ledger_columns(cells: Cleaner, last_year: int) -> dict[str, Column]:
    """Return those of the optional columns that the source can give."""
    columns = {"denied_flag": is_denied(cells)} if can_be_denied(cells) else {}
    if cells.has("claim_version"):
        code = cells.code("claim_version")
        number = F.expr("try_cast(claim_version_value as int)")
        columns["claim_version"] = F.when(number.between(0, MAX_CLAIM_VERSION), number)
        cells.warn(
            code.isNotNull() & columns["claim_version"].isNull(),
            f"claim_version is not a whole number up to {MAX_CLAIM_VERSION:,}, and does not order the claim's versions",
        )
    if cells.has("claim_record_type"):
        columns["claim_record_type"] = record_type(cells)
        paid = cells.without_placeholder("paid_date", cells.date("paid_date", last_year))
        columns["paid_date"] = F.when(record_type(cells).isNotNull(), paid)
        is_unordered = paid.isNull() & cells.text("submitted_date").isNull() & cells.text("claim_version").isNull()
        cells.warn(
            record_type(cells).isin(REVERSAL, ADJUSTMENT) & is_unordered,
            "a reversal or adjustment has no paid_date, so its place among the claim's versions is assumed",
        )
    return columns


def _line_number(cells: Cleaner) -> Column:
    """Read the line number. No score depends on it, so an invalid one does not exclude the line's diagnoses."""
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
    bare = F.replace(F.upper(F.expr(to_half_width("diagnoses_draft"))), F.lit("."))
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

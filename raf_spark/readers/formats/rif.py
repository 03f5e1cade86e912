"""Read CMS's Research Identifiable Files (RIF) as claims and enrollment."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.models.model import ICD10
from raf_spark.readers.claim_details import join_details
from raf_spark.readers.cleaning import to_half_width
from raf_spark.readers.columns import (
    CLAIM_LINES,
    CLAIMS,
    ENROLLMENT,
    STATUS_COLUMNS,
    VERSION_COLUMNS,
    InputKind,
    header_key,
)
from raf_spark.readers.enrollment import from_cost_sharing_group
from raf_spark.readers.files.delimited import read_delimited
from raf_spark.readers.files.dialect import header_names
from raf_spark.readers.files.input_file import InputFile, name_of, opening
from raf_spark.readers.source import PROBLEM, WARNING, Aliases, Source, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import map_values, null_string, set_of, try_date
from raf_spark.runtime.frames import add_missing_columns
from raf_spark.settings import Settings
from raf_spark.tables.inputs import INSTITUTIONAL, ORIGIN, ORIGINAL, PROFESSIONAL, VOID

# RIF's codes are interpreted before the usual cleaning, so what a spreadsheet did to them is undone here.


def with_plain_codes(rows: DataFrame, names: Iterable[str]) -> DataFrame:
    """Convert codes to upper-case ASCII, and remove any `.0` that a spreadsheet added."""
    present = set(rows.columns)
    plain = {
        name: F.upper(regex.replace(F.expr(to_half_width(name)), r"\.0*$", "")) for name in names if name in present
    }
    return rows.withColumns(plain)


# Claim lines from RIF's claim files, with each claim's diagnoses on its lines, or in a base file of their own.

# Each diagnosis column, and the one that gives its ICD version.
CODES = {
    "PRNCPAL_DGNS_CD": "PRNCPAL_DGNS_VRSN_CD",
    "LINE_ICD_DGNS_CD": "LINE_ICD_DGNS_VRSN_CD",
    "FST_DGNS_E_CD": "FST_DGNS_E_VRSN_CD",
    **{f"ICD_DGNS_CD{n}": f"ICD_DGNS_VRSN_CD{n}" for n in range(1, 26)},
    **{f"ICD_DGNS_E_CD{n}": f"ICD_DGNS_E_VRSN_CD{n}" for n in range(1, 13)},
}
MODIFIERS = tuple(f"HCPCS_{place}_MDFR_CD" for place in ("1ST", "2ND", "3RD", "4TH"))
BILL_TYPE = ("CLM_FAC_TYPE_CD", "CLM_SRVC_CLSFCTN_TYPE_CD", "CLM_FREQ_CD")
# Our own names can be mapped to a column that these files have in place of CMS's.
MAPPABLE = ("provider_specialty_code", "provider_taxonomy_code", "bill_type_code", "diagnosis_codes")
RIF_CLAIMS = InputKind(
    "RIF claims",
    (("BENE_ID",), ("CLM_ID",), ("NCH_CLM_TYPE_CD",), ("CLM_THRU_DT",), ("HCPCS_CD",), tuple(CODES)),
    (
        *CODES.values(),
        *MODIFIERS,
        *BILL_TYPE,
        *MAPPABLE,
        "CLM_FROM_DT",
        "LINE_NUM",
        "CLM_LINE_NUM",
        "PRVDR_SPCLTY",
        "PRF_PHYSN_NPI",
        "AT_PHYSN_NPI",
        "LINE_PLACE_OF_SRVC_CD",
        "FINAL_ACTION",
        "DML_IND",
    ),
)
CLAIMS_READ_FROM = {
    "provider_specialty_code": ("PRVDR_SPCLTY", "provider_specialty_code", "provider_taxonomy_code"),
    "bill_type_code": (*BILL_TYPE[:2], "bill_type_code"),
    "hcpcs_code": ("HCPCS_CD",),
    "diagnosis_codes": (*CODES, "diagnosis_codes"),
}


def as_claims(table: Source) -> Source:
    versions = {code: F.col(version) for code, version in CODES.items() if code in table.fields.read}
    codes = [F.when(~version.eqNullSafe("9"), F.col(code)) for code, version in versions.items()]
    labelled = {code: version for code, version in versions.items() if CODES[code] in table.fields.read}
    icd9_codes = [F.when(version == "9", F.col(code)) for code, version in labelled.items()]
    all_versions = F.concat_ws("", null_string(), *labelled.values())
    facility, classification, frequency = BILL_TYPE
    bill_type = F.concat(facility, classification, F.coalesce(frequency, F.lit("X")))
    is_withdrawn = (F.col("FINAL_ACTION") == "N") | (F.col("DML_IND") == "DELETE") | (F.col(frequency) == VOID)
    plain = with_plain_codes(table.rows, (*CODES.values(), *BILL_TYPE, "NCH_CLM_TYPE_CD", "FINAL_ACTION", "DML_IND"))
    rows = shaped(
        add_missing_columns(plain, dict.fromkeys(RIF_CLAIMS.columns, "string")),
        **{f"hcpcs_modifier_{n}": name for n, name in enumerate(MODIFIERS, 1)},
        claim_id="CLM_ID",
        member_id="BENE_ID",
        claim_line_number=F.coalesce("LINE_NUM", "CLM_LINE_NUM"),
        claim_type=_claim_type(F.col("NCH_CLM_TYPE_CD")),
        claim_start_date="CLM_FROM_DT",
        claim_end_date="CLM_THRU_DT",
        bill_type_code=F.coalesce("bill_type_code", bill_type),
        hcpcs_code="HCPCS_CD",
        place_of_service_code="LINE_PLACE_OF_SRVC_CD",
        provider_specialty_code=F.coalesce("provider_specialty_code", "PRVDR_SPCLTY"),
        provider_taxonomy_code="provider_taxonomy_code",
        rendering_npi=F.coalesce("PRF_PHYSN_NPI", "AT_PHYSN_NPI"),
        diagnosis_codes=F.concat_ws(",", *codes, "diagnosis_codes"),
        diagnosis_code_type=F.when(all_versions.contains("0"), ICD10),
        icd9_codes=F.concat_ws(",", null_string(), *icd9_codes),
        claim_frequency_code=F.when(is_withdrawn, VOID).otherwise(ORIGINAL),
        fee_for_service_flag=F.lit("1"),
    )
    return replace(table, rows=rows, fields=table.fields.with_column_groups(CLAIMS_READ_FROM))


def _claim_type(code: Column) -> Column:
    """Map RIF's claim type to ours. Anything but two digits is passed on, for the cleaning to reject."""
    known = F.when(code.like("7_"), PROFESSIONAL).when(code.like("8_"), "dme").otherwise(INSTITUTIONAL)
    return F.when(regex.matches(code, r"^\d\d$"), known).otherwise(code)


# Enrollment from RIF's beneficiary files: a row for each person and year, with a column for each month.

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEPT", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class Monthly:
    """Twelve columns, as the RIF of CMS's FHIR server and as its research files name them."""

    server: str
    research: str

    @property
    def names(self) -> dict[str, str]:
        return {
            self.server.format(number=number, month=month): f"{self.research}_{number:02}"
            for number, month in enumerate(MONTHS, 1)
        }


MONTHLY = {
    "buy_in": Monthly("MDCR_ENTLMT_BUYIN_{number}_IND", "MDCR_ENTLMT_BUYIN_IND"),
    "dual": Monthly("META_DUAL_ELGBL_STUS_{month}_CD", "DUAL_STUS_CD"),
    "status": Monthly("MDCR_STUS_{month}_CD", "MDCR_STATUS_CODE"),
    "cost_sharing": Monthly("CST_SHR_GRP_{month}_CD", "CST_SHR_GRP_CD"),
}
RESEARCH_NAMES = {
    "BENE_SEX_IDENT_CD": "SEX_IDENT_CD",
    "RFRNC_YR": "BENE_ENROLLMT_REF_YR",
    "BENE_ENTLMT_RSN_ORIG": "ENTLMT_RSN_ORIG",
    "DEATH_DT": "BENE_DEATH_DT",
    "BENE_COUNTY_CD": "COUNTY_CD",
    **{server: research for columns in MONTHLY.values() for server, research in columns.names.items()},
}
RIF_MEMBERS = InputKind(
    "RIF beneficiaries",
    (("BENE_ID",), ("BENE_BIRTH_DT",), ("BENE_SEX_IDENT_CD",), ("RFRNC_YR",)),
    (
        "BENE_ENTLMT_RSN_ORIG",
        "MBI_NUM",
        "DEATH_DT",
        "STATE_CODE",
        "BENE_COUNTY_CD",
        *STATUS_COLUMNS,
        *(name for columns in MONTHLY.values() for name in columns.names),
    ),
    {server: (research,) for server, research in RESEARCH_NAMES.items()},
)
MEMBERS_READ_FROM = {name: (name,) for name in STATUS_COLUMNS} | {
    "dual_status_code": (*MONTHLY["dual"].names, "dual_status_code"),
    "medicare_status_code": (*MONTHLY["status"].names, "medicare_status_code"),
    "part_b_start_date": (*MONTHLY["buy_in"].names, "part_b_start_date"),
    "low_income_subsidy_flag": (*MONTHLY["cost_sharing"].names, "low_income_subsidy_flag"),
    "original_reason_entitlement_code": ("BENE_ENTLMT_RSN_ORIG", "original_reason_entitlement_code"),
    "death_date": ("DEATH_DT", "death_date"),
}
NO_PART = "0"
# The letters mean that a state pays the premium.
PARTS = {NO_PART: "none", "1": "A", "A": "A", "2": "B", "B": "B", "3": "AB", "C": "AB"}
DERIVED = (
    "RIF beneficiary files have no spans. Each row gives the months of its year in which the beneficiary was "
    "entitled to Medicare, each with that month's dual and Medicare status."
)
NOT_ENTITLED = "the beneficiary was entitled in no month of the file's year"
ODD_BUY_IN = "a month's buy-in indicator is not understood, and is taken as Parts A and B"


def as_enrollment(table: Source) -> Source:
    months = F.array(*(_month(number) for number in range(1, 13)))
    entitled = F.filter(months, lambda month: ~month["buy_in"].eqNullSafe(NO_PART))
    monthly = [name for fact in ("buy_in", "cost_sharing") for name in MONTHLY[fact].names]
    plain = with_plain_codes(table.rows, ("RFRNC_YR", "STATE_CODE", "BENE_COUNTY_CD", *monthly))
    rows = add_missing_columns(plain, dict.fromkeys(RIF_MEMBERS.columns, "string")).select(
        "*", F.inline_outer(entitled)
    )
    has_no_month = F.col("month").isNull()
    year = regex.extract("RFRNC_YR", r"^\d{4}$", 0)
    first_day = try_date(F.concat_ws("-", year, F.coalesce("month", F.lit(1)), F.lit(1)))
    from_rif = {
        "original_reason_entitlement_code": F.col("BENE_ENTLMT_RSN_ORIG"),
        "death_date": F.col("DEATH_DT"),
        "dual_status_code": F.col("dual"),
        "medicare_status_code": F.col("status"),
        "low_income_subsidy_flag": from_cost_sharing_group(F.col("cost_sharing")),
    }
    entitlement = map_values(F.when(has_no_month, NO_PART).otherwise(F.col("buy_in")), PARTS)
    spans = shaped(
        rows,
        **{name: F.coalesce(name, from_rif[name]) if name in from_rif else F.col(name) for name in STATUS_COLUMNS},
        **{WARNING: F.when(entitlement.isNull() & (F.col("buy_in") != ""), ODD_BUY_IN)},
        member_id="BENE_ID",
        mbi="MBI_NUM",
        birth_date="BENE_BIRTH_DT",
        gender="BENE_SEX_IDENT_CD",
        county_code=ssa_county(F.col("STATE_CODE"), F.col("BENE_COUNTY_CD")),
        enrollment_start_date=first_day,
        enrollment_end_date=F.last_day(first_day),
        entitlement=entitlement,
        set_aside_reason=F.when(has_no_month & first_day.isNotNull(), NOT_ENTITLED),
    )
    return replace(table, rows=spans, fields=table.fields.with_column_groups(MEMBERS_READ_FROM), warnings=(DERIVED,))


def add_entitlement_years(spans: DataFrame) -> DataFrame:
    """Give spans the years whose files are loaded. Someone who is not in such a file had no Part B that year."""
    stated = F.when(F.col("entitlement").isNotNull(), F.year("enrollment_start_date"))
    years = spans.agg(F.sort_array(set_of(stated)).alias("entitlement_years"))
    own_years = F.when(F.col("source_format").isin("rif", "synpuf"), F.col("entitlement_years"))
    return spans.drop("entitlement_years").crossJoin(F.broadcast(years)).withColumn("entitlement_years", own_years)


def _month(number: int) -> Column:
    cells = (F.col(list(columns.names)[number - 1]).alias(fact) for fact, columns in MONTHLY.items())
    return F.struct(F.lit(number).alias("month"), *cells)


def ssa_county(state: Column, county: Column) -> Column:
    """Return the five-digit SSA county code. The research files give the state in a separate column."""
    whole = F.concat(F.lpad(state, 2, "0"), F.lpad(county, 3, "0"))
    return F.when(F.length(county) == 5, county).when(F.length(county).between(1, 3), whole)


# Sort RIF's files into claims and beneficiaries. Both are delimited text under CMS's own column names.

PROCEDURE = header_key("HCPCS_CD")
CLAIM_CODES = {header_key(name) for name in CODES if not name.startswith("LINE_")}
NO_LINES = "has no HCPCS_CD, and no line or revenue file came with it. Only inpatient claims can count without one."
NO_BASE = "has none of a claim's own diagnoses, and no base file came with it. Give the two files together."


def is_rif(path: str, head: bytes) -> bool:
    names = header_names(head, having="beneid")
    return "beneid" in names and bool(names & {"nchclmtypecd", "benebirthdt", "pdeid"})


def read_rif(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source | Aliases]:
    """Read the RIF files of one input.

    A folder can be given as both claims and enrollment, and each takes its own files.
    """
    heads = {file: opening(spark, file) for file in files}
    # The `columns` setting may give BENE_ID another name.
    names = {file: header_names(head, having="beneid") or header_names(head) for file, head in heads.items()}
    of_claims = [file for file in files if "clmid" in names[file]]
    # The files of a claim's condition, occurrence and value codes have neither procedures nor diagnoses.
    useful = {PROCEDURE, *map(header_key, CODES), *_mapped_names(settings)}
    claims = [file for file in of_claims if names[file] & useful] or of_claims
    members = [file for file in files if file not in of_claims and "pdeid" not in names[file]]
    if not (wanted := {CLAIMS: claims, ENROLLMENT: members}.get(kind)):
        raise kind.refusal(name_of(files), (RIF_CLAIMS if claims else RIF_MEMBERS).name)
    others = [file for file in files if file not in wanted]
    note = "Read as RIF" + (f"; passed over {name_of(others)}" if others else "")
    if kind == CLAIMS:
        sources = _read_claims(spark, {file: names[file] for file in wanted}, settings)
    else:
        sources = list(map(as_enrollment, read_delimited(spark, wanted, RIF_MEMBERS, settings)))
    parts: list[Source | Aliases] = [replace(each, format="rif", notes=(*each.notes, note)) for each in sources]
    # A plan knows these people by MBI, which only the beneficiary files have.
    with_mbi = [file for file in members if kind == CLAIMS and "mbinum" in names[file]]
    for table in read_delimited(spark, with_mbi, RIF_MEMBERS, settings):
        parts.append(Aliases(table.rows.select(F.col("BENE_ID").alias("alias"), F.col("MBI_NUM").alias("successor"))))
    return parts


def _read_claims(spark: SparkSession, names: Mapping[InputFile, set[str]], settings: Settings) -> list[Source]:
    """Read files that have whole claims, and join each base file to the line and revenue files. `names` are headers."""
    has_own_names = {file for file in names if not names[file].isdisjoint(_mapped_names(settings))}
    bases = [file for file in names if PROCEDURE not in names[file] and file not in has_own_names]
    lines = [file for file in names if names[file].isdisjoint(CLAIM_CODES) and file not in {*bases, *has_own_names}]
    whole = [file for file in names if file not in bases and (file not in lines or not bases)]

    def read(files: Sequence[InputFile], *not_required: str) -> list[Source]:
        return list(map(as_claims, read_delimited(spark, files, RIF_CLAIMS.not_requiring(not_required), settings)))

    if not bases:
        return _with_warning(read(whole), lines, NO_BASE)
    if not lines:
        return [*read(whole), *_with_warning(read(bases, "HCPCS_CD"), bases, NO_LINES)]
    headers = [_only(base, set(base.rows.columns) - {"claim_line_number"}) for base in read(bases, "HCPCS_CD")]
    details = [_only(each, CLAIM_LINES.columns, without=VERSION_COLUMNS) for each in read(lines, "CLM_THRU_DT", *CODES)]
    return [*read(whole), *join_details(headers, {CLAIM_LINES: details}, settings)]


def _mapped_names(settings: Settings) -> set[str]:
    """Return the user's own headers for procedures and diagnoses. A file that has one is taken to be whole."""
    ours = ("HCPCS_CD", "diagnosis_codes", *CODES)
    return {header_key(theirs) for name in ours for theirs in settings.renames.get(name, ())}


def _only(source: Source, columns: Collection[str], without: Collection[str] = ()) -> Source:
    kept = [name for name in source.rows.columns if name in (*columns, *ORIGIN, PROBLEM) and name not in without]
    return replace(source, rows=source.rows.select(kept))


def _with_warning(sources: list[Source], files: Sequence[InputFile], warning: str) -> list[Source]:
    return (
        [replace(each, warnings=(*each.warnings, f"{name_of(files)} {warning}")) for each in sources]
        if files
        else sources
    )

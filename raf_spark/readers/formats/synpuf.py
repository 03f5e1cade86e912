"""Read CMS's DE-SynPUF, the public files of synthetic Medicare claims of 2008 to 2010."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.model import ICD9
from raf_spark.readers.columns import CLAIMS, ENROLLMENT, InputKind
from raf_spark.readers.files.delimited import read_delimited
from raf_spark.readers.files.dialect import header_names
from raf_spark.readers.files.input_file import InputFile, name_of, opening
from raf_spark.readers.formats.rif import NOT_ENTITLED, ssa_county, with_plain_codes
from raf_spark.readers.source import Source, add_problem, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import null_if_empty
from raf_spark.runtime.frames import add_missing_columns
from raf_spark.settings import Settings
from raf_spark.tables.inputs import INSTITUTIONAL, PROFESSIONAL

MEMBER = "DESYNPUF_ID"
MEMBER_KEY = "desynpufid"
DATES = ("CLM_FROM_DT", "CLM_THRU_DT")
CODES = tuple(f"ICD9_DGNS_CD_{number}" for number in range(1, 11))
SYNPUF_CLAIMS = InputKind(
    "DE-SynPUF claims",
    ((MEMBER,), ("CLM_ID",), *((name,) for name in DATES), CODES),
    ("SEGMENT", "PRVDR_NUM", "CLM_ADMSN_DT", "HCPCS_CD_1", "AT_PHYSN_NPI", "PRF_PHYSN_NPI_1"),
)
CLAIMS_READ_FROM = {"diagnosis_codes": CODES, "hcpcs_code": ("HCPCS_CD_1",), "bill_type_code": ("PRVDR_NUM",)}
# Characters 3 and 4 of the number of a free-standing dialysis center.
DIALYSIS_CENTERS = ("25", "26", "27", "28")
CLAIMS_ASSUMED = (
    "DE-SynPUF has no bill types or specialties. Its stays are taken as a hospital's, its outpatient claims as a "
    "hospital's or a dialysis center's, and its carrier claims as an accepted physician's. Line diagnoses are not read."
)

MONTHS_BY_PART = {"A": "BENE_HI_CVRAGE_TOT_MONS", "B": "BENE_SMI_CVRAGE_TOT_MONS"}
SYNPUF_MEMBERS = InputKind(
    "DE-SynPUF beneficiaries",
    ((MEMBER,), ("BENE_BIRTH_DT",), ("BENE_SEX_IDENT_CD",), *((name,) for name in MONTHS_BY_PART.values())),
    ("BENE_DEATH_DT", "BENE_ESRD_IND", "SP_STATE_CODE", "BENE_COUNTY_CD"),
)
MEMBERS_READ_FROM = {
    "death_date": ("BENE_DEATH_DT",),
    "esrd_status": ("BENE_ESRD_IND",),
    "part_b_start_date": (MONTHS_BY_PART["B"],),
}
YEAR_IN_NAME = r"(?<!\d)(20\d\d)(?!\d)"
MEMBERS_ASSUMED = (
    "DE-SynPUF counts each year's months of coverage, and does not date them. They are taken as the year's last months "
    "or, in the year of death, its first. The ESRD indicator is taken as dialysis."
)


def is_synpuf(path: str, head: bytes) -> bool:
    return MEMBER_KEY in header_names(head, having=MEMBER_KEY)


def read_synpuf(spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings) -> list[Source]:
    """Read the files of one input. A folder can be given as both claims and enrollment, and each takes its own."""
    names = {file: header_names(opening(spark, file), having=MEMBER_KEY) for file in files}
    claims = [file for file in files if "clmid" in names[file]]
    members = [file for file in files if file not in claims and "pdeid" not in names[file]]
    if not (wanted := {CLAIMS: claims, ENROLLMENT: members}.get(kind)):
        raise kind.refusal(name_of(files), (SYNPUF_CLAIMS if claims else SYNPUF_MEMBERS).name)
    if kind == CLAIMS:
        sources = list(map(_as_claims, read_delimited(spark, wanted, SYNPUF_CLAIMS, settings)))
    else:
        tables = ((file, read_delimited(spark, [file], SYNPUF_MEMBERS, settings)) for file in wanted)
        sources = [_as_enrollment(table, _year_of(file)) for file, its_tables in tables for table in its_tables]
    others = [file for file in files if file not in wanted]
    note = "Read as DE-SynPUF" + (f"; passed over {name_of(others)}" if others else "")
    return [replace(each, format="synpuf", notes=(*each.notes, note)) for each in sources]


def _as_claims(table: Source) -> Source:
    """Make one line of each row. No model that maps ICD-9 tests a procedure, so only the first is kept."""
    present = table.fields.read
    rows = add_missing_columns(table.rows, dict.fromkeys(SYNPUF_CLAIMS.columns, "string"))
    # Its codes have no points, so a `.0` is that of a program that took them for numbers.
    rows = with_plain_codes(rows, CODES)
    is_institutional = "PRVDR_NUM" in present
    is_dialysis = F.substring("PRVDR_NUM", 3, 2).isin(*DIALYSIS_CENTERS)
    bill_type = F.lit("11X") if "CLM_ADMSN_DT" in present else F.when(is_dialysis, "72X").otherwise("13X")
    lines = shaped(
        _with_first_segments_dates(rows) if "SEGMENT" in present else rows,
        member_id=MEMBER,
        claim_id="CLM_ID",
        claim_line_number="SEGMENT",
        claim_type=F.lit(INSTITUTIONAL if is_institutional else PROFESSIONAL),
        claim_start_date=DATES[0],
        claim_end_date=DATES[1],
        bill_type_code=F.when(F.lit(is_institutional), bill_type),
        hcpcs_code="HCPCS_CD_1",
        rendering_npi=F.coalesce("PRF_PHYSN_NPI_1", "AT_PHYSN_NPI"),
        diagnosis_codes=F.concat_ws(",", *CODES),
        diagnosis_code_type=F.lit(ICD9),
        fee_for_service_flag=F.lit("1"),
    )
    fields = table.fields.with_column_groups(CLAIMS_READ_FROM)
    return replace(table, rows=lines, fields=fields, warnings=(CLAIMS_ASSUMED,))


def _with_first_segments_dates(rows: DataFrame) -> DataFrame:
    """Give a claim's second segment, which has no dates, those of its first. That can be anywhere in the file."""
    claim = [MEMBER, "CLM_ID"]
    rows = rows.withColumns({name: null_if_empty(F.col(name)) for name in DATES})
    is_undated = F.coalesce(*DATES).isNull()
    by_claim = rows.groupBy(claim).agg(
        F.bool_or(is_undated).alias("has_undated"), *(F.max(name).alias(f"first_{name}") for name in DATES)
    )
    joined = by_claim.where("has_undated").join(rows, claim, "right")
    return joined.withColumns(
        {name: F.when(is_undated, F.col(f"first_{name}")).otherwise(F.col(name)) for name in DATES}
    )


def _year_of(file: InputFile) -> int:
    years = set(re.findall(YEAR_IN_NAME, PurePosixPath(file.path).name))
    if len(years) != 1:
        raise InputError(
            f"{file.path}: a DE-SynPUF beneficiary file has its year only in its name. Give it CMS's name again, such "
            "as DE1_0_2010_Beneficiary_Summary_File_Sample_1.csv."
        )
    return int(years.pop())


def _as_enrollment(table: Source, year: int) -> Source:
    """Make a span of each month in which a beneficiary had Part A or Part B, as for RIF."""
    rows = add_missing_columns(table.rows, dict.fromkeys(SYNPUF_MEMBERS.columns, "string"))
    rows = with_plain_codes(rows, (*MONTHS_BY_PART.values(), "SP_STATE_CODE", "BENE_COUNTY_CD"))
    for part, name in MONTHS_BY_PART.items():
        count = F.when(regex.matches(name, r"^(0?\d|1[0-2])$"), F.col(name).cast("int"))
        rows = rows.withColumn(f"months_{part}", count)
        rows = add_problem(rows, F.col(f"months_{part}").isNull(), f"{name} is not a number from 0 to 12: correct it")

    # Someone with no month still gets one row, which is set aside.
    months = F.greatest("months_A", "months_B", F.lit(1))
    rows = rows.withColumn("place", F.explode(F.sequence(F.lit(1), months)))
    has_died = null_if_empty(F.col("BENE_DEATH_DT")).isNotNull()
    first_day = F.make_date(F.lit(year), F.when(has_died, F.col("place")).otherwise(13 - F.col("place")), F.lit(1))
    entitlement = _entitlement()
    spans = shaped(
        rows,
        member_id=MEMBER,
        birth_date="BENE_BIRTH_DT",
        gender="BENE_SEX_IDENT_CD",
        death_date="BENE_DEATH_DT",
        esrd_status="BENE_ESRD_IND",
        county_code=ssa_county(F.col("SP_STATE_CODE"), F.col("BENE_COUNTY_CD")),
        enrollment_start_date=first_day,
        enrollment_end_date=F.last_day(first_day),
        entitlement=F.coalesce(entitlement, F.lit("none")),
        set_aside_reason=F.when(entitlement.isNull(), NOT_ENTITLED),
    )
    fields = table.fields.with_column_groups(MEMBERS_READ_FROM)
    return replace(table, rows=spans, fields=fields, warnings=(MEMBERS_ASSUMED,))


def _entitlement() -> Column:
    """Return the parts that a beneficiary had in the month at that `place` among their months."""
    parts = (F.when(F.col("place") <= F.col(f"months_{part}"), part) for part in MONTHS_BY_PART)
    return null_if_empty(F.concat_ws("", *parts))

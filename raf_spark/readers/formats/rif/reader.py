"""CMS's Research Identifiable Files: delimited text under CMS's own column names."""

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import CLAIMS, ENROLLMENT, InputKind
from raf_spark.readers.files.delimited import read_delimited
from raf_spark.readers.files.dialect import header_names
from raf_spark.readers.files.listing import InputFile, name_of
from raf_spark.readers.source import PROBLEM, Aliases, Source, shaped
from raf_spark.settings import Settings

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEPT", "OCT", "NOV", "DEC")
# Each diagnosis column, and the one that gives its ICD version.
CODES = {
    **{"PRNCPAL_DGNS_CD": "PRNCPAL_DGNS_VRSN_CD", "LINE_ICD_DGNS_CD": "LINE_ICD_DGNS_VRSN_CD"},
    **{f"ICD_DGNS_CD{n}": f"ICD_DGNS_VRSN_CD{n}" for n in range(1, 26)},
    **{f"ICD_DGNS_E_CD{n}": f"ICD_DGNS_E_VRSN_CD{n}" for n in range(1, 13)},
}
MODIFIERS = tuple(f"HCPCS_{place}_MDFR_CD" for place in ("1ST", "2ND", "3RD", "4TH"))
MONTHLY = [
    (f"MDCR_ENTLMT_BUYIN_{n}_IND", f"META_DUAL_ELGBL_STUS_{month}_CD", f"MDCR_STUS_{month}_CD")
    for n, month in enumerate(MONTHS, 1)
]
RIF_CLAIMS = InputKind(
    "RIF claims",
    (("BENE_ID",), ("CLM_ID",), ("NCH_CLM_TYPE_CD",), ("CLM_THRU_DT",), ("HCPCS_CD",), tuple(CODES)),
    (
        *(*CODES.values(), *MODIFIERS, "CLM_FROM_DT", "CLM_FAC_TYPE_CD", "CLM_SRVC_CLSFCTN_TYPE_CD", "CLM_FREQ_CD"),
        *("LINE_NUM", "CLM_LINE_NUM", "PRVDR_SPCLTY", "PRF_PHYSN_NPI", "AT_PHYSN_NPI", "LINE_PLACE_OF_SRVC_CD"),
        *("FINAL_ACTION", "DML_IND"),
    ),
)
RIF_MEMBERS = InputKind(
    "RIF beneficiaries",
    (("BENE_ID",), ("BENE_BIRTH_DT",), ("BENE_SEX_IDENT_CD",), ("RFRNC_YR",)),
    ("BENE_ENTLMT_RSN_ORIG", "MBI_NUM", "DEATH_DT", "BENE_COUNTY_CD", *(name for month in MONTHLY for name in month)),
)
DERIVED = (
    "RIF beneficiary files have no spans. Each row gives the months of its RFRNC_YR in which the beneficiary was "
    "entitled to Medicare, each with that month's dual and Medicare status."
)


def read_rif(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source | Aliases]:
    """One folder can be given as both claims and enrollment: each takes its own files."""
    names = {file: header_names(file.head(spark)[0]) for file in files}
    claims = [file for file in files if "clmid" in names[file]]
    members = [file for file in files if file not in claims and "pdeid" not in names[file]]
    if not (own := {CLAIMS: claims, ENROLLMENT: members}.get(kind)):
        raise kind.refusal(name_of(files), (RIF_CLAIMS if claims else RIF_MEMBERS).name)
    others = [file for file in files if file not in own]
    notes = (f"Read as RIF{f'; passed over {name_of(others)}' if others else ''}",)
    if kind == ENROLLMENT:
        return [
            replace(found, rows=_spans(found.rows), notes=found.notes + notes, warnings=(DERIVED,))
            for found in read_delimited(spark, members, RIF_MEMBERS, settings)
        ]
    # A plan knows these people by MBI, which only the beneficiary files have.
    with_mbi = [file for file in members if "mbinum" in names[file]]
    return [
        *(
            replace(found, rows=_lines(found.rows), notes=found.notes + notes, needs_linking=True)
            for found in read_delimited(spark, claims, RIF_CLAIMS, settings)
        ),
        *(
            Aliases(found.rows.selectExpr("BENE_ID as alias", "MBI_NUM as successor"))
            for found in read_delimited(spark, with_mbi, RIF_MEMBERS, settings)
        ),
    ]


def _filled(rows: DataFrame, kind: InputKind) -> DataFrame:
    absent = (f"cast(null as string) as {name}" for name in kind.columns if name not in rows.columns)
    return rows.selectExpr("*", *absent)


def _lines(rows: DataFrame) -> DataFrame:
    codes = ", ".join(f"if({version} = '9', null, {code})" for code, version in CODES.items() if code in rows.columns)
    return shaped(
        _filled(rows, RIF_CLAIMS),
        **{f"hcpcs_modifier_{n}": name for n, name in enumerate(MODIFIERS, 1)},
        claim_id="CLM_ID",
        member_id="BENE_ID",
        claim_line_number="coalesce(LINE_NUM, CLM_LINE_NUM)",
        claim_type="case when NCH_CLM_TYPE_CD like '7_' then 'professional' when NCH_CLM_TYPE_CD like '8_' then 'dme' "
        "when NCH_CLM_TYPE_CD like '__' then 'institutional' end",
        claim_start_date="CLM_FROM_DT",
        claim_end_date="CLM_THRU_DT",
        bill_type_code="concat(CLM_FAC_TYPE_CD, CLM_SRVC_CLSFCTN_TYPE_CD, coalesce(CLM_FREQ_CD, 'X'))",
        hcpcs_code="HCPCS_CD",
        place_of_service_code="LINE_PLACE_OF_SRVC_CD",
        provider_specialty_code="PRVDR_SPCLTY",
        rendering_npi="coalesce(PRF_PHYSN_NPI, AT_PHYSN_NPI)",
        diagnosis_codes=f"concat_ws(',', {codes})",
        claim_frequency_code="if(FINAL_ACTION = 'N' or DML_IND = 'DELETE' or CLM_FREQ_CD = '8', '8', '1')",
        fee_for_service_flag="'1'",
    )


def _spans(rows: DataFrame) -> DataFrame:
    months = ", ".join(
        f"struct({n} as month, {buy_in} as buy_in, {dual} as dual, {status} as status)"
        for n, (buy_in, dual, status) in enumerate(MONTHLY, 1)
    )
    entitled = f"inline_outer(filter(array({months}), m -> not m.buy_in <=> '0'))"
    no_month = F.when(F.col("month").isNull(), "the beneficiary was entitled in no month of RFRNC_YR")
    first_day = "try_cast(concat(RFRNC_YR, '-', month, '-01') as date)"
    return shaped(
        _filled(rows, RIF_MEMBERS).selectExpr("*", entitled).withColumn(PROBLEM, F.coalesce(PROBLEM, no_month)),
        member_id="BENE_ID",
        mbi="MBI_NUM",
        birth_date="BENE_BIRTH_DT",
        gender="BENE_SEX_IDENT_CD",
        death_date="DEATH_DT",
        original_reason_entitlement_code="BENE_ENTLMT_RSN_ORIG",
        county_code="if(length(BENE_COUNTY_CD) = 5, BENE_COUNTY_CD, null)",
        enrollment_start_date=first_day,
        enrollment_end_date=f"last_day({first_day})",
        dual_status_code="dual",
        medicare_status_code="status",
    )

"""Claim lines from RIF's claim files, with each claim's diagnoses on its lines, or in a base file of their own."""

from dataclasses import replace

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.readers.columns import InputKind
from raf_spark.readers.formats.rif.codes import with_plain_codes
from raf_spark.readers.source import Source, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.frames import with_absent
from raf_spark.tables.codes import INSTITUTIONAL, ORIGINAL, PROFESSIONAL, VOID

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
READ_FROM = {
    "provider_specialty_code": ("PRVDR_SPCLTY", "provider_specialty_code", "provider_taxonomy_code"),
    "bill_type_code": (*BILL_TYPE[:2], "bill_type_code"),
    "hcpcs_code": ("HCPCS_CD",),
    "diagnosis_codes": (*CODES, "diagnosis_codes"),
}


def as_claims(table: Source) -> Source:
    codes = [_icd10(code, version) for code, version in CODES.items() if code in table.fields.read]
    facility, classification, frequency = BILL_TYPE
    bill_type = F.concat(facility, classification, F.coalesce(frequency, F.lit("X")))
    is_withdrawn = (F.col("FINAL_ACTION") == "N") | (F.col("DML_IND") == "DELETE") | (F.col(frequency) == VOID)
    plain = with_plain_codes(table.rows, (*CODES.values(), *BILL_TYPE, "NCH_CLM_TYPE_CD", "FINAL_ACTION", "DML_IND"))
    rows = shaped(
        with_absent(plain, dict.fromkeys(RIF_CLAIMS.columns, "string")),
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
        claim_frequency_code=F.when(is_withdrawn, VOID).otherwise(ORIGINAL),
        fee_for_service_flag=F.lit("1"),
    )
    return replace(table, rows=rows, fields=table.fields.regrouped(READ_FROM))


def _icd10(code: str, version: str) -> Column:
    return F.when(~F.col(version).eqNullSafe("9"), F.col(code))


def _claim_type(code: Column) -> Column:
    """Anything but two digits is passed on, to be rejected."""
    known = F.when(code.like("7_"), PROFESSIONAL).when(code.like("8_"), "dme").otherwise(INSTITUTIONAL)
    return F.when(regex.matches(code, r"^\d\d$"), known).otherwise(code)

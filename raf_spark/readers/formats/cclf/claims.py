"""Claim lines from CCLF1, 2 and 4 (institutional) and CCLF5 (professional)."""

from collections.abc import Collection, Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.source import Fields, add_problem, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import set_of, translated
from raf_spark.runtime.frames import union
from raf_spark.tables.codes import INSTITUTIONAL, ORIGINAL, PROFESSIONAL, REPLACEMENT, VOID

CLAIM_ID = "cur_clm_uniq_id"
CLAIM = (CLAIM_ID, "bene_mbi_id", "clm_from_dt", "clm_thru_dt")
VERSION = ("clm_adjsmt_type_cd", "clm_efctv_dt")
BILL_TYPE = ("clm_bill_fac_type_cd", "clm_bill_clsfctn_cd", "clm_bill_freq_cd")
LINE = ("clm_line_num", "clm_line_hcpcs_cd", *(f"hcpcs_{n}_mdfr_cd" for n in range(1, 6)))
CODES = ("clm_line_dgns_cd", *(f"clm_dgns_{n}_cd" for n in range(1, 13)))
PROVIDER = ("clm_prvdr_spclty_cd", "rndrg_prvdr_npi_num", "clm_pos_cd")
FACILITY = ("prvdr_oscar_num", "clm_blg_prvdr_oscar_num", "atndg_prvdr_npi_num")
ICD = "dgns_prcdr_icd_ind"
FIELDS = {
    "CCLF1": ((*CLAIM, *VERSION, *BILL_TYPE, *FACILITY, ICD, "prncpl_dgns_cd"), "clm_efctv_dt"),
    "CCLF2": ((*CLAIM, *LINE), "clm_thru_dt"),
    "CCLF4": ((*CLAIM, ICD, "clm_dgns_cd"), "clm_thru_dt"),
    "CCLF5": ((*CLAIM, *VERSION, *LINE, *CODES, *PROVIDER, ICD, "clm_cntl_num"), "clm_efctv_dt"),
}
PAYMENTS = {"CCLF1": "clm_pmt_amt", "CCLF5": "clm_line_cvrd_pd_amt"}
FREQUENCIES = {"0": ORIGINAL, "1": VOID, "2": REPLACEMENT}
NO_HEADER = "no CCLF1 record has this claim: give a delivery's CCLF1, CCLF2 and CCLF4 files together"
LOSSES = {"CCLF2": "no outpatient claim can count", "CCLF4": "only principal diagnoses are read"}
READ_FROM = {
    "bill_type_code": {"CCLF1": "clm_bill_fac_type_cd and clm_bill_clsfctn_cd"},
    "provider_specialty_code": {"CCLF5": "clm_prvdr_spclty_cd"},
    "hcpcs_code": {"CCLF2": "clm_line_hcpcs_cd", "CCLF5": "clm_line_hcpcs_cd"},
    "diagnosis_codes": {"CCLF1": "prncpl_dgns_cd", "CCLF4": "clm_dgns_cd", "CCLF5": "clm_dgns_1_cd to 12"},
}


def lines(frames: Mapping[str, DataFrame]) -> DataFrame:
    """`claim_family` is what a cancellation shares with its claim."""
    parts = [_professional(frames["CCLF5"])] if "CCLF5" in frames else []
    headers = frames.get("CCLF1")
    for details in (frames[name] for name in LOSSES if name in frames):
        orphans = details if headers is None else details.join(headers.select(CLAIM_ID), CLAIM_ID, "left_anti")
        parts.append(shaped(add_problem(orphans, F.lit(True), NO_HEADER), **_identity()))
    if headers is not None:
        parts.append(_institutional(headers, frames.get("CCLF2"), frames.get("CCLF4")))
    return union(parts, padded=True)


def losses(types: Collection[str]) -> tuple[str, ...]:
    missing = [name for name in LOSSES if "CCLF1" in types and name not in types]
    return tuple(f"There is no {name} file, so {LOSSES[name]}." for name in missing)


def fields(types: Collection[str]) -> Fields:
    return Fields(
        {
            column: tuple(f"{name} {field}" for name, field in places.items() if name in types)
            for column, places in READ_FROM.items()
        }
    )


def amount(text: Column) -> Column:
    """Without its sign, which a cancellation may reverse. It only pairs claims, so an odd one rejects nothing."""
    digits = F.translate(text, "-+ ", "")
    return F.when(regex.matches(digits, r"^0*\d{1,12}(\.\d*)?$|^\.\d+$"), digits.cast("decimal(17,2)"))


def _identity() -> dict[str, str | Column]:
    return {
        "claim_id": CLAIM_ID,
        "member_id": "bene_mbi_id",
        "claim_start_date": "clm_from_dt",
        "claim_end_date": "clm_thru_dt",
        "fee_for_service_flag": F.lit("1"),
    }


def _version() -> dict[str, str | Column]:
    adjustment_type = regex.replace(F.coalesce("clm_adjsmt_type_cd", F.lit("0")), "^0(.)", "$1")
    # Any other type is passed on, to be rejected.
    frequency = F.coalesce(translated(adjustment_type, FREQUENCIES), F.lit("unknown"))
    return {"submitted_date": "clm_efctv_dt", "claim_frequency_code": frequency, "paid_amount": "paid_amount"}


def _service() -> dict[str, str]:
    modifiers = {f"hcpcs_modifier_{n}": f"hcpcs_{n}_mdfr_cd" for n in range(1, 6)}
    return {"claim_line_number": "clm_line_num", "hcpcs_code": "clm_line_hcpcs_cd", **modifiers}


def _icd10(codes: Column) -> Column:
    # Some ICD-9 codes are spelled as other ICD-10 codes are.
    return F.when(~F.col(ICD).eqNullSafe("9"), codes)


def _professional(rows: DataFrame) -> DataFrame:
    control_number = F.coalesce("clm_cntl_num", F.concat_ws(" ", "clm_from_dt", "clm_thru_dt"))
    return shaped(
        rows,
        **_identity(),
        **_version(),
        **_service(),
        claim_type=F.lit(PROFESSIONAL),
        diagnosis_codes=_icd10(F.concat_ws(",", *CODES)),
        provider_specialty_code="clm_prvdr_spclty_cd",
        rendering_npi="rndrg_prvdr_npi_num",
        place_of_service_code="clm_pos_cd",
        claim_family=F.concat(F.lit("B "), control_number),
    )


def _institutional(rows: DataFrame, revenue_lines: DataFrame | None, diagnoses: DataFrame | None) -> DataFrame:
    codes = _icd10(F.col("prncpl_dgns_cd"))
    if diagnoses is not None:
        others = F.concat_ws(",", F.sort_array(set_of(_icd10(F.col("clm_dgns_cd")))))
        rows = rows.join(diagnoses.groupBy(CLAIM_ID).agg(others.alias("other_codes")), CLAIM_ID, "left")
        codes = F.concat_ws(",", codes, "other_codes")
    if revenue_lines is not None:
        rows = rows.join(revenue_lines.select(CLAIM_ID, *LINE).distinct(), CLAIM_ID, "left")
    facility, classification, frequency = BILL_TYPE
    return shaped(
        rows,
        **_identity(),
        **_version(),
        **(_service() if revenue_lines is not None else {}),
        claim_type=F.lit(INSTITUTIONAL),
        bill_type_code=F.concat(facility, classification, F.coalesce(frequency, F.lit("X"))),
        diagnosis_codes=codes,
        rendering_npi="atndg_prvdr_npi_num",
        billing_provider="clm_blg_prvdr_oscar_num",
        claim_family=F.concat_ws(" ", F.lit("A"), "prvdr_oscar_num", "clm_from_dt", "clm_thru_dt"),
    )

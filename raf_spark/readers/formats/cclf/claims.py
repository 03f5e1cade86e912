"""Claim lines from CCLF1, 2 and 4 (institutional) and CCLF5 (professional)."""

from collections.abc import Mapping

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.source import PROBLEM, shaped
from raf_spark.runtime.frames import union

CLAIM = ("cur_clm_uniq_id", "bene_mbi_id", "clm_from_dt", "clm_thru_dt")
VERSION = ("clm_adjsmt_type_cd", "clm_efctv_dt")
BILL_TYPE = ("clm_bill_fac_type_cd", "clm_bill_clsfctn_cd", "clm_bill_freq_cd")
LINE = ("clm_line_num", "clm_line_hcpcs_cd", *(f"hcpcs_{n}_mdfr_cd" for n in range(1, 6)))
CODES = ("clm_line_dgns_cd", *(f"clm_dgns_{n}_cd" for n in range(1, 13)))
PROVIDER = ("clm_prvdr_spclty_cd", "rndrg_prvdr_npi_num", "clm_pos_cd")
ICD = "dgns_prcdr_icd_ind"
FIELDS = {
    "CCLF1": (
        (*CLAIM, *VERSION, *BILL_TYPE, ICD, "prvdr_oscar_num", "prncpl_dgns_cd", "atndg_prvdr_npi_num"),
        "clm_efctv_dt",
    ),
    "CCLF2": ((*CLAIM, *LINE), "clm_thru_dt"),
    "CCLF4": ((*CLAIM, ICD, "clm_dgns_cd"), "clm_thru_dt"),
    "CCLF5": ((*CLAIM, *VERSION, *LINE, *CODES, *PROVIDER, ICD, "clm_cntl_num"), "clm_efctv_dt"),
}
NO_HEADER = "no CCLF1 record has this claim: give a delivery's CCLF1, CCLF2 and CCLF4 files together"
LOSSES = {"CCLF2": "no outpatient claim can count", "CCLF4": "only principal diagnoses are read"}
COMMON = {
    **{"claim_id": "cur_clm_uniq_id", "member_id": "bene_mbi_id", "fee_for_service_flag": "'1'"},
    **{"claim_start_date": "clm_from_dt", "claim_end_date": "clm_thru_dt"},
}
ON_LINES = {
    **{"claim_line_number": "clm_line_num", "hcpcs_code": "clm_line_hcpcs_cd"},
    **{f"hcpcs_modifier_{n}": f"hcpcs_{n}_mdfr_cd" for n in range(1, 6)},
}
ON_CLAIMS = {
    **COMMON,
    "submitted_date": "clm_efctv_dt",
    # Original, cancellation, adjustment. Any other value is passed on, to be rejected.
    "claim_frequency_code": "case try_cast(coalesce(clm_adjsmt_type_cd, '0') as int) "
    "when 0 then '1' when 1 then '8' when 2 then '7' else 'unknown' end",
}


def lines(frames: Mapping[str, DataFrame]) -> tuple[DataFrame, tuple[str, ...]]:
    """The lines, and what is lost for want of a file. `claim_family` is what a cancellation shares with its claim."""
    parts = [_professional(frames["CCLF5"])] if "CCLF5" in frames else []
    headers = frames.get("CCLF1")
    for details in (frames[name] for name in LOSSES if name in frames):
        if headers is not None:
            details = details.join(headers.select("cur_clm_uniq_id"), "cur_clm_uniq_id", "left_anti")
        parts.append(shaped(details.withColumn(PROBLEM, F.coalesce(PROBLEM, F.lit(NO_HEADER))), **COMMON))
    if headers is None:
        return union(parts, padded=True), ()
    warnings = tuple(f"There is no {name} file, so {loss}." for name, loss in LOSSES.items() if name not in frames)
    return union([*parts, _institutional(headers, frames.get("CCLF2"), frames.get("CCLF4"))], padded=True), warnings


def _icd10(codes: str) -> str:
    # Some ICD-9 codes are spelled as other ICD-10 codes are.
    return f"if({ICD} = '9', null, {codes})"


def _professional(rows: DataFrame) -> DataFrame:
    return shaped(
        rows,
        **ON_CLAIMS,
        **ON_LINES,
        claim_type="'professional'",
        diagnosis_codes=_icd10(f"concat_ws(',', {', '.join(CODES)})"),
        provider_specialty_code="clm_prvdr_spclty_cd",
        rendering_npi="rndrg_prvdr_npi_num",
        place_of_service_code="clm_pos_cd",
        claim_family="concat('B ', coalesce(clm_cntl_num, concat_ws(' ', clm_from_dt, clm_thru_dt)))",
    )


def _institutional(rows: DataFrame, revenue_lines: DataFrame | None, diagnoses: DataFrame | None) -> DataFrame:
    codes = _icd10("prncpl_dgns_cd")
    if diagnoses is not None:
        others = F.expr(f"concat_ws(',', sort_array(collect_set({_icd10('clm_dgns_cd')}))) as others")
        rows = rows.join(diagnoses.groupBy("cur_clm_uniq_id").agg(others), "cur_clm_uniq_id", "left")
        codes = f"concat_ws(',', {codes}, others)"
    if revenue_lines is not None:
        rows = rows.join(revenue_lines.select("cur_clm_uniq_id", *LINE).distinct(), "cur_clm_uniq_id", "left")
    return shaped(
        rows,
        **ON_CLAIMS,
        **(ON_LINES if revenue_lines is not None else {}),
        claim_type="'institutional'",
        bill_type_code=f"concat({BILL_TYPE[0]}, {BILL_TYPE[1]}, coalesce({BILL_TYPE[2]}, 'X'))",
        diagnosis_codes=codes,
        rendering_npi="atndg_prvdr_npi_num",
        claim_family="concat_ws(' ', 'A', prvdr_oscar_num, clm_from_dt, clm_thru_dt)",
    )

import pytest

from raf_spark.readers.column_suggestions import looks_like
from raf_spark.readers.formats.fhir.datatypes import CLAIM_NAMES, fields

NAMES = {
    "enrollment": {
        "dual_status_code": "DUAL_ELIG_CD DualStatus dual_ind",
        "original_reason_entitlement_code": "MBR_OREC OrigEntitlementReason ORGNL_ENTLMT_RSN_CD",
        "esrd_status": "ESRD_IND BENE-ESRD-STUS",
        "dialysis_start_date": "DIALYSIS_BEGIN_DT",
        "medicare_status_code": "MDCR_STUS_CD",
        "part_b_start_date": "PARTB_EFF_DT PTB_BGN_DT",
        "long_term_institutional_flag": "LTI_FLAG Institutionalized",
        "low_income_subsidy_flag": "LIS_LEVEL LowIncome",
        "death_date": "DOD DATE_OF_DEATH",
        "enrollment_end_date": "TERM_DT",
        None: "individual_id medicaid_id institutional_snp_flag ENTLMT_RSN_CURR waiting_list first_name",
    },
    "claims": {
        "provider_specialty_code": "PROV_SPEC RNDRG_SPCLTY_CD",
        "provider_taxonomy_code": "rendering_taxonomy",
        "bill_type_code": "TOB TypeOfBill",
        "hcpcs_code": "CPT_CD PROC_CD",
        "diagnosis_code": "DX2 ICD_DIAG_03 diagnosis_code_26",
        "claim_frequency_code": "CLM_FREQ_CD",
        None: "diagnosis_poa_1 diagnosis_code_type procedure_code_1 ADMIT_DX specimen paid_date index "
        "clm_pps_cptl_ime_amt EXCPTN_CD",
    },
}


@pytest.mark.parametrize("input_name", NAMES)
def test_what_a_name_looks_like(input_name):
    expected = {name: column for column, names in NAMES[input_name].items() for name in names.split()}
    found = {name: looks_like(name, input_name) for name in expected}
    assert {name: lookalike and lookalike.column for name, lookalike in found.items()} == expected


def test_a_code_system_that_is_read_is_no_lookalike():
    assert fields(CLAIM_NAMES, {"hcpcs", "cpt", "local-codes"}).unread == ("local-codes",)

"""The names of the extensions and code systems that we read. CMS's version 3 has the upper-case ones."""

from collections.abc import Collection, Mapping

from raf_spark.readers.columns import STATUS_COLUMNS
from raf_spark.readers.source import Fields
from raf_spark.settings import Settings

Names = Mapping[str, tuple[str, ...]]

MONTHLY_DUAL = tuple(f"dual_{month:02}" for month in range(1, 13))
MONTHLY_COST_SHARING = tuple(f"cstshr{month:02}" for month in range(1, 13))
COPAYMENT_LEVELS = ("BENE-LIS-COPMT-LVL-CD", "BENE-CMBND-DEEMD-COPMT-LVL-ID")
MEMBER_NAMES: Names = dict.fromkeys(STATUS_COLUMNS, ()) | {
    "original_reason_entitlement_code": ("BENE-MDCR-ENTLMT-RSN-CD", "orec"),
    "medicare_status_code": ("BENE-MDCR-STUS-CD", "ms_cd"),
    "esrd_status": ("BENE-ESRD-STUS-ID",),
    "dual_status_code": ("BENE-DUAL-STUS-CD",),
    "contract_id": ("BENE-CNTRCT-NUM",),
    "plan_id": ("BENE-PBP-NUM",),
}
CLAIM_NAMES: Names = {
    "provider_specialty_code": ("CLM-PRVDR-SPCLTY-CD", "prvdr_spclty"),
    "provider_taxonomy_code": ("provider-taxonomy",),
    "bill_type_code": ("TypeOfBill",),
    "hcpcs_code": (),
    # The last is ICD-10-CM's OID.
    "diagnosis_codes": ("icd-10-cm", "icd-10", "icd10cm", "icd10", "icd10-cm", "icd-10cm", "2.16.840.1.113883.6.90"),
}
# Read in ways of their own, so only for saying where a fact came from.
OTHER_NAMES: Names = {
    "dual_status_code": MONTHLY_DUAL,
    "low_income_subsidy_flag": (*COPAYMENT_LEVELS, *MONTHLY_COST_SHARING),
    "bill_type_code": ("clm_fac_type_cd", "clm_srvc_clsfctn_type_cd"),
    "hcpcs_code": ("hcpcs", "cpt", "HCPCSReleaseCodeSets"),
}
ELEMENTS: Names = {
    "death_date": ("Patient.deceasedDateTime",),
    "part_b_start_date": ("Part B's Coverage.period",),
    "hcpcs_code": ("item.productOrService",),
}


def with_mapped(names: Names, settings: Settings) -> Names:
    """The `columns` setting can name more extensions or code systems for each of our columns."""
    return {ours: (*settings.renames.get(ours, ()), *theirs) for ours, theirs in names.items()}


def fields(names: Names, seen: Collection[str]) -> Fields:
    """`seen` holds the names that the files have."""
    known = {ours: {name.lower() for name in (*theirs, *OTHER_NAMES.get(ours, ()))} for ours, theirs in names.items()}
    read = {
        ours: (*ELEMENTS.get(ours, ()), *(name for name in sorted(seen) if name.lower() in theirs))
        for ours, theirs in known.items()
    }
    return Fields(read, tuple(sorted(set(seen).difference(*read.values()))))

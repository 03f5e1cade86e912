"""A package of a few rows, laid out as CMS's do-it-yourself package is. Its figures are synthetic."""

import json

import pytest

LEVELS = "Variable,Platinum Level,Gold Level,Silver Level,Bronze Level,Catastrophic Level"
MATURITIES = ("EXTREMELY_IMMATURE", "IMMATURE", "PREMATURE_MULTIPLES", "TERM")
NEWBORN = ("HHS_HCC242", "HHS_HCC245", "HHS_HCC247", "HHS_HCC249")


def factors(**values):
    return "\n".join([LEVELS, *(f"{name},9,9,{value},9,9" for name, value in values.items())])


FILES = {
    "ICD10_HHS_CC_mappings_2027": (
        "ICD10,CC,MCE_AGE_CONDITION,AGE_EDIT_CONDITION,SEX_EDIT_CONDITION,valid_ICD10_2027,valid_ICD10_2028\n"
        "K7200,35.1,,,,TRUE,\nE119,21.0,,,,TRUE,\nZ3800,249,,age = 0,,TRUE,\nB20,21,,,,FALSE,FALSE"
    ),
    "HCC_hierarchy": "\n".join(["\ufeffHHS_HCC,SecondaryHCC_1", "HHS_HCC021", "HHS_HCC035_1", *NEWBORN]),
    "RXC_hierarchy": "RXC,Secondary_RXC\n9,",
    "RXC_interactions": "RXC_interaction,RXC,HCC_list_1\nRXC_09_X_HCC021,RXC_09,HHS_HCC021",
    "rxc_NDC_mappings": "NDC,RXC\n2021301,9",
    "rxc_HCPCS_mappings": "HCPCS,RXC\nJ1745,9",
    "adult_group_mappings": "Group,HCC_list_1\nG01,HHS_HCC021",
    "child_group_mappings": "Group,HCC_list_1\nG01,HHS_HCC021",
    "severe_list": "severe_list,adult,child\nHHS_HCC035_1,y,y",
    "transplant_list": "transplant_list,adult,child\nG01,y,y",
    "infant_maturity_mappings": "maturity_category,HCC_list\n"
    + "\n".join(f"IHCC_{name},{hcc}" for name, hcc in zip(MATURITIES, NEWBORN, strict=True)),
    "infant_severity_mappings": "severity_category,HCC_list\nIHCC_SEVERITY1,HHS_HCC021",
    "CSR_table": "HIOS_Variant,METAL,CSR_Level,RA_CSR_Indicator,RA_Factor\n0,,None,1,1.00",
    "adult_model_factors": factors(
        MAGE_LAST_21_GT=0.1,
        FAGE_LAST_21_GT=0.2,
        HHS_HCC021=0,
        HHS_HCC035_1=4,
        G01=1,
        SEVERE_HCC_COUNT2=-0.5,
        RXC_09=10,
        RXC_09_X_HCC021=0.03,
        RXC_09_X_HCC056_057_AND_048_041=7,
    ),
    "child_model_factors": factors(MAGE_LAST_2_20=0.1, FAGE_LAST_2_20=0.1, HHS_HCC035_1=4, G01=1),
    "infant_model_factors": factors(
        **{f"{name}_X_SEVERITY1": 1 for name in (*MATURITIES, "AGE1")}, AGE0_MALE=0.1, AGE1_MALE=0.1
    ),
}
FILES["HCC_hierarchy"] += "\nHHS_HCC041\nHHS_HCC048\nHHS_HCC056\nHHS_HCC057"


def imported(raf, tmp_path, file=None, old="", new=""):
    (tmp_path / "package").mkdir()
    for name, text in FILES.items():
        (tmp_path / "package" / f"{name}.csv").write_text(text.replace(old, new) if name == file else text)
    return raf("reference", "import", tmp_path / "package", "--output", tmp_path / "mine")


def test_a_new_year_scores(raf, tmp_path):
    assert "Imported hhs-hcc-v08 for 2027" in imported(raf, tmp_path)[1]
    person = ("--model", "hhs-hcc-v08", "--benefit-year", 2027, "--age", 45, "--sex", "F", "--metal", "S")
    printed = raf(
        "calc", *person, "--ndc", "00002021301", "--reference", tmp_path / "mine", "--json", "K7200", "E119", "B20"
    )
    # 0.2 + 4 + 1 - 0.5 + 10 + 0.03
    assert json.loads(printed[1])["score"] == 14.73
    assert json.loads(printed[1])["codes"][2]["categories"] == []
    assert "hhs-hcc-v08   2027" in raf("reference", "list", "--reference", tmp_path / "mine")[1]


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("adult_model_factors", "G01,", "G99,", "G01 has no row of factors"),
        ("adult_model_factors", "SEVERE_HCC", "GRAVE_HCC", "'GRAVE_HCC_COUNT2' resolves to nothing"),
        ("adult_model_factors", "FAGE_LAST_21", "FAGE_LAST_25", "no single base factor for sex F and age 21"),
        ("adult_model_factors", "RXC_09,9,9,10", "RXC_09,9,9,", "RXC_09 is blank in the column Silver Level"),
        ("child_model_factors", "HHS_HCC035_1", "HHS_HCC041", "the child model has no factor for HHS_HCC035_1"),
        ("infant_model_factors", "\nTERM_X_SEVERITY1,9,9,1,9,9", "", "age 0, with HHS_HCC249"),
        ("ICD10_HHS_CC_mappings_2027", "35.1", "35.2", "HHS_HCC035_2, in the mappings, resolves to nothing"),
        ("ICD10_HHS_CC_mappings_2027", "age = 0", "", "a newborn's category"),
    ],
)
def test_a_faulty_package_writes_nothing(raf, tmp_path, file, old, new, said):
    status, printed = imported(raf, tmp_path, file, old, new)
    assert (status, said in printed, (tmp_path / "mine").exists()) == (2, True, False), printed

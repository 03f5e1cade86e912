"""A synthetic package in CMS's layout, with the traps that CMS's own have."""

import shutil
from decimal import Decimal

import pytest

from raf_spark import calculate, load_model
from tests.support import read_csv, write_csv

BANDS = ["0_34", "35_44", "45_54", "55_59", "60_64", "65_69", "70_74", "75_79", "80_84", "85_89", "90_94", "95_GT"]
NEW_BANDS = [*BANDS[:5], "65", "66", "67", "68", "69", *BANDS[6:]]
SCORES = "COMMUNITY_NA,COMMUNITY_PBA,COMMUNITY_FBA,COMMUNITY_ND,COMMUNITY_PBD,COMMUNITY_FBD,INSTITUTIONAL"
FACTORS = {f"{sex}{band}": f"0.{n + 10}" for sex in "FM" for n, band in enumerate(BANDS)}
FACTORS |= {"HCC1": "1", "HCC2": "0.2", "HCC3": "0.03", "ONE_THREE ": "0.004", "D2": "-0.5"}
CELLS = [
    f"{m}MCAID_{o}ORIGDIS_NE{sex}{band}" for m in ("", "N") for o in ("", "N") for sex in "FM" for band in NEW_BANDS
]
FILES = {
    "ICD10_CC_mappings_CMS_HCC_2028_v99_initial.csv": [
        "ICD10,CC,MCE_AGE_CONDITION,AGE_EDIT_CONDITION,SEX_EDIT_CONDITION",
        *("A01,1.0,,age < 50,", "A01,2.0,,age >= 50,", "A02,1.0,,,2.0", "A03,3.0,age >= 15,,", "A04,77.0,,,"),
    ],
    "V99_HCC_Hierarchies.csv": ["HCC,SecondaryHCC_1", "HCC1,HCC2", "HCC2,", "HCC3,", ","],
    "V99_Diagnosis_Categories.csv": ["diag_category,hcc_1,hcc_2,,", "FIRST,HCC1,,,"],
    "V99_Interactions.csv": ["interaction,var_1,var_2", "ONE_THREE,FIRST ,HCC3"],
    "V99_CE_Relative_Factors.csv": [
        f"Variable,Label,{SCORES}",
        *(f'{n}," A, b"' + f",{f}" * 7 for n, f in FACTORS.items()),
    ],
    "V99_NE_Relative_Factors.csv": ["Variable,New Enrollees,NE,NE_SNP", *(f"{cell},,0.7,0.9" for cell in CELLS)],
}


def make_package(folder, old="", new=""):
    folder.mkdir()
    for name, lines in FILES.items():
        (folder / name).write_bytes("\r\n".join(lines).replace(old, new).encode("utf-8-sig"))
    return folder


def test_a_zipped_package_scores_its_year(raf, tmp_path):
    archive = shutil.make_archive(tmp_path / "cms", "zip", make_package(tmp_path / "package"))
    assert raf("reference", "import", archive, "--output", tmp_path / "mine")[0] == 0
    factor = {"payment_year": 2028, "component": "cms-hcc", "model": "cms-hcc-v99"}
    factor |= {"weight": 1, "normalization": 2, "coding_adjustment": 0}

    result = calculate(
        ["A01", "A02", "A03", "A04"], age=72, sex="F", payment_year=2028, reference=tmp_path / "mine", factors=[factor]
    )

    assert result.hccs == ("HCC1", "HCC3")
    assert result.raw_score == Decimal("0.694")  # 0.16 + 1 + 0.03 + 0.004 - 0.5
    assert (result.risk_score, result.part_d_risk_score) == (Decimal("0.347"), None)
    listed = raf("reference", "list", "--reference", tmp_path / "mine")[1]
    assert "cms-hcc-v99" in listed
    assert "rxhcc-v08-y2" in listed


def test_a_new_year_moves_only_its_changed_factor_and_ages(spark, raf, tmp_path):
    mine = tmp_path / "mine"
    raf("reference", "import", make_package(tmp_path / "a"), "--output", mine)
    raf("reference", "import", make_package(tmp_path / "b", ",0.03", ",0.04"), "--output", mine, "--payment-year", 2029)
    births = {"same": "06/01/1956", "sick": "06/01/1956", "turns75": "06/01/1953"}
    people = [{"ID": n, "DOB": born, "SEX": 2, "OREC": 0, "LTIMCAID": 0, "NEMCAID": 0} for n, born in births.items()]
    files = ["--beneficiaries", write_csv(tmp_path / "people.csv", people), "--output", tmp_path / "out.csv"]
    files += ["--diagnoses", write_csv(tmp_path / "codes.csv", [{"ID": "sick", "ICD10": "A03"}]), "--reference", mine]
    for year, expected in ((2028, ["0.160", "0.190", "0.160"]), (2029, ["0.160", "0.200", "0.170"])):
        raf("score", "--model", "cms-hcc-v99", "--payment-year", year, *files)
        assert [row["SCORE_COMMUNITY_NA"] for row in read_csv(tmp_path / "out.csv")] == expected
    assert [len(list((mine / kind).iterdir())) for kind in ("mappings", "factors")] == [1, 2]


def test_importing_again_leaves_a_year_that_shared_its_table(raf, tmp_path):
    mine, first = tmp_path / "mine", make_package(tmp_path / "a")
    for package, year in ((first, 2028), (first, 2029), (make_package(tmp_path / "b", ",0.03", ",0.04"), 2028)):
        raf("reference", "import", package, "--output", mine, "--payment-year", year)
    factors = [load_model("cms-hcc-v99", year, mine).segments["COMMUNITY_NA"].factors["HCC3"] for year in (2028, 2029)]
    assert factors == [Decimal("0.04"), Decimal("0.03")]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("AGE_EDIT_CONDITION", "AGE", "AGE_EDIT_CONDITION"),
        (",INSTITUTIONAL", ",", "INSTITUTIONAL"),
        ("FIRST ,", "FRIST,", "FRIST"),
        ("D2,", "MYSTERY,", "MYSTERY"),
        ("ONE_THREE ,", "D3,", "ONE_THREE"),
        ("HCC1,HCC2", "HCC1,HCC9", "HCC9"),
        ("age >= 15", "adults", "A03"),
        ("\r\nM70_74,", "\r\nM71_74,", "age 70"),
        (",0.004", ",0.0041", "ONE_THREE"),
    ],
)
def test_a_fault_is_named_and_nothing_is_written(raf, tmp_path, old, new, named):
    status, printed = raf("reference", "import", make_package(tmp_path / "p", old, new), "--output", tmp_path / "mine")
    assert status == 2
    assert named in printed
    assert not (tmp_path / "mine").exists()

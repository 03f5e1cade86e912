"""CMS's research files, under their own column names."""

import pytest

import raf_spark
from tests.support import inspected, statuses, write_csv


def person(member_id, year, buy_in, **more):
    """Disabled and 50, so that age tells nothing of when Part B began."""
    row = {"BENE_ID": member_id, "BENE_BIRTH_DT": "15-Jun-1975", "SEX_IDENT_CD": "2", "ENTLMT_RSN_ORIG": "1"}
    row |= {"BENE_ENROLLMT_REF_YR": year, "STATE_CODE": "01", "COUNTY_CD": "010", "CST_SHR_GRP_CD_12": ""}
    return row | {f"MDCR_ENTLMT_BUYIN_IND_{n:02}": parts for n, parts in enumerate(buy_in, 1)} | more


LAST_YEAR = {
    "all year": "3" * 6 + "C" * 6,
    "from April": "000" + "3" * 9,
    "Part A alone": "1" * 11 + "3",
    "Part B alone": "B" * 12,
    "a gap": "3333" + "1" + "3" * 7,
    "not yet": "0" * 12,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rif")
    write_csv(folder / "2025.csv", [person(name, 2025, buy_in) for name, buy_in in LAST_YEAR.items()])
    this_year = [person(name, 2026, "3" * 12, CST_SHR_GRP_CD_12="04") for name in (*LAST_YEAR, "absent")]
    write_csv(folder / "2026.csv", this_year, delimiter="|")
    return folder


def test_the_buy_in_months_tell_who_is_new(spark, folder):
    months = statuses(folder)
    assert {name for name, own in months.items() if not own[1].new_enrollee} == {"all year", "Part B alone"}
    assert not any(own[1].assumed_part_b_start for own in months.values())
    assert [(p.county_code, p.low_income) for p in map(months["all year"].get, (11, 12))] == [
        ("01010", False),
        ("01010", True),
    ]
    assert not statuses(folder, part_a_full_risk=True)["Part A alone"][1].new_enrollee


def test_without_the_collection_year_it_is_assumed(spark, folder):
    period = statuses(folder / "2026.csv")["from April"][1]
    assert (period.new_enrollee, period.assumed_part_b_start) == (False, True)


def test_a_year_without_entitlement_is_no_rejected_row(spark, raf, folder):
    found = inspected(raf, folder, "--kind", "enrollment")["enrollment"]
    assert (found["rejected"], found["set_aside"]) == (0, 1)


def test_files_that_went_through_a_spreadsheet(spark, tmp_path):
    def under_a_title(path):
        path.write_text("Extract for review\n\n" + path.read_text(), encoding="utf-8")
        return path

    row = person("a", "2026.0", ["0.0"] * 10 + ["3.0", "\uff13"], STATE_CODE="1.0", COUNTY_CD="10.0")
    months = statuses(under_a_title(write_csv(tmp_path / "b.csv", [row | {"CST_SHR_GRP_CD_12": "4.0"}])))["a"]
    assert {n: (p.county_code, p.low_income) for n, p in months.items()} == {11: ("01010", False), 12: ("01010", True)}

    line = {"BENE_ID": "a", "CLM_THRU_DT": "2025-05-01", "HCPCS_CD": "99213", "PRNCPAL_DGNS_CD": "E119"}
    types = {"point": "71.0", "wide": "\uff17\uff11", "odd": "7x"}
    lines = [line | {"CLM_ID": name, "NCH_CLM_TYPE_CD": code} for name, code in types.items()]
    path = under_a_title(write_csv(tmp_path / "c.csv", lines))
    claims = raf_spark.read_claims(path, raf_spark.PaymentYear(payment_year=2026)).collect()
    assert {row.claim_id: (row.claim_type, bool(row.rejected_reason)) for row in claims} == {
        "point": ("professional", False),
        "wide": ("professional", False),
        "odd": (None, True),
    }

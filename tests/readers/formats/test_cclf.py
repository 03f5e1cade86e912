"""Each case is one member. All are read together, once."""

import pytest

import raf_spark
from raf_spark import InputError
from tests.readers.writers import record
from tests.support import inspected, statuses, verdicts

YEAR = raf_spark.PaymentYear(payment_year=2026)
ORIGINAL, CANCELLATION, ADJUSTMENT = "0", "1", "2"


def stay(kind, code, effective="2025-06-01", length=437, **more):
    """A CCLF1 record, but for its id and member."""
    fields = {"clm_from_dt": "2025-03-04", "clm_thru_dt": "2025-03-08", "clm_efctv_dt": effective}
    fields |= {"clm_bill_fac_type_cd": 1, "clm_bill_clsfctn_cd": 1, "clm_adjsmt_type_cd": kind, "prncpl_dgns_cd": code}
    fields |= {"prvdr_oscar_num": "990001", "clm_blg_prvdr_oscar_num": "880001", "clm_pmt_amt": "100.00"} | more
    return "CCLF1", fields, length


def visit(kind, code, effective="2025-06-01", **more):
    fields = {"clm_thru_dt": "2025-03-04", "clm_efctv_dt": effective, "clm_line_hcpcs_cd": "99213", "clm_cntl_num": "N"}
    return "CCLF5", fields | {"clm_adjsmt_type_cd": kind, "clm_dgns_1_cd": code} | more, 388


CASES = {
    "by billing": (
        [stay(ORIGINAL, "I509"), stay(CANCELLATION, "", prvdr_oscar_num="990002")],
        {"I509": "voided"},
    ),
    "not by pecos": (
        [stay(ORIGINAL, "I509"), stay(CANCELLATION, "", clm_blg_prvdr_oscar_num="880002")],
        {"I509": None},
    ),
    "older file": ([stay(ORIGINAL, "I509", length=292), stay(CANCELLATION, "")], {"I509": "voided"}),
    "cancel first": ([stay(ORIGINAL, "I509"), stay(CANCELLATION, "", "2025-04-01")], {"I509": "voided"}),
    "by payment": (
        [
            stay(ORIGINAL, "I509"),
            stay(ORIGINAL, "C61", clm_pmt_amt="95.00"),
            stay(CANCELLATION, "", clm_pmt_amt="-95.00"),
        ],
        {"I509": None, "C61": "voided"},
    ),
    "by codes": (
        [visit(ORIGINAL, "I509"), visit(ORIGINAL, "C61"), visit(CANCELLATION, "C61")],
        {"I509": None, "C61": "voided"},
    ),
    "both remain": ([stay(ORIGINAL, "I509"), stay(ADJUSTMENT, "C61", "2025-07-01")], {"I509": None, "C61": None}),
    "adjusted": (
        [stay(ORIGINAL, "I509"), stay(CANCELLATION, "", "2025-09-01"), stay(ADJUSTMENT, "C61", "2025-05-01")],
        {"I509": "replaced", "C61": None},
    ),
    "new thru": (
        [stay(ORIGINAL, "I509"), stay(CANCELLATION, ""), stay(ADJUSTMENT, "C61", clm_thru_dt="2025-03-09")],
        {"I509": "voided", "C61": None},
    ),
    "one each": (
        [visit(ORIGINAL, "I509"), visit(ORIGINAL, "J441", "2025-07-01"), visit(ORIGINAL, "C61", "2025-08-01")]
        + [visit(CANCELLATION, "", "2025-09-01")] * 2,
        {"I509": "voided", "J441": "voided", "C61": None},
    ),
    "late": (
        [stay(ORIGINAL, "I509"), stay(CANCELLATION, "", "2027-03-01"), stay(ADJUSTMENT, "I509", "2027-03-01")],
        {"I509": None},
    ),
    "no date": ([visit(ORIGINAL, "I509", "9999-12-31", clm_from_dt="9999-12-31")], {"I509": None}),
}


@pytest.fixture(scope="module")
def judged(spark, tmp_path_factory):
    folder, files = tmp_path_factory.mktemp("cclf"), {}
    for member, (records, _) in CASES.items():
        for number, (kind, fields, length) in enumerate(records):
            line = record("cclf", kind, cur_clm_uniq_id=number, bene_mbi_id=member[:11], **fields)
            files.setdefault(f"{kind}_{length}.txt", []).append(line[:length] + "\r\n")
    for name, lines in files.items():
        (folder / name).write_text("".join(lines), "utf-16" if name.startswith("CCLF5") else "utf-8")
    return verdicts(folder)


@pytest.mark.parametrize("case", CASES)
def test_which_claims_are_final(judged, case):
    assert judged[case[:11].strip()] == CASES[case][1]


def beneficiary(mbi, **more):
    fields = {"bene_dob": "1951-06-15", "bene_sex_cd": 2, "bene_part_b_enrlmt_bgn_dt": "2016-06-01"}
    return record("cclf", "CCLF8", bene_mbi_id=mbi, **fields | more)


def test_the_latest_delivery_gives_the_status_and_a_death_holds(spark, tmp_path):
    nowhen = dict.fromkeys(("bene_death_dt", "bene_part_b_enrlmt_bgn_dt", "bene_rng_bgn_dt"), "9999-12-31")
    files = {
        "ZC8Y26.D260112": beneficiary("OLD")
        + beneficiary("DIED", bene_death_dt="2026-01-05")
        + beneficiary("UNDATED", **nowhen),
        "ZC8R25.D260312": beneficiary("NEW", bene_dual_stus_cd="02", bene_fips_state_cd="01", bene_fips_cnty_cd="003")
        + beneficiary("DIED"),
        "ZC9R25.D260312": record("cclf", "CCLF9", crnt_num="NEW", prvs_num="OLD"),
    }
    for name, text in files.items():
        (tmp_path / f"P.A0000.ACO.{name}.T0000000").write_text(text)
    months = statuses(tmp_path)
    assert {member: len(own) for member, own in months.items()} == {"NEW": 12, "DIED": 1, "UNDATED": 12}
    # Baldwin County, Alabama, is 01003 to FIPS and 01010 to SSA.
    assert {(period.dual, period.county_code) for period in months["NEW"].values()} == {("full", "01010")}


def test_an_empty_file_is_named(spark, raf, tmp_path):
    (tmp_path / "ZC1Y25").write_text("")
    with pytest.raises(InputError, match="ZC1Y25 is empty"):
        raf_spark.read_claims(tmp_path, YEAR)
    (tmp_path / "ZC5Y25").write_text(record("cclf", "CCLF5", cur_clm_uniq_id=1, bene_mbi_id="M", **visit(0, "C61")[1]))
    (warning,) = inspected(raf, tmp_path, "--kind", "claims")["claims"]["warnings"]
    assert "ZC1Y25 is empty" in warning

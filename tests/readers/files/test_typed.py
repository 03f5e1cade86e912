"""Tuva's columns, blanks on a claim's lines, typed files, and values that are not understood."""

from datetime import date, datetime, timezone

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import raf_spark
from tests.support import claim, frame, inspected, span, statuses, verdicts, write_csv

YEAR = raf_spark.PaymentYear(payment_year=2026)
SPANS = [
    span("subsidy", gender="", sex="female", low_income_subsidy_indicator=1),
    span("medicaid", medicaid_indicator=1),
    span("esrd", esrd_status=1),
    span("esrd, denied", esrd_status=1, medicare_status_code="10"),
    span("graft", esrd_status=1, transplant_date="2020-01-01"),
    span("both payers", dual_status_code="02", original_reason_entitlement_code=1),
    span("both payers", payer_type="Medicaid", enrollment_start_date="2024-01-01", plan_type="HMO"),
    span("employee", payer_type="self-insured"),
    span("typed", gender="female.", long_term_institutional_flag="Yes."),
    span(
        "wide",
        gender="\uff26\uff45\uff4d\uff41\uff4c\uff45",
        dual_status_code="\uff10\uff12",
        birth_date="\uff11\uff19\uff15\uff11-06-15",
    ),
]


@pytest.fixture(scope="module")
def january(spark):
    return {name: own.get(1) or own[0] for name, own in statuses(frame(spark, SPANS)).items()}


def test_tuvas_indicators(january):
    assert (january["subsidy"].sex, january["subsidy"].low_income) == ("F", True)
    medicaid = january["medicaid"]
    assert (medicaid.medicaid, medicaid.dual, medicaid.assumed_non_dual) == (True, "none", True)
    assert [(january[n].esrd_stage, january[n].assumed_dialysis) for n in ("esrd", "esrd, denied", "graft")] == [
        ("dialysis", True),
        ("none", False),
        ("graft-10", False),
    ]


def test_another_payers_span_gives_no_month_and_no_status(spark, january):
    assert (january["both payers"].dual, january["both payers"].orec) == ("full", 1)
    assert (january["employee"].months, january["employee"].reason) == ([], "has no Medicare span")
    assert len(statuses(frame(spark, SPANS[7:8]), keep_other_payers=True)["employee"]) == 12


def test_a_full_stop_and_full_width_letters_are_read(january):
    assert (january["typed"].sex, january["typed"].institutional) == ("F", True)
    assert (january["wide"].sex, january["wide"].dual, january["wide"].age) == ("F", "full", 74)


def test_what_was_set_aside_or_not_understood_is_said(spark, raf, tmp_path):
    odd = [span("1", gender="Secret", snp_type="x", transplant_duration_months="3", part_d_raf_type="y")]
    found = inspected(raf, write_csv(tmp_path / "a.csv", SPANS + odd))["enrollment"]
    said = " ".join(found["warnings"])
    assert (found["rejected"], found["set_aside"]) == (0, 2)
    for text in (
        "2 spans give no month, as payer_type is not Medicare",
        "esrd_status is 1 but medicare_status_code shows no ESRD",
        "gender is not understood",
        "is not known: snp_type, transplant_duration_months, part_d_raf_type",
    ):
        assert text in said
    assert "Secret" not in str(found)


def lines(member, first, second):
    """One claim: the first line has the diagnosis and a laboratory test, and the second the visit."""
    return [
        claim(member, member, "I509", claim_line_number=1, hcpcs_code="80053") | first,
        claim(member, member, "", claim_line_number=2) | second,
    ]


def test_a_blank_takes_the_claims_value(spark):
    outpatient, bare = {"claim_type": "institutional"}, dict.fromkeys(("member_id", "claim_type", "claim_end_date"), "")
    rows = [
        *lines("bill type", outpatient | {"bill_type_code": "131"}, outpatient),
        *lines("bare", {}, bare),
        *lines("submitted", {"submitted_date": "2025-06-01"}, {}),
        *lines("specialty", {"provider_specialty_code": "30"}, {}),
        *lines("void", {"claim_frequency_code": "8"}, {}),
        *lines("end", {"claim_end_date": "2026-01-02"}, {"claim_start_date": "2025-12-30", "claim_end_date": ""}),
        # Line 1 twice is two versions, and a blank date sorts first.
        claim("v", "versions", "I509", claim_line_number=1),
        claim("v", "versions", "C61", claim_line_number=1, submitted_date="2025-06-01"),
    ]
    assert verdicts(frame(spark, rows)) == {
        **{name: {"I509": None} for name in ("bill type", "bare", "submitted")},
        "specialty": {"I509": "provider_type"},
        "void": {"I509": "void"},
        "end": {"I509": "outside_period"},
        "versions": {"I509": "superseded", "C61": None},
    }


def test_codes_that_cannot_be_split_reject_their_line(spark):
    cells = ["E119/I509", "E119I509", "E11.9-Diabetes", "E119 I509", "N/A", "S72001A", "E119,?"]
    rows = [
        claim(str(n), "1", "", diagnosis_codes=cell, claim_line_number="x" * (n == 3)) for n, cell in enumerate(cells)
    ]
    read = raf_spark.read_claims(frame(spark, rows), YEAR).orderBy("claim_id").collect()
    assert ["could not be split" in (row.rejected_reason or "") for row in read] == [True] * 3 + [False] * 4
    assert (read[3].diagnosis_codes, read[3].warning) == (
        ["E119", "I509"],
        "claim_line_number is not a whole number, and was left blank",
    )


def test_timestamps_are_dates_in_utc_whatever_their_unit_or_the_session(spark, tmp_path):
    moment = datetime(2026, 1, 1, 2, tzinfo=timezone.utc)
    stamps = {"claim_end_date": "us", "submitted_date": "ns", "loaded_at": "ns"}
    columns = {name: [value] for name, value in claim("1", "1", "I509").items()}
    columns |= {name: pyarrow.array([moment], pyarrow.timestamp(unit, "UTC")) for name, unit in stamps.items()}
    columns["claim_start_date"] = pyarrow.array([datetime(1951, 6, 15, 12)], pyarrow.timestamp("ns"))
    pyarrow.parquet.write_table(pyarrow.table(columns), tmp_path / "a.parquet")
    spark.conf.set("spark.sql.session.timeZone", "America/Los_Angeles")
    try:
        (row,) = raf_spark.read_claims(tmp_path / "a.parquet", YEAR).collect()
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")
    assert (row.claim_start_date, row.claim_end_date, row.submitted_date) == (
        date(1951, 6, 15),
        moment.date(),
        moment.date(),
    )


def test_a_serial_number_follows_the_workbooks_epoch(spark, tmp_path):
    book, row = openpyxl.Workbook(), span("1", death_date=date(2026, 3, 1))
    book.epoch, row["birth_date"] = CALENDAR_MAC_1904, (date(1951, 6, 15) - date(1904, 1, 1)).days
    for cells in (list(row), list(row.values())):
        book.active.append(cells)
    book.save(tmp_path / "a.xlsx")
    (read,) = raf_spark.read_enrollment(tmp_path / "a.xlsx", YEAR).collect()
    assert (read.birth_date, read.death_date) == (date(1951, 6, 15), date(2026, 3, 1))


@pytest.mark.parametrize("name", ["a.csv", "ZC9Y25"])
def test_a_long_line_is_refused_however_far_down(spark, raf, tmp_path, name):
    header, line = "claim_id,member_id,claim_type,claim_end_date,diagnosis_code_1,note\n", "1,1,P,2025-05-01,I10,"
    header, line = (header, line + "x" * 2000) if name == "a.csv" else ("", "MNEW        OLD".ljust(55))
    (tmp_path / name).write_text(header + f"{line}\n" * (2**21 // len(line)) + line + "x" * 2**20 + "\n")
    status, printed = raf("inspect", tmp_path / name, "--kind", "claims")
    assert (status, "over 1,048,576 characters" in printed) == (2, True)

"""Claims as headers, lines and diagnoses, and status as a table of its own."""

import pytest

import raf_spark
from raf_spark import InputError
from tests.plans import HEALTHY, HEART, LUNG, Plan
from tests.support import claim, frame, span, statuses, write_csv

MEMBERS = [span("1"), span("2")]


def header(claim_id, member_id, **more):
    row = {"claim_id": claim_id, "member_id": member_id, "claim_type": "professional", "claim_end_date": "2025-05-01"}
    return row | more


def visit(claim_id, **more):
    return {"claim_id": claim_id, "hcpcs_code": "99213", **more}


def diagnosis(claim_id, code, **more):
    return {"claim_id": claim_id, "diagnosis_code": code, **more}


def rejections(plan):
    rows = plan.table("rejected_rows").collect()
    return {(row.source_file.rpartition("/")[2], row.row_number, row.reason.partition(":")[0]) for row in rows}


@pytest.mark.both_engines
def test_a_row_that_matches_no_header_is_counted_and_listed(spark, tmp_path):
    plan = Plan(spark, tmp_path, gates=False)
    lines = write_csv(tmp_path / "lines.csv", [visit("a"), visit("a", hcpcs_code="36415"), visit("x"), visit("b")])
    codes = write_csv(tmp_path / "codes.csv", [diagnosis("a", "I509"), diagnosis("y", "C61"), diagnosis("a", "R05")])
    run = plan.run([header("a", "1"), header("b", "2")], MEMBERS, claim_lines=lines, claim_diagnoses=codes)
    assert plan.scores() == {"1": (12, HEART), "2": (12, HEALTHY)}
    assert (run.counts["claims"]["read"], run.counts["claims"]["rejected"]) == (5, 2)
    assert rejections(plan) == {
        ("lines.csv", 3, "this row of claim_lines matches no header on claim_id"),
        ("codes.csv", 2, "this row of claim_diagnoses matches no header on claim_id"),
    }
    assert run.warnings == []


def test_details_that_could_be_of_either_version_are_not_guessed(spark):
    """A void needs no details, so it makes nothing unclear."""
    headers = [header("a", "1"), header("a", "1", claim_frequency_code="7"), header("b", "1"), header("b", "2")]
    headers += [header("c", "1"), header("c", "1", claim_frequency_code="8")]
    codes = frame(spark, [diagnosis(claim_id, "I509") for claim_id in "abc"])
    year = raf_spark.PaymentYear(payment_year=2026, claim_diagnoses=codes)
    rows = raf_spark.read_claims(frame(spark, headers), year).collect()
    assert sorted(row.claim_id for row in rows if "give both tables claim_version" in (row.rejected_reason or "")) == [
        *"aabb"
    ]
    assert [row.diagnosis_codes for row in rows if not row.rejected_reason] == [["I509"], ["I509"]]


def test_the_join_is_on_the_member_and_the_dates_that_both_tables_have(spark):
    headers = [header("a", member_id, submitted_date=day) for member_id in "12" for day in ("2025-06-01", "2025-07-01")]
    codes = [diagnosis("a", "I509", member_id="1", submitted_date="6/1/2025")]
    codes += [diagnosis("a", "J441", member_id="2", submitted_date="20250701")]
    year = raf_spark.PaymentYear(payment_year=2026, claim_diagnoses=frame(spark, codes))
    rows = raf_spark.read_claims(frame(spark, headers), year).collect()
    assert {(row.member_id, row.submitted_date.month, *row.diagnosis_codes) for row in rows} == {
        ("1", 6, "I509"),
        ("1", 7),
        ("2", 6),
        ("2", 7, "J441"),
    }


def test_joined_files_are_loaded_as_one(spark, tmp_path):
    plan = Plan(spark, tmp_path, gates=False)
    headers = plan.file([header("a", "1", hcpcs_code="99213"), header("b", "2", hcpcs_code="99213")])
    first = plan.file([diagnosis("a", "I509")])
    plan.run(headers, MEMBERS, claim_diagnoses=first)
    assert plan.append(headers, claim_diagnoses=first).counts["claims"]["new_read"] == 0

    # The headers are loaded already, but the new diagnoses need them.
    run = plan.append(headers, claim_diagnoses=[first, plan.file([diagnosis("b", "J441")])])
    assert (run.counts["claims"]["read"], plan.scores()) == (2, {"1": (12, HEART), "2": (12, LUNG)})
    with pytest.raises(InputError, match="--claim-diagnoses is joined to --claims as they are read"):
        plan.append(claim_diagnoses=first)


def test_headers_that_have_lines_already_are_refused(spark):
    year = raf_spark.PaymentYear(payment_year=2026, claim_lines=frame(spark, [visit("a")]))
    with pytest.raises(InputError, match="has lines already"):
        raf_spark.read_claims(frame(spark, [claim("a", "1", "I509", claim_line_number=1)]), year)


def status(member_id, start, end, **values):
    return {"member_id": member_id, "start_date": start, "end_date": end, **values}


@pytest.mark.both_engines
def test_a_status_holds_in_the_months_that_it_touches(spark):
    # The span in plan 002 starts later, so it keeps its months however the statuses cut both spans.
    spans = [span("1", dual_status_code="00", plan_id="001"), span("2")]
    spans += [span("1", enrollment_start_date="2026-04-01", enrollment_end_date="2026-09-30", plan_id="002")]
    rows = [
        status("1", "2026-02-20", "2026-10-05", dual_status_code="01"),
        status("1", "2026-06-01", "2026-07-31", dual_status_code="02"),
        status("1", "2026-11-01", "", esrd_status="Y", low_income_subsidy_flag="1"),
    ]
    found = statuses(frame(spark, spans), member_status=frame(spark, rows))
    months = [found["1"][month] for month in range(1, 13)]
    assert "".join(period.dual[0] for period in months) == "nppppffpppnn"
    assert "".join(period.plan_id[-1] for period in months) == "111222222111"
    assert [(period.esrd_stage, period.low_income) for period in months[-2:]] == [("dialysis", True)] * 2
    assert {period.dual for period in found["2"].values()} == {"none"}


def test_a_status_that_cannot_be_used_costs_no_member_a_month(spark, tmp_path):
    plan = Plan(spark, tmp_path, gates=False)
    rows = [status("1", "2026-01-01", "", status_type=label) for label in ("hospice", "frail")]
    table = write_csv(tmp_path / "status.csv", [*rows, status("3", "2026-01-01", "", status_type="ESRD")])
    run = plan.run([claim("a", "1", "I509")], MEMBERS, member_status=table)
    assert plan.scores() == {"1": (12, HEART), "2": (12, HEALTHY)}
    assert run.counts["members"]["members"] == 2
    assert rejections(plan) == {
        ("status.csv", 2, "status_type is not understood"),
        ("status.csv", 3, "this row of member_status is of no member in the enrollment"),
    }

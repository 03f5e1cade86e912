"""The models of 2011 to 2013, on the examples in CMS's 2012 Participant Guide, and V24 for 2022 and 2023."""

from decimal import Decimal

import pytest

import raf_spark
from raf_spark import calculate, load_model
from raf_spark.errors import InputError
from raf_spark.models.reference import Reference
from tests.plans import Plan
from tests.support import ANSWERS, claim, frame, read_csv, score_months, span


def test_the_guides_worked_score():
    """Module 2, example 8."""
    month = calculate([], payment_year=2011, age=73, sex="F", esrd_stage="dialysis", new_enrollee=True)
    assert (month.raft_code, month.raw_score, month.risk_score) == ("ED", Decimal("1.162"), Decimal("1.096"))


def test_the_factors_that_the_guide_prints():
    printed = read_csv(ANSWERS / "guide_factors.csv")
    for row in printed:
        segments = load_model(row["model"], int(row["payment_year"])).segments
        segment = f"GRAFT_COMM_{row['variable']}" if row["column"] == "ADD_ON" else row["column"]
        assert segments[segment].factors[row["variable"]] == Decimal(row["factor"]), row
    assert len(printed) == 49


@pytest.mark.parametrize(
    ("status", "expected"),
    [
        # Module 1, example 1, and section 3.3.2.
        ({"institutional": True}, [("I", "cms-hcc-v12", "INSTITUTIONAL"), ("D3", "rxhcc-v03", "CE_LTI")]),
        ({}, [("C", "cms-hcc-v12", "COMMUNITY"), ("D1", "rxhcc-v03", "CE_NonLow_Aged")]),
        ({"age": 50, "dual": "full"}, [("C", "cms-hcc-v12", "COMMUNITY"), ("D2", "rxhcc-v03", "CE_Low_NonAged")]),
        ({"plan_type": "PACE"}, [("C", "cms-hcc-v21", "COMMUNITY"), ("D1", "rxhcc-v03", "CE_NonLow_Aged")]),
    ],
)
def test_the_guides_segments(status, expected):
    steps = calculate([], payment_year=2013, **{"age": 73, "sex": "F", **status}).steps
    assert [(step.raft_code, step.model, step.segment) for step in steps] == expected


def test_a_model_maps_one_code_set():
    steps = calculate(["428.0", "42", "I50.9", "401.9"], payment_year=2012, age=73, sex="F").steps[0].codes
    unknown = "is unknown: it is not on our lists of ICD-9-CM codes"
    assert [step.hccs or step.reason for step in steps] == [("HCC80",), unknown, unknown, "maps to no HCC"]
    reference = Reference()
    assert "4280" not in reference.with_retired_codes(load_model("esrd-v21", 2026)).mappings
    with pytest.raises(InputError, match="no crosswalk"):
        reference.choose("cms-hcc-v12", 2026)


def test_v24_has_sex_edits_and_no_other_model_in_2022():
    options = {"payment_year": 2022, "age": 73, "sex": "F"}
    month = calculate(["C61"], **options)
    assert (month.hccs, calculate(["C61"], mce_edits=False, **options).hccs) == ((), ("HCC12",))
    assert (month.part_d_risk_score, "no model is known for 2022" in month.steps[1].reason) == (None, True)


def old_claim(member_id, **changes):
    return claim(member_id, member_id, "428.0", **{"claim_end_date": "2011-12-10", "hcpcs_code": None} | changes)


def old_span(member_id, **changes):
    return span(member_id, **{"birth_date": "1938-06-15", "enrollment_start_date": "2005-01-01"} | changes)


@pytest.mark.both_engines
def test_which_diagnoses_and_whose_medicaid_count_in_2012(spark, tmp_path):
    facility = {"claim_type": "institutional"}
    claims = {
        "no procedure": {"provider_specialty_code": "11"},
        "audio": {"hcpcs_modifier_1": "93"},
        "outpatient": facility | {"bill_type_code": "131"},
        # Module 2, example 1: too late for the midyear run, and in time for the final.
        "sent in April": {"submitted_date": "2012-04-01"},
        "radiology": {"provider_specialty_code": "30"},
        "not yet a specialty": {"provider_specialty_code": "C0"},
        "home health": facility | {"bill_type_code": "321"},
        "labelled ICD-10": {"diagnosis_code_type": "icd-10-cm"},
    }
    dual = {"dual_status_code": "01"}
    spans = [
        *map(old_span, [*claims, "was dual", "now dual"]),
        old_span("was dual", **dual, enrollment_start_date="2011-03-01", enrollment_end_date="2011-03-31"),
        old_span("now dual", **dual, enrollment_start_date="2012-01-01"),
        old_span("new", **dual, enrollment_start_date="2012-01-01", part_b_start_date="2012-01-01"),
    ]
    plan = Plan(spark, tmp_path, gates=False)
    plan.run([old_claim(name, **changes) for name, changes in claims.items()], spans, payment_year=2012)
    rows = plan.table("member_scores", 2012).where("part = 'C'").collect()
    factors = {row.member_id: {each.variable for each in row.factors} for row in rows}
    assert {name for name in factors if "HCC80" in factors[name]} == set(list(claims)[:4])
    assert {name for name in factors if "caid" in " ".join(factors[name]).lower()} == {"was dual", "new"}
    assert {row.raft_code for row in rows} == {"C", "E"}

    trail = raf_spark.explain(spark, plan.warehouse, "labelled ICD-10")
    assert [(each["diagnosis_code"], each["reason"]) for each in trail["not_counted"]] == [("4280", "code_set")]
    assert raf_spark.explain(spark, plan.warehouse, "audio")["not_counted"] == []


def test_a_midyear_run_of_2012_lacks_a_late_diagnosis(spark):
    claims = [old_claim("on time", submitted_date="2012-03-02"), old_claim("late", submitted_date="2012-03-03")]
    spans = frame(spark, [old_span("on time"), old_span("late")])
    months = score_months(spans, frame(spark, claims), payment_year=2012, model_run="midyear")
    scores = {row["member_id"]: row["risk_score"] for row in months}
    assert scores["late"] < scores["on time"]


@pytest.mark.both_engines
def test_an_old_claim_earns_no_new_hcc(spark):
    """E888.9 is a fall in ICD-9, and E88.89 a metabolic disorder in ICD-10."""
    claims = [
        claim("1", "by date", "E8889", claim_end_date="2015-09-30"),
        claim("2", "by label", "E8889", claim_end_date="2015-10-01", diagnosis_code_type="ICD-9-CM"),
        claim("3", "new by date", "E8889", claim_end_date="2015-10-01"),
        claim("4", "new by label", "E8889", claim_end_date="2015-09-30", diagnosis_code_type="icd-10-cm"),
    ]
    year = raf_spark.PaymentYear(payment_year=2016, model_year=2023)
    lines = raf_spark.read_claims(frame(spark, claims), year)
    assert sorted(row.diagnosis_codes[0] for row in lines.collect()) == ["E8889"] * 2 + ["ICD9:E8889"] * 2
    counted = raf_spark.filter_diagnoses(lines, None, year).where("reason is null").collect()
    assert {row.member_id for row in counted} == {"new by date", "new by label"}

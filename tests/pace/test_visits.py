"""Visits that have no eligible procedure: RAPS takes some, which the encounter filter does not."""

from decimal import Decimal

import pytest

import raf_spark
from raf_spark.models.reference import Reference
from raf_spark.resources import shipped
from tests.pace.test_raps import clusters_in
from tests.plans import Plan
from tests.support import claim, read_csv, span, write_csv

VISIT = {"hcpcs_code": "36415", "provider_specialty_code": "11"}
CLAIMS = [
    claim("visit", "pace", "I509", **VISIT),
    claim("no code", "pace", "J449", provider_specialty_code="11", hcpcs_code=""),
    claim("no specialty", "pace", "E119", hcpcs_code="36415"),
    claim("facility", "pace", "G35", hcpcs_code="36415", claim_type="institutional", bill_type_code="131"),
    claim("laboratory", "pace", "B20", hcpcs_code="36415", provider_specialty_code="69"),
    claim("by phone", "pace", "C61", **VISIT, hcpcs_modifier_1="93"),
    claim("deleted", "pace", "F200", **VISIT),
    claim("delete", "pace", "F200", chart_review="delete", original_claim_id="deleted"),
    claim("voided", "pace", "N184", **VISIT),
    claim("void", "pace", "N184", **VISIT, claim_frequency_code=8, original_claim_id="voided"),
    claim("visit", "ma", "I509", **VISIT),
]


def portions(codes):
    steps = raf_spark.calculate(codes, payment_year=2026, age=74, sex="F", plan_type="PACE").steps
    return {step.model: step.portion for step in steps if step.part == "C"}


WITHOUT = sum(portions([]).values())
WITH_VISITS = portions([])["cms-hcc-v28"] + portions(["I509", "J449"])["cms-hcc-v22"]


@pytest.fixture(scope="module")
def scored(spark, tmp_path_factory):
    plan = Plan(spark, tmp_path_factory.mktemp("visits"), gates=False)
    return plan, plan.run(CLAIMS, [span("pace", plan_type="PACE", contract_id="H0001"), span("ma")])


def test_a_physicians_visit_is_sent_and_one_with_no_specialty_is_listed(spark, scored, tmp_path):
    summary = raf_spark.write_raps(spark, tmp_path / "r.txt", warehouse=scored[0].warehouse, submitter_id="SH0001")
    assert [cluster[-1] for cluster in clusters_in(tmp_path / "r.txt")] == ["I509", "J449"]
    assert sorted(row["claim_ids"] for row in read_csv(summary["corrections"])) == ["facility", "no specialty"]


def test_scores_leave_them_out_and_say_what_hangs_on_them(scored):
    plan, run = scored
    assert Decimal(plan.scores()["pace"][1]) == WITHOUT
    expected = f"of 1 member, by {WITH_VISITS - WITHOUT} points in all. The setting `raps_visits: true`"
    assert [warning for warning in run.warnings if expected in warning]


def test_a_setting_counts_them_in_the_models_that_take_raps(scored, tmp_path):
    plan = scored[0].copy(tmp_path)
    run = plan.append(raps_visits=True)
    assert plan.scores() == {"pace": (12, str(WITH_VISITS)), "ma": (12, "0.348")}
    assert {(row.model, row.claim_id) for row in plan.table("hcc_claims").collect() if "rx" not in row.model} == {
        ("cms-hcc-v22", "visit"),
        ("cms-hcc-v22", "no code"),
    }
    assert not [warning for warning in run.warnings if "raps_visits" in warning]


def test_models_csv_says_which_models_take_raps(tmp_path):
    ours = {row["model"]: row for row in read_csv(shipped("reference") / "models.csv") if row["payment_year"] == "2026"}
    rows = [ours["cms-hcc-v28"] | {"takes_raps": "1"}, ours["cms-hcc-v22"] | {"takes_raps": ""}]
    write_csv(
        tmp_path / "models.csv",
        [*rows, ours["esrd-v21"] | {"model": "rxhcc-v05", "payment_year": 2024, "takes_raps": ""}],
    )
    edited = Reference(tmp_path)
    assert not Reference().takes_raps("cms-hcc-v28", 2026)
    assert all(edited.takes_raps(*key) for key in (("cms-hcc-v28", 2026), ("cms-hcc-v22", 2026), ("rxhcc-v05", 2024)))

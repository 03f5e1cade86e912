"""What a run says where our rules and CMS's may part."""

from unittest import mock

import pytest

import raf_spark
from raf_spark.encounters.chart_reviews import ALLOWED_BY_CMS, link_warnings
from raf_spark.encounters.diagnoses import line_verdicts
from raf_spark.encounters.verdicts import Verdict
from raf_spark.scoring import what_if
from tests.plans import Plan
from tests.support import checkpoint, claim, frame, span


@pytest.fixture
def plan(spark, tmp_path):
    return Plan(spark, tmp_path, gates=False)


@pytest.mark.both_engines
def test_the_specialty_and_audio_rules_say_what_they_cost(plan):
    radiology, by_phone = {"provider_specialty_code": "30"}, {"hcpcs_modifier_1": "93"}
    claims = [
        claim("a", "heart", "I509", **radiology),
        claim("a", "lung", "J449", **radiology),
        claim("a", "has it anyway", "I509", **radiology),
        claim("b", "has it anyway", "I509"),
        claim("a", "deleted", "I509", **radiology),
        claim("b", "deleted", "I509", chart_review="delete", original_claim_id="a"),
        claim("a", "phone", "I509", **by_phone),
    ]
    run = plan.run(claims, [span(name) for name in {row["member_id"] for row in claims}])
    # Heart failure adds 0.318, and COPD 0.282.
    assert run.counts["excluded_values"] == {
        "provider_type": {"members": 2, "points": 0.6, "is_estimate": False},
        "audio_only": {"members": 1, "points": 0.318, "is_estimate": False},
    }
    assert any("2 members, by 0.600 points in all. The setting `provider_type_rule: false`" in w for w in run.warnings)


def test_on_a_large_plan_that_is_estimated_from_a_sample(plan):
    names = [str(number) for number in range(400)]
    with mock.patch.object(what_if, "MAX_DIAGNOSES", 200):
        run = plan.run(
            [claim("a", name, "I509", provider_specialty_code="30") for name in names], list(map(span, names))
        )
    value = run.counts["excluded_values"]["provider_type"]
    assert (value["members"], value["is_estimate"]) == (pytest.approx(400, rel=0.15), True)
    assert value["points"] == pytest.approx(value["members"] * 0.318, rel=0.01)


def review(member_id, cited, **changes):
    return claim(
        "r", member_id, "I509", chart_review="add", original_claim_id=cited, claim_end_date="2026-05-01", **changes
    )


def test_a_placeholder_is_no_link_and_a_link_to_nothing_is_reported(plan):
    placeholders = ["0", "0000000000000", "999999999", "none", "N/A"]
    claims = [review(f"cites {cited}", cited) for cited in placeholders]
    claims += [review(cited, cited) for cited in ("99", "linked", "absent")]
    claims += [claim(name, name, "I10", claim_end_date="2026-05-01") for name in ("99", "linked")]
    claims += [review("itself", "r"), review("switcher", "0")]
    spans = [span(name, plan_switcher_flag=int(name == "switcher")) for name in {row["member_id"] for row in claims}]
    run = plan.run(claims, spans, payment_year=2027)
    reasons = {row.member_id: row.reason for row in plan.table("diagnoses", 2027).where("claim_id = 'r'").collect()}
    counted = dict.fromkeys(("99", "linked", "absent", "itself", "switcher"))
    assert reasons == {f"cites {cited}": "unlinked_review" for cited in placeholders} | counted
    assert [warning for warning in run.warnings if "On 2 chart review lines" in warning]


def test_an_unlinked_review_that_counts_by_a_mao_004_alone_is_reported(spark):
    year = raf_spark.PaymentYear(payment_year=2027)
    lines = raf_spark.read_claims(frame(spark, [review("1", None), review("pace", None)]), year)
    lines = checkpoint(lines.drop("cms_verdict").selectExpr("*", "'counts' as cms_verdict"))
    spans = raf_spark.read_enrollment(frame(spark, [span("1"), span("pace", plan_type="PACE")]), year)
    periods = checkpoint(raf_spark.member_periods(spans, year))
    judged = line_verdicts(lines, periods, year, checkpoint).where(f"verdict = {Verdict.COUNTS.value}").collect()
    assert {row.member_id: row.link_doubt for row in judged} == {"1": ALLOWED_BY_CMS, "pace": None}
    assert "Only a MAO-004's allowed flag makes 1 chart review line count" in link_warnings({ALLOWED_BY_CMS: 1})[0]

"""The rules on unlinked chart reviews and audio-only visits: as scenarios, as steps, and as revenue at risk."""

from tests.plans import Plan
from tests.support import claim, span

# A woman of 75 in 2027, at $1,000 a month: 0.465 / 1.079 x 0.941 is 0.406. COPD's 0.319 makes it 0.684, and heart
# failure's 0.360 makes it 0.720.
LUNG, HEART = round(12_000 * (0.684 - 0.406), 2), round(12_000 * (0.720 - 0.406), 2)


def test_each_rule_is_a_scenario_a_step_and_an_amount_at_risk(spark, tmp_path):
    plan = Plan(spark, tmp_path, gates=False)
    members = [span(name, county_code="01000", contract_id=f"H000{name}", plan_id="001") for name in "12"]
    claims = [
        claim(f"{name}{year}", name, code, claim_end_date=f"{year}-05-01", **how)
        for year in (2025, 2026)
        for name, code, how in (("1", "J441", {"chart_review": "add"}), ("2", "I509", {"hcpcs_modifier_1": "93"}))
    ]
    plan.run(claims, members, audio_only_rule=False)
    last_year = plan.forecast(gaps=True)["expected"]["revenue_at_risk"]
    assert [(row["rule"], row["is_applied"]) for row in last_year] == [
        ("unlinked_reviews", False),
        ("audio_only", False),
    ]

    plan.append(payment_year=2027)
    scenarios = tmp_path / "scenarios.yml"
    scenarios.write_text("- {name: a, unlinked_review_rule: false}\n- {name: b, audio_only_rule: false}\n")
    summary = plan.forecast(scenarios=scenarios)
    assert [scenario["change"] for scenario in summary["scenarios"]] == [LUNG, HEART]
    risks = summary["expected"]["revenue_at_risk"]
    assert [(row["rule"], row["contract_id"], row["revenue"], row["from_last_year"]) for row in risks] == [
        ("unlinked_reviews", "H0001", LUNG, -LUNG),
        ("audio_only", "H0002", HEART, -HEART),
    ]
    steps = {step["step"]: step["revenue"] for step in summary["expected"]["year_bridge"]}
    assert (steps["unlinked_reviews"], steps["audio_only"]) == (-LUNG, -HEART)
    assert round(sum(steps.values()) - 2 * steps["expected"], 2) == 0

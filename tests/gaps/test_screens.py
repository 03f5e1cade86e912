"""The screens for an acute stroke or heart attack that no facility's claim confirms."""

from tests.plans import Plan
from tests.support import claim, span


def facility(bill_type, first_day, last_day):
    return {
        "claim_type": "institutional",
        "bill_type_code": bill_type,
        "claim_start_date": first_day,
        "claim_end_date": last_day,
    }


# Each member has an office visit on 1 May with the code, and one other claim with it.
OTHER_CLAIMS = {
    ("stroke alone", "I639"): None,
    ("stroke in a nursing home", "I639"): facility("211", "2025-05-01", "2025-05-02"),
    ("stroke of another year", "I639"): facility("111", "2024-12-01", "2024-12-02"),
    ("stroke as an outpatient", "I639"): facility("131", "2025-11-01", "2025-11-01"),
    ("stroke seen twice", "I639"): {"claim_end_date": "2025-06-01"},
    ("attack as an outpatient", "I214"): facility("131", "2025-05-01", "2025-05-01"),
    ("attack 61 days on", "I214"): facility("111", "2025-07-01", "2025-07-05"),
    ("attack 60 days on", "I214"): facility("111", "2025-06-30", "2025-07-05"),
    ("attack 60 days before", "I214"): facility("111", "2025-02-20", "2025-03-02"),
}


def test_each_screen_has_members_who_trip_it_and_who_just_do_not(spark, tmp_path):
    claims = [claim("1", *key) for key in OTHER_CLAIMS]
    claims += [claim("2", *key, **changes) for key, changes in OTHER_CLAIMS.items() if changes]
    plan = Plan(spark, tmp_path, gates=False)
    plan.run(claims, [span(name, county_code="01000") for name, _ in OTHER_CLAIMS])
    plan.forecast(gaps=True)
    gaps = {row.member_id: row for row in plan.table("gaps").where("kind = 'audit_exposure'").collect()}
    assert {name: row.reason for name, row in gaps.items()} == {
        "stroke alone": "single_claim stroke_without_hospital_claim",
        "stroke in a nursing home": "single_claim stroke_without_hospital_claim",
        "stroke of another year": "single_claim stroke_without_hospital_claim",
        "attack as an outpatient": "heart_attack_without_stay",
        "attack 61 days on": "heart_attack_without_stay",
    }
    expected = "one physician claim on 2025-05-01, and no inpatient claim within 60 days"
    assert (gaps["attack 61 days on"].evidence, gaps["attack 61 days on"].claim_ids) == (expected, ["1", "2"])


def test_a_user_can_edit_the_screens(spark, tmp_path):
    rules = tmp_path / "rules"
    rules.mkdir()
    (rules / "screens.csv").write_text("rule,diagnoses,confirmed_by,within_days,strength\nclot,I26.,hospital,,weak\n")
    plan = Plan(spark, tmp_path, gates=False)
    plan.run([claim("1", "A", "I2699 I639")], [span("A", county_code="01000")])
    plan.forecast(gaps=True, suspect_rules=rules)
    assert {row.reason for row in plan.table("gaps").collect()} == {"single_claim clot", "single_claim"}

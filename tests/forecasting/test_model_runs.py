"""A forecast of one year is the same from any model run, and gives no figure that it cannot know."""

import random
from datetime import date, timedelta

import pytest

from tests.plans import Plan
from tests.support import claim, span

CODES = ["I509", "J449", "E119", "N184", "C61", "I10"]
COUNTY = {"county_code": "01000"}
SPANS = [span(str(number), **COUNTY) for number in range(40)]
# New enrollees in the initial run, and not in the final one.
SPANS += [span(str(number), **COUNTY, part_b_start_date="2024-10-01") for number in range(40, 44)]


def history(seed, first_day, last_day, has_dates=True):
    draw = random.Random(seed)
    claims = []
    for number in range((last_day - first_day).days):
        day = first_day + timedelta(number)
        submitted = day + timedelta(draw.randrange(90) if has_dates else 0)
        if submitted <= last_day and draw.random() < 0.4:
            dates = {"claim_end_date": day, "submitted_date": submitted if has_dates else None}
            claims.append(claim(str(number), str(draw.randrange(len(SPANS))), draw.choice(CODES), **dates))
    return claims


@pytest.fixture
def plan(spark, tmp_path):
    return Plan(spark, tmp_path, gates=False)


@pytest.mark.parametrize(
    ("seed", "first_day", "last_day", "other_run"),
    [
        (1, date(2024, 1, 1), date(2025, 10, 31), "initial"),
        (2, date(2023, 7, 1), date(2025, 7, 31), "initial"),
        (3, date(2023, 10, 1), date(2025, 7, 31), "initial"),
        (4, date(2024, 1, 1), date(2026, 5, 31), "midyear"),
    ],
)
def test_wherever_the_history_begins_forecasts_agree(plan, seed, first_day, last_day, other_run):
    plan.run(history(seed, first_day, last_day), SPANS)
    plan.append(model_run=other_run)
    final, other = (plan.forecast(model_run=name) for name in ("final", other_run))
    assert final["expected"]["low"] is not None or other_run == "midyear"
    assert other["current"]["revenue"] != final["current"]["revenue"]
    for figure in ("revenue", "low", "high"):
        assert other["expected"][figure] == pytest.approx(final["expected"][figure], abs=1)
    steps = {step["step"]: step["revenue"] for step in other["expected"]["bridge"]}
    assert steps["as_scored"] == other["current"]["revenue"]
    # Only this history covers an earlier initial run's period.
    assert (steps["late_claims"] > 0) == (first_day == date(2023, 7, 1))


def test_a_final_run_that_cms_has_not_made_gives_no_accrual(raf, plan):
    plan.run(history(5, date(2024, 1, 1), date(2026, 5, 31)), SPANS)
    expected = plan.forecast()["expected"]
    assert expected["earned"] > 0
    assert {expected["accrual"], expected["part_c"]["accrual"], expected["months"][0]["accrual"]} == {None}
    assert "--accrue-against" in expected["no_accrual"]
    assert {row.accrual for row in plan.table("expected_revenue").where("earned > 0").collect()} == {None}
    assert raf("report", "--warehouse", plan.warehouse, "--output", plan.folder / "r.html")[0] == 0
    assert "There is no accrual. CMS cannot be paying" in (plan.folder / "r.html").read_text()

    plan.append(model_run="initial")
    expected = plan.forecast(accrue_against="initial")["expected"]
    assert (expected["accrual"], expected["no_accrual"]) == (round(expected["earned"] - expected["paid"], 2), None)


def test_claims_with_no_submission_dates_give_no_accrual_and_no_range(raf, plan):
    plan.run(history(6, date(2024, 1, 1), date(2026, 5, 31), has_dates=False), SPANS, model_run="midyear")
    expected = plan.forecast()["expected"]
    assert (expected["accrual"], expected["low"], expected["high"]) == (None, None, None)
    status, printed = raf(
        "forecast", "--warehouse", plan.warehouse, "--rates", plan.folder / "rates-1000.csv", "--no-gaps"
    )
    assert (status, "There is no accrual. Most claims have no submitted_date" in printed) == (0, True)
    assert "There is no range" in printed


def test_a_drug_plan_gets_its_premium_stabilization_subsidy(plan):
    kinds = {"001": "PDP", "002": "PDP", "003": "PDP", "004": "MA"}
    spans = [span(name, **COUNTY, contract_id="S1", plan_id=name, plan_type=kind) for name, kind in kinds.items()]
    plan.run([claim("a", "001", "I10")], spans)
    subsidies = {"001": "", "002": "", "003": "10", "004": "10"}
    rows = [
        {"contract_id": "S1", "plan_id": name, "part_d_bid": 300, "premium_stabilization_subsidy": subsidy}
        for name, subsidy in subsidies.items()
    ]
    summary = plan.forecast(plans=plan.file(rows))
    paid = {row["plan_id"]: row["part_d_payment"] for row in summary["plans"]}
    # Twelve months of $10, less 2%.
    assert paid["003"] - paid["002"] == pytest.approx(12 * 9.80)
    warnings = " ".join(summary["warnings"])
    assert "S1 001, S1 002, the plans file's premium_stabilization_subsidy is blank" in warnings
    assert "S1 004, the plans file's premium_stabilization_subsidy is not used" in warnings

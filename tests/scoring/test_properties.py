"""Any people, scored by the calculator and by Spark."""

import random
from decimal import Decimal

import pytest
from hypothesis import strategies as st

from raf_spark.models.calculator import calculate_month
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.session import temporary_conf
from tests.strategies import code_lists, examples, statuses
from tests.support import ANSWERS, assert_months_match, claim, frame, read_csv, score_months, span

pytestmark = pytest.mark.both_engines
# The stage that each pair of dates gives in January: years before the payment year, and the month.
ESRD = {
    "none": {},
    "dialysis": {"dialysis_start_date": (2, 1)},
    "transplant-1": {"transplant_date": (0, 1)},
    "transplant-2": {"transplant_date": (1, 12)},
    "transplant-3": {"transplant_date": (1, 11)},
    "graft-4-9": {"transplant_date": (1, 8)},
    "graft-10": {"transplant_date": (3, 1)},
}
DUAL_CODES = {"none": "00", "partial": "01", "full": "02"}


def january(member_id, status, year):
    return span(
        member_id,
        birth_date=f"{year - status.age}-02-01",
        gender=status.sex,
        enrollment_end_date=f"{year}-01-31",
        original_reason_entitlement_code=status.orec,
        dual_status_code=DUAL_CODES[status.dual],
        long_term_institutional_flag=status.institutional,
        low_income_subsidy_flag=status.low_income,
        part_b_start_date=f"{year - 1}-06-01" if status.new_enrollee else "2000-01-01",
        # For a member born since 2000, that Part B date is impossible, and this decides.
        enrollment_status="New" if status.new_enrollee else "Continuing",
        plan_type=status.plan_type,
        frailty_score="0.105" if status.plan_type == "PACE" else None,
        **{name: f"{year - back}-{month:02}-15" for name, (back, month) in ESRD[status.esrd_stage].items()},
    )


@pytest.mark.parametrize("year", [2024, 2025, 2026, 2027])
def test_calculator_and_spark_agree_on_every_model(spark, year):
    pace_esrd = [
        {"payment_year": 2027, "program": "PACE", "component": component, "model": model, "weight": "0.5"}
        for component in ("dialysis", "graft")
        for model in ("esrd-v21", "esrd-v24")
    ]
    settings = {
        "payment_year": year,
        "factors": pace_esrd,
        "round_blend_portions": year != 2024,
        "mce_edits": year != 2025,
    }
    rules = PaymentYear(**settings)
    # An ESRD date from before the member's birth is read as blank.
    possible = statuses().filter(lambda status: status.esrd_stage == "none" or status.age > 3)
    people = {str(n): person for n, person in enumerate(examples(st.tuples(possible, code_lists(rules)), 500))}
    claims = [
        claim(n, n, " ".join(codes) or "Z0000", claim_end_date=f"{year - 1}-05-01") for n, (_, codes) in people.items()
    ]
    enrollment = [january(n, status, year) for n, (status, _) in people.items()]

    months = score_months(frame(spark, enrollment), frame(spark, claims), **settings)

    used = set()
    assert len(months) == len(people)
    for month in months:
        status, codes = people[month["member_id"]]
        result = calculate_month(codes, status, rules, Decimal("0.105") if status.plan_type == "PACE" else None)
        used |= {steps.model for steps in result.steps if steps.raw_score is not None}
        for name in ("raft_code", "risk_score", "part_d_raft_code", "part_d_risk_score"):
            assert month[name] == getattr(result, name)
        assert month["reason"] or month["risk_score"] or status.plan_type == "PDP"
        assert month["part_d_reason"] or month["part_d_risk_score"] is not None
    assert used == {model for model, listed in rules.reference.index if listed == year}


def test_row_order_repeats_and_partitions_change_no_score(spark):
    draw, folder = random.Random(7), ANSWERS / "pipeline" / "all_2026_final"
    enrollment, claims = read_csv(folder / "enrollment.csv.gz"), read_csv(folder / "claims.csv.gz")
    claims += draw.sample(claims, 800)
    draw.shuffle(claims)
    draw.shuffle(enrollment)
    with temporary_conf(spark, "spark.sql.shuffle.partitions", "5"):
        months = score_months(
            frame(spark, enrollment).repartition(3), frame(spark, claims).repartition(7), payment_year=2026
        )
    assert_months_match(months, folder.name)

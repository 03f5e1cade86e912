"""Each case is one member's spans, and the RAFT code of each month of 2026 (a dot: no month)."""

import pytest
from chispa import assert_df_equality

from raf_spark import PaymentYear, member_periods, read_enrollment
from tests.support import claim, frame, score_months, span

pytestmark = pytest.mark.both_engines
CASES = {
    "touches": (
        [{"enrollment_start_date": "2026-02-28", "enrollment_end_date": "2026-04-01"}],
        ". CN CN CN" + " ." * 8,
    ),
    "dies": ([{"death_date": "2026-03-01"}], "CN CN CN" + " ." * 9),
    "later start wins": (
        [{}, {"enrollment_start_date": "2026-03-15", "enrollment_end_date": "2026-04-30", "dual_status_code": "10"}],
        "CN CN CF CF" + " CN" * 8,
    ),
    "later end wins a tie": ([{"dual_status_code": "01"}, {"enrollment_end_date": "2026-06-30"}], "CP " * 12),
    "institutional": ([{"long_term_institutional_flag": "Y"}], "I " * 12),
    "new": ([{"part_b_start_date": "2025-01-02", "long_term_institutional_flag": 1}], "E " * 12),
    "just not new": ([{"part_b_start_date": "2025-01-01"}], "CN " * 12),
    "aged in": ([{"birth_date": "1960-02-10", "plan_type": "C-SNP"}], "SE " * 12),
    "aged in in January": ([{"birth_date": "1960-01-31"}], "CN " * 12),
    "said to be new": ([{"enrollment_status": "New"}], "E " * 12),
    "dialysis then transplant": (
        [{"dialysis_start_date": "2026-02-28", "transplant_date": "2026-04-30"}],
        "CN D D G1 G2 G2" + " C1" * 6,
    ),
    "graft ages": ([{"transplant_date": "2025-06-01"}], "C1 C1" + " C2" * 10),
    "graft fails": ([{"transplant_date": "2026-01-05", "dialysis_start_date": "2026-02-01"}], "G1 G2 G2" + " D" * 9),
    "ESRD by status": ([{"medicare_status_code": "11"}], "D " * 12),
    "drug plan": ([{"plan_type": "PDP"}], "None " * 12),
    "no sex": ([{"gender": "unknown"}], "None " * 12),
    "no birth date": ([{"birth_date": "soon"}], "None " * 12),
    "left": ([{"enrollment_end_date": "2025-12-31"}], ". " * 12),
}


@pytest.fixture(scope="module")
def months(spark):
    enrollment = [span(name, **changes) for name, (spans, _) in CASES.items() for changes in spans]
    rows = score_months(frame(spark, enrollment), frame(spark, [claim("1", "stranger", "I10")]), payment_year=2026)
    return {(row["member_id"], row["payment_month"].month): row for row in rows}


@pytest.mark.parametrize("case", CASES)
def test_raft_code_of_each_month(months, case):
    codes = [str(months[case, month]["raft_code"]) if (case, month) in months else "." for month in range(1, 13)]
    assert codes == CASES[case][1].split()


def test_no_score_comes_with_its_reason(months):
    assert [(months[name, 1]["risk_score"], months[name, 1]["reason"]) for name in ("no sex", "no birth date")] == [
        (None, "gender is missing or unknown"),
        (None, "birth_date is missing or is not a date"),
    ]


def periods(spark, spans, **settings):
    year = PaymentYear(payment_year=2026, **settings)
    return member_periods(read_enrollment(frame(spark, spans), year), year)


def test_carry_forward_keeps_decembers_status(spark):
    spans = [
        span("stays", enrollment_end_date="2025-12-31"),
        span("stays", enrollment_start_date="2025-12-01", enrollment_end_date="2025-12-15", dual_status_code="02"),
        span("left", enrollment_end_date="2025-11-30"),
        span("died", death_date="2025-12-20"),
    ]
    expected = spark.createDataFrame(
        [
            ("stays", list(range(1, 13)), "full", None),
            ("left", [], "none", "not enrolled in 2026"),
            ("died", [], "none", "died before 2026"),
        ],
        "member_id string, months array<int>, dual string, reason string",
    )
    actual = periods(spark, spans, carry_forward=True).select(expected.columns)
    assert_df_equality(actual.orderBy("member_id"), expected.orderBy("member_id"), ignore_nullable=True)


@pytest.mark.parametrize(("reach", "end"), [("10", "2025-10-31"), ("12", "2025-12-31"), ("12", None)])
def test_an_initial_run_carries_forward_the_latest_month_that_the_enrollment_reaches(spark, reach, end):
    spans = [
        span("stays", enrollment_end_date=end),
        span("joined", enrollment_start_date=f"2025-{reach}-01", enrollment_end_date=end),
        span("left since June", enrollment_end_date="2025-08-31"),
    ]
    found = periods(spark, spans, carry_forward=True, model_run="initial").collect()
    assert {row.member_id: len(row.months) for row in found} == {"stays": 12, "joined": 12, "left since June": 0}


def test_assumptions_and_the_part_a_choice(spark):
    spans = [
        span("status", original_reason_entitlement_code=None, medicare_status_code="20"),
        span("young", original_reason_entitlement_code=None, birth_date="1961-02-02", dual_status_code="03"),
        span("part a", part_a_start_date="2025-01-01", part_b_start_date="2025-07-01", low_income_subsidy_flag=1),
    ]
    expected = spark.createDataFrame(
        [
            ("status", 74, 1, True, False, False),
            ("young", 64, 1, True, True, False),
            ("part a", 74, 0, False, True, False),
        ],
        "member_id string, age int, orec int, assumed_orec boolean, low_income boolean, new_enrollee boolean",
    )
    actual = periods(spark, spans, part_a_full_risk=True).select(expected.columns)
    assert_df_equality(actual.orderBy("member_id"), expected.orderBy("member_id"), ignore_nullable=True)

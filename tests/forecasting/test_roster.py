from datetime import date

import raf_spark
from raf_spark.forecasting.amounts import month_of, months_of
from raf_spark.forecasting.membership import EnrollmentHistory, as_known, total_movements, with_earlier_years
from tests.support import checkpoint, frame, span

MONTHS = months_of(2025)
MARCH = MONTHS[2]


def dated(member, start, end=None, **changes):
    return span(member, enrollment_start_date=start, enrollment_end_date=end, **changes)


def read(spark, spans):
    return checkpoint(raf_spark.read_enrollment(frame(spark, spans), raf_spark.PaymentYear(payment_year=2026)))


def counts(enrollment):
    flows = EnrollmentHistory(enrollment, 2026, checkpoint).flows()
    return [tuple(total_movements(flows, month)) for month in MONTHS[:6]]


def test_who_joins_leaves_and_dies(spark):
    enrollment = read(
        spark,
        [
            dated("moves", "2020-01-01", "2025-02-28", plan_id="001"),
            dated("moves", "2025-03-01", plan_id="002", dual_status_code="02"),
            dated("returns", "2020-01-01", "2025-01-31"),
            dated("returns", "2025-05-01"),
            dated("dies", "2020-01-01", death_date="2025-04-10", dialysis_start_date="2025-03-20"),
            dated("dies later", "2025-02-15", "2025-04-30", death_date="2025-09-01"),
        ],
    )
    # Members, joiners, leavers and deaths, from January to June.
    assert counts(enrollment) == [(3, 0, 1, 0), (3, 1, 0, 0), (3, 0, 0, 0), (3, 0, 1, 1), (2, 1, 0, 0), (2, 0, 0, 0)]
    assert counts(as_known(enrollment, MARCH))[2:] == [(3, 0, 0, 0)] * 4
    assert {tuple(row) for row in EnrollmentHistory(enrollment, 2026, checkpoint).death_months(MARCH).collect()} == {
        ("moves", "dual", None),
        ("dies", "dialysis", month_of(date(2025, 4, 10))),
        ("dies later", "non-dual", None),
    }


def test_an_earlier_years_file_gives_the_history_but_reopens_no_span(spark):
    earlier = read(spark, [dated(member, "2024-01-01") for member in ("renewed", "ended", "gone")])
    later = read(spark, [dated("renewed", "2026-01-01"), dated("ended", "2024-01-01", "2025-06-30")])
    flows = EnrollmentHistory(with_earlier_years(later, [(2025, earlier)]), 2026, checkpoint).flows()
    found = [tuple(total_movements(flows, month)) for month in (MONTHS[5], MONTHS[11], MONTHS[11] + 1)]
    assert found == [(3, 0, 1, 0), (2, 0, 1, 0), (1, 0, 0, 0)]


def test_headcounts_break_ties_between_spans_as_scoring_does(spark):
    twins = [dated(str(number), "2020-01-01", plan_id=plan) for number in range(40) for plan in ("001", "002")]
    enrollment = read(spark, twins)
    periods = raf_spark.member_periods(enrollment, raf_spark.PaymentYear(payment_year=2026))
    scored = dict(periods.groupBy("plan_id").count().collect())
    counted = EnrollmentHistory(enrollment, 2026, checkpoint).flows()[months_of(2026)[0]]
    assert {cell.plan[1]: flow.members for cell, flow in counted.items()} == scored
    assert sum(scored.values()) == 40

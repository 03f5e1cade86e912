"""The gate that checks who has a month against the spans' dates."""

from unittest import mock

import pytest
from pyspark.sql import functions as F

from raf_spark import GateError
from raf_spark.membership.periods import member_periods
from tests.plans import Plan
from tests.support import claim, span

CLAIMS = [claim("c", "all year", "I509")]
ENROLLMENT = [
    span("all year"),
    span("first day", enrollment_end_date="2026-01-01"),
    span("last day", enrollment_start_date="2026-12-31"),
    span("died in January", death_date="2026-01-01"),
    span("left before", enrollment_end_date="2025-12-31"),
    span("joins after", enrollment_start_date="2027-01-01"),
    span("died before", death_date="2025-12-31"),
    span("died before joining", enrollment_start_date="2026-06-01", death_date="2026-05-31"),
]


@pytest.mark.both_engines
def test_members_at_the_edges_of_the_year_meet_it(spark, tmp_path):
    plan = Plan(spark, tmp_path)
    assert plan.run(CLAIMS, ENROLLMENT).counts["members"]["month_mismatches"] == 0
    months = {member: count for member, (count, _) in plan.scores().items()}
    assert months == {"all year": 12, "first day": 1, "last day": 1, "died in January": 1}


@pytest.mark.parametrize(("member", "months"), [("last day", []), ("died before", [1])])
def test_a_fault_that_drops_or_adds_a_member_stops_the_run(spark, tmp_path, member, months):
    def faulty_periods(*arguments):
        wrong = F.array(*map(F.lit, months)).cast("array<int>")
        faulty = F.when(F.col("member_id") == member, wrong).otherwise(F.col("months"))
        return member_periods(*arguments).withColumn("months", faulty)

    with (
        mock.patch("raf_spark.pipeline.run.member_periods", faulty_periods),
        pytest.raises(GateError, match="members_whose_months_contradict_spans is 1"),
    ):
        Plan(spark, tmp_path).run(CLAIMS, ENROLLMENT)

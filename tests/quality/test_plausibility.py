"""The default gates on values that cannot be true, and on the result tables' keys and codes."""

from unittest import mock

import pytest
from pyspark.sql import functions as F

from raf_spark import GateError
from raf_spark.quality.gates import run_gate
from raf_spark.quality.suites import Check
from raf_spark.scoring.classify import classify
from tests.plans import Plan
from tests.support import claim, frame, span

MEMBERS = 1_000


def test_each_impossible_value_trips_its_own_gate(spark, tmp_path):
    def born(number):
        return f"{1930 + number % 25}-{1 + number % 12:02}-15"

    spans = [span(str(number), birth_date=born(number), dual_status_code="02") for number in range(MEMBERS)]
    claims = [claim(str(n), str(n), "I509", claim_end_date=f"2025-{1 + n % 12:02}-05") for n in range(MEMBERS)]
    for row in spans[:300]:
        row["death_date"] = "1970-01-01"
    for row in spans[300:305]:
        row["birth_date"] = "2049-06-15"
    for row in claims[400:420]:
        row["claim_end_date"] = "2005-05-01"
    for row in claims[600:]:
        row["claim_id"] = "0"
    claims[500]["paid_amount"] = "($12.50)"
    claims[501]["paid_amount"] = "-0.00"
    run = Plan(spark, tmp_path).run(claims, spans)

    failed = {result["column"]: result for result in run.gates if not result["passed"]}
    assert {name: result["observed"] for name, result in failed.items()} == {
        "spans_before_birth_share": 5 / MEMBERS,
        "spans_after_death_share": 300 / MEMBERS,
        "codes_before_icd10_share": 20 / MEMBERS,
        "commonest_date_share": 300 / MEMBERS,
        # The id's bucket also holds about 1 in 256 of the other 600.
        "commonest_id_share": pytest.approx(400 / MEMBERS, abs=0.01),
        "negative_amount_lines": 1,
        "spans_if_none_ends": MEMBERS,
        "members_with_claims_before_birth_share": 5 / MEMBERS,
        "members_with_claims_after_death_share": 300 / MEMBERS,
    }
    assert failed["commonest_date_share"]["finding"].endswith("see death_date in the enrollment")
    assert failed["commonest_id_share"]["finding"].endswith("see claim_id in the claims")
    assert "1970" not in str(run.gates) + str(run.warnings)


def test_claims_long_after_the_enrollment_ends_trip_a_gate(spark, tmp_path):
    spans = [span(str(number), enrollment_end_date="2024-12-31" if number < 5 else "") for number in range(25)]
    run = Plan(spark, tmp_path).run([claim("a", row["member_id"], "I509") for row in spans], spans)
    failed = {result["column"]: result["observed"] for result in run.gates if not result["passed"]}
    assert failed == {"members_with_claims_after_enrollment_share": 5 / 25}


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lambda hccs: hccs.unionByName(hccs), "HCC once in each model.*: 4 rows of member_hccs"),
        (
            lambda hccs: hccs.withColumn("model", F.concat("model", F.lit("?"))),
            "year.s models.*: 2 rows of member_hccs",
        ),
    ],
)
def test_a_repeated_key_or_an_unknown_code_stops_the_run(spark, tmp_path, fault, said):
    """Heart failure is one HCC in each of the two models."""
    with (
        mock.patch("raf_spark.pipeline.run.classify", lambda *arguments: fault(classify(*arguments))),
        pytest.raises(GateError, match=said),
    ):
        Plan(spark, tmp_path).run([claim("a", "1", "I509")], [span("1")])


@pytest.mark.both_engines
def test_each_check_has_its_own_tables_result(spark):
    """The keys are screened together, as hashes, and a hash cannot tell (A, null) from (null, A)."""
    frames = {
        "repeats": frame(spark, [{"a": "1", "b": "x"}, {"a": "1", "b": "x"}, {"a": "2", "b": None}]),
        "collides": frame(spark, [{"a": "A", "b": None}, {"a": None, "b": "A"}]),
    }
    kinds = {
        "expect_compound_columns_to_be_unique": {"column_list": ["a", "b"]},
        "expect_column_values_to_be_in_set": {"column": "b", "value_set": {"$PARAMETER": "codes"}},
    }
    checks = [Check(description="", table=t, type=k, kwargs=kwargs) for t in frames for k, kwargs in kinds.items()]
    results = run_gate("publish", checks, {}, frames, {"codes": ["x"]})
    assert [(result["passed"], result["observed"], result["counts"]["element_count"]) for result in results] == [
        (False, 2, 3),
        (True, 0, 3),
        (True, 0, 2),
        (False, 1, 2),
    ]

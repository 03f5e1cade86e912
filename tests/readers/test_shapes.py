"""One plan gives the same scores in every shape and format that can hold it."""

from collections import defaultdict

import pytest
from pyspark.sql import functions as F

import raf_spark
from raf_spark.runtime.frames import union
from tests.readers.shapes import claim_shapes, enrollment_shapes, random_plan
from tests.support import checkpoint

YEAR = raf_spark.PaymentYear(payment_year=2026)
SCORES = ("raft_code", "risk_score", "part_d_raft_code", "part_d_risk_score", "hospice_flag")
PLAIN = "csv"


def read_each(shapes, name, read):
    return {
        shape: checkpoint(read(settings[name], raf_spark.PaymentYear(payment_year=2026, **settings)))
        for shape, settings in shapes
    }


def stacked(frames):
    """Put a copy of the plan's members in for each case, so that one pass scores them all."""
    copies = (rows.withColumn("member_id", F.concat_ws("|", F.lit(case), "member_id")) for case, rows in frames.items())
    return checkpoint(union(copies, padded=True))


def by_case(rows, *names):
    found = defaultdict(set)
    for row in rows.collect():
        case, member_id = row.member_id.split("|")
        found[case].add((member_id, *(row[name] for name in names)))
    return found


@pytest.mark.parametrize("seed", [2026])
def test_every_shape_gives_the_same_scores(spark, tmp_path, seed):
    members, claims = random_plan(seed)
    lines = read_each(claim_shapes(spark, tmp_path, claims), "claims", raf_spark.read_claims)
    spans = read_each(enrollment_shapes(spark, tmp_path, members), "enrollment", raf_spark.read_enrollment)
    cases = {f"claims in {shape}": (rows, spans[PLAIN]) for shape, rows in lines.items()}
    cases |= {f"enrollment in {shape}": (lines[PLAIN], rows) for shape, rows in spans.items()}
    all_lines, all_spans = (stacked({case: pair[side] for case, pair in cases.items()}) for side in (0, 1))
    for rows in (all_lines, all_spans):
        assert rows.where("rejected_reason is not null").select("member_id", "rejected_reason").collect() == []

    periods = checkpoint(raf_spark.member_periods(all_spans, YEAR))
    diagnoses = checkpoint(raf_spark.filter_diagnoses(all_lines, periods, YEAR))
    scores = checkpoint(
        raf_spark.score_members(checkpoint(raf_spark.classify(diagnoses, periods, YEAR)), periods, YEAR)
    )
    months = by_case(raf_spark.member_months(scores, periods, YEAR), "payment_month", *SCORES)

    # The plan itself says which codes count and who has which month. A cough, R05, maps to no HCC.
    plain = f"claims in {PLAIN}"
    counted = {(claim.member_id, code) for claim in claims for code in claim.counted_codes if code != "R05"}
    assert by_case(diagnoses.where("reason is null"), "diagnosis_code")[plain] == counted
    assert {row[:2] for row in months[plain]} == {(member.id, month) for member in members for month in member.months}
    assert {row[2] for row in months[plain]} == {"CN", "CP", "CF", "I"}
    assert len(cases) > 30
    assert [case for case in cases if months[case] != months[plain]] == []

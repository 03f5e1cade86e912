"""Seeded random members: each gap's value must be what the calculator gives for the member with and without it."""

import random
from collections import Counter
from decimal import Decimal

import pytest
from pyspark.sql import functions as F

import raf_spark
from raf_spark.gaps.finding import find_gaps
from raf_spark.gaps.history import hcc_history, recapture, recapture_rates
from raf_spark.gaps.person import open_gaps
from raf_spark.gaps.valuation import value_gaps
from raf_spark.models.calculator import Calculator, calculate_month
from raf_spark.models.payment_year import PartC
from raf_spark.models.status import Status
from raf_spark.pricing.terms import PaymentTerms, cents
from raf_spark.runtime.frames import small_frame
from raf_spark.scoring.what_if import score_diagnoses
from tests.support import checkpoint, frame, span

YEAR = PartC(payment_year=2026)
MODEL = YEAR.reference.model("cms-hcc-v28", 2026)
# One code for each HCC that a code gives alone and without an edit.
CODES = {
    edits[0].hcc: code
    for code, edits in MODEL.mappings.items()
    if len(edits) == 1 and all(edits[0].is_valid(age, "F", True) for age in (40, 74))
}
RATE = Decimal("1234.56")
EVIDENCE = (
    "member_id string, diagnosis_code string, claim_id string, claim_type string, chart_review string, "
    "rendering_npi string, reason string"
)
# What counts this year, what was refused, and what counted last year.
TOLD = {
    "open": ([], [], ["HCC37", "HCC38"]),
    "milder": (["HCC38"], [], ["HCC37"]),
    "more_severe": (["HCC37", "HCC37"], ["HCC38"], ["HCC38"]),
    "recaptured": (["HCC37", "HCC37"], [], ["HCC37", "HCC2"]),
}


@pytest.fixture(scope="module")
def found(spark):
    draw, pool = random.Random(7), sorted(CODES)
    people = {
        str(n): tuple(draw.choices(pool, k=draw.randrange(size)) for size in (12, 4, 6)) for n in range(150)
    } | TOLD
    young = {name for name in people if name.isdigit() and draw.random() < 0.3}
    spans = [
        span(name, county_code="01000", enrollment_end_date="2026-09-30")
        | ({"birth_date": "1985-06-15", "original_reason_entitlement_code": 1} if name in young else {})
        for name in people
    ]

    def diagnoses(day, *reasons):
        rows = [
            (name, CODES[hcc], f"{side}-{n}", "professional", None, "npi", reason)
            for name, sides in people.items()
            for side, reason in reasons
            for n, hcc in enumerate(sides[side])
        ]
        return checkpoint(small_frame(spark, rows, EVIDENCE).withColumn("claim_end_date", F.lit(day).cast("date")))

    periods = checkpoint(raf_spark.member_periods(raf_spark.read_enrollment(frame(spark, spans), YEAR), YEAR))
    now, before = diagnoses("2025-05-01", (0, None), (1, "procedure")), diagnoses("2024-05-01", (2, None))
    history = checkpoint(hcc_history(now, [before], periods, YEAR))
    rates = {("01000", False): dict.fromkeys(("bonus_5", "bonus_3_5", "bonus_0", "esrd"), RATE)}
    scores, terms = (
        checkpoint(score_diagnoses(now, periods, YEAR, checkpoint)),
        PaymentTerms(rates, None, [], (None, None), YEAR.settings),
    )
    valued = value_gaps(checkpoint(find_gaps(history)), scores, periods, YEAR, terms, checkpoint).collect()
    return people, young, valued, recapture(history)


def test_each_value_is_the_change_from_scoring_again(found):
    people, young, valued, _ = found
    keys = {(gap.member_id, gap.hcc, gap.kind) for gap in valued}
    for gap in valued:
        age, orec = (40, 1) if gap.member_id in young else (74, 0)
        status, held = (
            Status(age, "F", orec, "none", False, False, False, False, "none", "MA"),
            set(people[gap.member_id][0]),
        )
        before, after = (
            calculate_month(map(CODES.get, hccs), status, YEAR).risk_score for hccs in (held, held ^ {gap.hcc})
        )
        assert (gap.hcc in held) == (gap.kind == "audit_exposure")
        if gap.counted_under:
            _, hcc, kind = gap.counted_under.split()
            assert (gap.member_id, hcc, kind) in keys
            assert hcc in (gap.hcc, *MODEL.superiors[gap.hcc])
            after = before
        assert (gap.score_change, gap.dollars) == (after - before, 9 * (cents(RATE * after) - cents(RATE * before)))
    assert min(Counter(gap.kind for gap in valued).values()) > 100


def test_one_person_has_the_same_recapture_gaps_without_spark(found):
    people, young, valued, _ = found
    calculator = Calculator(YEAR)
    for name, (now, _, earlier) in people.items():
        age, orec = (40, 1) if name in young else (74, 0)
        status = Status(age, "F", orec, "none", False, False, False, False, "none", "MA")
        alone = open_gaps([CODES[hcc] for hcc in now], [CODES[hcc] for hcc in earlier], calculator, status, None)
        in_table = {(gap.hcc, gap.reason) for gap in valued if (gap.member_id, gap.kind) == (name, "recapture")}
        assert {(gap.hcc, gap.reason) for gap in alone.gaps} == in_table


def test_a_more_severe_hcc_closes_a_gap_and_a_milder_one_does_not(found):
    _, _, valued, expected = found
    assert sorted((g.member_id, g.kind, g.hcc, g.reason, g.claim_ids) for g in valued if g.member_id in TOLD) == [
        ("milder", "audit_exposure", "HCC38", "single_claim", ["0-0"]),
        ("milder", "recapture", "HCC37", "milder", ["2-0"]),
        ("open", "recapture", "HCC37", "open", ["2-0"]),
    ]
    told = checkpoint(expected.where(F.col("member_id").isin(*TOLD)))
    assert sorted((row.member_id, row.status) for row in told.collect()) == sorted(zip(TOLD, TOLD, strict=True))
    assert {(row.value, row.expected, row.recaptured) for row in recapture_rates(told).collect()} == {
        *(("2025-05", 4, 2), ("npi", 4, 2), ("cms-hcc-v28 HCC37", 3, 1), ("cms-hcc-v28 HCC38", 1, 1)),
    }

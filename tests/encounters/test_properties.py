"""Any history of originals, replacements and voids, on time or late, against the rules written out in plain Python."""

import random
from collections import Counter, defaultdict, namedtuple

import pytest
from hypothesis import strategies as st

import raf_spark
from raf_spark.encounters.diagnoses import filter_claim_records
from raf_spark.encounters.lines import to_claim_records
from tests.strategies import examples
from tests.support import checkpoint, claim, filtered, frame

pytestmark = pytest.mark.both_engines
Record = namedtuple("Record", "id frequency cites submitted codes is_eligible")
CODES = ("E119", "I509", "J449")
# The 2026 final run's deadline is 1 February 2027.
DEADLINE = "2027-02-01"
DAYS = ("", "2025-06-01", "2025-07-01", DEADLINE, "2027-02-02", "2027-03-01")


@st.composite
def histories(draw):
    records = []
    for number in range(draw(st.integers(1, 6))):
        frequency = draw(st.sampled_from("17778" if records else "1"))
        cites = None if frequency == "1" else draw(st.sampled_from([*(record.id for record in records), "gone"]))
        codes = draw(st.frozensets(st.sampled_from(CODES), min_size=1))
        is_eligible = draw(st.sampled_from([True, True, True, False]))
        records.append(Record(f"c{number}", frequency, cites, draw(st.sampled_from(DAYS)), codes, is_eligible))
    return records


def expected(history):
    by_id = {record.id: record for record in history}

    def accepted_codes(record):
        if record is None or record.frequency == "8" or not record.is_eligible:
            return set()
        if record.submitted <= DEADLINE:
            return record.codes
        return record.codes & accepted_codes(by_id.get(record.cites))

    def stands(record):
        if any(other.cites == record.id for other in history):
            return False
        rivals = [other for other in history if record.cites and other.cites == record.cites]
        return record == max(
            rivals, key=lambda rival: (rival.submitted, rival.frequency == "8", rival.id), default=record
        )

    return {(record.id, code) for record in history if stands(record) for code in accepted_codes(record)}


def as_row(member_id, record):
    return claim(
        record.id,
        member_id,
        " ".join(sorted(record.codes)),
        claim_frequency_code=record.frequency,
        original_claim_id=record.cites,
        submitted_date=record.submitted,
        hcpcs_code="99213" if record.is_eligible else "36415",
    )


def test_the_filter_counts_what_the_rules_do_in_any_row_order(spark):
    members = {str(number): history for number, history in enumerate(examples(histories(), 600))}
    rows = [as_row(member_id, record) for member_id, history in members.items() for record in history]
    rows += rows[::5]
    random.Random(1).shuffle(rows)

    counted = defaultdict(set)
    diagnoses = filtered(frame(spark, rows), None, raf_spark.PaymentYear(payment_year=2026))
    for row in diagnoses.where("reason is null").collect():
        counted[row.member_id].add((row.claim_id, row.diagnosis_code))

    assert len(counted) > 100
    for member_id, history in members.items():
        assert counted[member_id] == expected(history), history


def test_claim_records_give_the_rows_that_their_lines_give_whatever_years_a_history_spans(spark):
    draw = random.Random(2)
    rows = []
    for member_id, history in enumerate(examples(histories(), 600)):
        for record in history:
            row = as_row(str(member_id), record) | {"chart_review": draw.choice(["", "", "", "add", "delete"])}
            if row["chart_review"] and record.frequency == "7":
                row["claim_frequency_code"] = draw.choice("17")
            for _ in range(draw.choice([1, 1, 2])):
                day = draw.choice(["2024-05-01", "2024-12-31", "2025-05-01"])
                modifier = draw.choice(["", "93"])
                rows.append(row | {"claim_start_date": day, "claim_end_date": day, "hcpcs_modifier_1": modifier})
    year = raf_spark.PaymentYear(payment_year=2026)
    claims = frame(spark, rows)

    records = checkpoint(to_claim_records(checkpoint(raf_spark.read_claims(claims, year))))
    records = records.withColumn("delivery_id", records["source_format"])
    from_records, _ = filter_claim_records(records, {"99213", "36415"}, None, year, checkpoint)

    from_lines = filtered(claims, None, year).collect()
    assert {"outside_period", "replaced", "deleted", "superseded", None} <= {row.reason for row in from_lines}
    assert Counter(from_records.collect()) == Counter(from_lines)

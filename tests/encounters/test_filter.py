"""Each case is one member's claims, and the reason for each claim's E1122 (None: it counts)."""

import pytest

from raf_spark import PaymentYear, filter_diagnoses, member_periods, read_claims, read_enrollment
from raf_spark.models.payment_year import ModelRun
from raf_spark.models.reference import Reference
from raf_spark.settings import Settings
from tests.support import checkpoint, claim, filtered, frame, span

pytestmark = pytest.mark.both_engines
LATE = "2027-02-02"


def line(claim_id="a", codes="E1122", **changes):
    return claim(claim_id, None, codes, **changes)


def facility(bill_type, claim_id="a", **changes):
    return line(claim_id, claim_type="institutional", bill_type_code=bill_type, **changes)


def follows(claim_id, cited, frequency=7, submitted_date=None, **changes):
    return line(
        claim_id, original_claim_id=cited, claim_frequency_code=frequency, submitted_date=submitted_date, **changes
    )


def delete(claim_id, cited, **changes):
    return line(claim_id, original_claim_id=cited, chart_review="delete", **{"hcpcs_code": None} | changes)


FINAL = {
    "period": (
        [line("a", claim_end_date="2024-12-31"), line("b", claim_end_date=None, claim_start_date="2025-12-31")],
        {"a": "outside_period", "b": None},
    ),
    "deadline": (
        [line("a", submitted_date="2027-02-01"), line("b", submitted_date=LATE)],
        {"a": None, "b": "after_deadline"},
    ),
    "settings": (
        [
            facility("0111", hcpcs_code=None),
            facility("131", "b", hcpcs_code="80053"),
            facility("211", "c"),
            facility(None, "d"),
        ],
        {"a": None, "b": "procedure", "c": "bill_type", "d": "bill_type"},
    ),
    "other claim type": ([line(claim_type="undetermined")], {"a": "claim_type"}),
    "one line admits the others' codes": ([line(hcpcs_code="80053"), line(codes="I10")], {"a": None}),
    "audio only": (
        [line(hcpcs_modifier_2="fq"), line(hcpcs_code="80053"), line("b", hcpcs_modifier_1="95")],
        {"a": "audio_only", "b": None},
    ),
    "specialty": (
        [
            line(provider_specialty_code="30"),
            line("b", provider_specialty_code="C6"),
            facility("131", "c", provider_specialty_code="30"),
        ],
        {"a": "provider_type", "b": None, "c": None},
    ),
    "chain ending in a void": (
        [follows("c", "b", 8), follows("b", "a"), line()],
        {"a": "replaced", "b": "voided", "c": "void"},
    ),
    "a failing replacement still replaces": (
        [line(), follows("b", "a", hcpcs_code="80053")],
        {"a": "replaced", "b": "procedure"},
    ),
    "bill type voids": ([facility("111"), facility("118", "b", original_claim_id="a")], {"a": "voided", "b": "void"}),
    "last submitted stands": (
        [line(), follows("b", "a", 7, "2025-07-01"), follows("c", "a", 7, "2025-06-01"), follows("d", "a", 8)],
        {"a": "replaced", "b": None, "c": "superseded", "d": "void"},
    ),
    "on a tie a void wins": (
        [line(), follows("b", "a", 8), follows("c", "a")],
        {"a": "voided", "b": "void", "c": "superseded"},
    ),
    "then the greater id": (
        [line(), follows("b", "a"), follows("c", "a")],
        {"a": "replaced", "b": "superseded", "c": None},
    ),
    "sent again without the code": ([line(), line(codes="I10", submitted_date="2025-06-01")], {"a": "superseded"}),
    "replaces its own id": ([line(codes="I10"), follows("a", "a")], {"a": None}),
    "voids its own id": ([line(), follows("a", None, 8, codes="I10")], {"a": "voided"}),
    "delete reaches one record": (
        [line(), line("b"), delete("c", "a")],
        {"a": "deleted", "b": None, "c": "delete_review"},
    ),
    "delete misses the replacement": (
        [line(), follows("b", "a"), delete("c", "a")],
        {"a": "replaced", "b": None, "c": "delete_review"},
    ),
    "voided delete": (
        [line(), delete("b", "a"), follows("c", "b", 8, chart_review="delete")],
        {"a": None, "b": "voided", "c": "void"},
    ),
    "add outlives its claim": (
        [
            line(codes="I10"),
            follows("b", "a", 8, codes="I10"),
            line("c", chart_review="add", original_claim_id="a"),
            line("d", chart_review="add"),
        ],
        {"c": None, "d": None},
    ),
    "late void": ([line(), follows("b", "a", 8, LATE, codes="I10")], {"a": "voided"}),
    "late replacement cannot add": ([line(codes="I10"), follows("b", "a", 7, LATE)], {"b": "after_deadline"}),
    "nor rescue": ([line(hcpcs_code="80053"), follows("b", "a", 7, LATE)], {"a": "replaced", "b": "after_deadline"}),
    "late chain keeps": (
        [line(), follows("b", "a", 7, LATE), follows("c", "b", 7, LATE), follows("d", "c", 7, LATE)],
        {"a": "replaced", "b": "replaced", "c": "replaced", "d": None},
    ),
    "late chain cannot restore": (
        [line(), follows("b", "a", 7, LATE, codes="I10"), follows("c", "b", 7, LATE)],
        {"a": "replaced", "c": "after_deadline"},
    ),
    "late replacement of nothing": ([follows("b", "a", 7, LATE)], {"b": "after_deadline"}),
    "a circle": ([follows("a", "b", 7, LATE), follows("b", "a", 7, LATE)], {"a": "replaced", "b": "replaced"}),
}


def reasons(spark, cases, enrollment=None, **settings):
    year = PaymentYear(**settings)
    # Every member uses the same claim ids, and none may disturb another.
    rows = [row | {"member_id": name} for name, lines in cases.items() for row in lines]
    periods = member_periods(read_enrollment(frame(spark, enrollment or [span("x")]), year), year)
    if year.run.is_final:
        diagnoses = filtered(frame(spark, rows), checkpoint(periods), year)
    else:
        diagnoses = filter_diagnoses(checkpoint(read_claims(frame(spark, rows), year)), checkpoint(periods), year)
    found = {name: {} for name in cases}
    for row in diagnoses.where("diagnosis_code = 'E1122'").collect():
        assert row.claim_id not in found[row.member_id]
        found[row.member_id][row.claim_id] = row.reason
    return found


@pytest.fixture(scope="module")
def final(spark):
    return reasons(spark, {name: lines for name, (lines, _) in FINAL.items()}, payment_year=2026)


@pytest.mark.parametrize("case", FINAL)
def test_final_run(final, case):
    assert final[case] == FINAL[case][1]


def test_initial_run_does_not_see_late_records_and_the_stricter_rules_can_be_off(spark):
    lines = [line(), follows("b", "a", 8, "2025-09-06"), line("c", claim_end_date="2025-07-01")]
    lines += [line("d", claim_end_date="2024-07-01", provider_specialty_code="30", hcpcs_modifier_1="93")]
    found = reasons(
        spark, {"m": lines}, payment_year=2026, model_run="initial", provider_type_rule=False, audio_only_rule=False
    )
    assert found["m"] == {"a": None, "b": "after_deadline", "c": "outside_period", "d": None}


def test_unlinked_reviews_end_with_the_2027_midyear_run(spark):
    add = {"chart_review": "add", "claim_end_date": "2026-05-01"}
    cases = {name: [line(**add), line("b", original_claim_id="gone", **add)] for name in ("plain", "pace", "switcher")}
    enrollment = [span("plain"), span("pace", plan_type="PACE"), span("switcher", plan_switcher_flag=1)]
    found = reasons(spark, cases, enrollment, payment_year=2027, model_run="midyear")
    assert found == {
        "plain": {"a": "unlinked_review", "b": None},
        "pace": {"a": None, "b": None},
        "switcher": {"a": None, "b": None},
    }
    assert not PaymentYear(payment_year=2027, model_run="initial").run.refuses_unlinked_reviews


def test_unknown_deadlines_and_lists_are_said():
    assert "deadline of the 2024 final run is not known" in PaymentYear(payment_year=2024).run.warnings[0]
    assert "for 2027; that of 2026 is used" in ModelRun.of(Settings(payment_year=2028), Reference()).warnings[-1]
    supplied = [{"payment_year": 2024, "model_run": "final", "date": "2025-02-03"}]
    assert str(PaymentYear(payment_year=2024, deadlines=supplied).run.deadline) == "2025-02-03"

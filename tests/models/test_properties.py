"""What must hold of any person and any codes, under the 2026 models."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from raf_spark import PaymentYear
from raf_spark.models.calculator import calculate_month
from tests.strategies import code_lists, statuses

YEAR = PaymentYear(payment_year=2026)
MODELS = {model.name: model for model in YEAR.models}
CODES = code_lists(YEAR)


def scores(codes, status):
    return [(steps.model, steps.raw_score, steps.portion) for steps in calculate_month(codes, status, YEAR).steps]


@given(statuses(), CODES, st.data())
def test_order_repeats_spelling_and_unmapped_codes_change_nothing(status, codes, data):
    respelled = [f" {code[:3].lower()}.{code[3:]}" for code in codes]
    assert scores(data.draw(st.permutations([*codes, *respelled, "Z0000"])), status) == scores(codes, status)


@given(statuses(), CODES)
def test_every_category_is_paid_or_has_a_reason_and_none_is_paid_beside_a_superior(status, codes):
    for steps in calculate_month(codes, status, YEAR).steps:
        mapped = {hcc for step in steps.codes for hcc in step.hccs}
        assert sorted([*steps.hccs, *steps.dropped]) == sorted(mapped)
        for hcc in steps.hccs:
            assert not set(MODELS[steps.model].hccs[hcc].supersedes) & set(steps.hccs)


@given(statuses(), CODES)
def test_a_new_enrollees_score_uses_no_diagnosis(status, codes):
    new_enrollee = replace(status, new_enrollee=True)
    assert scores(codes, new_enrollee) == scores([], new_enrollee)

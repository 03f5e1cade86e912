from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from raf_spark.aca.market import PoolMeans, TransferTerms
from raf_spark.aca.transfers import Pool, RatingSegment, rounded, settle
from raf_spark.models.hhs.reference import hhs_reference

# Pope and others, Medicare & Medicaid Research Review 4(3), 2014, exhibit 4: PLRS, ARF, AV, IDF and GCF of two plans
# with equal shares, then the premium, and what the first plan receives.
PUBLISHED = {
    2: ("4/3 1 0.7 1 1", "2/3 1 0.7 1 1", "350", "116.67"),
    4: ("32/23 1 0.8 1 1", "14/23 1 0.7 1 1", "383.33", "124.44"),
    5: ("32/23 1.5 0.8 1 1", "14/23 1 0.7 1 1", "383.33", "49.12"),
    6: ("32/23 1.5 0.8 1.08 1.05", "14/23 1 0.7 1.03 0.95", "416.56", "50.62"),
}


@pytest.mark.parametrize("scenario", PUBLISHED)
def test_the_published_examples(scenario):
    *plans, premium, received = PUBLISHED[scenario]
    terms = [TransferTerms(Fraction(1), *map(Fraction, plan.split())) for plan in plans]
    means = PoolMeans.of(terms, Fraction(premium))
    assert [rounded(means.transfer(plan), 2) for plan in terms] == [Decimal(received), -Decimal(received)]


def segment(area, metal, months, score, age, premium):
    sums = (Fraction(months) * Fraction(value) for value in (1, 1, score, age, premium))
    return RatingSegment(Pool("OH", "individual"), f"11111OH001000{metal}", area, "11111", metal, 1, *sums)


def checkpoint(segments):
    return settle(segments, None, hhs_reference(None), Decimal("0.14"))


def test_an_areas_cost_is_its_silver_premium_at_one_age():
    found, warnings = checkpoint(
        [segment("1", "S", 30, 1, 2, 800), segment("2", "S", 10, 1, 1, 600), segment("3", "G", 10, 1, 1, 900)]
    )
    # 400 and 600 at an ARF of 1, and (30 x 400 + 10 x 600) / 40 = 450 in the state.
    assert [one.terms.gcf for one in found] == [Fraction(400, 450), Fraction(600, 450), 1]
    assert "the GCF is taken as 1 in rating area 3" in warnings[0]


def test_without_premiums_there_is_a_reason_and_not_zero():
    (one,), _ = checkpoint([segment("1", "S", 12, 1, 1, 0)])
    assert (one.transfer, one.reason[:33]) == (None, "no span in the pool has a premium")


POSITIVE = st.fractions(Fraction(1, 10), 30, max_denominator=1000)
SEGMENTS = st.builds(segment, st.sampled_from("123"), st.sampled_from("PGSB"), *[POSITIVE] * 4)


@given(st.lists(SEGMENTS, min_size=1, max_size=8))
def test_a_pool_sums_to_exactly_zero_before_rounding(segments):
    found, _ = checkpoint(segments)
    assert sum(one.means.transfer(one.terms) for one in found) == 0

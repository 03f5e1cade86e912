"""From monthly counts to dollars, without Spark."""

import pytest

from raf_spark.forecasting.amounts import GROUPS, ByPart, Cell, GroupSums, PricedSums, months_of, total
from raf_spark.forecasting.estimate import Assumptions, Baseline, estimate
from raf_spark.forecasting.membership import (
    EVENTS,
    Movement,
    TurnoverRate,
    estimate_turnover,
    known_through,
    observed_months,
    roll_forward,
    scheduled_changes,
)
from raf_spark.forecasting.relativities import RevenueRelativities
from raf_spark.forecasting.sensitivity import relative_error, root_sum_square_range

PLAN = ("H0001", "001")
WELL = Cell(PLAN, "non-dual")
FRAIL = Cell(PLAN, "institutional")
YEAR = months_of(2026)
JANUARY, DECEMBER = YEAR[0], YEAR[-1]
SEPTEMBER = JANUARY - 4
STILL = dict.fromkeys(EVENTS, TurnoverRate())


def steady(first=SEPTEMBER - 24, last=SEPTEMBER):
    """1,000 members. 5 die and 5 leave each month, but 95 leave in December; as many join. Open spans follow."""
    flows = {
        month: {WELL: Movement(1000, 100 if month % 12 == 0 else 10, 95 if month % 12 == 11 else 5, 5)}
        for month in range(first, last + 1)
    }
    flows[first] = {WELL: Movement(1000, 1000, 5, 5)}
    return flows | {month: {WELL: Movement(990)} for month in range(last + 1, DECEMBER + 1)}


def every_month(rate):
    return TurnoverRate(dict.fromkeys(range(12), rate))


@pytest.mark.parametrize(
    "ahead",
    [
        {},
        {SEPTEMBER + 1: Movement(992, joiners=2)},
        {JANUARY - 1: Movement(990, leavers=990)},
        {JANUARY: Movement(1200, joiners=210)},
    ],
    ids=["open spans", "a few early starts", "all end on 31 December", "January's joiners"],
)
def test_the_enrollment_reaches_as_far_as_its_comings_and_goings(ahead):
    flows = steady() | {month: {WELL: flow} for month, flow in ahead.items()}
    assert known_through(flows, claims_month=SEPTEMBER - 5) == SEPTEMBER


def test_a_quiet_file_reaches_as_far_as_the_claims():
    flows = {
        month: {WELL: Movement(12, joiners=12 * (month == JANUARY - 24))} for month in range(JANUARY - 24, DECEMBER)
    }
    assert known_through(flows, SEPTEMBER) == SEPTEMBER
    assert not observed_months(flows, SEPTEMBER)


def test_years_in_which_only_survivors_are_listed_are_no_history():
    flows = steady(first=SEPTEMBER - 40)
    flows |= {month: {WELL: Movement(1000, joiners=10)} for month in range(SEPTEMBER - 39, SEPTEMBER - 20)}
    assert observed_months(flows, SEPTEMBER) == range(SEPTEMBER - 19, SEPTEMBER + 1)


def test_january_has_its_own_rates():
    flows = steady()
    rates = estimate_turnover(flows, observed_months(flows, SEPTEMBER))
    found = [rates[event].in_month(month) for month in (JANUARY, JANUARY + 1) for event in EVENTS]
    assert found == pytest.approx([0.005, 0.095, 0.1, 0.005, 0.005, 0.01])
    assert rates["joiners"].yearly == pytest.approx((0.21, 0.21))


def test_a_segment_takes_the_deaths_that_it_had():
    months = range(SEPTEMBER - 11, SEPTEMBER + 1)
    flows = {month - 1: {WELL: Movement(900, deaths=90), FRAIL: Movement(100, deaths=60)} for month in months}
    deaths = estimate_turnover(flows, months)["deaths"]
    # Over 11 months the frail had 660 deaths for 165 expected, and the well 990 for 1,485. Each gains 5.
    frail, well = 100 * 665 / 170, 900 * 995 / 1490
    shared = deaths.share_out(150, {WELL: 900, FRAIL: 100}, SEPTEMBER)
    assert shared == pytest.approx({WELL: 150 * well / (frail + well), FRAIL: 150 * frail / (frail + well)})


def test_members_roll_forward_and_todays_deaths_are_not_taken_twice():
    rates = {"deaths": every_month(0.01), "leavers": every_month(0.1), "joiners": every_month(0.2)}
    first, second = (counts[WELL] for _, counts in roll_forward({WELL: 1000}, YEAR[:2], rates, {}, {}))
    assert vars(first) == pytest.approx({"stayers": 900, "deaths": 0, "leavers": 100, "joiners": 200})
    assert vars(second) == pytest.approx({"stayers": 801, "deaths": 9, "leavers": 190, "joiners": 178 + 220})


def test_joiners_who_are_already_signed_up_count_once():
    rates = STILL | {"joiners": every_month(0.1)}
    for signed_up, expected in ((40, 100), (250, 250)):
        flows = {JANUARY: {WELL: Movement(1000 + signed_up, joiners=signed_up)}}
        ((_, counts),) = roll_forward(
            {WELL: 1000}, YEAR[:1], rates, scheduled_changes(flows, JANUARY - 1, DECEMBER), {}
        )
        assert counts[WELL].joiners == pytest.approx(expected)


def test_spans_that_all_end_together_are_no_leavers():
    ahead = scheduled_changes({JANUARY - 1: {WELL: Movement(1000, leavers=1000)}}, JANUARY - 1, DECEMBER)
    ((_, counts),) = roll_forward({WELL: 1000}, YEAR[:1], STILL, ahead, {})
    assert counts[WELL].members == 1000


def one_month(members):
    """At $1,000 each, all of which moves with the score."""
    groups = dict.fromkeys(GROUPS, GroupSums()) | {"community": GroupSums(members, members, 1000 * members)}
    return PricedSums(members, members, members, 1000 * members, 0, groups)


def steps_in(month, scored, covered=DECEMBER, **changes):
    """100 members are known through October."""
    start = Baseline(scored, DECEMBER - 2, covered, {WELL: 100}, {WELL: one_month(100)})
    plain = {
        "own_deadline": {"community": 1.1},
        "final": {"community": 1.2},
        "rates": STILL,
        "worth": RevenueRelativities(),
    }
    found = estimate(start, Assumptions(**plain | {"as_scored": scored, "set_ahead": {}, "budget": {}} | changes), YEAR)
    plans = [steps for (_, its_month), steps in found.steps.items() if its_month == month]
    sums = {name: total(steps[name] for steps in plans).revenue for name in plans[0]}
    return {name: revenue for name, revenue in sums.items() if revenue}


OPEN_SPANS = {(PLAN, month): one_month(100) for month in YEAR}
DEVELOPED = {"as_scored": 100_000, "late_claims": 10_000, "settlements": 10_000}


def test_those_who_die_take_more_than_joiners_bring():
    rates = STILL | {"deaths": every_month(0.1), "joiners": TurnoverRate({11: 0.1})}
    worth = RevenueRelativities(deaths=ByPart(2, 1), joiners=ByPart(0.5, 1), drift=ByPart(0.01, 0))
    assert steps_in(DECEMBER - 2, OPEN_SPANS, rates=rates, worth=worth) == DEVELOPED
    # A member is worth $1,200. Ten die and ten join; the $96,000 that stay gain 1% for each of two months.
    moved = {"deaths": -24_000, "joiners": 6000, "status_changes": 1920}
    assert steps_in(DECEMBER, OPEN_SPANS, rates=rates, worth=worth) == DEVELOPED | moved


def test_leavers_whom_the_run_knows_of_count_once():
    scored = OPEN_SPANS | {(PLAN, DECEMBER - 1): one_month(96)}
    found = steps_in(DECEMBER - 1, scored, rates=STILL | {"leavers": every_month(0.1)})
    assert found == {"as_scored": 96_000, "late_claims": 9600, "settlements": 9600, "leavers": -6 * 1200}


def test_months_beyond_a_monthly_file_are_added():
    scored = {(PLAN, month): one_month(100) for month in YEAR[:10]}
    assert steps_in(DECEMBER, scored, covered=DECEMBER - 2) == {"later_months": 120_000}


@pytest.mark.parametrize(
    ("budget", "moved"),
    [
        ({PLAN: 130}, {"joiners": 30 * 600}),
        ({PLAN: 90}, {"leavers": -10 * 960}),
        ({PLAN: 0}, {"leavers": -120_000}),
        ({PLAN: 100, ("H0002", "001"): 10}, {"joiners": 10 * 600}),
    ],
)
def test_a_budget_replaces_the_estimate_but_no_known_month(budget, moved):
    changes = {
        "budget": {(plan, month): members for plan, members in budget.items() for month in YEAR},
        "rates": STILL | {"joiners": every_month(0.5)},
        "worth": RevenueRelativities(leavers=ByPart(0.8, 1), joiners=ByPart(0.5, 1)),
    }
    assert steps_in(DECEMBER - 2, OPEN_SPANS, **changes) == DEVELOPED
    assert steps_in(DECEMBER, OPEN_SPANS, **changes) == DEVELOPED | moved


def test_a_rate_swings_by_chance_or_as_the_years_differ_or_by_the_least():
    def swing(members, events, yearly):
        return relative_error(
            TurnoverRate(dict.fromkeys(range(12), 0.01), {}, events, yearly), members, YEAR[:10], least=0.1
        )

    # 2 x the root of 1.6 x (1/80 + 1/80).
    assert swing(800, 80, (0.12,)) == pytest.approx(0.4)
    assert swing(10**7, 10**6, (0.135, 0.105)) == pytest.approx(0.25)
    assert swing(10**7, 10**6, (0.12, 0.12)) == 0.1


def test_causes_add_as_independent_errors():
    assert root_sum_square_range(100, [98, 99, 98, 103, 104, 100]) == (97, 105)

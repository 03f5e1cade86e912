"""A month's payment, worked out by hand. The rates and bids are synthetic."""

from decimal import Decimal as D

import pytest

from raf_spark import InputError
from raf_spark.pricing.prices import price
from raf_spark.pricing.rate_books import read_rates
from raf_spark.pricing.terms import PaymentTerms, Plan, plan_mix, read_plans
from raf_spark.runtime.frames import small_frame
from raf_spark.settings import Settings

BOOK = """\ufeffA title,,,,,,
"Note:
1. It runs over lines.",,,,,,
Code,State,County Name,Parts A&B 5% Bonus 2026 Rate,Parts A&B 3.5% Bonus 2026 Rate,Parts A&B 0% Bonus 2026 Rate,\
Parts A&B ESRD 2026 Rate
1000,A,B,"1,260.00","1,242.00","1,200.00","9,000.00"
99XXX,A,C,1050.00,1035.00,1000.00,"8,000.00"
,,,,,,
"""
PACE_BOOK = "Code;State;County Name;Parts A&B 2026 Rate;Parts A&B ESRD 2026 Rate\n01000;A;B;1.400,00;9.100,00\n"
PLANS = """Contract ID,Plan ID,star_rating,bid,benchmark,rebate,basic_premium,part_b_premium_reduction,part_d_bid
H1,1,4.5,"$1,000.00",1200,130,,10,250
H1,2,3.5,1300,,,,,
H1,3,new,1142,,,,,
"""
MONTH = {
    **{"raft_code": "CN", "risk_score": "1.500", "part_d_raft_code": "D1", "part_d_risk_score": "0.900"},
    **{"plan_type": "MA", "contract_id": "H1", "plan_id": "001", "county_code": "01000"},
    **{"hospice_flag": False, "msp_flag": False, "reason": None, "part_d_reason": None},
    "msp_factor": None,
}
# Each case's changes; then its benchmark payment, and its Part C payment before the cut of 2%.
CASES = {
    "under the benchmark": ({}, "1890", D(1000) * 1260 / 1200 * D("1.5") + 130 - 10),
    # The benchmark is the mean of 1,200 and 1,000, so the premium is 1,300 - 1,100.
    "over the benchmark": ({"plan_id": "002"}, "1800", round(D(1300) * 1200 / 1100 * D("1.5"), 2) - 200),
    "over, in a cheaper county": (
        {"plan_id": "002", "county_code": "99XXX"},
        "1500",
        round(D(1300) * 1000 / 1100 * D("1.5"), 2) - 200,
    ),
    # The 3.5% column, and 65% of savings of 100 at the plan's mean score.
    "a new plan": ({"plan_id": "003"}, "1863", D(1142) * D("1.5") + D("0.65") * 100 * D("1.5")),
    "dialysis": ({"raft_code": "D"}, "13500", D(9000) * D("1.5")),
    "hospice": ({"hospice_flag": True}, "0", D(130 - 10)),
    "secondary payer": ({"msp_flag": True}, "1890", D(1575) * D("0.2") + 130 - 10),
    "the MMR's own factor": ({"msp_flag": True, "msp_factor": "0.4"}, "1890", D(1575) * D("0.4") + 130 - 10),
    "PACE": ({"plan_type": "PACE", "contract_id": "H9"}, "2100", D(1400) * D("1.5")),
}
UNPRICED = {
    "county 77777 is not in the rate book": {"county_code": "77777"},
    "plan H2 001 is not in the plans file": {"contract_id": "H2"},
    "Medicare is the secondary payer: set `esrd_msp_factor`": {"raft_code": "D", "msp_flag": True},
    "there is no score: why": {"risk_score": None, "reason": "why"},
}


@pytest.fixture(scope="module")
def priced(spark, tmp_path_factory):
    folder, settings = tmp_path_factory.mktemp("prices"), Settings(msp_factor="0.2")
    (folder / "book.csv").write_text(BOOK)
    (folder / "pace.csv").write_text(PACE_BOOK, "utf-16")
    (folder / "plans.csv").write_text(PLANS)
    changes = {name: case[0] for name, case in CASES.items()} | UNPRICED
    changes["drug plan"] = {"plan_type": "PDP", "raft_code": None, "risk_score": None}
    months = [{"member_id": name, **MONTH, **change} for name, change in changes.items()]
    numbers = ("score", "factor")
    rows = [[D(v) if v and name.endswith(numbers) else v for name, v in month.items()] + [[1]] for month in months]
    types = {"score": "decimal(9,3)", "factor": "decimal(7,6)", "flag": "boolean"}
    schema = ", ".join(f"{name} {types.get(name.split('_')[-1], 'string')}" for name in months[0])
    scores = small_frame(spark, rows, f"{schema}, months array<int>")
    rates, _ = read_rates(spark, [str(folder / "book.csv"), str(folder / "pace.csv")], settings, 2026)
    plans, mix = read_plans(spark, str(folder / "plans.csv"), settings), plan_mix(scores)
    both = (PaymentTerms(rates, stated, mix, (D("239.27"), D("38.99")), settings) for stated in (plans, None))
    return [{row.member_id: row for row in price(scores, terms).collect()} for terms in both]


@pytest.mark.parametrize("case", CASES)
def test_part_c(priced, case):
    (_, benchmark, gross), month = CASES[case], priced[0][case]
    assert (month.benchmark_payment, month.reason) == (D(benchmark), None)
    assert month.part_c_payment == gross - round(gross * D("0.02"), 2)


def test_part_d(priced):
    # 250 x 0.9, less a premium of 38.99 + 250 - 239.27, is 175.28; 2% of that is 3.51.
    for case in ("under the benchmark", "hospice", "drug plan"):
        assert priced[0][case].part_d_payment == D("171.77")
    assert (priced[0]["drug plan"].benchmark_payment, priced[0]["drug plan"].reason) == (None, None)
    assert priced[0]["a new plan"].part_d_reason == "plan H1 003 has no part_d_bid"


@pytest.mark.parametrize("reason", UNPRICED)
def test_what_is_not_found_is_never_priced(priced, reason):
    assert (priced[0][reason].part_c_payment, priced[0][reason].reason) == (None, reason)


def test_rates_alone_give_the_benchmark_without_a_bonus(priced):
    month = priced[1]["under the benchmark"]
    assert (month.benchmark_payment, month.revenue, month.part_c_payment, month.reason) == (1800, 1800, None, None)


def test_stars():
    plans = [Plan(stars) for stars in ("3", "3.5", "4", "4.5", "new")]
    assert [plan.rate_column for plan in plans] == ["bonus_0", "bonus_0", "bonus_5", "bonus_5", "bonus_3_5"]
    assert [str(plan.rebate_share) for plan in plans] == ["0.50", "0.65", "0.65", "0.70", "0.65"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (PLANS, "not a county rate book"),
        (BOOK.replace("1050.00", "ten"), "row 2: Parts A&B 5% Bonus 2026 Rate is not an amount"),
        (BOOK.replace("99XXX", "01000"), "be unique"),
    ],
)
def test_a_bad_rate_book_is_refused(spark, tmp_path, text, said):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=said):
        read_rates(spark, [str(tmp_path / "a.csv")], Settings(), 2026)

"""Forecast synthetic plans from files as of a day, and compare with what they then earned.

With `pytest -s`, this prints the figures of docs/reference/forecast.md.
"""

from dataclasses import replace
from datetime import date

import pytest

import raf_spark
from raf_spark.synth.population import Population, synthesize, write_inputs
from raf_spark.synth.prices import write_prices
from tests.forecasting.other_plan import OtherPlan
from tests.plans import NO_GATES
from tests.support import checkpoint

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("users_settings")]
# Chance alone moves a year's revenue by about 1% at 10,000 members, so a miss of 2% would say little there.
MEMBERS = 30_000
CUTS = (date(2025, 9, 30), date(2026, 3, 31))
FINISHED = date(2027, 6, 30)


def forecast(spark, folder, inputs, **prices):
    raf_spark.run(spark, payment_year=2026, warehouse=folder / "w", expectations=NO_GATES, **inputs)
    return raf_spark.forecast(spark, warehouse=folder / "w", gaps=False, county_codes="ssa", **prices)


def assert_close(name, as_of):
    truth = as_of(FINISHED)["current"]["revenue"]
    found = []
    for day in CUTS:
        summary = as_of(day)
        expected = summary["expected"]
        error, low, high = (expected[key] / truth - 1 for key in ("revenue", "low", "high"))
        naive = summary["current"]["revenue"] / truth - 1
        print(f"\n| {name} | {day} | {error:+.1%} | {low:+.1%} to {high:+.1%} | {naive:+.1%} |")
        assert expected["enrollment_through"] == day.isoformat()
        assert round(sum(step["revenue"] for step in expected["bridge"][:-1]), 2) == expected["revenue"]
        found.append((abs(error) <= 0.02, low <= 0 <= high, high - low <= 0.08))
    assert found == [(True, True, True)] * 2


@pytest.mark.parametrize(("growth", "trend", "seed"), [(0.13, 0.03, 1), (-0.1, 0.03, 2), (0, 0.12, 3)])
def test_on_raf_synth(spark, tmp_path, growth, trend, seed):
    plan = Population(MEMBERS, 2026, seed, years=3, through=FINISHED, growth=growth, diagnosis_trend=trend)
    # Claims are slow to generate, and an earlier day's are those of them that had been submitted.
    all_claims = checkpoint(synthesize(spark, plan)[1])
    write_prices(tmp_path, 2026)
    prices = {"rates": tmp_path / "*rates.csv", "plans": tmp_path / "plans.csv"}

    def as_of(day):
        folder = tmp_path / str(day)
        enrollment, _ = synthesize(spark, replace(plan, through=day))
        joined = all_claims.join(enrollment.select("member_id"), "member_id", "left_semi")
        # Of the finished year, only the revenue as scored is wanted, and earlier years' claims have no part in it.
        claims = joined.where("year(claim_end_date) = 2025" if day == FINISHED else f"submitted_date <= '{day}'")
        write_inputs(str(folder), {"enrollment": enrollment, "claims": claims}, "parquet")
        return forecast(spark, folder, {name: folder / name for name in ("claims", "enrollment")}, **prices)

    assert_close(f"synth, growth {growth}, coding {trend}", as_of)


@pytest.mark.parametrize("growth", [0.13, -0.1])
def test_on_another_generator(spark, tmp_path, growth):
    plan = OtherPlan(10_000, growth, seed=7)

    def as_of(day):
        folder = tmp_path / str(day)
        return forecast(spark, folder, plan.write(folder, day), rates=folder / "rates.csv")

    assert_close(f"other, growth {growth}", as_of)

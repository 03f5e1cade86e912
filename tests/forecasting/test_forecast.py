from collections import Counter
from datetime import date, datetime

import pytest
from openpyxl import load_workbook

import raf_spark
from raf_spark import tables
from raf_spark.forecasting.completion import completion
from raf_spark.synth.population import Population, write_population
from tests.export_parity import assert_exports_agree
from tests.support import assert_as_declared, claim, read_csv, span, write_csv

BOOK = (
    "Code,Parts A&B 5% Bonus Rate,Parts A&B 3.5% Bonus Rate,Parts A&B 0% Bonus Rate,ESRD\n01000,1050,1035,1000,9000\n"
)
SCENARIOS = """
<b>No coding adjustment: {coding_adjustment: 0}
V24: {model: cms-hcc-v24, normalization: 1}
Growth: {star_rating: 4, rate_trend: 0.1, membership_growth: 0.5}
"""


@pytest.fixture(scope="module")
def forecast(spark, tmp_path_factory):
    """Each year one member gets heart failure in each month. This year's claims are in through June."""
    folder = tmp_path_factory.mktemp("forecast")
    spans = [span(f"member-{n}", county_code="01000", contract_id="<script>", plan_id="=1+1") for n in range(1, 13)]
    days = [(year, month) for year in (2024, 2025) for month in range(1, 13 if year == 2024 else 7)]
    claims = [claim(f"c{y}", f"member-{m}", "I509", claim_end_date=f"{y}-{m:02}-15") for y, m in days]
    files = {"enrollment": write_csv(folder / "e.csv", spans), "claims": write_csv(folder / "c.csv", claims)}
    (folder / "rates.csv").write_text(BOOK)
    (folder / "scenarios.yml").write_text(SCENARIOS)
    raf_spark.run(spark, payment_year=2026, warehouse=folder / "w", **files)
    options = {"rates": folder / "rates.csv", "scenarios": folder / "scenarios.yml", "output": folder / "f.xlsx"}
    return folder / "w", raf_spark.forecast(spark, warehouse=folder / "w", **options)


def test_the_year_develops_as_the_last_one_did(forecast):
    _, summary = forecast
    # At 74: 0.395 pays 0.348, and with heart failure 0.666. Last year, at 73, all twelve ended with it.
    assert summary["data_through"] == "2025-06-15"
    assert summary["current"]["revenue"] == 12 * 6 * (348 + 666)
    assert summary["projected"]["revenue"] == pytest.approx(12 * 12 * 666)
    assert summary["low"]["revenue"] < summary["projected"]["revenue"] < summary["high"]["revenue"]


def test_with_no_history_membership_is_flat_and_the_forecast_says_so(forecast):
    summary = forecast[1]
    expected = summary["expected"]
    assert (expected["member_months"], expected["revenue"]) == (144, pytest.approx(144 * 666))
    assert expected["low"] < expected["revenue"] < expected["high"]
    assert (expected["enrollment_through"], expected["accrual"], expected["part_d"]) == ("2025-06-30", 0, None)
    assert {step["step"]: step["revenue"] for step in expected["bridge"] if step["revenue"]} == pytest.approx(
        {"as_scored": 73_008, "late_claims": 144 * 666 - 73_008, "expected": 144 * 666}
    )
    assert "held flat" in summary["warnings"][-1]
    assert "2025 at its own rates" in expected["no_year_bridge"]


def test_the_triangle_is_behind_the_factor(forecast):
    triangle = forecast[1]["triangles"][0]
    assert triangle["ages"] == ["5.5 months", "8.5 months", "11.5 months", "17.5 months", "final"]
    # Six, nine and then all twelve have heart failure.
    means = [(sick * 0.666 + (12 - sick) * 0.348) / 12 for sick in (6, 9, 12, 12)]
    assert [row["mean_scores"] for row in triangle["rows"]] == [pytest.approx(means), pytest.approx(means[:1])]
    assert triangle["completion_factors"][0] == forecast[1]["factors"]["community"]


def test_the_workbook_has_numbers_dates_and_inert_text(forecast):
    book = load_workbook(forecast[0].parent / "f.xlsx")
    assert book.sheetnames == ["Summary", "Months", "Plans", "Bridges", "Triangle", "Assumptions"]
    assert [cell.value for cell in book["Months"][2][:4]] == [datetime(2026, 1, 1), "estimated", 12, 12 * 666]
    assert [(cell.value, cell.data_type) for cell in book["Plans"][2][:2]] == [("<SCRIPT>", "s"), ("=1+1", "s")]


def test_a_bad_output_or_accrual_run_is_refused_at_once(raf, forecast):
    command = ("forecast", "--warehouse", forecast[0], "--rates", forecast[0].parent / "rates.csv")
    for flags, cure in ((("--output", "f.csv"), "ends in .xlsx"), (("--accrue-against", "initial"), "Publish it")):
        status, printed = raf(*command, *flags)
        assert (status, cure in printed) == (2, True)


def test_its_tables_are_exported_alike_without_spark(raf, forecast):
    assert_exports_agree(raf, forecast[0], [*forecast[1]["tables"], tables.FORECASTS.name])


def test_scenarios(forecast):
    ratios = [row["revenue"] / (12 * 12 * 666) for row in forecast[1]["scenarios"]]
    # Without the adjustment, 0.370 and 0.708. V24's 0.386 and 0.717, x 0.941, are 0.363 and 0.675.
    assert ratios == pytest.approx([(370 + 708) / (348 + 666), (363 + 675) / (348 + 666), 1.05 * 1.1 * 1.5])


def test_totals_add_up_and_gaps_have_their_claims(spark, forecast):
    months, totals, gaps = (
        raf_spark.read_table(spark, forecast[0], table).collect()
        for table in ("member_revenue", "revenue_totals", "gaps")
    )
    assert (len(months), len(totals)) == (144, 12)
    assert sum(row.benchmark_payment for row in months) == sum(row.benchmark_payment for row in totals) == 73008
    assert Counter((gap.kind, *gap.claim_ids, gap.dollars, gap.deadline) for gap in gaps) == {
        ("recapture", "c2024", 12 * (666 - 348), date(2027, 2, 1)): 6,
        ("audit_exposure", "c2025", -12 * (666 - 348), None): 6,
    }


def test_the_report_keeps_text_as_text_and_hides_small_counts(raf, forecast, tmp_path):
    assert raf("report", "--warehouse", forecast[0], "--output", tmp_path / "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text()
    assert all(text in page for text in ("&lt;script&gt;", "&lt;b&gt;No coding", "$73,008"))
    # Six members' gaps are worth $22,896. The bridge's late claims, a total for all twelve, come to +$22,896.
    assert not any(text in page for text in ("<script", "member-", ">$22,896", "http:", "https:", "src="))


def test_evidence_has_a_row_for_everyone_listed(raf, forecast, tmp_path):
    listed = write_csv(tmp_path / "l.csv", [{"Member ID": name} for name in ("member-1", "member-9", "nobody")])
    assert raf("evidence", "--warehouse", forecast[0], "--members", listed, "--output", tmp_path / "e.csv")[0] == 0
    assert [(row["hcc"], row["claim_id"], row["reason"]) for row in read_csv(tmp_path / "e.csv")] == [
        ("HCC226", "c2025", ""),
        ("", "", "no paid Part C HCC"),
        ("", "", "not in this run"),
    ]


def test_completion_factors_are_interpolated():
    shares = {6: 0.7, 8: 0.8}
    assert [completion(shares, date(2025, month, 31), 2026) for month in (5, 7, 12)] == [None, 0.75, 0.8]


def test_settlements_with_factors_from_the_settings(spark, forecast, tmp_path):
    folder = forecast[0].parent
    this_year = [row for row in read_csv(folder / "c.csv") if row["claim_id"] == "c2025"]
    where = {"payment_year": 2026, "warehouse": tmp_path / "w"}
    for model_run, rows in (("initial", this_year[:3]), ("final", this_year)):
        claims = write_csv(tmp_path / "c.csv", rows)
        raf_spark.run(spark, **where, model_run=model_run, enrollment=folder / "e.csv", claims=claims)
    shares = {"completion_factors": {6: 0.8, 14: 0.9, 15: 0.9}, "data_through": "2025-06-30"}
    options = {**where, **shares, "rates": folder / "rates.csv", "gaps": False}
    summary = raf_spark.forecast(spark, **options)
    initial, now = 12 * (3 * 666 + 9 * 348), 12 * (6 * 666 + 6 * 348)
    assert "from the settings" in summary["method"]
    assert [(row["model_run"], row["revenue"], row["settlement"]) for row in summary["settlements"]] == [
        ("initial", initial, None),
        ("midyear", now * 9 / 8, now * 9 / 8 - initial),
        ("final", now * 10 / 8, now / 8),
    ]

    # Known through March, and budgeted at double from April.
    budget = [{"contract_id": "<script>", "plan_id": "=1+1", "month": month, "members": 24} for month in range(1, 13)]
    options |= {"enrollment_through": "2026-03-31", "membership_budget": write_csv(tmp_path / "b.csv", budget)}
    later = raf_spark.forecast(spark, **options, accrue_against="initial")
    expected = later["expected"]
    a_month = now * 10 / 8 / 12
    assert (expected["member_months"], expected["revenue"]) == (3 * 12 + 9 * 24, 3 * a_month + 18 * a_month)
    assert (expected["earned"], expected["accrual"]) == (3 * a_month, 3 * a_month - initial / 4)
    assert [past["expected"] for past in later["earlier_forecasts"]] == [12 * a_month]
    kept = raf_spark.read_table(spark, tmp_path / "w", "forecasts").collect()
    assert [float(row.expected) for row in kept] == [12 * a_month, 21 * a_month]


def test_the_bridge_from_last_year(spark, tmp_path):
    """Twelve members become fifteen, all gain heart failure, and rates rise by a tenth."""
    starts = ["2020-01-01"] * 12 + ["2026-01-01"] * 3
    spans = [span(f"m{n}", county_code="01000", enrollment_start_date=start) for n, start in enumerate(starts)]
    claims = [claim(f"c{n}", f"m{n}", "I509") for n in range(15)]
    claims += [claim(f"d{n}", f"m{n}", "I10", claim_end_date="2024-05-01") for n in range(12)]
    files = {"enrollment": write_csv(tmp_path / "e.csv", spans), "claims": write_csv(tmp_path / "c.csv", claims)}
    for year, rate in ((2025, "1000"), (2026, "1100")):
        (tmp_path / "rates.csv").write_text(BOOK.replace(",1000,", f",{rate},"))
        where = {"payment_year": year, "warehouse": tmp_path / "w"}
        raf_spark.run(spark, **where, **files)
        summary = raf_spark.forecast(spark, **where, rates=tmp_path / "rates.csv", gaps=False)

    # 2025 paid 0.33 x V24's 0.315 and 0.67 x V28's 0.356: 0.343. In 2026's model that is 0.348, and they have 0.666.
    steps = {step["step"]: step["revenue"] for step in summary["expected"]["year_bridge"]}
    coded = 180 * 666 * 343 / 348
    assert steps == pytest.approx(
        {
            "last_year": 144 * 343,
            "members": 36 * 343,
            "mix": 0,
            "coding": coded - 180 * 343,
            "model_and_normalization": 180 * 666 - coded,
            "rates": 180 * 66.6,
            "expected": 180 * 732.6,
        },
        abs=0.011,
    )


def test_the_month_6_forecast_beats_doing_nothing_fourfold(spark, tmp_path):
    write_population(spark, str(tmp_path), Population(5000, 2026, seed=5, years=3))
    inputs = {name: tmp_path / name for name in ("claims", "enrollment")}
    raf_spark.run(spark, payment_year=2026, warehouse=tmp_path / "w", **inputs)
    prices = {"rates": tmp_path / "prices" / "*rates.csv", "plans": tmp_path / "prices" / "plans.csv"}
    rows = raf_spark.forecast(spark, warehouse=tmp_path / "w", backtest=True, gaps=False, **prices)["backtest"]
    print("Backtest:", rows)
    assert [row["month"] for row in rows] == [3, 6, 9]
    assert abs(rows[1]["error"]) <= abs(rows[1]["naive_error"]) / 4
    assert all(row["in_range"] for row in rows)


def test_the_tables_are_as_declared(spark, forecast):
    stored = (*tables.INPUTS, *tables.RESULTS, *tables.FORECAST, *tables.HISTORY, tables.RUNS)
    unwritten = (tables.DELIVERY_EVENTS, tables.RADV_SAMPLES, tables.PROVIDER_SCORES, tables.SET_ASIDE_ROWS)
    assert_as_declared(spark, forecast[0], [table for table in stored if table not in unwritten])

from collections import Counter
from datetime import date

import pytest

import raf_spark
from raf_spark import tables
from raf_spark.forecasting.development import completion
from raf_spark.synth.population import Population, write_population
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
    spans = [span(f"member-{n}", county_code="01000", contract_id="<script>") for n in range(1, 13)]
    days = [(year, month) for year in (2024, 2025) for month in range(1, 13 if year == 2024 else 7)]
    claims = [claim(f"c{y}", f"member-{m}", "I509", claim_end_date=f"{y}-{m:02}-15") for y, m in days]
    files = {"enrollment": write_csv(folder / "e.csv", spans), "claims": write_csv(folder / "c.csv", claims)}
    (folder / "rates.csv").write_text(BOOK)
    (folder / "scenarios.yml").write_text(SCENARIOS)
    raf_spark.run(spark, payment_year=2026, warehouse=folder / "w", **files)
    options = {"rates": folder / "rates.csv", "scenarios": folder / "scenarios.yml"}
    return folder / "w", raf_spark.forecast(spark, warehouse=folder / "w", **options)


def test_the_year_develops_as_the_last_one_did(forecast):
    _, summary = forecast
    # At 74: 0.395 pays 0.348, and with heart failure 0.666. Last year, at 73, all twelve ended with it.
    assert summary["data_through"] == "2025-06-15"
    assert summary["current"]["revenue"] == 12 * 6 * (348 + 666)
    assert summary["projected"]["revenue"] == pytest.approx(12 * 12 * 666)
    assert summary["low"]["revenue"] < summary["projected"]["revenue"] < summary["high"]["revenue"]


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
    # Six members' gaps are worth 22,896.
    assert not any(text in page for text in ("<script", "member-", "22,896", "http:", "https:", "src="))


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


@pytest.mark.slow
def test_settlements_with_factors_from_the_settings(spark, forecast, tmp_path):
    folder = forecast[0].parent
    this_year = [row for row in read_csv(folder / "c.csv") if row["claim_id"] == "c2025"]
    where = {"payment_year": 2026, "warehouse": tmp_path / "w"}
    for model_run, rows in (("initial", this_year[:3]), ("final", this_year)):
        claims = write_csv(tmp_path / "c.csv", rows)
        raf_spark.run(spark, **where, model_run=model_run, enrollment=folder / "e.csv", claims=claims)
    shares = {"completion_factors": {6: 0.8, 14: 0.9, 15: 0.9}, "data_through": "2025-06-30"}
    summary = raf_spark.forecast(spark, **where, **shares, rates=folder / "rates.csv", gaps=False)
    initial, now = 12 * (3 * 666 + 9 * 348), 12 * (6 * 666 + 6 * 348)
    assert "from the settings" in summary["method"]
    assert [(row["model_run"], row["revenue"], row["settlement"]) for row in summary["settlements"]] == [
        ("initial", initial, None),
        ("midyear", now * 9 / 8, now * 9 / 8 - initial),
        ("final", now * 10 / 8, now / 8),
    ]


@pytest.mark.slow
def test_the_month_6_forecast_beats_doing_nothing_fourfold(spark, tmp_path):
    write_population(spark, str(tmp_path), Population(2000, 2026, seed=5, years=3))
    inputs = {name: tmp_path / name for name in ("claims", "enrollment")}
    raf_spark.run(spark, payment_year=2026, warehouse=tmp_path / "w", **inputs)
    prices = {"rates": tmp_path / "prices" / "*rates.csv", "plans": tmp_path / "prices" / "plans.csv"}
    rows = raf_spark.forecast(spark, warehouse=tmp_path / "w", backtest=True, gaps=False, **prices)["backtest"]
    print("Backtest:", rows)
    assert [row["month"] for row in rows] == [3, 6, 9]
    assert abs(rows[1]["error"]) <= abs(rows[1]["naive_error"]) / 4


def test_the_tables_are_as_declared(spark, forecast):
    stored = (*tables.INPUTS, *tables.RESULTS, *tables.FORECAST, *tables.HISTORY, tables.RUNS)
    assert_as_declared(spark, forecast[0], stored)

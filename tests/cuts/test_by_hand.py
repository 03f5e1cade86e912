"""Four members over two years, who change market and provider, with each measure computed by hand."""

import json
import re
import zipfile
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import pytest
from openpyxl import load_workbook

import raf_spark
from raf_spark.errors import InputError
from raf_spark.tables.cuts import CUTS
from tests.export_parity import assert_exports_agree
from tests.plans import Plan
from tests.support import claim, read_csv, span

# V28's factors: 0.395 for a woman of 70 to 74, 0.360 for heart failure and 0.319 for COPD.
# Each tuple is the disease part, the raw score, that / 1.067, that x 0.941, and the number of HCCs.
HEALTHY = ("0", "0.395", "0.370", "0.348", "0")
HEART = ("0.360", "0.755", "0.708", "0.666", "1")
LUNG = ("0.319", "0.714", "0.669", "0.630", "1")
STEPS = ("disease_score", "raw_score", "normalized_score", "risk_score", "hccs_per_member")
# 2025 blends 33% of V24 (0.386 and 0.331, / 1.153) with 67% of V28 (/ 1.045).
HEALTHY_2025 = "0.343"  # 0.104 + 0.239
HEART_2025 = "0.648"  # 0.193 + 0.455

SOUTH = "=South'; --"
BETA = "../Beta: =1+1"
ABOUT = {"county_code": "01000", "contract_id": "H0001", "plan_id": "001", "part_b_start_date": "2016-06-01"}
ENROLLMENT = [
    span("mover", **ABOUT, enrollment_end_date="2026-06-30", **{"Sales Market": "North"}),
    span("mover", **ABOUT, enrollment_start_date="2026-07-01", **{"Sales Market": SOUTH}),
    span("blank", **ABOUT),
    span("joiner", **ABOUT | {"contract_id": "H0002"}, enrollment_start_date="2026-10-01", **{"Sales Market": SOUTH}),
    span("leaver", **ABOUT, enrollment_end_date="2025-12-31", **{"Sales Market": "North"}),
]
CLAIMS = [
    claim("1", "mover", "I509"),
    claim("2", "joiner", "J441"),
    claim("3", "leaver", "I509", claim_end_date="2024-05-01"),
    # A lab test, which does not count, and so leaves a gap.
    claim("4", "mover", "E1122", hcpcs_code="36415"),
    claim("5", "joiner", "C61", hcpcs_code="36415"),
]


def attributed(member_id, month, provider, practice):
    names = ("member_id", "year_month", "payer_attributed_provider", "payer_attributed_provider_practice")
    return dict(zip(names, (member_id, month, provider, practice), strict=True))


ATTRIBUTION = [
    attributed("mover", "202501", "P1", "Alpha"),
    attributed("leaver", "202501", "P1", "Alpha"),
    attributed("joiner", "202610", "P3", "Alpha"),
]
MOVE = [attributed("mover", "202604", "P2", BETA)]


def mean(*months_and_values):
    total = sum(months * Decimal(value) for months, value in months_and_values)
    return (total / sum(months for months, _ in months_and_values)).quantize(Decimal("0.001"), ROUND_HALF_UP)


def measures(*months_and_steps):
    """Return this year's measures for months at those steps, with a score of 1 paying $1,000."""
    found = {
        name: mean(*((months, steps[index]) for months, steps in months_and_steps)) for index, name in enumerate(STEPS)
    }
    months = sum(months for months, _ in months_and_steps)
    revenue = sum(1000 * months * Decimal(steps[3]) for months, steps in months_and_steps)
    return found | {
        "members": len(months_and_steps),
        "member_months": months,
        "demographic_score": Decimal("0.395"),
        "revenue": revenue,
        "pmpm": (revenue / months).quantize(Decimal("0.01"), ROUND_HALF_UP),
    }


@pytest.fixture(scope="module")
def plan(spark, tmp_path_factory):
    plan = Plan(spark, tmp_path_factory.mktemp("cuts"), gates=False)
    inputs = plan.file(CLAIMS), plan.file(ENROLLMENT)
    for year in (2025, 2026):
        plan.run(*inputs, payment_year=year, attribute="Sales Market")
    # The second file is a delivery of its own.
    plan.forecast(payment_year=2026, gaps=True, attribution=plan.file(ATTRIBUTION))
    summary(plan, attribution=plan.file(MOVE), last_year=False)
    return plan


def summary(plan, *by, **options):
    options = {"warehouse": plan.warehouse, "payment_year": 2026} | options
    rows = raf_spark.summary(plan.spark, by, **options).collect()
    return {row[0] if len(by) == 1 else tuple(row[: len(by)]): row.asDict() for row in rows}


def assert_has(row, expected):
    assert {name: row[name] for name in expected} == expected


def test_the_whole_and_its_change_from_last_year(plan):
    this = measures((12, HEART), (12, HEALTHY), (3, LUNG))
    last = mean((24, HEALTHY_2025), (12, HEART_2025))
    model = mean((24, HEALTHY[3]), (12, HEART[3])) - last
    stayers = mean((12, Decimal(HEART[3]) - Decimal(HEALTHY[3])), (15, 0))
    changes = {
        "score_change": this["risk_score"] - last,
        "change_from_model": model,
        "change_from_stayers": stayers,
        "change_from_mix": this["risk_score"] - last - model - stayers,
    }
    earlier = {
        "last_year_members": 3,
        "last_year_member_months": 36,
        "last_year_risk_score": last,
        "last_year_disease_score": mean(
            (12, Decimal("0.33") * Decimal("0.331") + Decimal("0.67") * Decimal("0.360")), (24, 0)
        ),
        "last_year_revenue": None,
    }
    assert_has(summary(plan)[()], this | earlier | changes)


@pytest.mark.both_engines
def test_each_month_is_in_the_market_and_practice_of_that_month(plan):
    groups = summary(plan, "sales_market", "practice")
    expected = {
        ("North", "Alpha"): measures((3, HEART)) | {"last_year_risk_score": mean((12, HEALTHY_2025), (12, HEART_2025))},
        ("North", BETA): measures((3, HEART)) | {"last_year_members": 0, "score_change": None},
        (SOUTH, BETA): measures((6, HEART)),
        (SOUTH, "Alpha"): measures((3, LUNG)),
        (None, None): measures((12, HEALTHY)) | {"change_from_model": Decimal("0.005"), "change_from_stayers": 0},
    }
    assert set(groups) == set(expected)
    for group, its_measures in expected.items():
        assert_has(groups[group], its_measures)


def test_tenure_and_month(plan):
    groups = summary(plan, "tenure")
    assert_has(groups["new"], measures((3, LUNG)))
    assert_has(groups["continuing"], measures((12, HEART), (12, HEALTHY)) | {"change_from_mix": 0})
    assert_has(groups["left"], {"members": 0, "risk_score": None, "last_year_risk_score": Decimal(HEART_2025)})

    months = summary(plan, "month")
    assert_has(months[date(2026, 9, 1)], measures((1, HEART), (1, HEALTHY)) | {"last_year_member_months": 3})
    assert_has(months[date(2026, 10, 1)], measures((1, HEART), (1, HEALTHY), (1, LUNG)))


def test_the_command_gives_json_and_files_in_which_text_stays_text(plan, raf, tmp_path):
    command = ("summary", "--warehouse", plan.warehouse, "--payment-year", 2026, "--by", "Sales Market")
    status, printed = raf(*command, "--json", "--output", tmp_path / "s.xlsx")
    groups = json.JSONDecoder().raw_decode(printed)[0]
    expected = [(SOUTH, 2, 9, 0.654), ("North", 1, 6, 0.666), (None, 1, 12, 0.348)]
    names = ("sales_market", "members", "member_months", "risk_score")
    assert (status, [tuple(group[name] for name in names) for group in groups]) == (0, expected)
    cell = load_workbook(tmp_path / "s.xlsx")["Groups"]["A2"]
    assert (cell.value, cell.data_type) == (SOUTH, "s")

    assert raf(*command, "--no-last-year", "--output", tmp_path / "s.csv")[0] == 0
    assert [row["revenue"] for row in read_csv(tmp_path / "s.csv")] == ["5886.00", "3996.00", "4176.00"]


def test_an_unknown_cut_names_those_that_exist(plan):
    with pytest.raises(InputError, match="Did you mean sales_market") as refusal:
        summary(plan, "sales_markt")
    assert all(name in str(refusal.value) for name in CUTS)


def test_another_years_models_replace_nothing(plan):
    before = plan.scores()
    with pytest.warns(UserWarning, match="under 2027's models"):
        groups = summary(plan, "contract", model_year=2027)
    # 0.714 / 1.079 = 0.662, and x 0.941 = 0.623
    expected = {"raw_score": "0.714", "normalized_score": "0.662", "risk_score": "0.623"}
    assert_has(groups["H0002"], {name: Decimal(value) for name, value in expected.items()} | {"revenue": None})
    assert plan.scores() == before


def test_a_statement_has_no_row_of_another_group(plan, tmp_path):
    with pytest.warns(UserWarning, match="12 member months have no practice"):
        files = raf_spark.statements(plan.spark, tmp_path, warehouse=plan.warehouse, payment_year=2026)
    assert sorted(files) == sorted(tmp_path.iterdir())
    alpha, beta = sorted(files)
    assert alpha.name == "statement_Alpha.xlsx"

    def rows(file, sheet, width):
        return [row[:width] for row in load_workbook(file)[sheet].iter_rows(min_row=2, values_only=True)]

    assert rows(alpha, "Members", 3) == [("joiner", 3, 0.63), ("mover", 3, 0.666)]
    assert rows(beta, "Members", 3) == [("mover", 9, 0.666)]
    assert [row[1] for row in rows(alpha, "Months", 2)] == [1, 1, 1, *[0] * 6, 1, 1, 1]
    # A gap goes to the member's last group alone.
    assert rows(alpha, "Open gaps", 2) == [("joiner", "HCC23")]
    assert rows(beta, "Open gaps", 2) == [("mover", "HCC37")]

    # Nor is anything hidden elsewhere in the file.
    for file, foreign in {alpha: "Beta|blank|HCC37", beta: "Alpha|joiner|leaver|blank|HCC23"}.items():
        with zipfile.ZipFile(file) as parts:
            text = "".join(parts.read(name).decode() for name in parts.namelist())
        assert not re.search(rf"\b({foreign})\b|<f>", text)


def query_views(plan, *queries):
    """Run plain SQL on the views that `raf views` prints."""
    for command in raf_spark.views(plan.spark, plan.warehouse).rstrip(";").split(";\n\n"):
        plan.spark.sql(command.replace("REPLACE VIEW", "REPLACE TEMPORARY VIEW", 1))
    return [[tuple(row) for row in plan.spark.sql(query).collect()] for query in queries]


TOTALS = "SELECT payment_year, model_run, count(*), sum(revenue) FROM current_member_months GROUP BY 1, 2 ORDER BY 1"
GAPS = "SELECT member_id, hcc FROM current_gaps WHERE kind = 'not_counted' ORDER BY 1"


@pytest.mark.both_engines
def test_the_view_equals_the_export(plan):
    exported = plan.table("current_member_months").orderBy("member_id", "payment_month")
    query = f"SELECT {', '.join(exported.columns)} FROM current_member_months WHERE payment_year = 2026 ORDER BY 1, 2"
    assert query_views(plan, query) == [[tuple(row) for row in exported.collect()]]
    mover = exported.where("member_id = 'mover'").select("sales_market", "provider", "revenue").collect()
    assert list(map(tuple, mover)) == [("North", "P1", 666)] * 3 + [("North", "P2", 666)] * 3 + [(SOUTH, "P2", 666)] * 6


def test_the_views_show_one_run_and_only_its_own_forecast(plan, raf, tmp_path):
    plan = plan.copy(tmp_path)
    assert_exports_agree(raf, plan.warehouse, ["member_months", "current_member_months", "enrollment"])
    # The midyear run is the newer, and the final is the more advanced.
    plan.append(payment_year=2026, model_run="midyear")
    hccs = "SELECT member_id FROM current_hccs WHERE payment_year = 2026 AND model = 'cms-hcc-v28' ORDER BY 1"
    assert query_views(plan, TOTALS, GAPS, hccs) == [
        [(2025, "final", 36, None), (2026, "final", 27, 14_058)],
        [("joiner", "HCC23"), ("mover", "HCC37")],
        [("joiner",), ("mover",)],
    ]

    # An append keeps the attribute, and its run has no forecast yet.
    plan.append([claim("6", "blank", "J441")])
    markets = "SELECT count(sales_market) FROM current_member_months WHERE payment_year = 2026"
    assert query_views(plan, TOTALS, GAPS, markets) == [
        [(2025, "final", 36, None), (2026, "final", 27, None)],
        [],
        [(15,)],
    ]

    move = [each for each in plan.deliveries() if each["report"] == "attribution"][-1]
    raf_spark.withdraw(plan.spark, plan.warehouse, move["delivery_id"])
    providers = "SELECT DISTINCT provider FROM current_member_months WHERE member_id = 'mover'"
    assert query_views(plan, providers) == [[("P1",)]]
    assert plan.problems() == []


def test_the_populations_of_a_bid_and_of_an_aco(spark, tmp_path):
    changes = {
        "aged": {},
        "dual": {"dual_status_code": "01"},
        "disabled": {"birth_date": "1970-01-01", "original_reason_entitlement_code": "1", "dual_status_code": "02"},
        "dialysis": {"dialysis_start_date": "2024-01-01"},
        "graft": {"transplant_date": "2022-01-01"},
        "hospice": {"hospice_flag": "1"},
        "new": {"part_b_start_date": "2025-06-01", "enrollment_start_date": "2025-06-01"},
    }
    plan = Plan(spark, tmp_path, gates=False)
    plan.run(
        [claim("1", "aged", "I509")], [span(name, **ABOUT | its) | {"market": "x"} for name, its in changes.items()]
    )
    with pytest.warns(UserWarning, match="no revenue"):
        groups = summary(plan, "member_id", "enrollment_type", "bid_population", "dual", "new_enrollee")
    assert set(groups) == {
        ("aged", "aged_non_dual", "bid", "none", "no"),
        ("dual", "aged_dual", "bid", "partial", "no"),
        ("disabled", "disabled", "bid", "full", "no"),
        ("dialysis", "esrd", "esrd", "none", "no"),
        ("graft", "aged_non_dual", "esrd", "none", "no"),
        ("hospice", "aged_non_dual", "hospice", "none", "no"),
        ("new", "aged_non_dual", "bid", "none", "yes"),
    }

    # No attribute is kept unless it is asked for, and one that was not read is not silently blank.
    assert "market" not in plan.plain("member_months").columns
    assert plan.plain("enrollment").toPandas().astype(str).stack().str.contains("market=x").sum() == 0
    with pytest.raises(InputError, match="--attribute market: no such column was read"):
        plan.append(attribute="market")
    with pytest.raises(InputError, match="have a column of that name"):
        plan.append(attribute="revenue")

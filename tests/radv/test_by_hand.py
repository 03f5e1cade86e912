"""A mock audit of a few members, with each error computed by hand. A score of 1 pays $1,000 a month."""

import json
from decimal import Decimal
from statistics import stdev

import pytest
from openpyxl import load_workbook

import raf_spark
from raf_spark.errors import InputError
from tests.plans import Plan
from tests.settlement.cms import (
    DIABETES,
    DIABETES_HEART,
    HEART,
    LUNG,
    METASTATIC,
    PROSTATE,
    mao004,
    mor,
    record,
    score,
)
from tests.support import claim, read_csv, span, write_csv

RATE = 1000
CLAIMS = [
    claim("a1", "007", "E1122 I509"),
    claim("a2", "007", "I509", claim_end_date="2025-06-01", rendering_npi="7"),
    claim("b1", "=cancer", "C7800"),
    claim("b2", "=cancer", "C61"),
    claim("c1", "lung", "J441"),
    claim("d1", "short", "J441"),
    claim("e1", "new", "J441"),
]
CHANGES = {
    "007": {},
    "=cancer": {},
    "lung": {},
    "short": {"enrollment_end_date": "2026-03-31"},
    "healthy": {},
    "new": {"part_b_start_date": "2025-06-01"},
}
ENROLLMENT = [
    span(name, county_code="01000", contract_id="H0001", mbi=f"M{number}", **changes)
    for number, (name, changes) in enumerate(CHANGES.items())
]
# Member and HCC: the finding, and what was found.
FINDINGS = {
    ("007", "HCC37"): ("Valid ", None),
    ("007", "HCC226"): ("failed", None),
    ("=cancer", "HCC17"): ("failed", None),
    ("=cancer", "HCC23"): ("valid", None),
    ("lung", "HCC280"): ("replaced", "i50.9"),
}
# Each member's months, and change in score. The last has a blank finding.
ERRORS = {
    "007": (12, score(DIABETES, HEART, DIABETES_HEART) - score(DIABETES)),
    "=cancer": (12, score(METASTATIC) - score(PROSTATE)),
    "lung": (12, score(LUNG) - score(HEART)),
    "short": (3, score(LUNG) - score()),
}
DOLLARS = {name: float(months * RATE * change) for name, (months, change) in ERRORS.items()}


@pytest.fixture(scope="module")
def plan(spark, tmp_path_factory):
    plan = Plan(spark, tmp_path_factory.mktemp("radv"), gates=False)
    plan.run(CLAIMS, ENROLLMENT)
    plan.forecast(RATE)
    return plan


def draw(plan, output, **options):
    return raf_spark.radv_sample(plan.spark, output, warehouse=plan.warehouse, **options)


def estimate(plan, findings, **options):
    return raf_spark.radv_estimate(plan.spark, findings=findings, warehouse=plan.warehouse, **options)


def rows_of(workbook):
    header, *rows = load_workbook(workbook)["Findings"].iter_rows(values_only=True)
    return [dict(zip(header, row, strict=True)) for row in rows]


def filled_in(rows, findings=FINDINGS):
    blank = (None, None)
    return [
        row | dict(zip(("finding", "found"), findings.get((row["member_id"], row["hcc"]), blank), strict=True))
        for row in rows
    ]


@pytest.mark.both_engines
def test_findings_give_each_members_error(plan, raf, tmp_path):
    summary = draw(plan, tmp_path / "sample.xlsx")
    assert (summary["members"], summary["frame_size"], summary["hccs"]) == (4, 4, 5)
    rows = rows_of(tmp_path / "sample.xlsx")
    assert [(row["member_id"], row["hcc"], row["claim_id_1"], row["claim_id_2"]) for row in rows] == [
        ("007", "HCC37", "a1", None),
        ("007", "HCC226", "a2", "a1"),
        ("=cancer", "HCC17", "b1", None),
        ("=cancer", "HCC23", "b2", None),
        ("lung", "HCC280", "c1", None),
        ("short", "HCC280", "d1", None),
    ]
    assert "only if HCC17" in rows[3]["note"]

    book = load_workbook(tmp_path / "sample.xlsx")
    assert book["Findings"]["B4"].data_type == "s"
    for number, row in enumerate(filled_in(rows), 2):
        book["Findings"][f"G{number}"], book["Findings"][f"H{number}"] = row["finding"], row["found"]
    book.save(tmp_path / "done.xlsx")
    _, printed = raf("radv", "estimate", "--findings", tmp_path / "done.xlsx", "--warehouse", plan.warehouse, "--json")
    found = json.JSONDecoder().raw_decode(printed)[0]
    assert {member["member_id"]: member["difference"] for member in found["members"]} == DOLLARS
    assert found["findings"] == {"valid": 1, "failed": 2, "replaced": 1, "blank": 1}
    # Everyone was audited, so nothing is left to chance.
    assert [found[name] for name in ("sampled_error", "lower", "upper")] == [sum(DOLLARS.values())] * 3
    assert "1 audited HCC. Each counts as failed" in printed


def test_each_of_cmss_methods(plan, tmp_path):
    # The first seed that leaves out one of the three who have twelve months.
    for seed in range(10):
        draw(plan, tmp_path / "sample.csv", size=3, seed=seed)
        # In a CSV file, an apostrophe keeps an id from being a formula.
        rows = [row | {"member_id": row["member_id"].lstrip("'")} for row in read_csv(tmp_path / "sample.csv")]
        if "short" in (names := sorted({row["member_id"] for row in rows})):
            break
    found = estimate(plan, write_csv(tmp_path / "done.csv", filled_in(rows)), ffs_adjuster=1)
    of_2012, of_2018, of_2019, of_2021 = found["methods"]

    def error_of_mean(values):
        return stdev(values) / 3**0.5 * ((4 - 3) / 4) ** 0.5

    # With 2 degrees of freedom, t's 95th percentile has a closed form.
    t = 0.9 * (2 / (1 - 0.9**2)) ** 0.5
    dollars = [DOLLARS[name] for name in names]
    total, error = 4 * sum(dollars) / 3, 4 * error_of_mean(dollars)
    assert (found["point_estimate"], found["lower"]) == pytest.approx((total, total - t * error), abs=0.01)
    assert (of_2012["lower"], of_2018["lower"]) == pytest.approx((total - 2.575 * error, found["lower"]), abs=0.01)

    frame_rates = (12 + 12 + 12 + 3) * RATE
    months, changes = zip(*((ERRORS[name][0], float(ERRORS[name][1])) for name in names), strict=True)
    mean = sum(changes) / 3
    expected = (mean * frame_rates, (mean - 1.645 * error_of_mean(changes)) * frame_rates)
    assert (of_2019["point_estimate"], of_2019["lower"]) == pytest.approx(expected, abs=0.01)
    assert of_2019["recovered"] == (of_2019["point_estimate"] if expected[1] > 0 else 0)

    weighted = sum(count * change for count, change in zip(months, changes, strict=True)) / 27
    residuals = [count * (change - weighted) for count, change in zip(months, changes, strict=True)]
    expected = (weighted * frame_rates, (weighted + t * error_of_mean(residuals) / (27 / 3)) * frame_rates)
    assert (of_2021["point_estimate"], of_2021["upper"]) == pytest.approx(expected, abs=0.01)
    assert (of_2021["recovered"], found["current_method"]) == (None, "2021")


def test_findings_as_a_spreadsheet_saves_them_after_a_later_run(plan, tmp_path):
    plan = plan.copy(tmp_path)
    draw(plan, tmp_path / "sample.xlsx", strata=2, size=4)
    rows = filled_in(rows_of(tmp_path / "sample.xlsx"))
    assert {row["member_id"]: row["stratum"] for row in rows} == {"=cancer": 1, "007": 1, "lung": 2, "short": 2}
    plan.append([claim("v", "lung", "J441", claim_frequency_code="8", original_claim_id="c1")])
    plan.vacuum()

    # Sorted, with its zeros lost, and without the row that was left blank.
    mangled = [row | {"member_id": row["member_id"].lstrip("0"), "item": f"{row['item']}.0"} for row in rows[-2::-1]]
    saved = write_csv(tmp_path / "done.csv", mangled, encoding="utf-16", delimiter=";")
    assert estimate(plan, saved)["sampled_error"] == sum(DOLLARS.values())

    for change, message in (
        ({"finding": "maybe"}, "row 1: finding is not understood"),
        ({"finding": "replaced", "found": "HCC85"}, "found must have HCCs of cms-hcc-v28"),
        ({"finding": "replaced"}, "found is blank"),
        ({"hcc": "HCC226"}, "Was one column sorted alone"),
        ({"item": 99}, "Add no rows"),
        ({"finding": "failed"}, "row 2: another row has a different finding"),
        ({"sample_id": "radv-2026-0"}, "rows of one sample"),
    ):
        with pytest.raises(InputError, match=message):
            estimate(plan, write_csv(tmp_path / "bad.csv", [rows[0] | change, *rows]))


def test_the_hccs_that_cms_paid_for_the_members_of_its_list(plan, tmp_path):
    listed = write_csv(tmp_path / "list.csv", [{"mbi": mbi} for mbi in ("M2", "M4", "M9")])
    reports = (
        mor(tmp_path, {"M2": ["HCC226"], "M0": ["HCC37"]}),
        {"mao004": mao004(tmp_path, [record("M2", "1", "I509"), record("M0", "2", "E1122")])},
    )
    for files in reports:
        summary = draw(plan, tmp_path / "sample.xlsx", members=listed, **files)
        assert (summary["hccs"], summary["unsupported_hccs"], summary["frame_size"]) == (1, 1, None)
        rows = rows_of(tmp_path / "sample.xlsx")
        assert [(row["member_id"], row["hcc"]) for row in rows] == [("lung", "HCC226"), ("healthy", None), ("M9", None)]
        claims = raf_spark.evidence(plan.spark, listed, warehouse=plan.warehouse, **files).collect()
        assert [(row.hcc, row.claim_id, row.reason[:12]) for row in claims] == [
            ("HCC226", None, "CMS paid thi"),
            (None, None, "no paid Part"),
            (None, None, "not in this "),
        ]

    overpaid = float(12 * RATE * (score(HEART) - score()))
    found = estimate(plan, tmp_path / "sample.xlsx")
    assert (found["sampled_error"], found["point_estimate"], "--frame-size" in found["reason"]) == (
        overpaid,
        None,
        True,
    )
    assert estimate(plan, tmp_path / "sample.xlsx", frame_size=30)["point_estimate"] == 10 * overpaid


def test_an_older_year_has_no_dollars_until_it_has_rates(spark, tmp_path):
    plan = Plan(spark, tmp_path, gates=False)
    members = [span(name, county_code="01000", birth_date="1948-06-15") for name in "ab"]
    plan.run([claim(name, name, "I509", claim_end_date="2022-05-01") for name in "ab"], members, payment_year=2023)
    assert "no rate" in draw(plan, tmp_path / "sample.xlsx")["warnings"][-1]
    found = estimate(plan, tmp_path / "sample.xlsx")
    assert (found["sampled_error"], "raf forecast" in found["reason"]) == (None, True)

    plan.forecast(RATE)
    # V24: (0.386 + 0.331) / 1.127 = 0.636, and x 0.941 = 0.598. Without heart failure, 0.343 and 0.323.
    assert estimate(plan, tmp_path / "sample.xlsx")["sampled_error"] == 2 * 12 * RATE * (
        Decimal("0.598") - Decimal("0.323")
    )

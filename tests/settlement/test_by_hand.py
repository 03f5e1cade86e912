"""A plan of a few members, with every row and step worked by hand. Its claim ids are not CMS's ICNs."""

import json
from decimal import Decimal

import pytest
from openpyxl import load_workbook

import raf_spark
from raf_spark import tables
from tests.export_parity import assert_exports_agree
from tests.plans import Plan
from tests.readers.formats.test_cms_reports import saved
from tests.settlement.cms import (
    DIABETES,
    DIABETES_HEART,
    HEART,
    HEART_LUNG,
    LUNG,
    METASTATIC,
    PART_D_RATE,
    PROSTATE,
    RATE,
    REBATE,
    RX_DIABETES,
    RX_HEART,
    RX_LUNG,
    RX_METASTATIC,
    RX_PROSTATE,
    mao004,
    mmr_record,
    mor,
    payment,
    record,
    rounded,
    rx_score,
    score,
)
from tests.support import assert_as_declared, claim, span

JUNE = {"claim_end_date": "2025-06-10"}
DELETES = {"chart_review": "delete"}
CLAIMS = [
    # An interaction. Claim i3 alone secures both of the HCCs that CMS lacks.
    claim("i1", "interaction", "E1122"),
    claim("i2", "interaction", "I509", **JUNE),
    claim(
        "i3", "interaction", "I509 J441", claim_end_date="2025-07-10", claim_start_date="2025-07-09", rendering_npi="7"
    ),
    # A hierarchy. CMS disallowed the more severe cancer, and already has the milder one.
    claim("h1", "hierarchy", "C61"),
    claim("h2", "hierarchy", "C7800", **JUNE),
    claim("h3", "hierarchy", "C61", claim_end_date="2025-07-10"),
    # Two deletes that CMS never got. It has heart failure from another claim too.
    claim("d1", "=deleted", "J441"),
    claim("d2", "=deleted", "J441", claim_frequency_code="8", original_claim_id="d1"),
    claim("d3", "=deleted", "I509", **JUNE),
    claim("d4", "=deleted", "I509", **JUNE, **DELETES, original_claim_id="d3"),
    claim("d5", "=deleted", "I509", claim_end_date="2025-07-10"),
    claim("g1", "gone", "J441"),
    claim("s1", "settled", "J441"),
    claim("s2", "settled", "I509", **JUNE),
    # CMS has this member's heart failure from elsewhere.
    claim("o1", "outside", "I509"),
    claim("o2", "outside", "E1122", **JUNE),
    # Original Medicare paid the first, our rules exclude the second, and the third went after the last MAO-004.
    claim("q1", "quiet", "E1122", fee_for_service_flag="1"),
    claim("q2", "quiet", "C61", hcpcs_code="36415"),
    claim("q3", "quiet", "J441", submitted_date="2026-11-15"),
]
RECORDS = [
    record("MI", "101", "E1122"),
    record("MH", "102", "C61"),
    record("MH", "103", "C7800", day="20250610", verdict="D*H"),
    record("MD", "104", "J441"),
    record("MD", "105", "I509", day="20250610"),
    record("MD", "106", "I509", day="20250710"),
    record("MS", "107", "J441"),
    record("MS", "108", "I509", day="20250610"),
]
MEMBERS = ["interaction", "hierarchy", "=deleted", "gone", "settled", "outside", "quiet"]
# The scores that the MMRs pay, in Parts C and D.
PAID = {
    "MI": (score(DIABETES), rx_score(RX_DIABETES)),
    "MH": (score(PROSTATE), rx_score(RX_PROSTATE)),
    "MD": (score(HEART, LUNG, HEART_LUNG), rx_score(RX_HEART, RX_LUNG)),
    "MG": (score(), rx_score()),
    "MS": (score(LUNG), rx_score(RX_LUNG)),
    "MO": (score(HEART), rx_score()),
    "MQ": (score(DIABETES), rx_score(RX_DIABETES)),
}


def mmr_lines():
    contracts = {"MH": "H0002"}
    lines = [
        payment(mbi, month, *scores, contract=contracts.get(mbi, "H0001"))
        for mbi, scores in PAID.items()
        for month in range(1, 13)
        if (mbi != "MS" or month > 6) and (mbi != "MG" or month < 10)
    ]
    # The midyear settlement: January to June were first paid with no HCC.
    lines += [payment("MS", month, score(), rx_score()) for month in range(1, 7)]
    settled = 6 * RATE * (score(LUNG) - score()), 6 * PART_D_RATE * (rx_score(RX_LUNG) - rx_score())
    lines.append(mmr_record("MS", 7, 1, 6, *PAID["MS"], *settled, reason="26"))
    # In October, CMS disenrolls a member from July on. Our enrollment does not know.
    return lines + [payment("MG", month, *PAID["MG"], sign=-1, paid_in=10, reason="03") for month in (7, 8, 9)]


def part_c(before, after, months=12):
    return months * RATE * (score(*after) - score(*before))


def part_d(before, after, months=12):
    return months * PART_D_RATE * (rx_score(*after) - rx_score(*before))


WITH_HEART = (DIABETES, HEART, DIABETES_HEART)
ALL_THREE = (*WITH_HEART, LUNG, HEART_LUNG)
DELETED = part_c((HEART, LUNG, HEART_LUNG), [HEART]), part_d((RX_HEART, RX_LUNG), [RX_HEART])
# Claim and code: action, role, ICN, HCC, whether CMS has it elsewhere, and the dollars of Parts C and D.
EXPECTED = {
    ("d1", "J441"): ("delete", "required", "104", "HCC280", False, *DELETED),
    ("d3", "I509"): ("delete", "required", "105", "HCC226", True, 0, 0),
    ("h2", "C7800"): (
        *("correct", "primary", "103", "HCC17", False),
        *(part_c([PROSTATE], [METASTATIC]), part_d([RX_PROSTATE], [RX_METASTATIC])),
    ),
    ("h3", "C61"): ("submit", "no_change", None, "HCC23", True, 0, 0),
    ("i2", "I509"): ("submit", "alternate", None, "HCC226", False, 0, 0),
    ("i3", "I509"): (
        *("submit", "primary", None, "HCC226", False),
        *(part_c([DIABETES], WITH_HEART), part_d([RX_DIABETES], [RX_DIABETES, RX_HEART])),
    ),
    ("i3", "J441"): (
        *("submit", "primary", None, "HCC280", False),
        *(part_c(WITH_HEART, ALL_THREE), part_d([RX_DIABETES, RX_HEART], [RX_DIABETES, RX_HEART, RX_LUNG])),
    ),
    ("g1", "J441"): ("submit", "primary", None, "HCC280", False, part_c([], [LUNG], 6), part_d([], [RX_LUNG], 6)),
    # No MOR of Part D is scored, so the RxHCC is still to be gained.
    ("o1", "I509"): ("submit", "primary", None, "HCC226", True, 0, part_d([], [RX_HEART])),
    ("o2", "E1122"): (
        *("submit", "primary", None, "HCC37", False),
        *(part_c([HEART], WITH_HEART), part_d([RX_HEART], [RX_HEART, RX_DIABETES])),
    ),
}
WAITING = part_c([DIABETES], [DIABETES, LUNG]), part_d([RX_DIABETES], [RX_DIABETES, RX_LUNG])


@pytest.fixture(scope="module")
def plan(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("by_hand")
    plan = Plan(spark, folder, gates=False)
    plan.run(CLAIMS, [span(name, mbi=f"M{name.lstrip('=')[0].upper()}", contract_id="H0001") for name in MEMBERS])
    reports = {"mmr": saved(folder, mmr_lines(), "mmr.txt"), "mao004": mao004(folder, RECORDS)}
    reports |= mor(folder, {"MO": ["HCC226"], "MI": ["HCC37"], "MD": ["HCC226", "HCC280"]})
    options = {"warehouse": plan.warehouse, "as_of": "2026-12-25"}
    plan.sweep = raf_spark.sweep(spark, output=folder / "sweep.xlsx", **options, **reports)
    shares = {"acceptance_rate": 0.9, "audit_reserve": 0.01}
    plan.accrual = raf_spark.accrual(spark, output=folder / "accrual.xlsx", **options, **shares)
    return plan


@pytest.mark.both_engines
def test_every_row_of_the_sweep(plan):
    rows = plan.table("sweep").orderBy("rank").collect()
    columns = ("action", "role", "icn", "hcc", "cms_has_hcc", "dollars", "part_d_dollars")
    assert {(row.claim_id, row.diagnosis_code): tuple(row[name] for name in columns) for row in rows} == EXPECTED
    assert [row.claim_id for row in rows] == ["d1", "d3", "h2", "i3", "i3", "o2", "g1", "o1", "i2", "h3"]
    i3 = rows[3]
    assert (i3.mbi, i3.contract_id, str(i3.claim_start_date), i3.rendering_npi) == ("MI", "H0001", "2025-07-09", "7")
    # From 25 December to 1 February.
    assert {row.days_to_deadline for row in rows} == {6 + 31 + 1}
    assert (rows[8].alternate_to, "no accepted CPT" in rows[2].reason) == ("i3", True)

    totals = [float(sum(row[side] for row in EXPECTED.values())) for side in (-2, -1)]
    assert [plan.sweep["dollars"], plan.sweep["part_d_dollars"]] == totals
    assert plan.sweep["outside_hccs"] == {"hccs": 1, "members": 1}
    (waiting,) = plan.table("sweep_not_listed").collect()
    assert (waiting.claim_id, waiting.action, waiting.dollars, waiting.part_d_dollars) == ("q3", "wait", *WAITING)
    (coverage,) = (file for file in plan.sweep["files"] if file["report"] == "mao004")
    assert (coverage["records"], coverage["submitted_through"]) == (8, "2026-09-30")


@pytest.mark.both_engines
def test_every_step_of_the_accrual(plan):
    months = {mbi: 6 if mbi == "MG" else 12 for mbi in PAID}
    accepted = part_c([LUNG], [HEART, LUNG, HEART_LUNG]), part_d([RX_LUNG], [RX_HEART, RX_LUNG])
    for side, (name, rate, rebate) in enumerate([("part_c", RATE, REBATE), ("part_d", PART_D_RATE, 0)]):
        paid = sum(months[mbi] * (rate * scores[side] + rebate) for mbi, scores in PAID.items())
        lacking = WAITING[side] + sum(row[side - 2] for row in EXPECTED.values() if row[0] != "delete")
        steps = {
            "paid": paid,
            "accepted_unpaid": accepted[side],
            "deletes_outstanding": DELETED[side],
            "not_yet_accepted": rounded(lacking * Decimal("0.9"), "0.01"),
            "late_claims": 0,
        }
        steps["audit_reserve"] = -rounded(sum(steps.values()) / 100, "0.01")
        expected = sum(steps.values())
        withheld = rounded((expected - paid) * Decimal("0.02"), "0.01")
        before_additions = paid + accepted[side] + DELETED[side]
        ends = (before_additions, before_additions + lacking)
        low, high = (end - rounded(end / 100, "0.01") - paid for end in ends)
        lines = {"expected": expected, "accrual": expected - paid, "low": low, "high": high}
        lines |= {"sequestration": -withheld, "net_accrual": expected - paid - withheld}
        assert plan.accrual[name] == {line: float(amount) for line, amount in (steps | lines).items()}
        for rows in (plan.accrual["contracts"], plan.accrual["months"]):
            assert {line: round(sum(row[name][line] for row in rows), 2) for line in steps | lines} == plan.accrual[
                name
            ]

    assert [(row["contract_id"], row["member_months"]) for row in plan.accrual["contracts"]] == [
        ("H0001", 66),
        ("H0002", 12),
    ]
    assert "1 HCC of 1 member" in plan.accrual["kept_from_outside"][0]
    assert plan.accrual["warnings"] == ["late_claims is 0, as this run has no forecast. Use `raf forecast` first."]


def test_the_workbooks_and_tables_hold_the_same_figures(spark, raf, plan):
    book = load_workbook(plan.folder / "sweep.xlsx")
    assert book.sheetnames == ["Summary", "Delete", "Submit", "Correct", "Not yet reported", "Files"]
    listed = [row for name in ("Delete", "Submit", "Correct") for row in book[name].iter_rows(min_row=2)]
    assert round(sum(row[11].value for row in listed), 2) == plan.sweep["dollars"]
    assert (listed[0][1].value, listed[0][1].data_type) == ("=deleted", "s")
    assert next(row[5] for row in book["Summary"].values if row[0] == "Total") == plan.sweep["dollars"]

    book = load_workbook(plan.folder / "accrual.xlsx")
    line = next(row for row in book["Summary"].values if row[0] == "Accrual")
    parts = [plan.accrual[name]["accrual"] for name in ("part_c", "part_d")]
    assert list(line[1:4]) == [*parts, round(sum(parts), 2)]
    stored = (*tables.SWEEP_LISTS, tables.ACCRUAL_MONTHS)
    assert_as_declared(spark, plan.warehouse, (*stored, *tables.REPORTS[:-2]))
    assert_exports_agree(raf, plan.warehouse, ("sweep", "accrual_months"))
    assert "SECRET" not in str(plan.plain("mmr_records").collect())
    assert plan.problems() == []


def test_after_the_deadline_only_deletes_are_listed_and_accrued(raf, plan, tmp_path):
    plan = plan.copy(tmp_path)
    flags = ("--warehouse", plan.warehouse, "--as-of", "2027-02-02")
    status, printed = raf("sweep", *flags)
    assert (status, "only deletes are listed" in printed, "Missed the deadline" in printed) == (0, True, True)
    assert {(row.action, row.days_to_deadline) for row in plan.table("sweep").collect()} == {("delete", -1)}
    _, printed = raf("accrual", *flags, "--json")
    steps = json.JSONDecoder().raw_decode(printed)[0]["part_c"]
    assert (steps["deletes_outstanding"], steps["not_yet_accepted"]) == (float(DELETED[0]), 0)


def test_reconcile_names_the_outstanding_delete_and_shows_the_original_claims(spark, plan, tmp_path):
    plan = plan.copy(tmp_path)
    raf_spark.reconcile(spark, warehouse=plan.warehouse)
    causes = {
        (row.cause, row.dollars) for row in plan.table("score_differences").where("member_id = '=deleted'").collect()
    }
    assert causes == {("delete_outstanding", DELETED[0] / 12)}
    claims = plan.table("claim_differences").where("member_id = '=deleted'").collect()
    assert {(row.claim_id, row.icn, row.reason) for row in claims} == {
        ("d1", "104", "voided"),
        ("d3", "105", "deleted"),
    }

"""CMS's files arrive month by month, are stored once, and are sometimes reissued, incomplete or lost."""

import shutil
from decimal import Decimal

import pytest

import raf_spark
from raf_spark import InputError, RafError
from tests.plans import Plan
from tests.readers.formats.test_cms_reports import saved
from tests.settlement.cms import (
    DIABETES,
    HEART,
    LUNG,
    RATE,
    REBATE,
    mao004,
    mmr_record,
    mor,
    payment,
    record,
    rounded,
    score,
)
from tests.support import claim, span

COUNTY = {"county_code": "01000", "contract_id": "H0001", "plan_id": "001"}
LUNG_A_MONTH = RATE * (score(LUNG) - score())


@pytest.fixture
def plan(spark, tmp_path):
    return Plan(spark, tmp_path, gates=False)


def sweep(plan, **settings):
    summary = raf_spark.sweep(plan.spark, warehouse=plan.warehouse, **{"as_of": "2026-12-01", **settings})
    return summary, {(row.claim_id, row.diagnosis_code): row for row in plan.table("sweep").collect()}


def accrual(plan, **settings):
    return raf_spark.accrual(plan.spark, warehouse=plan.warehouse, **settings)


def test_an_accrual_rolls_forward_and_each_file_is_given_once(plan, raf):
    plan.run([claim("a", "M1", "J441")], [span("M1", **COUNTY)])
    with pytest.raises(InputError, match="Give --mmr"):
        accrual(plan)
    first_half = [payment("M1", month, score()) for month in range(1, 7)]
    june = accrual(plan, mmr=saved(plan.folder, first_half, "june.txt"))
    assert june["part_c"]["accrual"] == june["part_c"]["accepted_unpaid"] == float(6 * LUNG_A_MONTH)
    assert "cannot be told apart" in june["warnings"][0]

    # July's file repeats the first half, and settles only five of its months, without stating their new score.
    lump_sum = mmr_record("M1", 7, 1, 5, None, None, 5 * LUNG_A_MONTH, 0, reason="26")
    july = saved(plan.folder, [*first_half, lump_sum, payment("M1", 7, score(LUNG))], "july.txt")
    summary = accrual(plan, mmr=[plan.folder / "june.txt", july], audit_reserve=0.01)
    assert "restate 6 MMR records" in summary["warnings"][0]
    full_month = RATE * score(LUNG) + REBATE
    july_reserve = rounded(7 * full_month / 100, "0.01") - rounded(6 * full_month / 100, "0.01")
    periods = [list(row.values())[2:] for row in summary["roll_forward"] if row["part"] == "C"]
    assert periods[1] == [
        float(amount)
        for amount in (
            6 * LUNG_A_MONTH,
            full_month - july_reserve,
            -rounded(6 * full_month / 100, "0.01"),
            5 * LUNG_A_MONTH + full_month,
            LUNG_A_MONTH - rounded(7 * full_month / 100, "0.01"),
        )
    ]
    assert periods[0][-1] == periods[1][0]
    reserved = accrual(plan, audit_reserve_amount="1234.57")
    assert (reserved["part_c"]["audit_reserve"], reserved["part_d"]["audit_reserve"]) == (-1234.57, 0)

    _, first, second = plan.deliveries()
    assert [(each["report"], each["rows"], len(each["files"])) for each in (first, second)] == [
        ("mmr", 6, 1),
        ("mmr", 8, 1),
    ]
    assert "8 MMR records" in raf("deliveries", "--warehouse", plan.warehouse)[1]
    shutil.rmtree(plan.warehouse / "mmr_records" / f"delivery_id={second['delivery_id']}")
    assert [problem["table"] for problem in plan.problems()] == ["mmr_records"]
    with pytest.raises(RafError, match="raf withdraw"):
        accrual(plan)

    # The repair that the error names. The same period, computed again, replaces its first version.
    for delivery in (first, second):
        assert raf("withdraw", delivery["delivery_id"], "--warehouse", plan.warehouse)[0] == 0
    again = accrual(plan, mmr=july)
    assert [row["closing_balance"] for row in again["roll_forward"] if row["part"] == "C"] == [
        float(6 * LUNG_A_MONTH),
        float(LUNG_A_MONTH),
    ]
    assert first["delivery_id"] in plan.vacuum()["removed_deliveries"]
    assert (plan.plain("mmr_records").count(), plan.problems()) == (8, [])


def test_what_cms_answered_decides_the_action(plan):
    def correction(claim_id, member, codes, cited, frequency="7"):
        return claim(claim_id, member, codes, claim_frequency_code=frequency, original_claim_id=cited)

    claims = [
        *(claim(name, name, "J441") for name in ("rejected", "in_flight", "allowed_later", "taken_back", "other")),
        claim("short", "short", "J441 I509"),
        # The replacement keeps one code, which CMS's record of the original still supports.
        claim("old", "replaced", "J441 I509"),
        correction("new", "replaced", "J441", "old"),
        # We never held the original, and the void has no codes.
        correction("void", "vendor", "", "900", frequency="8"),
        # Our own rule excludes this claim, but CMS pays it.
        claim("scan", "radiology", "J441", provider_specialty_code="30"),
        claim("undo", "radiology", "J441", chart_review="delete", original_claim_id="scan"),
        claim("x", "heart", "I509"),
    ]
    members = dict.fromkeys(row["member_id"] for row in claims)
    contracts = {"other": "H0009"}
    plan.run(claims, [span(name, **COUNTY | {"contract_id": contracts.get(name, "H0001")}) for name in members])
    plan.forecast(rate=1000)
    earlier = [
        record("allowed_later", "1", "J441", verdict="D*H"),
        record("taken_back", "2", "J441"),
        record("short", "3", "J441"),
        record("replaced", "4", "J441 I509"),
        record("vendor", "900", "J441"),
        record("radiology", "scan", "J441"),
    ]
    later = [record("allowed_later", "1", "J441", verdict="A*Q"), record("taken_back", "5", "", switch="2", linked="2")]
    files = [mao004(plan.folder, later, "20261101", "a.txt"), mao004(plan.folder, earlier, "20261001", "b.txt")]
    responses = [
        ("rejected", "8", "Rejected*22222*A fault"),
        ("in_flight", "9", "Accepted* * "),
        ("short", "3", "Accepted* * "),
    ]
    details = [
        f"1*MAO-002*H0001*{name}*{icn}*{line}*{rest}" for name, icn, rest in responses for line in ("000", "001")
    ]
    mao002 = saved(plan.folder, ["0*MAO-002*Report*20250601", *details, "9*MAO-002*0*0*0*0*2*1*3"], "mao002.txt")
    # The MOR shows HCC 223 without the heart failure that it needs, and which it outranks.
    summary, rows = sweep(plan, mao004=files, mao002=mao002, **mor(plan.folder, {"heart": ["HCC223"]}))

    lung, heart_with_lung = (
        12_000 * (score(LUNG) - score()),
        12_000 * (score(LUNG, HEART, Decimal("0.078")) - score(LUNG)),
    )
    assert {key: (row.action, row.icn, row.dollars) for key, row in rows.items()} == {
        ("rejected", "J441"): ("correct", "8", lung),
        ("taken_back", "J441"): ("correct", "2", lung),
        ("short", "I509"): ("submit", "3", heart_with_lung),
        ("old", "I509"): ("delete", "4", -heart_with_lung),
        ("900", "J441"): ("delete", "900", -lung),
        ("scan", "J441"): ("delete", "scan", -lung),
        ("x", "I509"): ("submit", None, 0),
    }
    assert rows["rejected", "J441"].reason == "CMS rejected the record on a MAO-002. 22222 A fault"
    assert "Find out which is right" in rows["taken_back", "J441"].reason
    assert {row.claim_id for row in plan.table("sweep_not_listed").collect()} == {"in_flight", "other"}
    assert "No MAO-004 covers the contract H0009" in summary["warnings"][0]

    # CMS allowed the J44.1 of three members, and rejected one. It did allow the one that was then taken back.
    found = accrual(plan, mmr=saved(plan.folder, [payment("rejected", 1, score())], "mmr.txt"))
    assert (found["acceptance_rate"], found["part_c"]["not_yet_accepted"]) == (
        0.75,
        float(LUNG_A_MONTH * Decimal("0.75")),
    )
    assert "MAO-004 and MAO-002 history" in found["assumptions"][0]["basis"]


def test_months_that_cannot_be_taken_at_face_value(plan):
    joined = {"enrollment_start_date": "2026-01-01", "part_b_start_date": "2016-06-01"}
    members = [span("joiner", **joined), *map(span, ("stayer", "msp", "hospice", "frail"))]
    claims = [claim("last_year", "stayer", "I509", claim_end_date="2024-10-01")]
    plan.run([*claims, *(claim(name, name, "J441") for name in ("msp", "hospice"))], [row | COUNTY for row in members])
    plan.forecast(completion_factors={1: 0.8}, data_through="2025-01-31")
    lines = [
        # Both are paid for heart failure. The joiner's came from an earlier plan, and the stayer's is not recaptured.
        *(payment(name, 1, score(HEART)) for name in ("joiner", "stayer")),
        payment("msp", 1, score(), more={63: "Y", 419: "  0.200"}),
        payment("hospice", 1, score(), more={61: "Y"}),
        payment("frail", 1, score() + Decimal("0.100"), more={191: "Y", 412: "  0.100"}),
        payment("stranger", 1, score(DIABETES)),
    ]
    found = accrual(plan, mmr=saved(plan.folder, lines))
    heart = RATE * (score(HEART) - score())
    assert found["part_c"]["accepted_unpaid"] == float(LUNG_A_MONTH / 5 - heart)
    # Scores have reached 80% of their final level, so a quarter more is to come.
    developing = RATE * (3 * score() + score(LUNG) / 5)
    assert found["part_c"]["late_claims"] == float(rounded(developing / 4, "0.01"))
    assert f"${heart:,.0f} that Part C pays above" in found["kept_from_outside"][0]
    assert "Part C cannot be priced in 1 month" in found["warnings"][1]


def test_a_figure_with_no_rate_is_absent(plan):
    plan.run([claim("a", "M1", "J441")], [span("M1")])
    summary, rows = sweep(plan, mao004=mao004(plan.folder, []))
    assert (summary["dollars"], rows["a", "J441"].dollars, "no Part C dollars" in summary["warnings"][0]) == (
        None,
        None,
        True,
    )
    no_rates = saved(plan.folder, [payment("M1", 1, score(), Decimal("0.029"), more={477: "     0.00"})])
    with pytest.raises(InputError, match="Give --acceptance-rate"):
        accrual(plan, mmr=no_rates, mao004=plan.folder / "mao004.txt")
    found = accrual(plan, mao004=plan.folder / "mao004.txt", acceptance_rate=1)
    assert (found["part_c"]["accrual"], found["part_d"]["paid"], found["part_d"]["accrual"]) == (
        float(LUNG_A_MONTH),
        5.8,
        None,
    )


def test_unlinked_reviews_get_an_encounter_and_a_value(plan):
    def visit(claim_id, member, codes, day, npi="1", **more):
        return claim(claim_id, member, codes, claim_end_date=f"2026-05-{day:02}", rendering_npi=npi, **more)

    review = {"chart_review": "add"}
    claims = [
        visit("r1", "linkable", "J441", 10, **review),
        *(visit(name, "linkable", "I10", day) for name, day in (("near", 12), ("far", 13), ("voided", 10))),
        visit("void", "linkable", "I10", 10, claim_frequency_code="8", original_claim_id="voided"),
        visit("r2", "alone", "J441", 10, **review),
        visit("too_far", "alone", "I10", 14),
        visit("another_provider", "alone", "I10", 10, npi="2"),
        visit("lab", "alone", "I509", 10, **review, hcpcs_code="36415"),
    ]
    plan.run(claims, [span(name, **COUNTY) for name in ("linkable", "alone")], payment_year=2027)
    plan.forecast(rate=1000)
    raf_spark.sweep(plan.spark, warehouse=plan.warehouse, mao004=mao004(plan.folder, []), as_of="2027-06-01")
    # She is now 75: (0.465 + 0.319) / 1.079 x 0.941 is 0.684, and 0.465 alone gives 0.406.
    value = 12_000 * (Decimal("0.684") - Decimal("0.406"))
    rows = plan.table("unlinked_reviews", 2027).collect()
    assert {(row.claim_id, row.action, row.encounter_id, row.dollars) for row in rows} == {
        ("r1", "link", "near", value),
        ("r2", "no_encounter", None, value),
    }
    assert plan.table("sweep", 2027).where("chart_review is not null").isEmpty()


def test_diff_has_dollars_and_puts_the_earlier_model_run_first(plan, raf):
    plan.run([claim("a", "M1", "J441", claim_end_date="2025-10-01")], [span("M1", **COUNTY)])
    plan.append(model_run="initial")
    (row,) = raf_spark.diff(plan.spark, plan.warehouse).collect()
    assert ("HCC280" in row.hccs_gained, row.dollars) == (True, None)
    plan.forecast(rate=1000)
    assert f"${12_000 * (score(LUNG) - score()):,.2f}" in raf("diff", "--warehouse", plan.warehouse)[1]

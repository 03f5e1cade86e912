"""What the lists offer, and that their dollars add up. A woman of 74 in 2026, at $1,000 a month for a score of 1."""

from decimal import Decimal
from types import SimpleNamespace

import pytest
from openpyxl import load_workbook

import raf_spark
from tests.plans import Plan
from tests.support import claim, read_csv, span, write_csv

LAST_YEAR = {"claim_end_date": "2024-05-01"}
LAB = {"hcpcs_code": "80053"}
LATE = {"submitted_date": "2027-03-01"}
# Heart failure takes 0.348 to 0.666, and diabetes to 0.495.
HEART, DIABETES = 12 * 318, 12 * 147


def cites(claim_id, **changes):
    return {"original_claim_id": claim_id, **changes}


WITHDRAWN = {
    "deleted": [("I509", {}), ("I509", cites("0", chart_review="delete"))],
    "voided": [("I509", {}), ("I509", cites("0", claim_frequency_code=8))],
    "replaced": [("I509", {}), ("I10", cites("0", claim_frequency_code=7))],
    "deleted from a lab claim": [("I509", LAB), ("I509", cites("0", chart_review="delete"))],
    "deleted late": [("I509", {}), ("I509", cites("0", chart_review="delete", **LATE))],
    "deleted, and seen last year": [("I509", {}), ("I509", cites("0", chart_review="delete")), ("I509", LAST_YEAR)],
    "deleted last year": [("I509", LAST_YEAR), ("I509", cites("0", chart_review="delete", **LAST_YEAR))],
}
OTHERS = {
    "lab": [("I509", LAB)],
    "replaced by a lab claim": [("I509", {}), ("I509", cites("0", claim_frequency_code=7, **LAB))],
    "late": [("I509", LATE), ("I509", LAST_YEAR)],
    "acute": [("I219 I639", LAST_YEAR)],
    "two kinds": [("I509", LAB), ("I509", LAST_YEAR)],
    "two levels": [("E1122", LAB), ("E119", LAST_YEAR)],
    "retired code": [("C880", LAST_YEAR)],
    "behind an acute one": [("F331 F29", LAST_YEAR)],
    "device alone": [("I509", LAST_YEAR), ("Z95811", {})],
    "device last year": [("I509 Z95811", LAST_YEAR)],
    "pace": [("I509", LAST_YEAR)],
    "pace lab": [("I509", LAB)],
    "autumn": [("I509", LAST_YEAR), ("I509", {"claim_end_date": "2025-10-01"})],
    "voided in autumn": [
        ("I509", LAB),
        ("I509", cites("0", claim_frequency_code=8, submitted_date="2025-11-01")),
    ],
}
MEMBERS = WITHDRAWN | OTHERS


def change(codes, now=(), **status):
    before, after = (
        raf_spark.calculate(each, payment_year=2026, age=74, sex="F", **status).risk_score
        for each in (now, [*now, *codes])
    )
    return after - before


@pytest.fixture(scope="module")
def found(spark, tmp_path_factory):
    plan = Plan(spark, tmp_path_factory.mktemp("lists"), gates=False)
    claims = [
        claim(str(number), name, codes, **changes)
        for name, records in MEMBERS.items()
        for number, (codes, changes) in enumerate(records)
    ]
    spans = [span(name, county_code="01000", plan_type="PACE" if "pace" in name else "MA") for name in MEMBERS]
    practices = [
        {
            "member_id": name,
            "payer_attributed_provider": "1",
            "payer_attributed_provider_practice": "North" if name < "m" else "South",
        }
        for name in MEMBERS
    ]
    plan.run(claims, spans)
    summary = plan.forecast(gaps=True, attribution=plan.file(practices))
    rows = plan.table("gaps").collect()
    plan.append(model_run="initial")
    plan.forecast(gaps=True, model_run="initial")

    def of(member_id):
        return sorted((gap for gap in rows if gap.member_id == member_id), key=lambda gap: (gap.kind, gap.model))

    return SimpleNamespace(plan=plan, summary=summary, rows=rows, of=of)


@pytest.mark.parametrize("name", WITHDRAWN)
def test_a_withdrawn_diagnosis_is_no_gap(found, name):
    assert found.of(name) == []


def test_nor_is_it_one_in_part_d_and_recapture_says_why(found):
    offered = found.plan.table("part_d_gaps").where("kind != 'audit_exposure'").collect()
    assert not {gap.member_id for gap in offered} & set(WITHDRAWN)
    statuses = {row.member_id: row.status for row in found.plan.table("recapture").collect()}
    assert statuses["deleted, and seen last year"] == "withdrawn"


@pytest.mark.parametrize("name", ["lab", "replaced by a lab claim"])
def test_a_lab_claim_needs_a_visit(found, name):
    (gap,) = found.of(name)
    assert (gap.kind, gap.reason, gap.dollars) == ("not_counted", "procedure", HEART)
    assert gap.action == "Needs a face-to-face visit by 2025-12-31. Do not send this claim again."


def test_a_late_claim_needs_nothing_and_is_worth_nothing(found):
    assert [(gap.kind, gap.dollars, gap.deadline, gap.action[:8]) for gap in found.of("late")] == [
        ("not_counted", 0, None, "Nothing."),
        ("recapture", 0, None, "Nothing."),
    ]


def test_a_heart_attack_or_a_stroke_is_not_to_be_recaptured(found):
    assert found.of("acute") == []


def test_a_condition_has_its_dollars_on_one_row(found):
    def values(name):
        return [(gap.kind, gap.hcc, gap.dollars, gap.counted_under) for gap in found.of(name)]

    assert values("two kinds") == [
        ("not_counted", "HCC226", 0, "cms-hcc-v28 HCC226 recapture"),
        ("recapture", "HCC226", HEART, None),
    ]
    assert values("two levels") == [
        ("not_counted", "HCC37", DIABETES, None),
        ("recapture", "HCC38", 0, "cms-hcc-v28 HCC37 not_counted"),
    ]


@pytest.mark.parametrize(
    ("name", "hcc", "code", "now"),
    [
        ("retired code", "HCC21", "C8800", []),
        ("behind an acute one", "HCC155", "F331", []),
        ("device alone", "HCC226", "I509", ["Z95811"]),
        ("device last year", "HCC226", "I509", []),
    ],
)
def test_no_chronic_hcc_is_lost(found, name, hcc, code, now):
    values = {gap.hcc: gap.score_change for gap in found.of(name) if gap.kind == "recapture"}
    assert values[hcc] == change([code], now) > 0


def test_a_pace_gap_is_worth_both_models_shares(found):
    assert change(["I509"], plan_type="PACE") > Decimal("0.2")
    assert [(gap.model, gap.score_change) for gap in found.of("pace")] == [
        ("cms-hcc-v28", change(["I509"], plan_type="PACE"))
    ]
    assert [(gap.model, gap.score_change) for gap in found.of("pace lab")] == [
        ("cms-hcc-v22", 0),
        ("cms-hcc-v28", change(["I509"], plan_type="PACE")),
    ]
    assert any("cms-hcc-v22, which scores some members" in warning for warning in found.summary["warnings"])


def test_an_initial_run_offers_nothing_that_later_claims_settle(spark, found):
    gaps = raf_spark.read_table(spark, found.plan.warehouse, "gaps", model_run="initial")
    gaps = gaps.where("kind != 'audit_exposure'").collect()
    assert {gap.dollars for gap in gaps if gap.member_id == "autumn"} == {0}
    assert not {gap.member_id for gap in gaps} & {"voided in autumn", *WITHDRAWN}


def test_the_export_the_work_list_and_the_summary_agree(raf, found, tmp_path):
    for name in ("gaps.csv", "gaps.xlsx"):
        status, printed = raf("export", "gaps", "--warehouse", found.plan.warehouse, "--output", tmp_path / name)
        assert (status, "has 2026 final alone" in printed) == (0, True)
    exported = [row for row in read_csv(tmp_path / "gaps.csv") if row["kind"] != "audit_exposure" and row["dollars"]]
    totals = {
        name: float(sum(Decimal(row["dollars"]) for row in exported if row["practice"] == name))
        for name in ("North", "South")
    }
    ranked = sorted(totals.items(), key=lambda total: -total[1])
    assert [(row["practice"], row["open_dollars"]) for row in found.summary["practices"]] == ranked
    assert [row[1:3] for row in list(load_workbook(tmp_path / "gaps.xlsx")["Practices"].values)[1:]] == ranked
    by_kind = [row["dollars"] or 0 for row in found.summary["gaps"] if row["kind"] != "audit_exposure"]
    assert sum(by_kind) == sum(totals.values())


def test_an_export_of_two_model_runs_says_so(raf, found, tmp_path):
    command = ("export", "member_revenue", "--warehouse", found.plan.warehouse, "--output", tmp_path / "r.csv")
    assert "several model runs of one year" in raf(*command)[1]
    assert "Warning" not in raf(*command, "--model-run", "final")[1]


def test_a_forecast_without_gaps_keeps_the_last_ones(found, tmp_path):
    plan = found.plan.copy(tmp_path)
    summary = plan.forecast(gaps=False)
    assert sorted(plan.table("gaps").collect(), key=str) == sorted(found.rows, key=str)
    assert summary["practices"] == found.summary["practices"]
    assert any("earlier forecast are kept" in warning for warning in summary["warnings"])


def test_a_plan_can_give_its_own_chronic_list(found, tmp_path):
    plan = found.plan.copy(tmp_path)
    plan.forecast(
        gaps=True,
        chronic_hccs=write_csv(tmp_path / "own.csv", [{"Models": "cms-hcc-v28", " HCC": "hcc249 "}], delimiter=";"),
    )
    gaps = plan.table("gaps").where("kind = 'recapture'").collect()
    assert [(gap.member_id, gap.hcc) for gap in gaps] == [("acute", "HCC249")]


@pytest.mark.parametrize(
    ("row", "fix"),
    [({"models": "v28", "hcc": "HCC1"}, "models must hold"), ({"models": "cms-hcc-v28", "hcc": "37"}, "as HCC37")],
)
def test_a_bad_chronic_list_is_refused_by_its_line(found, tmp_path, row, fix):
    with pytest.raises(raf_spark.InputError, match=f"chronic.csv, line 2: .*{fix}"):
        found.plan.forecast(gaps=True, chronic_hccs=write_csv(tmp_path / "chronic.csv", [row]))

"""One plan, in which each rule has a member who trips it and one who just does not."""

from datetime import date
from decimal import Decimal
from types import SimpleNamespace

import pytest
from openpyxl import load_workbook

import raf_spark
from raf_spark import tables
from raf_spark.gaps.rules import read_rules
from raf_spark.models.hhs.model import NDC
from raf_spark.models.hhs.reference import hhs_reference
from raf_spark.settings import Settings
from raf_spark.synth.population import Population, write_population
from tests.export_parity import assert_exports_agree
from tests.support import assert_as_declared, claim, inspected, read_csv, span, write_csv

HHS = hhs_reference(None).model("hhs-hcc-v08", 2026)
NDCS = {HHS.codes[NDC, code][0].hcc: code for code in HHS.codes_of(NDC)}
BOOK = "Code,Parts A&B 5% Bonus Rate,Parts A&B 3.5% Bonus Rate,Parts A&B 0% Bonus Rate,ESRD\n01000,1,1,1000,9000\n"
# The look-backs of 24 and 12 months begin on these days. March 1 is 90 days before May 30.
TWO_YEARS, ONE_YEAR = "2024-01-01", "2025-01-01"


def fill(drug_class, day="2025-06-01"):
    return "pharmacy", {"dispensing_date": day, "ndc_code": NDCS.get(drug_class, "99999000101")}


def result(code, value, unit, day="2025-06-01"):
    cells = {"result": value, "source_units": unit, "collection_datetime": f"{day} 08:30:00"}
    return "labs", {"normalized_component_code": code, **cells}


def hba1c(value, unit="%"):
    return result("4548-4", value, unit)


def egfrs(first, second, unit="mL/min/{1.73_m2}", since="2025-03-01"):
    return [result("33914-3", first, unit, since), result("98979-8", second, unit, "2025-05-30")]


def phq_9s(*values):
    return [result("44261-6", value, "{score}", f"2025-0{month}-01") for month, value in enumerate(values, 1)]


def visit(codes, **changes):
    return "claims", {"codes": codes, **changes}


def drug_rule(drug_class, hcc, first_day=TWO_YEARS):
    day_before = f"{int(first_day[:4]) - 1}-12-31"
    return hcc, [fill(drug_class, first_day)], [fill(drug_class, day_before)]


# The V28 HCC, what trips the rule, and what just does not.
SUSPECTS = {
    "insulin": drug_rule("RXC_06", "HCC38"),
    "diabetes_drug": drug_rule("RXC_07", "HCC38"),
    "phosphate_binder": drug_rule("RXC_04", "HCC327"),
    "hiv_drug": drug_rule("RXC_01", "HCC1"),
    "hepatitis_c_drug": drug_rule("RXC_02", "HCC65", ONE_YEAR),
    "antiarrhythmic": drug_rule("RXC_03", "HCC238"),
    "bowel_disease_drug": drug_rule("RXC_05", "HCC81"),
    "multiple_sclerosis_drug": drug_rule("RXC_08", "HCC198"),
    "cystic_fibrosis_drug": drug_rule("RXC_10", "HCC277"),
    "hba1c": ("HCC38", [hba1c("6.5")], [hba1c("6.49")]),
    "egfr_stage_5": ("HCC326", egfrs("14.9", "<10"), egfrs("14.9", "<10", since="2025-03-02")),
    "egfr_stage_4": ("HCC327", egfrs("29.5", "12"), egfrs("29.5", "12")[:1]),
    "egfr_stage_3b": ("HCC328", egfrs("30", "30"), [*egfrs("30", "30"), result("33914-3", ">60", "", "2025-04-01")]),
    "egfr_stage_3a": ("HCC329", egfrs("59.9", "45"), egfrs("60", "45")),
    "bmi_40": ("HCC48", [result("39156-5", "40", "kg/m2")], [result("39156-5", "39.9", "kg/m2")]),
    "phq_9": ("HCC155", phq_9s("15", "2", "2"), phq_9s("15", "2", "2", "14")),
    "diabetes_with_kidney_disease": (
        "HCC37",
        [visit("E119"), visit("N182")],
        [visit("E119"), visit("N182", hcpcs_code="71046")],
    ),
}
# The diagnosis, its HCC and its drug class.
USUAL_DRUGS = {
    "hiv_without_drug": ("B20", "HCC1", "RXC_01"),
    "type_1_diabetes_without_insulin": ("E109", "HCC38", "RXC_06"),
    "cystic_fibrosis_without_drug": ("E849", "HCC277", "RXC_10"),
    "multiple_sclerosis_without_drug": ("G35", "HCC198", "RXC_08"),
}
OTHERS = {
    "counted": [fill("RXC_06"), visit("E119")],
    "more severe": [fill("RXC_06"), visit("E1122")],
    "milder": [*egfrs("20", "20"), visit("N1831")],
    "only refused": [fill("RXC_06"), visit("E119", hcpcs_code="71046")],
    "after the year": [fill("RXC_06", "2026-01-01")],
    "two rules": [fill("RXC_07"), hba1c("7,2")],
    # 0.09148 x 48 + 2.152 = 6.54, and 47 gives 6.45. 0.4 mL a second is 24 a minute.
    "48 mmol": [hba1c("4.8E+01", "mmol/mol")],
    "47 mmol": [hba1c("47", "mmol/mol")],
    "annotated": [hba1c("6.5", "%{HemoglobinA1C}")],
    "IFCC": [result("59261-8", "48", "")],
    "low by IFCC": [result("59261-8", "20", "")],
    "all annotation": [hba1c("20", "{mmol/mol}")],
    "by the second": egfrs("0.4", "0.4", "mL/s"),
    "above": [hba1c(">14.0")],
    # That could be any stage.
    "under 60": egfrs("<60", "<60"),
    "other unit": [hba1c("140", "mg/dL")],
    "implausible": [hba1c("48")],
    "no number": [hba1c("see note")],
    "no fills": [visit("B20"), visit("B20")],
    "other diabetes too": [visit("E109"), visit("E119"), fill("other")],
}


def members():
    people = dict(OTHERS)
    for rule, (_, trips, misses) in SUSPECTS.items():
        people |= {f"trips {rule}": trips, f"misses {rule}": misses}
    for rule, (code, _, drug_class) in USUAL_DRUGS.items():
        paid = [visit(code), visit(code), fill("other")]
        people[f"trips {rule}"] = [*paid, fill(drug_class, "2024-12-31")]
        people[f"misses {rule}"] = [*paid, fill(drug_class, ONE_YEAR)]
    return people


def attribution():
    def row(member, month, provider, practice):
        named = {"payer_attributed_provider": provider, "payer_attributed_provider_practice": practice}
        return {"person_id": member, "year_month": month, **named}

    many = [row(name, "202506", "=1+1", "<b>Big") for name in members() if name.startswith("misses")]
    moved = [row("trips hba1c", month, *its) for month, *its in (("202501", "3", "Old"), ("202701", "4", "Later"))]
    own = {"custom_attributed_provider": "2", "custom_attributed_provider_practice": "Small"}
    small = [row("trips hba1c", "2.02506E+05", "1", "Small"), row("only refused", "202506", "9", "Payer's") | own]
    return [*many, *moved, *small]


@pytest.fixture(scope="module")
def plan(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("suspects")
    rows = {"claims": [], "pharmacy": [], "labs": [], "attribution": attribution()}
    for name, pieces in members().items():
        for number, (kind, cells) in enumerate(pieces):
            if kind == "claims":
                rows[kind].append(claim(f"{name} {number}", name, **cells))
            else:
                key = "claim_id" if kind == "pharmacy" else "lab_result_id"
                rows[kind].append({key: f"{name} {number}", "person_id": name, **cells})
    rows["enrollment"] = [span(name, county_code="01000") for name in members()]
    files = {kind: write_csv(folder / f"{kind}.csv", its) for kind, its in rows.items()}
    (folder / "rates.csv").write_text(BOOK)
    warehouse = folder / "w"
    inputs = {kind: files.pop(kind) for kind in ("claims", "enrollment")}
    raf_spark.run(spark, payment_year=2026, warehouse=warehouse, **inputs)
    summary = raf_spark.forecast(spark, warehouse=warehouse, rates=folder / "rates.csv", **files)

    def table(name):
        return raf_spark.read_table(spark, warehouse, name).collect()

    gaps = table("gaps")
    suspects = {gap.member_id: gap for gap in gaps if gap.kind == "suspect"}
    return SimpleNamespace(warehouse=warehouse, summary=summary, table=table, gaps=gaps, suspects=suspects)


def test_every_rule_has_its_two_members(spark):
    rules = read_rules(spark, Settings())
    assert {rule.name for rule in rules.suspects} == set(SUSPECTS)
    assert {rule.name for rule in rules.usual_drugs} == set(USUAL_DRUGS)


def test_the_suspects_are_those_who_trip_a_rule(plan):
    found = [(gap.member_id, gap.reason, gap.hcc) for gap in plan.gaps if gap.kind == "suspect"]
    assert sorted(found) == sorted(
        [
            *((f"trips {rule}", rule, hcc) for rule, (hcc, _, _) in SUSPECTS.items()),
            ("milder", "egfr_stage_4", "HCC327"),
            ("only refused", "insulin", "HCC38"),
            ("two rules", "diabetes_drug hba1c", "HCC38"),
            *((name, "hba1c", "HCC38") for name in ("48 mmol", "annotated", "IFCC")),
            ("by the second", "egfr_stage_4", "HCC327"),
            ("above", "hba1c", "HCC38"),
        ]
    )


def test_a_suspect_has_its_evidence_and_its_dollars(plan):
    gap = plan.suspects["two rules"]
    assert (gap.strength, gap.claim_ids, gap.deadline) == ("moderate", ["two rules 0", "two rules 1"], date(2027, 2, 1))
    assert "2025-06-01 HbA1c 7.2" in gap.evidence
    assert NDCS["RXC_07"] in gap.evidence
    # 0.395 pays 0.348. With HCC38's 0.166, 0.561 / 1.067 x 0.941 pays 0.495.
    assert (gap.score_change, gap.dollars) == (Decimal("0.147"), 12 * 147)
    assert plan.suspects["trips egfr_stage_5"].evidence == "2025-05-30 eGFR <10; 2025-03-01 eGFR 14.9"


def test_suspects_change_no_score(plan):
    months = plan.table("member_revenue")
    assert {row.benchmark_payment for row in months if row.member_id == "two rules"} == {348}
    assert plan.summary["current"]["revenue"] == sum(row.benchmark_payment for row in months)


def test_part_d_is_valued_as_the_calculator_scores_it(plan):
    (gap,) = (gap for gap in plan.table("part_d_gaps") if gap.member_id == "trips insulin")
    before, after = (
        raf_spark.calculate(codes, payment_year=2026, age=74, sex="F").part_d_risk_score for codes in ([], ["E119"])
    )
    assert (gap.kind, gap.hcc, gap.score_change) == ("suspect", "RXHCC31", after - before)
    # No bid was given, so there is no price, which is not a price of 0.
    assert gap.dollars is None


def test_a_paid_hcc_without_its_usual_drug_is_exposed(plan):
    exposed = [gap for gap in plan.gaps if gap.kind == "audit_exposure" and gap.strength]
    assert sorted((gap.member_id, gap.reason, gap.hcc) for gap in exposed) == sorted(
        (f"trips {rule}", rule, hcc) for rule, (_, hcc, _) in USUAL_DRUGS.items()
    )
    assert all(gap.dollars < 0 and gap.evidence.endswith("in 12 months; other fills: 1") for gap in exposed)


def test_results_that_cannot_be_used_are_listed_with_a_reason(plan):
    reasons = {row.member_id: row.reason for row in plan.table("set_aside_rows")}
    words = {"other unit": "unit is not one", "implausible": "outside what", "no number": "not a number"}
    assert {name: words[name] in reason for name, reason in reasons.items()} == dict.fromkeys(words, True)
    warnings = " ".join(plan.summary["warnings"])
    assert "set_aside_rows" in warnings
    assert not any(text in warnings for text in ("see note", "mg/dL", "trips "))


def test_providers_and_practices_have_everyone_once(plan):
    rows = {(row.level, row.practice, row.provider): row for row in plan.table("provider_scores")}
    assert {key: row.members for key, row in rows.items()} == {
        ("practice", "<b>Big", None): 21,
        ("provider", "<b>Big", "=1+1"): 21,
        ("practice", "Small", None): 2,
        ("provider", "Small", "1"): 1,
        ("provider", "Small", "2"): 1,
        ("practice", None, None): len(members()) - 23,
        ("provider", None, None): len(members()) - 23,
    }
    # One member's diabetes is both a suspect and on a refused claim, and can be gained only once.
    small = rows["practice", "Small", None]
    assert (small.mean_score, small.open_gaps, small.open_dollars) == (Decimal("0.348"), 2, 2 * 12 * 147)
    assert (small.suspects, small.expected, small.recapture_rate) == (2, 0, None)


def test_each_file_can_be_inspected(raf, plan):
    labs, providers = (inspected(raf, plan.warehouse.parent / f"{kind}.csv")[kind] for kind in ("labs", "attribution"))
    assert (labs["rejected"], labs["blank"]) == (0, {"value": 1})
    assert (providers["members"], providers["years"]) == (23, {"2025": 24, "2027": 1})


def test_the_report_ranks_practices_and_hides_small_ones(raf, plan, tmp_path):
    assert raf("report", "--warehouse", plan.warehouse, "--output", tmp_path / "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text()
    assert all(text in page for text in (">Practices</h2>", "Suspects, by rule", "2 more are hidden"))
    assert not any(text in page for text in ("Small", "<b>Big", "trips "))


def test_the_work_list_can_be_filtered_and_keeps_text_as_text(raf, plan, tmp_path):
    assert raf("export", "gaps", "--warehouse", plan.warehouse, "--output", tmp_path / "x.xlsx")[0] == 0
    sheet = load_workbook(tmp_path / "x.xlsx")["Gaps"]
    header, *rows = sheet.iter_rows()
    assert sheet.auto_filter.ref == f"A1:Q{len(plan.gaps) + 1}"
    assert {(row[1].value, row[1].data_type) for row in rows if row[0].value == "<b>Big"} == {("=1+1", "s")}
    listed = [{name.value: cell.value for name, cell in zip(header, row, strict=True)} for row in rows]
    first = next(row for row in listed if row["Provider"] == "1")
    assert (first["Member"], first["HCC"], first["Dollars"], first["Reason"]) == ("trips hba1c", "HCC38", 1764, "HbA1c")


def test_the_tables_are_as_declared_and_exported_alike_without_spark(spark, raf, plan):
    added = (tables.GAPS, tables.PART_D_GAPS, tables.PROVIDER_SCORES, tables.SET_ASIDE_ROWS)
    assert_as_declared(spark, plan.warehouse, added)
    assert_exports_agree(raf, plan.warehouse, [table.name for table in added])


@pytest.mark.parametrize(
    ("old", "new", "cure"),
    [
        ("HbA1c,6.5", "HbA1c,high", "at_least is not a number"),
        ("HbA1c,6.5", "A1c,6.5", "there is no list 'A1c'"),
        ("RXC_06,,,any", "RXC_06,1,,any", "no other rule can have them"),
        ("highest of the last 3", "lowest", "which must be"),
    ],
)
def test_a_rule_that_cannot_be_read_is_refused_by_its_row(spark, raf, tmp_path, old, new, cure):
    assert raf("reference", "rules", "--output", tmp_path)[0] == 0
    path = tmp_path / "rules.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(raf_spark.InputError, match=f"rules.csv.*{cure}"):
        read_rules(spark, Settings(suspect_rules=str(tmp_path)))


def test_the_planted_suspects_are_found_and_none_besides(spark, tmp_path):
    write_population(spark, str(tmp_path), Population(4000, 2026, seed=3, suspects=True))
    where = {"payment_year": 2026, "warehouse": tmp_path / "w"}
    raf_spark.run(spark, **where, claims=tmp_path / "claims", enrollment=tmp_path / "enrollment")
    others = {name: tmp_path / name for name in ("pharmacy", "labs", "attribution")}
    raf_spark.forecast(spark, **where, **others, rates=tmp_path / "prices" / "*rates.csv")
    part_c, part_d = (
        {
            (gap.member_id, gap.reason)
            for gap in raf_spark.read_table(spark, tmp_path / "w", name).where("kind = 'suspect'").collect()
        }
        for name in ("gaps", "part_d_gaps")
    )
    planted = {(row["member_id"], row["rule"]) for row in read_csv(next(tmp_path.glob("planted_suspects/*.csv")))}
    print(f"{len(planted)} planted")
    assert {rule for _, rule in planted} == set(SUSPECTS) - {"diabetes_with_kidney_disease"}
    assert part_c == planted
    # Not every such condition has an RxHCC.
    assert set() < part_d < planted


def test_a_part_d_gap_is_worth_its_share_of_the_bid(spark, plan, tmp_path):
    """From pharmacy claims alone."""
    folder = plan.warehouse.parent
    named = {"contract_id": "H0001", "plan_id": "001"}
    members = write_csv(
        tmp_path / "e.csv", [span(name, county_code="01000", **named) for name in ("trips insulin", "counted")]
    )
    claims = write_csv(tmp_path / "c.csv", [claim("c", "counted", "E119")])
    where = {"payment_year": 2026, "warehouse": tmp_path / "w"}
    raf_spark.run(spark, **where, enrollment=members, claims=claims)
    bids = write_csv(tmp_path / "p.csv", [named | {"bid": 1000, "part_d_bid": 500}])
    raf_spark.forecast(spark, **where, rates=folder / "rates.csv", plans=bids, pharmacy=folder / "pharmacy.csv")
    gaps = {gap.kind: gap for gap in raf_spark.read_table(spark, tmp_path / "w", "part_d_gaps").collect()}
    # Twelve months of the bid, less 2% of sequestration.
    worth = 12 * 500 * gaps["suspect"].score_change * Decimal("0.98")
    assert (gaps["suspect"].dollars, gaps["audit_exposure"].dollars) == (worth, -worth)

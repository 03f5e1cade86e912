"""A run that says what it did not understand: a plan whose status columns have names of its own."""

import shutil
from decimal import Decimal

import pytest

import raf_spark
from raf_spark import tables
from tests.readers.writers import coverage, eob, ndjson, patient, updated
from tests.support import assert_as_declared, claim, span, write_csv

MEMBERS, IN_2026 = 1000, {"claim_end_date": "2026-10-15"}
OWN_NAMES = {"original_reason_entitlement_code": "", "DUAL_ELIG_CD": "02", "MBR_OREC": "1", "birth_date": "1948-06-15"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("findings")
    write_csv(folder / "members.csv", [span(str(n), **OWN_NAMES) for n in range(MEMBERS)])
    office = [claim(f"a{n}", str(n), "I4200" if n < 20 else "Z0000", **IN_2026) for n in range(100)]
    write_csv(folder / "claims" / "office.csv", [*office, claim("b", "0", "I420", **IN_2026)])
    clinic = [
        claim("same", "500", "", diagnosis_code_1="", DX_A="I509", submitted_date=f"2026-11-{n % 28 + 1:02}", **IN_2026)
        for n in range(60)
    ]
    write_csv(folder / "claims" / "clinic.csv", clinic)
    return folder


@pytest.fixture(scope="module")
def run(spark, folder):
    files = {"claims": folder / "claims", "enrollment": folder / "members.csv", "warehouse": folder / "w"}
    return raf_spark.run(spark, payment_year=2027, **files)


def scores(spark, warehouse, member_id):
    months = raf_spark.read_table(spark, warehouse, "member_months").collect()
    return {(row.raft_code, row.risk_score) for row in months if row.member_id == member_id}


def test_each_fact_is_stored_with_its_source_and_share(run):
    facts = {fact["fact"]: fact for fact in run.counts["facts"]}
    assert list(facts) == [
        *("dual_status", "orec", "esrd", "part_b_start", "institutional", "low_income", "death"),
        *("specialty", "bill_type", "procedure", "diagnoses"),
    ]
    assert [(facts[n]["read_from"], facts[n]["found"], facts[n]["rows"]) for n in ("dual_status", "diagnoses")] == [
        ([], 0, MEMBERS),
        (["diagnosis_code_1"], 101, 161),
    ]


def test_unread_columns_are_named_with_their_setting(run):
    said = " ".join(run.warnings)
    for setting in (
        "dual_status_code: DUAL_ELIG_CD",
        "original_reason_entitlement_code: MBR_OREC",
        "diagnosis_code_2: DX_A",
    ):
        assert f"`columns: {{{setting}}}`" in said
    assert "I509" not in said


def test_columns_that_look_like_nothing_are_named_too(spark, raf, tmp_path):
    (tmp_path / "raf.yml").write_text("columns: {death_date: DECEASED}")
    printed = raf("inspect", write_csv(tmp_path / "a.csv", [span("1", CAT7="02")]), "--config", tmp_path / "raf.yml")[1]
    assert "no dual status was found, and these columns were not read: CAT7" in printed
    assert "maps death_date to DECEASED, which is not in the enrollment" in printed


def test_the_gates_see_that_this_is_no_real_population(run):
    unmet = {result["column"]: result for result in run.gates if not result["passed"]}
    # Of the 60 lines that share a claim id, the two sent last stand.
    assert {name: round(unmet[name]["observed"], 3) for name in unmet if name != "mean_risk_score"} == {
        "members_if_none_is_dual": MEMBERS,
        "assumed_orec_share": 1,
        "lines_without_diagnosis_share": round(60 / 161, 3),
        "superseded_originals_share": round(58 / 161, 3),
        "largest_file_difference": 1,
        "commonest_date_share": 1,
        "spans_if_none_ends": MEMBERS,
    }
    assert "clinic.csv, 0% of rows have their diagnoses, against 100%" in unmet["largest_file_difference"]["finding"]


def test_successors_earn_nothing_but_are_counted(spark, raf, folder, run):
    assert scores(spark, folder / "w", "1") == {("CN", Decimal("0.406"))}
    # Member 0 has I420 as well, so nothing of hers hangs on I4200.
    assert run.counts["provisional"]["members"] == 19
    assert {"model": "cms-hcc-v28", "hcc": "HCC227", "members": 19} in run.counts["provisional"]["hccs"]
    assert "19 members have HCCs that hang on codes newer than CMS's tables" in " ".join(run.warnings)
    assert "is newer than the tables" in raf("explain", "1", "--warehouse", folder / "w")[1]


def test_the_report_shows_the_facts_and_the_successors(spark, folder, run):
    page = (
        raf_spark.write_report(spark, folder / "report.html", warehouse=folder / "w").read_text().replace("<wbr>", "")
    )
    for text in ("What the inputs said", "columns: {dual_status_code: DUAL_ELIG_CD}", "62.7% of lines", "HCC227"):
        assert text in page


def test_new_settings_read_a_file_again_and_score_successors(spark, folder, run, tmp_path):
    warehouse = shutil.copytree(folder / "w", tmp_path / "w")
    settings = {"columns": {"dual_status_code": "DUAL_ELIG_CD"}, "successor_codes": True, "append": True}
    again = raf_spark.run(spark, payment_year=2027, warehouse=warehouse, enrollment=folder / "members.csv", **settings)
    # A full dual of 75 to 79 with HCC227: (0.596 + 0.173) / 1.079 = 0.713, x 0.941
    assert scores(spark, warehouse, "1") == {("CF", Decimal("0.671"))}
    assert again.counts["enrollment"]["read"] == MEMBERS
    assert "DUAL_ELIG_CD" not in " ".join(again.warnings)
    hccs = raf_spark.read_table(spark, warehouse, "member_hccs").where("hcc = 'HCC227' and member_id in ('0', '1')")
    assert {row.member_id: row.provisional for row in hccs.collect()} == {"0": False, "1": True}


def test_a_since_export_changes_earlier_deliveries(spark, tmp_path):
    full = [
        patient("left"),
        coverage("left", "Plan 1", **updated("2025-01-01")),
        eob("1", "left", "J441", **updated("2025-09-01")),
    ]
    since = [
        coverage("left", "Plan 1", end="2026-03-31", **updated("2026-04-01")),
        eob("1", "left", "I509", **updated("2025-06-01")),
    ]
    for name, resources in (("full", full), ("since", since)):
        (tmp_path / name).write_text(ndjson(resources))
        files = dict.fromkeys(("claims", "enrollment"), tmp_path / name)
        raf_spark.run(spark, payment_year=2026, warehouse=tmp_path / "w", append=name == "since", **files)
    months = raf_spark.read_table(spark, tmp_path / "w", "member_months").collect()
    # The older version of the claim came later, and does not stand: (0.395 + 0.319) / 1.067 = 0.669, x 0.941
    assert sorted((row.payment_month.month, str(row.risk_score)) for row in months) == [(n, "0.630") for n in (1, 2, 3)]
    assert_as_declared(spark, tmp_path / "w", (*tables.INPUTS, tables.ALIASES, tables.LINKS, tables.FHIR_RESOURCES))

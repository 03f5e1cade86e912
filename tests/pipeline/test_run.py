"""One small warehouse, published once. Tests that change it work on a copy."""

import json
import shutil
from decimal import Decimal

import pytest
from deltalake import DeltaTable

import raf_spark
from raf_spark.runtime.storage import read_delta
from raf_spark.warehouse.folder_store import FolderWarehouse
from tests.export_parity import assert_exports_agree
from tests.support import ANSWERS, assert_months_match, claim, read_csv, span, write_csv

ENROLLMENT = [
    span("007"),
    span("=1+1", enrollment_end_date="2026-01-31"),
    span("gone", enrollment_end_date="2024-12-31"),
]
CLAIMS = [
    claim("c1", "007", "E11.22 I50.9 Z00.00"),
    claim("c2", "007", "F33.1 j44.1 E11.9 C58"),
    claim("c3", "007", "C61", provider_specialty_code="30"),
    *(claim(f"minor{n}", "=1+1", "Z0000") for n in range(30)),
    claim("bad", "007", "C61", claim_end_date="Secret Name"),
]


def inputs(folder, claims=CLAIMS, enrollment=ENROLLMENT):
    return {
        "claims": write_csv(folder / "claims.csv", claims),
        "enrollment": write_csv(folder / "enrollment.csv", enrollment),
    }


def flags(warehouse, files, year=2026):
    return [
        "--payment-year",
        year,
        "--warehouse",
        warehouse,
        *(x for name, path in files.items() for x in (f"--{name}", path)),
    ]


def scores(spark, warehouse, **choice):
    rows = raf_spark.read_table(spark, warehouse, "member_months", **choice).where("member_id = '007'").collect()
    return [str(row.risk_score) for row in rows]


def plain(spark, warehouse, table):
    return read_delta(spark, warehouse / table)


@pytest.fixture(scope="module")
def published(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    raf_spark.run(spark, payment_year=2026, warehouse=folder / "a `ware' house", **inputs(folder))
    return folder / "a `ware' house"


@pytest.fixture
def warehouse(published, tmp_path):
    return shutil.copytree(published, tmp_path / "warehouse")


def test_explain_shows_every_step(raf, published):
    status, printed = raf("explain", "007", "--warehouse", published)
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    assert status == 0
    for line in (
        "E1122 2025-05-01 claim c1 professional",
        "HCC38 Diabetes with No, Glycemic, or Unspecified Complications (superseded by HCC37)",
        "C61 2025-05-01 claim c3 the provider's specialty is not accepted",
        "C58 2025-05-01 claim c2 fails an age or sex edit",
        "These map to no HCC: Z0000",
        "DIABETES_HF_V28 0.112",
        "Raw score 1.729",
        "Normalized 1.620 / 1.067",
        "Adjusted for coding 1.524 x 0.941",
    ):
        assert line in lines


def test_explain_as_json(raf, published):
    trail = json.JSONDecoder().raw_decode(raf("explain", "007", "--warehouse", published, "--json")[1])[0]
    paid = {
        h["hcc"]: [c["claim_id"] for c in h["claims"]]
        for h in trail["hccs"]
        if h["paid"] and h["model"] == "cms-hcc-v28"
    }
    assert paid == {"HCC37": ["c1"], "HCC155": ["c2"], "HCC226": ["c1"], "HCC280": ["c2"]}
    status, printed = raf("explain", "nobody' or 1=1", "--warehouse", published)
    assert status == 2
    assert "nobody" not in printed


def test_exports_account_for_every_row_and_member(raf, published, tmp_path):
    def export(table):
        assert raf("export", table, "--warehouse", published, "--output", tmp_path / "out.csv")[0] == 0
        return read_csv(tmp_path / "out.csv")

    (rejected,) = export("rejected_rows")
    assert (rejected["claim_id"], rejected["row_number"]) == ("bad", "34")
    assert rejected["reason"].startswith("claim_end_date is not a date")
    assert rejected["source_file"].endswith("claims.csv")
    assert len(export("claims")) == 33
    members = [(row["member_id"], row["months"], row["reason"]) for row in export("members")]
    assert members == [("007", "12", ""), ("'=1+1", "1", ""), ("gone", "0", "not enrolled in 2026")]
    assert export("member_scores")[0]["factors"].startswith("F70_74=0.395 HCC37=0.166")
    assert [row["claim_id"] for row in export("hcc_claims") if row["hcc"] == "HCC226"] == ["c1"]
    assert {row["gate"] for row in export("gate_results")} == {"ingest", "filter", "publish"}
    assert "Secret" not in str(export("runs"))


def test_data_docs_are_built(raf, published, tmp_path):
    assert raf("gates", "--warehouse", published, "--docs", tmp_path / "docs")[0] == 0
    pages = "".join(page.read_text() for page in (tmp_path / "docs").rglob("*.html"))
    assert "Part C scores are above 0" in pages
    assert "1951" not in pages


def test_running_again_replaces_and_diff_says_why(spark, raf, warehouse, tmp_path):
    assert raf("run", *flags(warehouse, inputs(tmp_path)))[0] == 0
    assert scores(spark, warehouse) == ["1.524"] * 12
    assert [plain(spark, warehouse, table).count() for table in ("member_months", "claims", "rejected_rows")] == [
        13,
        34,
        1,
    ]
    assert "No score moved" in raf("diff", "--warehouse", warehouse)[1]
    assert not any((warehouse / "staging").iterdir())


def test_a_failed_gate_changes_nothing(spark, raf, warehouse, tmp_path):
    strangers = [claim(f"s{n}", f"stranger{n}", "I10") for n in range(2)]
    status, printed = raf("run", *flags(warehouse, inputs(tmp_path, CLAIMS + strangers)))
    assert status == 3
    assert "unmatched_members_share is 0.5, which is 0.4 over the limit of 0.1" in printed
    assert "stranger" not in printed
    assert scores(spark, warehouse) == ["1.524"] * 12
    assert [plain(spark, warehouse, table).count() for table in ("member_months", "claims")] == [13, 34]
    assert [line.split()[2] for line in raf("runs", "--warehouse", warehouse)[1].splitlines()[1:3]] == [
        "published",
        "failed",
    ]


def test_a_short_delivery_needs_the_flag(spark, raf, warehouse, tmp_path):
    files = inputs(tmp_path)
    files["claims"].write_text(files["claims"].read_text().splitlines()[0])
    status, printed = raf("run", *flags(warehouse, files))
    assert status == 3
    assert "claim_lines_vs_last_run is 0" in printed
    assert raf("run", *flags(warehouse, files), "--allow-shrink")[0] == 0
    assert scores(spark, warehouse) == ["0.348"] * 12  # 0.395 / 1.067 = 0.370, x 0.941


def test_a_users_own_gate_can_fail_a_run_without_showing_values(spark, raf, tmp_path):
    raf("gates", "--copy-to", tmp_path / "gates")
    (tmp_path / "gates" / "ingest.yml").write_text(
        "- {description: Young, table: enrollment, type: expect_column_min_to_be_between,"
        " kwargs: {column: orec, min_value: 2}}\n"
        "- {description: Ids, table: claims, type: expect_column_values_to_match_regex,"
        " kwargs: {column: claim_id, regex: ^c}}\n"
        "- {description: Typo, kwargs: {column: nothing, max_value: 1}}"
    )
    status, printed = raf("run", *flags(tmp_path / "w", inputs(tmp_path)), "--expectations", tmp_path / "gates")
    assert status == 3
    for text in ("withheld", "30 rows of claims (90.9%) do not meet it", "could not be evaluated"):
        assert text in printed
    assert "minor" not in printed + str(plain(spark, tmp_path / "w", "runs").collect())
    assert raf_spark.read_table(spark, tmp_path / "w", "failed_rejected_rows").count() == 1
    assert_exports_agree(raf, tmp_path / "w", ["failed_rejected_rows"])
    assert not (tmp_path / "w" / "member_months").exists()


def test_append_voids_resends_and_skips(spark, raf, warehouse, published, tmp_path):
    void = claim("v", "007", "", claim_frequency_code=8, original_claim_id="c1")
    later = write_csv(tmp_path / "later.csv", [void, claim("c2", "007", "J44.1")])
    again = shutil.copy(published.parent / "claims.csv", tmp_path / "renamed.csv")
    status, printed = raf("run", *flags(warehouse, {"claims": later}), "--claims", again, "--append")
    assert status == 0
    assert "renamed.csv, which is already loaded" in printed
    assert scores(spark, warehouse) == ["0.630"] * 12  # (0.395 + 0.319) / 1.067 = 0.669, x 0.941

    for table in ("member_months", "member_hccs", "score_history", "model_history"):
        DeltaTable((warehouse / table).as_uri()).vacuum(0, dry_run=False, enforce_retention_duration=False)
    assert raf("diff", 1, 2, "--warehouse", warehouse, "--output", tmp_path / "diff.csv")[0] == 0
    (moved,) = read_csv(tmp_path / "diff.csv")
    assert (moved["risk_score_before"], moved["risk_score_after"], moved["cause"]) == ("1.524", "0.630", "hccs")
    assert moved["hccs_lost"].startswith("HCC37 HCC155 HCC226")


def test_a_half_published_run_is_not_seen(spark, warehouse, tmp_path, monkeypatch):
    write = FolderWarehouse.append

    def dies_last(self, table, *more, **options):
        if table.name == "runs":
            raise KeyboardInterrupt
        write(self, table, *more, **options)

    monkeypatch.setattr(FolderWarehouse, "append", dies_last)
    with pytest.raises(KeyboardInterrupt):
        raf_spark.run(spark, payment_year=2026, warehouse=warehouse, **inputs(tmp_path, CLAIMS[1:]))
    assert scores(spark, warehouse) == ["1.524"] * 12
    assert raf_spark.explain(spark, warehouse, "007")["scores"][0]["raw_score"] == Decimal("1.729")


def test_stages_run_alone_beside_another_year(spark, raf, warehouse, tmp_path):
    status, printed = raf("run", "--stage", "score", *flags(warehouse, {}, 2027))
    assert (status, "Run classify first" in printed) == (2, True)
    folder = ANSWERS / "pipeline" / "all_2027_midyear"
    files = {"claims": folder / "claims.csv.gz", "enrollment": folder / "enrollment.csv.gz"}
    for stage in ("ingest", "filter", "classify", "score", "publish"):
        assert raf("run", "--stage", stage, "--model-run", "midyear", *flags(warehouse, files, 2027))[0] == 0
    raf("export", "member_months", "--warehouse", warehouse, "--payment-year", 2027, "--output", tmp_path / "out.csv")
    assert_months_match(read_csv(tmp_path / "out.csv"), folder.name)
    assert scores(spark, warehouse, payment_year=2026) == ["1.524"] * 12
    assert raf_spark.read_table(spark, warehouse, "claims", 2026).count() == 33


def test_nobody_enrolled_names_the_flags(raf, spark, tmp_path):
    files = inputs(
        tmp_path,
        [claim("c", "1", "I10", claim_end_date="2018-03-01")],
        [span("1", enrollment_start_date="2018-01-01", enrollment_end_date="2018-12-31")],
    )
    status, printed = raf("run", *flags(tmp_path / "w", files))
    assert status == 2
    assert "--payment-year 2019 --model-year 2026 --carry-forward" in printed


def test_a_newer_format_is_refused(spark, raf, warehouse, tmp_path):
    DeltaTable((warehouse / "runs").as_uri()).update(new_values={"format_version": 99})
    for command in (["run", *flags(warehouse, inputs(tmp_path))], ["explain", "007", "--warehouse", warehouse]):
        status, printed = raf(*command)
        assert status == 2
        assert "has format 99" in printed


def test_compare_two_models(raf, published):
    status, printed = raf("compare", "--warehouse", published, "--from", "cms-hcc-v24", "--to", "cms-hcc-v28", "--json")
    result = json.JSONDecoder().raw_decode(printed)[0]
    everyone = result["segments"][-1]
    # V24: 0.386 + HCC18 0.302 + HCC59 0.309 + HCC85 0.331 + HCC111 0.335 + interactions 0.121 + 0.155 + D4 0.006
    assert (status, everyone["months"]) == (0, 13)
    assert everyone["raw_before"] == round((12 * 1.945 + 0.386) / 13, 3)
    assert everyone["raw_after"] == round((12 * 1.729 + 0.395) / 13, 3)
    assert {row["variable"]: row["after"] for row in result["variables"]}["HCC226"] == round(0.360 * 12 / 13, 4)

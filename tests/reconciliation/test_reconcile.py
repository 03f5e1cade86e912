"""Made-up CMS files, with and without planted differences."""

import shutil

import raf_spark
from raf_spark import tables
from raf_spark.reconciliation.hccs import CLAIM_CAUSES
from raf_spark.synth.discrepancies import CAUSES
from raf_spark.synth.population import Population, write_population
from tests.export_parity import assert_exports_agree
from tests.readers.formats.test_cms_reports import MAO004, mmr, saved
from tests.support import assert_as_declared, claim, read_csv, span, write_csv

CMS_RULES = {"provider_type_rule": False, "audio_only_rule": False}


def run(spark, folder, year, **settings):
    inputs = {"claims": folder / "claims", "enrollment": folder / "enrollment", "warehouse": folder / "w"}
    raf_spark.run(spark, payment_year=year, **inputs | settings)


def cms_files(folder):
    files = {name: folder / "cms" / name for name in ("mmr", "mor", "mao004")}
    return files | {"warehouse": folder / "w", "mor_layout": folder / "cms" / "made_up_mor_layout.csv"}


def table(spark, folder, name):
    return raf_spark.read_table(spark, folder / "w", name).collect()


def test_causes_and_dollars_by_hand(spark, raf, tmp_path):
    """CMS refused M1's claim for J44.1. It pays for M2, whom we lack, and has M3 in another segment."""
    write_csv(tmp_path / "enrollment", [span("ours", mbi="M1"), span("M3")])
    write_csv(tmp_path / "claims", [claim("a", "ours", "E1122 C61 I10"), claim("b", "ours", "J441")])
    run(spark, tmp_path, 2026)
    # 0.395 + HCC37 0.166 + HCC23 0.186 = 0.747, which pays 0.659. With HCC280's 0.319 it is 1.066, which pays 0.940.
    paid = [("M1", "0.659", "CN"), ("M2", "0.500", "CN"), ("M3", "0.600", "CF")]
    lines = [mmr(mbi, *["2601"] * 3, score, "1.00", "", raft) for mbi, score, raft in paid]
    files = ("--mmr", saved(tmp_path, lines, "mmr.txt"), "--mao004", saved(tmp_path, MAO004))
    status, printed = raf("reconcile", "--warehouse", tmp_path / "w", *files)
    assert (status, "0 of 3 member months tie out" in printed) == (0, True)
    assert {row.member_id: (row.cause, float(row.dollars)) for row in table(spark, tmp_path, "score_differences")} == {
        "ours": ("claim_refused", round((0.940 - 0.659) * 1100, 2)),
        "M2": ("not_enrolled_here", -0.5 * 1100),
        "M3": ("segment", round((0.348 - 0.6) * 1100, 2)),
    }
    (row,) = table(spark, tmp_path, "claim_differences")
    assert (row.claim_id, row.icn, row.reason, row.cms_reason) == ("b", "3", "counts", "procedure")
    assert_as_declared(spark, tmp_path / "w", (tables.SCORE_DIFFERENCES, tables.CLAIM_DIFFERENCES, tables.CMS_MONTHS))
    assert_exports_agree(raf, tmp_path / "w", ("score_differences", "claim_differences", "cms_months"))


def test_each_planted_difference_is_found_and_nothing_else(spark, tmp_path):
    write_population(spark, str(tmp_path), Population(600, 2026, plant=True))
    for model_run in ("initial", "final"):
        run(spark, tmp_path, 2026, model_run=model_run)
    raf_spark.reconcile(spark, **cms_files(tmp_path), mbi_crosswalk=tmp_path / "cms" / "mbi_crosswalk.csv")
    planted = {(row["member_id"], row["cause"]) for row in read_csv(tmp_path / "cms" / "planted.csv")}
    differences = table(spark, tmp_path, "score_differences")
    assert {cause for _, cause in planted} == set(CAUSES)
    assert {(row.member_id, row.cause) for row in differences} == planted
    assert all(row.dollars for row in differences)
    assert "Tie-out to CMS" in raf_spark.write_report(spark, tmp_path / "r.html", warehouse=tmp_path / "w").read_text()

    raf_spark.reconcile(spark, warehouse=tmp_path / "w", mao004=tmp_path / "cms" / "mao004")
    of_claims = {(member, cause) for member, cause in planted if cause in CLAIM_CAUSES}
    assert {(row.member_id, row.cause) for row in table(spark, tmp_path, "score_differences")} == of_claims


def test_without_plants_all_ties_out_and_cms_files_alone_give_the_same_scores(spark, raf, tmp_path):
    write_population(spark, str(tmp_path), Population(800, 2025, cms_files=True))
    run(spark, tmp_path, 2025, **CMS_RULES)
    summary = raf_spark.reconcile(spark, **cms_files(tmp_path))
    assert (summary["tied"], summary["causes"], summary["claims"]) == (summary["months"], [], [])
    assert summary["months"] > 8000
    own, from_mor = (
        {
            (r.member_id, *r.months, r.model): r.portion
            for r in table(spark, tmp_path, name)
            if r.part == "C" and r.segment
        }
        for name in ("member_scores", "mor_scores")
    )
    assert own == from_mor
    assert_as_declared(spark, tmp_path / "w", tables.RECONCILIATION)
    assert {"J", "M"} <= {row.record_type for row in table(spark, tmp_path, "mor_hccs")}
    assert_exports_agree(raf, tmp_path / "w", ("mor_hccs", "mor_scores"))

    expected = {
        (f"9Z{r.member_id}", r.payment_month, r.raft_code, r.risk_score)
        for r in table(spark, tmp_path, "member_months")
    }
    shutil.rmtree(tmp_path / "w")
    run(spark, tmp_path, 2025, enrollment=tmp_path / "cms" / "mmr", claims=tmp_path / "cms" / "mao004")
    assert {
        (r.member_id, r.payment_month, r.raft_code, r.risk_score) for r in table(spark, tmp_path, "member_months")
    } == expected
    assert "MADEUP" not in str(table(spark, tmp_path, "enrollment"))

"""A warehouse of the first release. That release let the Medicaid span of the member `dual` hide her dual code."""

import shutil
from pathlib import Path

import pytest

import raf_spark

ARCHIVE = Path(__file__).parents[1] / "warehouses" / "format-1.tar.xz"
# 0.395 alone, with HCC280's 0.319 and with HCC226's 0.360; and a full dual's 0.506 + 0.406. Then / 1.067, x 0.941.
AS_RELEASED = {"ffs": ("CN", "0.348"), "plain": ("CN", "0.630"), "dual": ("CN", "0.666")}
CORRECTED = AS_RELEASED | {"dual": ("CF", "0.805")}


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path)
    return tmp_path


def scores(spark, folder):
    months = raf_spark.read_table(spark, folder / "warehouse", "member_months").collect()
    return {row.member_id: (row.raft_code, str(row.risk_score)) for row in months}


def test_it_opens_whole(spark, raf, folder):
    warehouse = folder / "warehouse"
    assert scores(spark, folder) == AS_RELEASED
    assert "the claim was voided" in raf("explain", "ffs", "--warehouse", warehouse)[1]
    counts = {name: raf_spark.read_table(spark, warehouse, name).count() for name in ("claims", "enrollment")}
    assert counts == {"claims": 5, "enrollment": 4}
    assert {row.provisional for row in raf_spark.read_table(spark, warehouse, "hcc_claims").collect()} == {False}
    assert "Quality gates" in raf_spark.write_report(spark, folder / "a.html", warehouse=warehouse).read_text()


def test_its_files_are_read_afresh_and_keep_their_order(spark, folder):
    again = {"claims": folder / "january.csv", "enrollment": folder / "enrollment 2026.csv"}
    run = raf_spark.run(spark, payment_year=2026, warehouse=folder / "warehouse", append=True, **again)
    # February's correction still stands against January's claim, and the cancellation against its own.
    assert scores(spark, folder) == CORRECTED
    assert (run.counts["claims"]["read"], run.counts["enrollment"]["read"]) == (5, 4)
    said = " ".join(run.warnings)
    assert "january.csv and 1 more again" in said
    assert "An earlier release read" in said
    assert "Skipped" not in said


def test_once_read_afresh_they_are_skipped(spark, raf, folder):
    claims = [folder / name for name in ("january.csv", "february.csv", "cclf")]
    files = {"claims": claims, "enrollment": folder / "enrollment 2026.csv", "warehouse": folder / "warehouse"}
    first, second = (raf_spark.run(spark, payment_year=2026, append=True, **files) for _ in range(2))
    assert "An earlier release" not in " ".join(first.warnings)
    assert sum("already loaded" in warning for warning in second.warnings) == 4
    assert scores(spark, folder) == CORRECTED
    assert "segment" in raf("diff", 2, 4, "--warehouse", folder / "warehouse")[1]

"""A warehouse of each release, with two years, an appended delivery, a forecast and a reconciliation.

It has twelve members. Heart failure is on the claims of M0 to M7 in 2024, and of M0 to M3 in 2025. The appended file
adds it for M4 and M5, and `late.csv` would for M6.
"""

import shutil
from pathlib import Path

import pytest
from deltalake import DeltaTable

import raf_spark
from tests.export_parity import assert_exports_agree
from tests.plans import HEALTHY, HEART, Killed, Plan, before_commit, raising
from tests.support import read_csv
from tests.warehouse.test_run_inputs import used_rows

ARCHIVES = Path(__file__).parents[1] / "warehouses"


@pytest.fixture(params=["format-1", "format-2"])
def plan(spark, tmp_path, request):
    shutil.unpack_archive(ARCHIVES / f"{request.param}-two-years.tar.xz", tmp_path)
    (tmp_path / "warehouse").rename(tmp_path / "w")
    return Plan(spark, tmp_path, gates=False)


def scores_with_heart_failure(members):
    return {f"M{number}": (12, HEART if number < members else HEALTHY) for number in range(12)}


def test_it_opens_whole(plan, raf):
    where = ("--warehouse", plan.warehouse, "--payment-year", 2026)
    assert plan.scores() == scores_with_heart_failure(6)
    assert plan.table("member_months", 2025).count() == 144
    assert "M4-dec" in raf("explain", "M4", *where)[1]

    exported = plan.folder / "differences.csv"
    assert raf("export", "score_differences", "--output", exported, *where)[0] == 0
    # The MMR pays everyone for heart failure.
    assert {row["member_id"] for row in read_csv(exported)} == {f"M{number}" for number in range(6, 12)}

    moved = plan.folder / "moved.csv"
    assert raf("diff", "--output", moved, *where)[0] == 0
    assert {row["member_id"] for row in read_csv(moved)} == {"M4", "M5"}

    page = raf_spark.write_report(plan.spark, plan.folder / "a.html", warehouse=plan.warehouse, payment_year=2026)
    # $1,000 x 12 months x (6 x 0.666 + 6 x 0.348).
    assert "$73,008" in page.read_text()


def test_it_takes_an_append_a_withdrawal_and_a_vacuum(plan):
    year_before = plan.scores(2025)
    late = plan.append(plan.folder / "late.csv")
    assert plan.scores() == scores_with_heart_failure(7)
    # The first release stored claims.csv once for each year. It must count once.
    assert late.counts["claims"]["read"] == 24 + 2 + 1

    plan.withdraw(late)
    plan.append()
    plan.vacuum()
    assert plan.scores() == scores_with_heart_failure(6)
    assert plan.scores(2025) == year_before
    assert plan.plain("member_months").count() == 2 * 144
    assert plan.problems() == []


def test_reading_changes_nothing(plan, raf):
    files = set(plan.warehouse.rglob("*"))
    for command in (["explain", "M4"], ["deliveries"], ["runs"], ["verify"]):
        assert raf(*command, "--warehouse", plan.warehouse)[0] == 0
    assert set(plan.warehouse.rglob("*")) == files


def test_an_upgrade_can_be_killed_before_any_of_its_commits(plan):
    deliveries = plan.deliveries()
    for table in ("claim_records", "claim_counts", "delivery_details", "run_inputs"):
        with before_commit(table, raising(Killed)), pytest.raises(Killed):
            plan.append()
        assert plan.deliveries() == deliveries
        assert plan.scores() == scores_with_heart_failure(6)

    assert plan.append().counts["claims"]["read"] == 24 + 2
    assert plan.scores() == scores_with_heart_failure(6)
    # The run of 2025 is still the old release's.
    assert used_rows(plan, "claims", 2025) == plan.table("claims", 2025).count() > 0
    assert plan.problems() == []


def test_rows_that_were_lost_before_the_upgrade_are_still_missed(plan):
    appended = plan.deliveries()[-1]["delivery_id"]
    DeltaTable(plan.warehouse / "claims").delete(f"delivery_id = '{appended}'")
    for read in (lambda: plan.table("claims"), plan.append, lambda: plan.table("claims")):
        with pytest.raises(raf_spark.RafError, match=f"claims has 0 rows of {appended}, and should have 2"):
            read()


def test_an_interrupted_analysis_leaves_the_old_release_s_whole(plan, raf):
    with before_commit("summaries", raising(Killed)), pytest.raises(Killed):
        plan.forecast(rate=2000, payment_year=2026)
    assert sum(row.benchmark_payment for row in plan.table("member_revenue").collect()) == 73_008
    assert_exports_agree(raf, plan.warehouse, ["member_revenue"])
    assert "did not finish" in plan.problems()[0]["problem"]

"""A warehouse of each release, with two years, an appended delivery, a forecast and a reconciliation.

It has twelve members. Heart failure is on the claims of M0 to M7 in 2024, and of M0 to M3 in 2025. The appended file
adds it for M4 and M5, and `late.csv` would for M6.
"""

import shutil
from pathlib import Path

import pytest

import raf_spark
from tests.plans import HEALTHY, HEART, Plan
from tests.support import read_csv

ARCHIVES = Path(__file__).parents[1] / "warehouses"


@pytest.fixture(params=["format-1", "format-2"])
def plan(spark, tmp_path, request):
    shutil.unpack_archive(ARCHIVES / f"{request.param}-two-years.tar.xz", tmp_path)
    (tmp_path / "warehouse").rename(tmp_path / "w")
    return Plan(spark, tmp_path)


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

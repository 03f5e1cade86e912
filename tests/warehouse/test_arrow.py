"""Reads of a folder need no Spark, and give what Spark gives."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from raf_spark import tables
from raf_spark.audit.explain import FolderExplainer
from raf_spark.warehouse.arrow import export
from raf_spark.warehouse.arrow.folder import Folder, retry_if_republished
from raf_spark.warehouse.runs import RunSelector, published_runs
from tests.export_parity import INPUTS, WAYS, assert_exports_agree, both_ways
from tests.plans import HEART, LUNG, Plan
from tests.support import claim, span

ARCHIVES = Path(__file__).parents[1] / "warehouses"
AWKWARD_IDS = ("=1+1", "-12", " -1x", 'a "b", c', "Zoë", "😀", "\uff21", "a;b")


@pytest.fixture(autouse=True)
def two_members_at_once(monkeypatch):
    monkeypatch.setattr(export, "MEMBERS_AT_ONCE", 2)


@pytest.fixture(scope="module")
def plan(spark, tmp_path_factory):
    """Member 1 gains COPD in a second run, which also ends member 2."""
    plan = Plan(spark, tmp_path_factory.mktemp("arrow") / "a 100% `ware' house")
    halves = [
        span("3", enrollment_end_date="2026-09-30"),
        span("3", enrollment_start_date="2026-10-01", dual_status_code="02"),
    ]
    lines = [claim(f"c{n}", name, "E11.22 E11.9 I10") for n, name in enumerate(AWKWARD_IDS * 4)]
    lines += [claim("heart", "1", "I509"), claim("bad", "1", "C61", claim_end_date="never")]
    plan.run(lines, [span("1"), span("2"), *halves, *map(span, AWKWARD_IDS)])
    shutil.copytree(plan.warehouse, plan.folder / "first")
    void = claim("void", "1", "I509", claim_frequency_code="8", original_claim_id="heart")
    plan.append(
        [void, claim("lung", "1", "J441")], [span("2", enrollment_end_date="2026-03-31")], enrollment_mode="members"
    )
    return plan


def test_commands_print_the_same(raf, plan):
    where = ("--warehouse", plan.warehouse)
    for command in (("runs", "--json"), ("deliveries", "--json"), ("gates",)):
        both_ways(raf, *command, *where)
    trail = json.loads(both_ways(raf, "explain", "1", "--json", *where))
    assert {str(month["risk_score"]) for month in trail["months"]} == {LUNG.rstrip("0")}


def test_exports_have_the_same_bytes(raf, plan):
    names = [table.name for table in (*tables.RESULTS, tables.HCC_CLAIMS, tables.RUNS, tables.GATE_RESULTS)]
    assert_exports_agree(raf, plan.warehouse, [*names, *INPUTS])


def test_parquet_has_the_same_rows_and_replaces_an_earlier_export(spark, raf, plan, tmp_path):
    found = []
    for way in reversed(WAYS):
        command = ("export", "member_scores", "--warehouse", plan.warehouse, "--output", tmp_path / "s.parquet")
        with way():
            assert raf(*command)[0] == 0
        rows = spark.read.parquet(str(tmp_path / "s.parquet"))
        found.append((rows.dtypes, sorted(map(str, rows.collect()))))
    assert found[0] == found[1]


def test_a_run_is_seen_only_once_it_is_published_and_then_whole(plan, tmp_path):
    served = shutil.copytree(plan.folder / "first", tmp_path / "w")
    lookup = FolderExplainer(Folder(served))

    def member():
        trail = lookup.explain("1", RunSelector())
        return f"{trail['months'][0]['risk_score']}", trail["hccs"][0]["hcc"], len(trail["not_counted"])

    shutil.copytree(plan.warehouse, served, dirs_exist_ok=True, ignore=shutil.ignore_patterns("runs"))
    assert member() == (HEART, "HCC226", 0)

    def publish_meanwhile(runs):
        shutil.copytree(plan.warehouse / "runs", served / "runs", dirs_exist_ok=True)
        return runs[0].settings["append"]

    assert (
        retry_if_republished(lookup.folder, lambda: published_runs(lookup.folder, None, None), publish_meanwhile)
        is True
    )
    assert member() == (LUNG, "HCC280", 2)


@pytest.mark.parametrize(
    ("archive", "member", "names"),
    [("format-1", "ffs", [*INPUTS, "hcc_claims"]), ("format-1-two-years", "M4", ["members", "claims", "forecasts"])],
)
def test_released_warehouses(spark, raf, tmp_path, archive, member, names):
    shutil.unpack_archive(ARCHIVES / f"{archive}.tar.xz", tmp_path)
    both_ways(raf, "explain", member, "--json", "--warehouse", tmp_path / "warehouse")
    assert_exports_agree(raf, tmp_path / "warehouse", names)


@pytest.mark.spark_only
def test_a_table_that_only_spark_reads_is_left_to_spark(spark, raf, tmp_path):
    shutil.unpack_archive(ARCHIVES / "format-1.tar.xz", tmp_path)
    before = raf("runs", "--warehouse", tmp_path / "warehouse")
    feature = "'delta.columnMapping.mode' = 'name', 'delta.enableDeletionVectors' = true"
    spark.sql(f"ALTER TABLE delta.`{tmp_path}/warehouse/runs` SET TBLPROPERTIES ({feature})")
    status, printed = raf("runs", "--warehouse", tmp_path / "warehouse")
    assert (status, printed.startswith(before[1])) == (0, True)


def test_spark_is_not_even_imported(tmp_path):
    shutil.unpack_archive(ARCHIVES / "format-1.tar.xz", tmp_path)
    commands = [["runs"], ["deliveries"], ["gates"], ["explain", "ffs"], ["export", "claims", "--output", "c.csv"]]
    script = (
        "import sys; from raf_spark.cli import main\n"
        f"sys.exit(any(main([*words, '--warehouse', 'warehouse']) for words in {commands}) or 'pyspark' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True).returncode == 0

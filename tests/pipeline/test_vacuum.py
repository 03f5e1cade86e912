"""What a vacuum frees, and what it must leave."""

import errno
from unittest import mock

import pytest
from deltalake import DeltaTable, write_deltalake
from pyspark.sql import functions as F

import raf_spark
from raf_spark.synth.population import Population, write_population
from raf_spark.warehouse.folder_store import FolderWarehouse
from tests.export_parity import INPUTS, assert_exports_agree, both_ways
from tests.plans import HEART, LUNG, Plan
from tests.support import claim, span


@pytest.fixture
def plan(spark, tmp_path):
    return Plan(spark, tmp_path, gates=False)


def files_of(plan):
    return {path for path in plan.warehouse.rglob("*.parquet") if "_delta_log" not in path.parts}


def test_it_trims_old_runs_and_deletes_no_young_file(spark, plan, raf):
    members = plan.file([span("1")])
    first = plan.run([claim("a", "1", "I10")], members)
    plan.run([claim("b", "1", "I509")], members)
    plan.append([claim("b", "1", "J441")])
    before = files_of(plan)

    planned = plan.vacuum(keep_runs=2, dry_run=True)
    assert planned["trimmed_runs"] == planned["removed_deliveries"] == [first.run_id]
    assert (files_of(plan), plan.plain("claims").count()) == (before, 3)

    status, printed = raf("vacuum", "--warehouse", plan.warehouse, "--keep-runs", 2)
    assert (status, first.run_id in printed) == (0, True)
    assert files_of(plan) >= before
    assert plan.plain("claims").count() == 2

    assert plan.vacuum(keep_runs=2)["bytes_freed"] > 0
    assert not files_of(plan) >= before
    assert plan.scores() == {"1": (12, LUNG)}
    assert raf_spark.explain(spark, plan.warehouse, "1")["scores"]
    assert "hccs" in raf("diff", "--warehouse", plan.warehouse)[1]
    status, printed = raf("diff", 1, 3, "--warehouse", plan.warehouse)
    assert (status, "vacuum" in printed) == (2, True)


def test_merged_files_are_read_without_an_engine(plan, raf):
    plan.run([claim("a", "1", "I509"), claim("b", "2", "J441")], [span("1"), span("2")])
    plan.append()
    # Give each input's one partition a file for each row, as a cluster would.
    for name in INPUTS:
        table = DeltaTable(plan.warehouse / name)
        rows = table.to_pyarrow_table()
        write_deltalake(table, rows.slice(0, 1), mode="overwrite")
        write_deltalake(table, rows.slice(1), mode="append")
    plan.vacuum()
    assert [len(DeltaTable(plan.warehouse / name).file_uris()) for name in (*INPUTS, "runs")] == [1, 1, 1]
    assert "I509" in both_ways(raf, "explain", "1", "--warehouse", plan.warehouse)
    assert_exports_agree(raf, plan.warehouse, INPUTS)


def test_on_a_full_disk_it_deletes_what_it_can_without_writing(plan):
    members = plan.file([span("1")])
    for code in ("I10", "I509"):
        plan.run([claim("a", "1", code)], members)
    before = files_of(plan)
    full = mock.Mock(side_effect=OSError(errno.ENOSPC, "No space left on device"))
    with mock.patch.multiple(FolderWarehouse, _commit=full, delete=full, compact=full):
        summary = plan.vacuum()
    assert files_of(plan) < before
    assert (summary["trimmed_runs"], summary["removed_deliveries"]) == ([], [])
    assert "the disk is full" in summary["warnings"][0]
    assert plan.scores() == {"1": (12, HEART)}


def test_a_run_between_two_stages_keeps_what_it_needs(plan):
    plan.run([claim("a", "1", "I10")], [span("1")])
    plan.append([claim("b", "1", "I509")], stage="ingest")
    for stage in ("filter", "classify", "score", "publish"):
        plan.vacuum()
        plan.run(stage=stage)
    assert plan.scores() == {"1": (12, HEART)}


def test_twelve_deliveries_take_little_more_room_than_one(spark, plan, tmp_path):
    write_population(spark, str(tmp_path / "data"), Population(20_000, 2026))
    claims = spark.read.parquet(str(tmp_path / "data" / "claims"))
    months = claims.withColumn("month", F.pmod(F.xxhash64("claim_id"), F.lit(12)))
    months.write.partitionBy("month").parquet(str(tmp_path / "months"))
    enrollment = tmp_path / "data" / "enrollment"

    at_once = Plan(spark, tmp_path / "at-once", gates=False)
    at_once.run(tmp_path / "data" / "claims", enrollment)
    for month in range(12):
        plan.run(tmp_path / "months" / f"month={month}", None if month else enrollment, append=bool(month))
    plan.vacuum(keep_runs=3)

    print(f"Sizes: {plan.size():,} / {at_once.size():,}")
    assert plan.size() <= 1.5 * at_once.size()
    ours, theirs = (each.table("member_months").drop("run_id") for each in (plan, at_once))
    assert ours.count() == theirs.count()
    assert ours.exceptAll(theirs).isEmpty()

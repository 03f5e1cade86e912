"""The two classes of warehouse keep one contract."""

import json
import os
import time
from datetime import timedelta

import pytest
from deltalake import DeltaTable

from raf_spark.errors import InputError
from raf_spark.runtime.engines import EMBEDDED
from raf_spark.runtime.frames import small_frame
from raf_spark.runtime.session import engine_of
from raf_spark.runtime.storage import read_folder, write_folder
from raf_spark.tables.table import MEMBER_ID, PAYMENT_YEAR, Column, Table
from raf_spark.warehouse.access import Transaction
from raf_spark.warehouse.folder_store import FolderWarehouse
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.spark_store import SparkWarehouse

pytestmark = pytest.mark.both_engines

NOTE = Column("note", "string", "Not always there", optional=True)
# As in the results, the partition's column is not the last.
TABLE = Table("members", "A member", ("member_id",), (PAYMENT_YEAR, MEMBER_ID, NOTE), partitions=("payment_year",))
LOG = Table("log", "An entry", ("member_id",), (MEMBER_ID,))
THIS_YEAR = {"payment_year": 2026}


@pytest.fixture
def folder(spark, tmp_path):
    warehouse = open_warehouse(spark, str(tmp_path / "a `ware' house 100% é"))
    warehouse.create()
    assert isinstance(warehouse, FolderWarehouse)
    return warehouse


@pytest.fixture
def catalog(spark, tmp_path):
    spark.sql(f"CREATE SCHEMA store LOCATION '{tmp_path}'")
    yield open_warehouse(spark, "spark_catalog.store")
    spark.sql("DROP SCHEMA store CASCADE")


def members(spark, *rows):
    return small_frame(spark, rows, "payment_year int, member_id string")


def stored(warehouse):
    return sorted((tuple(row) for row in warehouse.read(TABLE).collect()), key=lambda row: row[1])


def run_id(number):
    return f"2026_final_{number:020}"


def replace_again_and_again(warehouse):
    spark = warehouse.spark

    def replace(rows, number):
        version = warehouse.publish(TABLE, rows, run_id(number), THIS_YEAR, Transaction("test", number))
        return version is not None, stored(warehouse)

    assert replace(members(spark, (2026, "A")), 1) == (True, [(2026, "A")])
    warehouse.write(TABLE, members(spark, (2025, "Z")), "earlier year")
    assert replace(members(spark, (2026, "B")), 2) == (True, [(2026, "B"), (2025, "Z")])
    assert replace(members(spark, (2026, "C")), 4) == (True, [(2026, "C"), (2025, "Z")])
    # A run that began earlier changes nothing.
    assert replace(members(spark, (2026, "D")), 3) == (False, [(2026, "C"), (2025, "Z")])
    its_own_rows = warehouse.read(TABLE).where("payment_year = 2026").selectExpr("*", "'new' as note")
    assert replace(its_own_rows, 5) == (True, [(2026, "C", "new"), (2025, "Z", None)])
    assert replace(members(spark), 6) == (True, [(2025, "Z", None)])
    runs = [commit.run_id for commit in warehouse.commits(TABLE)]
    assert runs == [*map(run_id, (6, 5, 4, 2)), "earlier year", run_id(1)]
    assert warehouse.count_rows(TABLE, "member_id") == {"Z": 1}

    # A turn is taken with a commit of no rows, which shuts out a lower number.
    turns = [([], 10), ([], 20), ([("late",)], 11), ([("in turn",)], 21)]
    written = [warehouse.append(LOG, rows, run_id(1), Transaction("test", number)) for rows, number in turns]
    assert (written, warehouse.collect(LOG)) == ([True, True, False, True], [{"member_id": "in turn"}])


def test_a_partition_in_a_folder_is_replaced_again_and_again(folder):
    replace_again_and_again(folder)


@pytest.mark.spark_only
def test_a_partition_in_a_catalog_is_replaced_again_and_again(catalog):
    replace_again_and_again(catalog)


def test_a_null_partition_stays_null(spark, folder):
    folder.write(TABLE, members(spark, (None, "A"), (0, "B")), run_id(1))
    assert stored(folder) == [(None, "A"), (0, "B")]


@pytest.mark.parametrize("has_links", [True, False])
def test_written_files_are_linked_or_else_copied(spark, folder, monkeypatch, has_links):
    def refuse(*_):
        raise OSError("Operation not permitted")

    files = folder.folder / "written"
    write_folder(members(spark, (2026, "A")), files)
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    assert folder.publish(TABLE, read_folder(spark, files), run_id(1), THIS_YEAR, None, files) == 0
    assert stored(folder) == [(2026, "A")]
    (committed,) = (folder.folder / TABLE.name).rglob("*.parquet")
    assert committed.stat().st_nlink == (2 if has_links else 1)


def test_files_that_are_gone_do_not_empty_the_partition(spark, folder):
    rows = members(spark, (2026, "A"))
    folder.write(TABLE, rows, run_id(1))
    with pytest.raises(FileNotFoundError):
        folder.publish(TABLE, rows, run_id(2), THIS_YEAR, None, folder.folder / "gone")
    assert stored(folder) == [(2026, "A")]


def test_tidying_keeps_the_rows_and_leaves_one_file(spark, folder):
    for number, row in enumerate([(2026, "A"), (2026, "B"), (2025, "Z")]):
        folder.write(TABLE, members(spark, row), run_id(number))
    table = folder.folder / TABLE.name
    (table / "payment_year=2026" / "never-committed.parquet").write_bytes(b"PAR1")
    folder.delete(TABLE, "payment_year = 2025")
    folder.compact([TABLE])

    folder.delete_dead_files([TABLE], timedelta(days=1))
    assert len(list(table.rglob("*.parquet"))) == 5
    folder.delete_dead_files([TABLE], timedelta())
    assert [file.parent.name for file in table.rglob("*.parquet")] == ["payment_year=2026"]
    assert not (table / "payment_year=2025").exists()
    assert stored(folder) == [(2026, "A"), (2026, "B")]


def dead_file(warehouse, written_days_ago, dead_for_days):
    """Write a file and remove it from the table, as if that had been so long ago."""
    spark = warehouse.spark
    table = warehouse.folder / TABLE.name
    warehouse.write(TABLE, members(spark, (2026, "A")), run_id(1))
    (file,) = table.rglob("*.parquet")
    warehouse.write(TABLE, members(spark, (2026, "B")), run_id(2), THIS_YEAR)
    written, removed = (time.time() - days * 86_400 for days in (written_days_ago, dead_for_days))
    os.utime(file, (written, written))
    commit = table / "_delta_log" / f"{1:020}.json"
    actions = [json.loads(line) for line in commit.read_text().splitlines()]
    for action in filter(lambda action: "remove" in action, actions):
        action["remove"]["deletionTimestamp"] = int(removed * 1000)
    commit.write_text("\n".join(map(json.dumps, actions)))
    # A checkpoint forgets removals that are older than the table's retention.
    DeltaTable(table.as_uri()).create_checkpoint()
    return file


def test_a_dead_file_is_kept_for_as_long_as_asked_from_its_removal(folder):
    file = dead_file(folder, written_days_ago=40, dead_for_days=10)
    assert (folder.delete_dead_files([TABLE], timedelta(days=30)), file.exists()) == ([], True)

    # Its removal is still known once the log no longer has it.
    folder.write(TABLE, members(folder.spark, (2025, "Z")), run_id(3))
    DeltaTable((folder.folder / TABLE.name).as_uri()).create_checkpoint()
    for version in (0, 1):
        (folder.folder / TABLE.name / "_delta_log" / f"{version:020}.json").unlink()
    assert (folder.delete_dead_files([TABLE], timedelta(days=9)), file.exists()) == ([], False)


@pytest.mark.spark_only
def test_spark_keeps_a_dead_file_whose_time_of_removal_it_has_forgotten(spark, tmp_path):
    file = dead_file(FolderWarehouse(spark, str(tmp_path)), written_days_ago=40, dead_for_days=10)
    warehouse = SparkWarehouse(spark, str(tmp_path))
    (warning,) = warehouse.delete_dead_files([TABLE], timedelta(days=30))
    assert ("Vacuum again in 23 days" in warning, file.exists()) == (True, True)
    assert (warehouse.delete_dead_files([TABLE], timedelta(days=7)), file.exists()) == ([], False)


@pytest.mark.spark_only
def test_spark_reads_a_table_after_each_side_has_made_a_checkpoint(spark, tmp_path):
    folder = FolderWarehouse(spark, str(tmp_path))
    folder.append(LOG, [("first",)], run_id(1))
    DeltaTable((tmp_path / LOG.name).as_uri()).alter.set_table_properties({"delta.checkpointInterval": "2"})
    SparkWarehouse(spark, str(tmp_path)).append(LOG, [("by Spark",)], run_id(2))
    log = tmp_path / LOG.name / "_delta_log"
    assert (log / "._last_checkpoint.crc").exists()
    for number in (3, 4):
        folder.append(LOG, [("by delta-rs",)], run_id(number))
    assert json.loads((log / "_last_checkpoint").read_text())["version"] > 2
    assert (folder.read(LOG).count(), (log / "._last_checkpoint.crc").exists()) == (4, False)


def test_a_table_with_a_later_delta_feature_is_left_to_spark(spark, folder):
    folder.write(TABLE, members(spark, (2026, "A")), run_id(1))
    table = DeltaTable((folder.folder / TABLE.name).as_uri())
    table.alter.set_table_properties({"delta.enableChangeDataFeed": "true"})
    if engine_of(spark) == EMBEDDED:
        with pytest.raises(InputError, match="Use Spark"):
            open_warehouse(spark, folder.location)
        return
    warehouse = open_warehouse(spark, folder.location)
    assert isinstance(warehouse, SparkWarehouse)
    warehouse.write(TABLE, members(spark, (2026, "B")), run_id(2), THIS_YEAR)
    assert stored(warehouse) == [(2026, "B")]

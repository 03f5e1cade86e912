"""The two classes of warehouse keep one contract."""

import os
from datetime import timedelta

import pytest
from deltalake import DeltaTable

from raf_spark.errors import InputError
from raf_spark.runtime.engines import EMBEDDED
from raf_spark.runtime.frames import small_frame
from raf_spark.runtime.session import engine_of
from raf_spark.runtime.storage import read_folder, write_folder
from raf_spark.tables.table import MEMBER_ID, PAYMENT_YEAR, Column, Table
from raf_spark.warehouse.folder_store import FolderWarehouse
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.spark_store import SparkWarehouse
from raf_spark.warehouse.store import Transaction

pytestmark = pytest.mark.both_engines

NOTE = Column("note", "string", "Not always there", optional=True)
# As in the results, the partition's column is not the last.
TABLE = Table("members", "A member", ("member_id",), (PAYMENT_YEAR, MEMBER_ID, NOTE), partitions=("payment_year",))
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

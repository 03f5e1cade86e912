"""Files that are linked into a table, and the cases that are left to Spark."""

import json
import os

import pyarrow
import pyarrow.parquet
import pytest
from deltalake import DeltaTable

from raf_spark.warehouse.adoption import Adoption, adopt


def schema(*names):
    fields = [{"name": name, "type": "long", "nullable": True, "metadata": {}} for name in names]
    return json.dumps({"type": "struct", "fields": fields})


@pytest.fixture
def table(tmp_path):
    return tmp_path / "a `ware' house 100% é" / "scores"


def offer(table, value, year=2026, turn=None, columns=("value", "year")):
    files = table.parent / f"files-{value}"
    files.mkdir(parents=True)
    pyarrow.parquet.write_table(pyarrow.table({"value": [value]}), files / f"{value}.parquet")
    adoption = Adoption(files, schema(*columns), {"year": str(year)}, "note", (f"raf_{year}", turn or value))
    return adopt(table, adoption, {})


def files_in(table):
    return sorted(uri.rpartition("/")[2] for uri in DeltaTable(table.as_uri()).file_uris())


def test_a_partition_is_replaced_and_nothing_is_copied(table):
    assert [offer(table, 1), offer(table, 2, year=2027), offer(table, 3)] == [0, 1, 2]
    assert files_in(table) == ["2.parquet", "3.parquet"]
    assert (table / "year=2026" / "3.parquet").samefile(table.parent / "files-3" / "3.parquet")


def test_a_run_that_began_earlier_changes_nothing(table):
    assert [offer(table, 2), offer(table, 1)] == [0, None]
    assert files_in(table) == ["2.parquet"]


def test_other_columns_are_left_to_spark(table):
    assert [offer(table, 1), offer(table, 2, columns=("value", "more", "year"))] == [0, None]


def test_a_disk_without_links_is_left_to_spark(table, monkeypatch):
    def refuse(*_):
        raise OSError("Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    assert offer(table, 1) is None
    assert not (table / "_delta_log").exists()

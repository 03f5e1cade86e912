"""Writes to a table, which take another way in a catalog than in a folder."""

import pytest
from pyspark.sql import functions as F

from raf_spark.tables.table import MEMBER_ID, PAYMENT_YEAR, Column, Table
from raf_spark.warehouse.store import Warehouse

NOTE = Column("note", "string", "Not always there", optional=True)
# As in the results, the partition's column is not the last.
TABLE = Table("members", "A member", ("member_id",), (PAYMENT_YEAR, MEMBER_ID, NOTE), partitions=("payment_year",))


@pytest.fixture
def catalog(spark, tmp_path):
    spark.sql(f"CREATE SCHEMA store LOCATION '{tmp_path}'")
    yield Warehouse(spark, "spark_catalog.store")
    spark.sql("DROP SCHEMA store CASCADE")


def test_a_partition_in_a_catalog_is_replaced_again_and_again(spark, catalog):
    def members(member_id, year=2026):
        return spark.range(1).select(F.lit(member_id).alias("member_id"), F.lit(year).alias("payment_year"))

    def replace(rows, turn):
        catalog.write(TABLE, rows, f"run{turn}", "payment_year = 2026", txnAppId="test", txnVersion=str(turn))
        return sorted(tuple(row) for row in catalog.read(TABLE).collect())

    assert replace(members("A"), 1) == [(2026, "A")]
    catalog.write(TABLE, members("Z", 2025), "earlier year")
    assert replace(members("B"), 2) == [(2025, "Z"), (2026, "B")]
    assert replace(members("C"), 4) == [(2025, "Z"), (2026, "C")]
    # A run that began earlier changes nothing.
    assert replace(members("D"), 3) == [(2025, "Z"), (2026, "C")]
    its_own_rows = catalog.read(TABLE).where("payment_year = 2026").withColumn("note", F.lit("new"))
    assert replace(its_own_rows, 5) == [(2025, "Z", None), (2026, "C", "new")]
    assert replace(members("E").limit(0), 6) == [(2025, "Z", None)]
    runs = [commit.run_id for commit in catalog.commits(TABLE)]
    assert runs == ["run6", "run5", "run4", "run2", "earlier year", "run1"]

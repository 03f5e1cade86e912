"""Let each of a member's records look at others, as a join of the records to themselves would.

Spark shuffles both sides of every join. It needs no further shuffle for any number of these steps, once the records are
partitioned by member. They are not windows, which the embedded engine computes slowly when there are many groups.
"""

from collections.abc import Callable

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.expressions import packed


def gather(
    records: DataFrame,
    name: str,
    aggregate: Callable[[Column], Column],
    value: Column,
    *,
    filed_under: Column,
    looked_up_by: Column,
) -> DataFrame:
    """Add the column `name`: the `aggregate` of the values that the member's records file under this record's key.

    Each record files its `value` under the key `filed_under`, and looks up the key `looked_up_by`. A null key files
    nothing, and finds nothing.
    """
    # A record that files a value becomes two rows: one that files, and one that looks up.
    roles = F.when(filed_under.isNull(), F.array(F.lit(False))).otherwise(F.array(F.lit(False), F.lit(True)))
    is_filing = F.col("is_filing")
    own_values = packed(column for column in records.columns if column != "member_id")
    rows = records.withColumn("is_filing", F.explode(roles)).select(
        "member_id",
        F.when(is_filing, filed_under).otherwise(looked_up_by).alias("key"),
        F.when(is_filing, value).alias("value"),
        F.when(~is_filing, own_values).alias("record"),
    )
    groups = rows.groupBy("member_id", "key").agg(
        F.collect_list("record").alias("records"),
        aggregate(F.col("value")).alias(name),
    )
    return groups.select("member_id", F.inline("records"), name)

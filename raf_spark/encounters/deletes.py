"""A chart review that deletes takes its codes off the record that it cites.

    id  frequency  cites  codes
    E   1                 I509 E119    the encounter
    D   1          E      I509         a delete
    R   7          D      E119         replaces D, and so takes E119 off E, while I509 counts again

A delete that is itself voided or replaced takes nothing off.
"""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.runtime.expressions import first_where, set_over
from raf_spark.tables.codes import REPLACEMENT, VOID


def apply_deletes(records: DataFrame) -> DataFrame:
    """Give each record `deleted_codes`."""
    deletes = (
        standing_reviews(records, "delete")
        .groupBy("member_id", F.col("reviewed_key").alias("claim_key"))
        .agg(F.flatten(F.collect_list("codes")).alias("deleted_codes"))
    )
    return records.join(deletes, ["member_id", "claim_key"], "left")


def standing_reviews(records: DataFrame, kind: str) -> DataFrame:
    """The chart reviews of that kind that stand, each with the `reviewed_key` of the record that it is about."""
    frequency = F.col("claim_frequency_code")
    member = Window.partitionBy("member_id")
    citation = F.when(F.col("cited_key") != F.col("claim_key"), F.struct("claim_key", "cited_key"))
    reviews = records.where(F.col("chart_review") == kind).withColumns(
        {
            "citations": F.sort_array(set_over(citation, member)),
            "replacements": F.count_if(frequency == REPLACEMENT).over(member),
        }
    )
    stands = F.col("version_verdict").isNull() & ~frequency.eqNullSafe(VOID)
    return reviews.where(stands).withColumn("reviewed_key", _reviewed_record())


def _reviewed_record() -> Column:
    """A replacement cites the review that it replaces, so follow the reviews back to a record that is none."""

    def back(key: Column, _: Column) -> Column:
        earlier = first_where(F.col("citations"), lambda citation: citation["claim_key"] == key)
        return F.coalesce(earlier["cited_key"], key)

    steps = F.array_repeat(F.lit(0), F.col("replacements").cast("int"))
    followed = F.aggregate(steps, F.coalesce("cited_key", "claim_key"), back)
    return F.when(F.col("claim_frequency_code") == REPLACEMENT, followed).otherwise(F.col("cited_key"))

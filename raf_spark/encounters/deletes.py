"""A chart review that deletes takes its codes off the record that it cites.

    id  frequency  cites  codes
    E   1                 I509 E119    the encounter
    D   1          E      I509         a delete
    R   7          D      E119         replaces D, and so takes E119 off E, while I509 counts again

A delete that is itself voided or replaced takes nothing off.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.gathering import gather
from raf_spark.runtime.expressions import first_where, packed
from raf_spark.tables.codes import REPLACEMENT, VOID


def apply_deletes(records: DataFrame) -> DataFrame:
    """Give each record `deleted_codes`, which is null unless a delete that stands is about its claim."""
    records = gather(
        with_reviewed_key(records, "delete"),
        "deletes",
        F.collect_list,
        F.col("codes"),
        filed_under=F.col("reviewed_key"),
        looked_up_by=F.col("claim_key"),
    )
    deleted_codes = F.when(F.size("deletes") > 0, F.flatten("deletes"))
    return records.withColumn("deleted_codes", deleted_codes).drop("deletes", "reviewed_key")


def with_reviewed_key(records: DataFrame, kind: str) -> DataFrame:
    """Give each chart review of that kind that stands the `reviewed_key` of the claim that it is about."""
    frequency = F.col("claim_frequency_code")
    is_review = F.col("chart_review") == kind
    records = gather(
        records,
        "reviews",
        F.collect_list,
        packed(["claim_key", "cited_key", "claim_frequency_code"]),
        filed_under=F.when(is_review, kind),
        looked_up_by=F.when(is_review & (frequency == REPLACEMENT), kind),
    )
    stands = F.col("version_verdict").isNull() & ~frequency.eqNullSafe(VOID)
    citations = F.filter("reviews", lambda review: review["cited_key"] != review["claim_key"])
    records = records.withColumn("citations", F.sort_array(citations))
    return records.withColumn("reviewed_key", F.when(is_review & stands, _reviewed_claim())).drop(
        "reviews", "citations"
    )


def _reviewed_claim() -> Column:
    """A replacement cites the review that it replaces, so follow the `citations` back to the reviewed claim."""

    def back(key: Column, _: Column) -> Column:
        earlier = first_where(F.col("citations"), lambda citation: citation["claim_key"] == key)
        return F.coalesce(earlier["cited_key"], key)

    replacements = F.filter("reviews", lambda review: review["claim_frequency_code"] == REPLACEMENT)
    followed = F.aggregate(replacements, F.coalesce("cited_key", "claim_key"), back)
    return F.when(F.col("claim_frequency_code") == REPLACEMENT, followed).otherwise(F.col("cited_key"))

"""After the final deadline a replacement can remove diagnoses, but add none.

    claim  cites  submitted  codes
    A             on time    E119 I509
    B      A      late       E119 J449         keeps E119, and cannot add J449
    C      B      late       E119 I509 J449    keeps E119 alone, as B had dropped I509

So a late record's code counts only if it counted on every record back to one that was sent on time.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.verdicts import Verdict
from raf_spark.runtime.expressions import except_items, field_of


def with_on_time_codes(records: DataFrame) -> DataFrame:
    """Give each late record `on_time_codes`: those of its codes that may still count."""
    no_codes = F.array().cast("array<string>")
    is_late = F.col("is_late")
    record = ["member_id", "record_id"]

    late_corrections = records.where(is_late & F.col("previous_id").isNotNull())
    both_ends = F.explode(F.array("record_id", "previous_id")).alias("record_id")
    in_chains = records.join(late_corrections.select("member_id", both_ends), record, "left_semi")

    standing_codes = except_items("codes", F.coalesce("deleted_codes", no_codes))
    counted = in_chains.where(F.col("line_verdict") == Verdict.COUNTS.column).select(
        "member_id",
        F.explode(standing_codes).alias("code"),
        F.when(~is_late, F.col("record_id")).alias("on_time_id"),
        F.when(is_late, F.struct("record_id", "previous_id")).alias("late_link"),
    )
    chains = counted.groupBy("member_id", "code").agg(
        F.collect_list("on_time_id").alias("on_time_ids"),
        F.collect_list("late_link").alias("late_links"),
    )
    reached_ids = _descendants(F.col("on_time_ids"), F.col("late_links"))
    reached = chains.select("member_id", "code", F.explode(reached_ids).alias("record_id"))
    codes = reached.groupBy(record).agg(F.collect_list("code").alias("on_time_codes"))

    on_time_codes = F.when(is_late, F.coalesce("on_time_codes", no_codes))
    return records.join(codes, record, "left").withColumn("on_time_codes", on_time_codes)


def _descendants(roots: Column, links: Column) -> Column:
    """Walk from the roots down the links, a generation at a time. No chain is longer than the list of links."""

    def walk(newest: Column, earlier: Column) -> Column:
        return F.struct(newest.cast("array<string>").alias("newest"), earlier.cast("array<string>").alias("earlier"))

    def reached(so_far: Column) -> Column:
        return F.concat(so_far["earlier"], so_far["newest"])

    def next_generation(so_far: Column, _: Column) -> Column:
        children = F.filter(links, lambda link: F.array_contains(so_far["newest"], link["previous_id"]))
        is_done = F.size(so_far["newest"]) == 0
        return F.when(is_done, so_far).otherwise(walk(field_of(children, "record_id"), reached(so_far)))

    return F.aggregate(links, walk(roots, F.array()), next_generation, reached)

"""Account for every member who appears in the enrollment or on a claim."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.frames import union
from raf_spark.tables.counts import ASSUMPTIONS
from raf_spark.tables.inputs import UNKNOWN_SEGMENT

UNMATCHED = "has claims but is not in the enrollment input"
SPANS_REJECTED = "every enrollment row was rejected"


def list_members(periods: DataFrame, enrollment: DataFrame, line_counts: DataFrame) -> DataFrame:
    """Return one row per member: months, claim lines, what was assumed, and the `reason` if there can be no score.

    `line_counts` has a number of `lines` in each row, and any number of rows for a member.
    """
    is_rejected = F.col("rejected_reason").isNotNull() & F.col("member_id").isNotNull()
    # An unknown segment is a month's reason, not the member's.
    member_reason = F.when(~F.col("reason").startswith(UNKNOWN_SEGMENT), F.col("reason")).alias("reason")
    facts = [
        periods.select("member_id", "age", "sex", member_reason, F.size("months").alias("months"), *ASSUMPTIONS),
        line_counts.select("member_id", F.col("lines").cast("long").alias("claim_lines")),
        enrollment.where(is_rejected).select("member_id", F.lit(1).alias("rejected_spans")),
    ]
    # A union takes one shuffle, where joins would take one for each side.
    by_member = union(facts, padded=True).groupBy("member_id")
    members = by_member.agg(
        *(F.max(name).alias(name) for name in ("age", "sex", "reason")),
        *(F.bool_or(name).alias(name) for name in ASSUMPTIONS),
        F.sum("months").cast("int").alias("months"),
        F.sum("claim_lines").alias("claim_lines"),
        F.sum("rejected_spans").alias("rejected_spans"),
    )
    absence = F.when(F.col("rejected_spans").isNotNull(), SPANS_REJECTED).otherwise(UNMATCHED)
    return members.select(
        "member_id",
        "age",
        "sex",
        *(F.coalesce(name, F.lit(0)).alias(name) for name in ("months", "claim_lines", "rejected_spans")),
        *(F.coalesce(F.col(name) & (F.col("months") > 0), F.lit(False)).alias(name) for name in ASSUMPTIONS),
        F.when(F.col("months").isNull(), absence).otherwise(F.col("reason")).alias("reason"),
    )

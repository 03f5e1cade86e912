"""Account for every member of either input."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.tables.codes import UNKNOWN_SEGMENT
from raf_spark.tables.counts import ASSUMPTIONS

UNMATCHED = "has claims but is not in the enrollment input"
SPANS_REJECTED = "every enrollment row was rejected"


def list_members(periods: DataFrame, enrollment: DataFrame, line_counts: DataFrame) -> DataFrame:
    """One row per member: months, claim lines, what was assumed, and the `reason` if there can be no score.

    `line_counts` has a number of `lines` in each row, and any number of rows for a member.
    """
    is_read = F.col("rejected_reason").isNull()
    lines = line_counts.groupBy("member_id").agg(F.sum("lines").alias("claim_lines"))
    rejected = enrollment.where(~is_read & F.col("member_id").isNotNull()).groupBy("member_id")
    # An unknown segment is a month's reason, not the member's.
    member_reason = F.when(~F.col("reason").startswith(UNKNOWN_SEGMENT), F.col("reason")).alias("reason")
    # Grouping by the member's constant text keeps Spark on its fast, hashed aggregation.
    enrolled = periods.groupBy("member_id", "age", "sex", member_reason).agg(
        F.sum(F.size("months")).cast("int").alias("months"), *(F.max(name).alias(name) for name in ASSUMPTIONS)
    )
    members = enrolled.join(lines, "member_id", "full").join(
        rejected.agg(F.count("*").alias("rejected_spans")), "member_id", "full"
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

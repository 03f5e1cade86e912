"""Account for every member of any input."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.membership.members import SPANS_REJECTED, UNMATCHED
from raf_spark.readers.canonical import readable
from raf_spark.runtime.frames import union

TALLIES = ("spans", "claim_lines", "new_lines", "fills", "rejected_spans", "read_spans")


def list_members(
    spans: DataFrame, enrollment: DataFrame, claim_records: DataFrame, fills: DataFrame, is_new_line: Column, year: int
) -> DataFrame:
    """One row per member, with the TALLIES, and the `reason` if there is no span in the year."""
    is_read = F.col("rejected_reason").isNull()
    lines = F.col("lines")
    marks = union(
        [
            _marked(spans, spans=F.col("in_year")),
            _marked(enrollment.where(F.col("member_id").isNotNull()), read_spans=is_read, rejected_spans=~is_read),
            _marked(readable(claim_records), claim_lines=lines, new_lines=F.when(is_new_line, lines)),
            _marked(readable(fills), fills=F.lit(1)),
        ]
    )
    members = marks.groupBy("member_id").agg(*(F.coalesce(F.sum(name), F.lit(0)).alias(name) for name in TALLIES))
    reason = (
        F.when(F.col("spans") > 0, None)
        .when(F.col("read_spans") > 0, f"not enrolled in {year}")
        .when(F.col("rejected_spans") > 0, SPANS_REJECTED)
        .otherwise(UNMATCHED)
    )
    return members.withColumn("reason", reason)


def _marked(rows: DataFrame, **counts: Column) -> DataFrame:
    return rows.select("member_id", *(counts.get(name, F.lit(0)).cast("long").alias(name) for name in TALLIES))

"""Reversal rows that the rules for a claim's versions do not settle: those of fills, and those that match nothing."""

from datetime import date

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.encounters.verdicts import Verdict
from raf_spark.runtime.expressions import holds
from raf_spark.runtime.frames import with_absent
from raf_spark.runtime.wording import so_many
from raf_spark.tables.codes import ADJUSTMENT, REVERSAL

RECORD_TYPE = "claim_record_type"


def with_fill_verdicts(fills: DataFrame, deadline: date | None = None) -> DataFrame:
    """Add `fill_verdict`, which is null unless the fill was denied, reversed or adjusted, or is a reversal.

    A fill's rows are ordered by `paid_date`. A row that was paid after the `deadline` changes no other.
    """
    fills = with_absent(fills, {"denied_flag": "boolean"})
    denied = F.when(F.col("denied_flag"), Verdict.DENIED.column)
    if RECORD_TYPE not in fills.columns:
        return fills.withColumn("fill_verdict", denied)

    record_type = F.col(RECORD_TYPE)
    # On one day, a reversal follows its original and an adjustment follows the reversal.
    step = F.when(record_type == ADJUSTMENT, 2).when(record_type == REVERSAL, 1).otherwise(0)
    fills = fills.withColumn("turn", F.coalesce(F.unix_date("paid_date"), F.lit(0)) * 3 + step)
    is_visible = F.col("rejected_reason").isNull() & ~holds(F.col("paid_date") > F.lit(deadline).cast("date"))
    same_fill = Window.partitionBy("member_id", F.coalesce("original_claim_id", "claim_id"))
    last_correction = F.max(F.when(is_visible & (step > 0), F.col("turn"))).over(same_fill)
    fills = fills.withColumn("last_correction", last_correction)
    is_corrected = F.col("turn") < F.col("last_correction")
    verdict = (
        F.when(record_type == REVERSAL, Verdict.VOID.column)
        .when(is_corrected & (F.col("last_correction") % 3 == 1), Verdict.VOIDED.column)
        .when(is_corrected, Verdict.REPLACED.column)
        .otherwise(denied)
    )
    return fills.withColumn("fill_verdict", verdict).drop("turn", "last_correction")


def unmatched_reversal_warnings(records: DataFrame) -> list[str]:
    """Return a warning if a reversal has an id of its own and cites no claim, so that its original still counts."""
    if RECORD_TYPE not in records.columns:
        return []
    valid = records.where(F.col("rejected_reason").isNull())
    is_reversal = F.col(RECORD_TYPE).eqNullSafe(REVERSAL)
    reversed_id = F.coalesce("original_claim_id", "claim_id").alias("claim_id")
    reversed_claims = valid.where(is_reversal).select("member_id", reversed_id).distinct()
    if not (count := reversed_claims.join(valid.where(~is_reversal), ["member_id", "claim_id"], "left_anti").count()):
        return []
    return [
        f"No original was found for {so_many(count, 'reversal')}. If an original has another claim_id, it still "
        "counts: give that id as the reversal's original_claim_id."
    ]

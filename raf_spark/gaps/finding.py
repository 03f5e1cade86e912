"""The four kinds of gap."""

from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.expressions import field_of, struct_of, without_nulls

RECAPTURE = "recapture"
NOT_COUNTED = "not_counted"
SUSPECT = "suspect"
AUDIT_EXPOSURE = "audit_exposure"


def find_gaps(history: DataFrame) -> DataFrame:
    """One row per gap, with `categories`: those that the member would have, were it closed or lost."""
    is_counted = F.col("first_date").isNotNull()
    would_pay = F.col("would_pay")
    only_reviews = F.col("only_reviews")
    thin_support = F.when(only_reviews, "chart_reviews_only").when(F.col("visits") == 1, "single_claim")
    doubts = F.when(F.col("is_all_doubted"), F.array_join(_distinct("doubts"), " "))
    exposure = F.concat_ws(" ", thin_support, doubts)
    gaps = F.array(
        _gap(
            RECAPTURE,
            when=F.col("is_expected") & F.col("closed_on").isNull(),
            reason=F.when(F.col("has_milder"), "milder").otherwise("open"),
            claim_ids=field_of("earlier", "claim_id"),
        ),
        _gap(
            NOT_COUNTED,
            when=~is_counted & would_pay & (F.size("refusals") > 0),
            reason=F.array_join(_distinct(field_of("refusals", "state")), " "),
            claim_ids=field_of("refusals", "claim_id"),
        ),
        _gap(
            SUSPECT,
            when=~is_counted & would_pay & (F.size("suspicions") > 0),
            reason=F.array_join(_distinct("suspicions"), " "),
            claim_ids="claims",
        ),
        _gap(AUDIT_EXPOSURE, when=is_counted & would_pay & (exposure != ""), reason=exposure, claim_ids="claims"),
    )
    counted = F.col("counted_categories")
    without_it = F.filter(counted, lambda other: (other["model"] != F.col("model")) | (other["hcc"] != F.col("hcc")))
    with_it = F.concat(counted, F.array(F.struct("model", "hcc")).cast("array<struct<model: string, hcc: string>>"))
    return history.select(
        "member_id",
        "model",
        "hcc",
        "label",
        F.inline(without_nulls(gaps)),
        F.when(is_counted, without_it).otherwise(with_it).alias("categories"),
    )


def with_deadline(gaps: DataFrame, final_deadline: date | None) -> DataFrame:
    """Only what can be gained has one."""
    return gaps.withColumn("deadline", F.when(F.col("kind") != AUDIT_EXPOSURE, F.lit(final_deadline).cast("date")))


def _gap(kind: str, when: Column, reason: Column, claim_ids: Column | str) -> Column:
    return F.when(when, struct_of(kind=F.lit(kind), reason=reason, claim_ids=_distinct(claim_ids)))


def _distinct(items: Column | str) -> Column:
    return F.sort_array(F.array_distinct(items))

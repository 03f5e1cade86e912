"""Value a gap by scoring and pricing the member again, with its HCCs added or removed."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.models.payment_year import OnePart
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.runtime.frames import Materialize, collect_as
from raf_spark.scoring.what_if import hccs_of, score_hccs, tagged, untagged
from raf_spark.tables.summaries import GapTotal
from raf_spark.tables.table import SCORE

VALUED_BY = {"C": ("risk_score", "part_c_revenue"), "D": ("part_d_risk_score", "part_d_payment")}


def value_gaps(
    gaps: DataFrame, scores: DataFrame, periods: DataFrame, year: OnePart, terms: PaymentTerms, materialize: Materialize
) -> DataFrame:
    """Add each gap's `dollars`: the change in the year's revenue for that part, if every month is priced."""
    score, revenue = VALUED_BY[year.part]
    tag = F.concat_ws(" ", "kind", "model", "hcc")
    cases = gaps.select("member_id", tag.alias("tag"), "categories")
    case_periods = periods.join(cases.drop("categories"), "member_id", "inner")
    case_periods = materialize(tagged(case_periods, F.col("tag")), "cases")
    categories = tagged(cases, F.col("tag")).select("member_id", F.inline("categories"))

    after = price(untagged(score_hccs(hccs_of(categories, year), case_periods, year)), terms)
    before = price(scores, terms).select(
        "member_id",
        "months",
        F.col(score).alias("score_before"),
        F.col(revenue).alias("revenue_before"),
    )
    has_part = F.lit(year.part == "D") | (F.col("plan_type") != "PDP")
    both = after.where(has_part).join(before, ["member_id", "months"], "inner")

    months = F.size("months")
    score_change = F.col(score) - F.col("score_before")
    scored_months = F.sum(F.when(F.col(score).isNotNull(), months))
    revenue_change = F.col(revenue) - F.col("revenue_before")
    is_all_priced = F.count(revenue_change) == F.count("*")
    values = both.groupBy("member_id", "tag").agg(
        (F.sum(score_change * months) / scored_months).cast(SCORE).alias("score_change"),
        F.when(is_all_priced, F.sum(revenue_change * months)).cast("decimal(13,2)").alias("dollars"),
    )
    return gaps.drop("categories").withColumn("tag", tag).join(values, ["member_id", "tag"], "left").drop("tag")


def gap_totals(gaps: DataFrame) -> list[GapTotal]:
    reason = F.when(F.col("reason").contains(" "), "several_reasons").otherwise(F.col("reason"))
    totals = gaps.groupBy("kind", reason.alias("reason")).agg(
        F.count("*").alias("gaps"),
        F.count_distinct("member_id").alias("members"),
        F.sum("dollars").alias("dollars"),
        F.max("deadline").alias("deadline"),
    )
    return collect_as(totals.orderBy(F.desc("kind"), F.desc("gaps"), "reason"), GapTotal)

"""Each provider's and practice's members, scores, recapture and gaps."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.gaps.finding import SUSPECT
from raf_spark.runtime.expressions import rounded_quotient
from raf_spark.runtime.frames import collect_as
from raf_spark.tables.analyses import AUDIT_EXPOSURE, TOTAL
from raf_spark.tables.summaries import PracticeTotal
from raf_spark.tables.table import SCORE

# What is added up, from members to providers and practices.
COUNTS = ("expected", "recaptured", "open_gaps", "suspects", "part_d_open_gaps", "exposed_hccs")
DOLLARS = {"open_dollars": "open_gaps", "part_d_open_dollars": "part_d_open_gaps", "exposed_dollars": "exposed_hccs"}


def provider_scores(
    scores: DataFrame, expected: DataFrame, gaps: DataFrame, part_d_gaps: DataFrame, providers: DataFrame
) -> DataFrame:
    """Total the scores and recapture by provider.

    `scores` has members' periods, and `expected` has earlier years' chronic HCCs.
    """
    months = F.size("months")
    sums = [F.sum(months).alias("member_months")]
    for part, score in (("c", "risk_score"), ("d", "part_d_risk_score")):
        sums.append(F.sum(months * F.col(score)).alias(f"{part}_points"))
        sums.append(F.sum(F.when(F.col(score).isNotNull(), months)).alias(f"{part}_months"))
    recaptured = expected.groupBy("member_id").agg(
        F.count("*").alias("expected"), F.count("closed_on").alias("recaptured")
    )
    members = scores.groupBy("member_id").agg(*sums)
    in_part_d = _gaps_by_member(part_d_gaps).selectExpr(
        "member_id", "open_gaps as part_d_open_gaps", "open_dollars as part_d_open_dollars"
    )
    for others in (recaptured, _gaps_by_member(gaps), in_part_d, providers):
        members = members.join(others, "member_id", "left")

    levels = F.explode(F.array(F.lit("practice"), F.lit("provider"))).alias("level")
    provider = F.when(F.col("level") == "provider", F.col("provider")).alias("provider")
    totals = (
        members.select("*", levels)
        .groupBy("level", "practice", provider)
        .agg(
            F.count("*").alias("members"),
            F.count_if(F.col("open_gaps") > 0).alias("members_with_gaps"),
            F.sum("member_months").alias("member_months"),
            _mean("c").alias("mean_score"),
            _mean("d").alias("mean_part_d_score"),
            *(F.coalesce(F.sum(name), F.lit(0)).alias(name) for name in COUNTS),
            *(F.sum(name).alias(name) for name in DOLLARS),
        )
    )
    # Having no gaps is worth $0, but the value of unpriced gaps is unknown.
    values = {name: F.when(F.col(count) == 0, 0).otherwise(F.col(name)).cast(TOTAL) for name, count in DOLLARS.items()}
    rate = F.try_divide("recaptured", "expected").cast("decimal(5,4)")
    return totals.withColumns(values | {"recapture_rate": rate})


def _mean(part: str) -> Column:
    return rounded_quotient(F.sum(f"{part}_points"), F.sum(f"{part}_months").cast("decimal(12,0)"), 3).cast(SCORE)


def _gaps_by_member(gaps: DataFrame) -> DataFrame:
    """Count each condition once, on the row that has its value. A late claim's is not open."""
    is_exposure = F.col("kind") == AUDIT_EXPOSURE
    has_value = F.col("counted_under").isNull() & ~F.col("is_late")
    hccs = gaps.groupBy("member_id", "model", "hcc", is_exposure.alias("is_exposure")).agg(
        F.sum("dollars").alias("dollars"),
        F.bool_or(F.col("kind") == SUSPECT).alias("is_suspect"),
        F.bool_or(has_value).alias("has_value"),
    )
    is_open = ~F.col("is_exposure")
    return (
        hccs.where("has_value")
        .groupBy("member_id")
        .agg(
            F.count_if("is_suspect").alias("suspects"),
            F.count_if(is_open).alias("open_gaps"),
            F.sum(F.when(is_open, F.col("dollars"))).alias("open_dollars"),
            F.count_if(~is_open).alias("exposed_hccs"),
            F.sum(F.when(~is_open, F.col("dollars"))).alias("exposed_dollars"),
        )
    )


def practice_totals(scores: DataFrame) -> list[PracticeTotal]:
    """Return the practices, those with the most dollars open first."""
    practices = scores.where(F.col("level") == "practice")
    return collect_as(practices.orderBy(F.desc_nulls_last("open_dollars"), F.asc_nulls_last("practice")), PracticeTotal)

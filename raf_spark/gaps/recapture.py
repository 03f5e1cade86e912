"""Which of last year's chronic HCCs have been seen again."""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.runtime.expressions import greatest_item, struct_of
from raf_spark.runtime.records import collect_as
from raf_spark.tables.summaries import RecaptureRate


def recapture(history: DataFrame) -> DataFrame:
    """One row per chronic HCC of an earlier year, with the provider who last reported it."""
    status = (
        F.when(F.col("first_date").isNotNull(), "recaptured")
        .when(F.col("closed_on").isNotNull(), "more_severe")
        .when(F.col("is_withdrawn"), "withdrawn")
        .when(F.col("has_milder"), "milder")
        .otherwise("open")
    )
    last_claim = greatest_item("earlier")
    return history.where("is_expected").select(
        "member_id",
        "model",
        "hcc",
        "label",
        status.alias("status"),
        "closed_on",
        last_claim["claim_end_date"].alias("last_seen"),
        last_claim["rendering_npi"].alias("rendering_npi"),
    )


def recapture_rates(expected: DataFrame) -> DataFrame:
    """By HCC, by provider, and by month: the share closed by that month's end."""
    dimensions = F.array(
        struct_of(dimension=F.lit("hcc"), value=F.concat("model", F.lit(" "), "hcc")),
        struct_of(dimension=F.lit("provider"), value=F.col("rendering_npi")),
        struct_of(dimension=F.lit("month"), value=F.date_format("closed_on", "yyyy-MM")),
    )
    groups = expected.select("closed_on", F.inline(dimensions)).groupBy("dimension", "value")
    counts = groups.agg(F.count("*").alias("seen"), F.count("closed_on").alias("closed"))

    is_month = F.col("dimension") == "month"
    in_order = Window.partitionBy("dimension").orderBy("value")
    whole_year = in_order.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    year_so_far = in_order.rowsBetween(Window.unboundedPreceding, Window.currentRow)
    rows = counts.select(
        "dimension",
        "value",
        F.when(is_month, F.sum("seen").over(whole_year)).otherwise(F.col("seen")).alias("expected"),
        F.when(is_month, F.sum("closed").over(year_so_far)).otherwise(F.col("closed")).alias("recaptured"),
    )
    rate = (F.col("recaptured") / F.col("expected")).cast("decimal(5,4)")
    # What is still open has no month.
    return rows.withColumn("rate", rate).where(~is_month | F.col("value").isNotNull())


def recapture_by_month(rates: DataFrame) -> list[RecaptureRate]:
    return collect_as(rates.where(F.col("dimension") == "month").orderBy("value"), RecaptureRate)

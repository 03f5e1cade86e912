"""Score a member several ways in one pass, by giving each case a member id of its own."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.frames import Materialize
from raf_spark.scoring.classify import apply_hierarchies, classify
from raf_spark.scoring.payment import period_scores, score_members


def tagged(rows: DataFrame, tag: Column) -> DataFrame:
    """The tag must not hold a bar."""
    return rows.withColumn("member_id", F.concat(tag.cast("string"), F.lit("|"), "member_id"))


def untagged(rows: DataFrame) -> DataFrame:
    """Give members their own ids again, with the tag as `tag`."""
    parts = F.split("member_id", r"\|", 2)
    return rows.withColumns({"tag": parts[0], "member_id": parts[1]})


def hccs_of(categories: DataFrame, year: PaymentYear) -> DataFrame:
    """What `classify` would give for rows of `member_id`, `model` and `hcc`."""
    unknown = {"diagnosis_codes": F.lit(None).cast("array<string>"), "first_date": F.lit(None).cast("date")}
    return apply_hierarchies(categories.select("member_id", "model", "hcc").withColumns(unknown), year.models)


def score_hccs(member_hccs: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    return period_scores(score_members(member_hccs, periods, year), periods, year)


def score_diagnoses(diagnoses: DataFrame, periods: DataFrame, year: PaymentYear, materialize: Materialize) -> DataFrame:
    return score_hccs(materialize(classify(diagnoses, periods, year), "hccs"), periods, year)

"""Stand in for CMS's own program: its two files in, and every score out."""

from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.model import Model
from raf_spark.readers.canonical import check_rejections, readable
from raf_spark.readers.cms_program import read_beneficiaries, read_diagnoses
from raf_spark.runtime.frames import union
from raf_spark.scoring.cms_program import diagnosis_warnings, program_hccs, program_scores
from raf_spark.settings import Settings


@dataclass(frozen=True)
class Scored:
    scores: DataFrame
    warnings: list[str]


def score_files(spark: SparkSession, beneficiaries: str, diagnoses: str, model: Model, settings: Settings) -> Scored:
    """In order of ID. A beneficiary who cannot be read keeps a row, with no scores and a REASON."""
    everyone = read_beneficiaries(spark, beneficiaries, model, settings)
    every_code = read_diagnoses(spark, diagnoses, settings)
    rejections = check_rejections(everyone, beneficiaries, settings)
    warnings = rejections + check_rejections(every_code, diagnoses, settings)

    people = readable(everyone).withColumn("model", F.lit(model.name))
    codes = readable(every_code)
    refuse_repeated_ids(people, beneficiaries)
    hccs = program_hccs(codes, people, model, settings)
    scores = program_scores(people, hccs, model)
    warnings += diagnosis_warnings(codes, people, hccs, model, settings)
    return Scored(in_order_of_id(scores, everyone if rejections else None), warnings)


def refuse_repeated_ids(people: DataFrame, location: str) -> None:
    if repeated := people.groupBy("member_id").count().where("count > 1").count():
        raise InputError(f"{location}: {repeated:,} values of ID occur more than once. Keep one row for each.")


def in_order_of_id(scores: DataFrame, with_rejected: DataFrame | None) -> DataFrame:
    """The rejected rows of `with_rejected` are put among the scores."""
    if with_rejected is not None:
        unread = with_rejected.select(F.col("member_id").alias("ID"), F.col("rejected_reason").alias("REASON"))
        scores = union([scores, unread.where(F.col("REASON").isNotNull())], padded=True)
    return scores.orderBy(F.length("ID"), "ID")

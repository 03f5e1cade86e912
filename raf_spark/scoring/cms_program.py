"""What CMS's own program computes: every score of one model, for every beneficiary."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.models.model import Model
from raf_spark.models.profile import Profile
from raf_spark.runtime import regex
from raf_spark.runtime.frames import lookup
from raf_spark.scoring.classify import apply_hierarchies, categorize
from raf_spark.scoring.raw import SEGMENT_SCHEMA, FactorTable, age_band
from raf_spark.settings import Settings

FLAGS = ("medicaid", "new_enrollee_medicaid", "full_dual", "partial_dual", "institutional", "esrd")
PROFILE = ["age", "sex", "orec", *FLAGS]
PROFILE_SCHEMA = "age int, sex string, orec int, " + ", ".join(f"{flag} boolean" for flag in FLAGS)


def program_hccs(codes: DataFrame, people: DataFrame, model: Model, settings: Settings) -> DataFrame:
    return apply_hierarchies(categorize(codes, people, [model], settings.mce_edits), [model])


def program_scores(people: DataFrame, hccs: DataFrame, model: Model) -> DataFrame:
    banded = people.withColumn("age", age_band(F.col("age"), [model]))
    factors = FactorTable()
    segment_rows = [
        (*row, *factors.row(model, segment, Profile(*row)))
        for row in banded.select(PROFILE).distinct().collect()
        for segment in model.segments.values()
    ]
    rows = banded.join(lookup(people, segment_rows, f"{PROFILE_SCHEMA}, {SEGMENT_SCHEMA}"), PROFILE, "inner")
    scores = factors.add_raw_scores(rows, hccs)
    columns = (F.max(F.when(F.col("segment") == s, F.col("raw_score"))).alias(f"SCORE_{s}") for s in model.segments)
    return scores.groupBy(F.col("member_id").alias("ID"), F.array_join("hccs", " ").alias("HCCS")).agg(*columns)


def diagnosis_warnings(
    codes: DataFrame, people: DataFrame, hccs: DataFrame, model: Model, settings: Settings
) -> list[str]:
    cleaned = regex.replace(F.upper("diagnosis_code"), r"[.\s\u00a0]", "")
    unknown, untidy = (
        codes.join(people.select("member_id", "model"), "member_id", "left")
        .agg(F.count_if(F.col("model").isNull()), F.count_if(cleaned != F.col("diagnosis_code")))
        .collect()[0]
    )
    warnings = [f"{unknown:,} diagnoses have an ID that is not among the beneficiaries read."] if unknown else []
    if untidy:
        tidy = program_hccs(codes.withColumn("diagnosis_code", cleaned), people, model, settings)
        paid = [frame.where("paid").select("member_id", "hcc") for frame in (tidy, hccs)]
        if changed := paid[0].subtract(paid[1]).select("member_id").distinct().count():
            warnings.append(
                f"Codes are matched exactly, as CMS's program does. Without dots, spaces and lower case in ICD10, "
                f"{changed:,} beneficiaries would have other HCCs."
            )
    return warnings

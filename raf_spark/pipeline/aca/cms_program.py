"""Stand in for CMS's own program for HHS-HCC: its four files in, and each person's scores out."""

from collections.abc import Mapping

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.aca.categories import member_categories, with_categories
from raf_spark.aca.scores import score_spans
from raf_spark.aca.spans import age_group_of
from raf_spark.models.hhs.model import DIAGNOSIS, HCPCS, METALS, NDC, HhsModel
from raf_spark.pipeline.cms_program import Scored, in_order_of_id, refuse_repeated_ids
from raf_spark.readers.canonical import check_rejections, readable
from raf_spark.readers.hhs_program import read_codes, read_persons
from raf_spark.runtime import regex
from raf_spark.runtime.frames import checkpoint, lookup, union
from raf_spark.settings import Settings

NO_DRUGS = "Without --ndc and --hcpcs, nobody has a drug class."


def score_hhs_files(
    spark: SparkSession, persons: str, code_files: Mapping[str, str], hhs: HhsModel, settings: Settings
) -> Scored:
    """`code_files` goes by code system. A person who cannot be read keeps a row, with no scores and a REASON."""
    everyone = checkpoint(read_persons(spark, persons, hhs, settings), "persons")
    rejections = check_rejections(everyone, persons, settings)
    warnings = [*rejections, *([] if code_files.keys() & {NDC, HCPCS} else [NO_DRUGS])]
    frames = []
    for system, location in code_files.items():
        frames.append(checkpoint(read_codes(spark, location, system, hhs, settings), system))
        warnings += check_rejections(frames[-1], location, settings)

    people = readable(everyone).withColumns({"issuer_id": F.lit(""), "model": age_group_of(F.col("age_last"))})
    refuse_repeated_ids(people, persons)
    facts = people.select("member_id", "issuer_id", "model", "birth_date", "age_last", "sex")
    codes = readable(union(frames)).join(facts, "member_id", "left")
    is_outside = F.year("service_date") != hhs.benefit_year
    codes = codes.withColumn("reason", F.when(F.col("model").isNull(), "unknown").when(is_outside, "outside_period"))
    categories = member_categories(with_categories(codes, hhs, settings.mce_edits), hhs)
    scores = score_spans(people, categories, hhs).select(
        F.col("member_id").alias("ID"),
        F.col("model").alias("MODEL"),
        F.array_join("hccs", " ").alias("HCCS"),
        F.array_join("rxcs", " ").alias("RXCS"),
        F.col("score").alias("SCORE"),
        F.col("csr_adjusted_score").alias("CSR_ADJUSTED_SCORE"),
    )
    warnings += _code_warnings(codes, hhs) + _person_warnings(people, hhs)
    return Scored(in_order_of_id(scores, everyone if rejections else None), warnings)


def _code_warnings(codes: DataFrame, hhs: HhsModel) -> list[str]:
    cleaned = regex.replace(F.upper("code"), r"[.\s\u00a0]", "")
    mapped = lookup(codes, ((code,) for code in hhs.codes_of(DIAGNOSIS)), "mapped string")
    untidy = (F.col("system") == DIAGNOSIS) & F.col("mapped").isNotNull() & (cleaned != F.col("code"))
    tests = {
        "codes have an ID that is not among the people read.": F.col("reason") == "unknown",
        f"diagnoses are dated outside {hhs.benefit_year}, and do not count.": F.col("reason") == "outside_period",
        "diagnoses would map without their dots, spaces and lower case. Codes are matched exactly, as CMS's program "
        "does.": untidy,
    }
    counts = codes.join(mapped, cleaned == F.col("mapped"), "left").agg(*map(F.count_if, tests.values())).collect()[0]
    return [f"{count:,} {text}" for text, count in zip(tests, counts, strict=True) if count]


def _person_warnings(people: DataFrame, hhs: HhsModel) -> list[str]:
    pairs = people.groupBy("metal", "csr_indicator").count().collect()
    fitting = {metal: hhs.indicators_for(metal) for metal in METALS}
    odd = sum(count for metal, indicator, count in pairs if indicator not in fitting[metal])
    text = "people have a CSR_INDICATOR that does not fit their METAL. Its factor is applied, as CMS's program does."
    return [f"{odd:,} {text}"] if odd else []

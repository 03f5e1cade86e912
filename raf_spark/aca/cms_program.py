"""Score the four input files of CMS's HHS-HCC software, and return each person's scores."""

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.aca.scores import member_categories, score_spans, with_categories
from raf_spark.aca.spans import age_group_of
from raf_spark.models.calculator import MAX_AGE
from raf_spark.models.hhs.model import DIAGNOSIS, DURATION_DAYS, HCPCS, METALS, NDC, HhsModel
from raf_spark.readers.aca_enrollment import METAL_NAMES
from raf_spark.readers.canonical import check_rejections, valid_rows
from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import HHS_DIAGNOSES, HHS_HCPCS, HHS_NDCS, HHS_PERSONS
from raf_spark.readers.enrollment import SEXES
from raf_spark.readers.inputs import open_input
from raf_spark.readers.source import Source
from raf_spark.readers.supplemental import ndc_of
from raf_spark.reconciliation.cms_program import Scored, in_order_of_id, refuse_repeated_ids
from raf_spark.runtime import regex
from raf_spark.runtime.frames import checkpoint, lookup, union
from raf_spark.settings import Settings

# The input files of CMS's own program for HHS-HCC.

CODE_FILES = {DIAGNOSIS: HHS_DIAGNOSES, NDC: HHS_NDCS, HCPCS: HHS_HCPCS}


def read_persons(spark: SparkSession, location: str, hhs: HhsModel, settings: Settings) -> DataFrame:
    return union(_persons(source, hhs) for source in open_input(spark, [location], HHS_PERSONS, settings).sources)


def read_codes(spark: SparkSession, location: str, system: str, hhs: HhsModel, settings: Settings) -> DataFrame:
    sources = open_input(spark, [location], CODE_FILES[system], settings).sources
    return union(_codes(source, system, hhs.benefit_year) for source in sources)


def _persons(source: Source, hhs: HhsModel) -> DataFrame:
    cells = Cleaner(source)
    member_id = cells.identifier("ID", required=True)
    stated = {
        ("SEX", "sex"): cells.choice("SEX", SEXES, "1 or 2"),
        ("DOB", "birth_date"): cells.date("DOB", hhs.benefit_year + 1),
        ("AGE_LAST", "age_last"): _number(cells, "AGE_LAST", list(range(MAX_AGE + 1))),
        ("METAL", "metal"): cells.choice("METAL", METAL_NAMES, "P, G, S, B or C"),
        ("CSR_INDICATOR", "csr_indicator"): _number(cells, "CSR_INDICATOR", sorted(hhs.csr_factors)),
        ("ENROLDURATION", "enrollment_duration"): _number(
            cells, "ENROLDURATION", list(range(1, len(DURATION_DAYS) + 1))
        ),
    }
    columns = {"member_id": member_id}
    for (theirs, ours), value in stated.items():
        cells.reject(value.isNull(), f"{theirs} is blank: fill it in")
        columns[ours] = value
    return cells.finish(columns, ("member_id",))


def _number(cells: Cleaner, name: str, allowed: list[int]) -> Column:
    spellings = {text: number for number in allowed for text in (str(number), f"{number:02}")}
    return cells.choice(name, spellings, f"a whole number from {allowed[0]} to {allowed[-1]}")


def _codes(source: Source, system: str, year: int) -> DataFrame:
    cells = Cleaner(source)
    member_id = cells.identifier("ID", required=True)
    if system == DIAGNOSIS:
        code = cells.cell("ICD10")
        service_date = cells.date("DIAGNOSIS_SERVICE_DATE", year + 20)
        cells.reject(service_date.isNull() & code.isNotNull(), "DIAGNOSIS_SERVICE_DATE is blank: fill it in")
    else:
        code = ndc_of(cells, "NDC") if system == NDC else cells.code("HCPCS", 5)
        # Drugs have no dates here, and no edit that needs one.
        service_date = F.make_date(F.lit(year), F.lit(1), F.lit(1))
    columns = {"member_id": member_id, "system": F.lit(system), "code": code, "service_date": service_date}
    return cells.finish(columns, ("member_id",))


# Stand in for CMS's own program for HHS-HCC: its four files in, and each person's scores out.

NO_DRUGS = "Without --ndc and --hcpcs, nobody has a drug class."


def score_hhs_files(
    spark: SparkSession, persons: str, code_files: Mapping[str, str], hhs: HhsModel, settings: Settings
) -> Scored:
    """Score the persons in the files.

    `code_files` is keyed by code system. An invalid person keeps a row, with no scores and a REASON.
    """
    everyone = checkpoint(read_persons(spark, persons, hhs, settings), "persons")
    rejections = check_rejections(everyone, persons, settings)
    warnings = [*rejections, *([] if code_files.keys() & {NDC, HCPCS} else [NO_DRUGS])]
    frames = []
    for system, location in code_files.items():
        frames.append(checkpoint(read_codes(spark, location, system, hhs, settings), system))
        warnings += check_rejections(frames[-1], location, settings)

    people = valid_rows(everyone).withColumns({"issuer_id": F.lit(""), "model": age_group_of(F.col("age_last"))})
    refuse_repeated_ids(people, persons)
    facts = people.select("member_id", "issuer_id", "model", "birth_date", "age_last", "sex")
    codes = valid_rows(union(frames)).join(facts, "member_id", "left")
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

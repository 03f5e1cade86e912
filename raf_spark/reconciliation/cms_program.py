"""Score the two input files of CMS's model software, and return every score of one model."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.calculator import MAX_AGE
from raf_spark.models.model import ICD9, ICD10, Model, Profile
from raf_spark.readers.canonical import check_rejections, valid_rows
from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import BENEFICIARIES, CMS_DIAGNOSES
from raf_spark.readers.enrollment import MIN_TWO_DIGIT_AGE, ORECS, SEXES
from raf_spark.readers.inputs import open_input
from raf_spark.readers.source import Source
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import age_on_february_first
from raf_spark.runtime.frames import lookup, union
from raf_spark.scoring.classify import apply_hierarchies, categorize
from raf_spark.scoring.raw import SEGMENT_SCHEMA, FactorTable, age_band
from raf_spark.settings import Settings

# The two input files of CMS's own program.

# Each flag of a Profile, in its order, and CMS's names for it.
FLAGS = {
    "medicaid": ("LTIMCAID", "MCAID"),
    "new_enrollee_medicaid": ("NEMCAID",),
    "full_dual": ("FBDual",),
    "partial_dual": ("PBDual",),
    "institutional": ("LTI",),
    "esrd": ("ESRD",),
}
CODE_COLUMNS = {ICD9: "ICD9", ICD10: "ICD10"}


def read_beneficiaries(spark: SparkSession, location: str, model: Model, settings: Settings) -> DataFrame:
    sources = open_input(spark, [location], BENEFICIARIES, settings).sources
    return union(_beneficiaries(source, location, model) for source in sources)


def read_diagnoses(spark: SparkSession, location: str, model: Model, settings: Settings) -> DataFrame:
    sources = open_input(spark, [location], CMS_DIAGNOSES, settings).sources
    return union(_diagnoses(source, location, model) for source in sources)


def _beneficiaries(source: Source, path: str, model: Model) -> DataFrame:
    cells = Cleaner(source)
    member_id = cells.identifier("ID", required=True)
    birth_date = cells.date("DOB", model.payment_year - MIN_TWO_DIGIT_AGE)
    age = age_on_february_first(birth_date, model.payment_year)
    cells.reject(~age.between(0, MAX_AGE), f"DOB gives an age outside 0 to {MAX_AGE}: correct it")
    sex = cells.choice("SEX", SEXES, "1 or 2")
    orec = cells.choice("OREC", ORECS, "0, 1, 2 or 3")
    for name, value in (("DOB", birth_date), ("SEX", sex), ("OREC", orec)):
        cells.reject(value.isNull(), f"{name} is blank: fill it in")
    used = {trait for when in model.variables.values() for trait, _ in when.traits}
    flags = {
        trait: _flag(cells, path, names, model) if trait in used else F.lit(False) for trait, names in FLAGS.items()
    }
    return cells.finish({"member_id": member_id, "age": age, "sex": sex, "orec": orec, **flags}, ("member_id",))


def _flag(cells: Cleaner, path: str, names: Sequence[str], model: Model) -> Column:
    preferred = names[::-1] if model.name.startswith("esrd") or model.code_set == ICD9 else names
    if not (name := next(filter(cells.has, preferred), None)):
        raise InputError(f"{path} has no column {preferred[0]}, which {model.name} needs. Add it, with 1 or 0.")
    return F.coalesce(cells.flag(name), F.lit(False))


def _diagnoses(source: Source, path: str, model: Model) -> DataFrame:
    cells = Cleaner(source)
    name = CODE_COLUMNS[model.code_set]
    if not cells.has(name):
        raise InputError(
            f"{path} has no column {name}. In {model.payment_year}, {model.name} maps {model.code_set} codes alone."
        )
    columns = {"member_id": cells.identifier("ID", required=True), "diagnosis_code": cells.cell(name)}
    return cells.finish(columns | {"first_date": F.lit(None).cast("date")}, ("member_id",))


# What CMS's own program computes: every score of one model, for every beneficiary.

STATUS_FLAGS = ("medicaid", "new_enrollee_medicaid", "full_dual", "partial_dual", "institutional", "esrd")
PROFILE = ["age", "sex", "orec", *STATUS_FLAGS]
PROFILE_SCHEMA = "age int, sex string, orec int, " + ", ".join(f"{flag} boolean" for flag in STATUS_FLAGS)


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
    tests = (F.col("model").isNull(), cleaned != F.col("diagnosis_code"), regex.matches("diagnosis_code", r"^\d\d?$"))
    with_people = codes.join(people.select("member_id", "model"), "member_id", "left")
    unknown, untidy, short = with_people.agg(*map(F.count_if, tests)).collect()[0]
    warnings = [f"{unknown:,} diagnoses have an ID that is not among the beneficiaries read."] if unknown else []
    if short and model.code_set == ICD9:
        warnings.append(f"{short:,} codes in ICD9 have under three digits. Export the column as text, with its zeros.")
    if untidy:
        tidy = program_hccs(codes.withColumn("diagnosis_code", cleaned), people, model, settings)
        paid = [frame.where("paid").select("member_id", "hcc") for frame in (tidy, hccs)]
        if changed := paid[0].subtract(paid[1]).select("member_id").distinct().count():
            warnings.append(
                f"Codes are matched exactly, as CMS's program does. Without dots, spaces and lower case in "
                f"{CODE_COLUMNS[model.code_set]}, {changed:,} beneficiaries would have other HCCs."
            )
    return warnings


# Stand in for CMS's own program: its two files in, and every score out.


@dataclass(frozen=True)
class Scored:
    scores: DataFrame
    warnings: list[str]


def score_files(spark: SparkSession, beneficiaries: str, diagnoses: str, model: Model, settings: Settings) -> Scored:
    """Score the files in order of ID. An invalid beneficiary keeps a row, with no scores and a REASON."""
    everyone = read_beneficiaries(spark, beneficiaries, model, settings)
    every_code = read_diagnoses(spark, diagnoses, model, settings)
    rejections = check_rejections(everyone, beneficiaries, settings)
    warnings = rejections + check_rejections(every_code, diagnoses, settings)

    people = valid_rows(everyone).withColumn("model", F.lit(model.name))
    codes = valid_rows(every_code)
    refuse_repeated_ids(people, beneficiaries)
    hccs = program_hccs(codes, people, model, settings)
    scores = program_scores(people, hccs, model)
    warnings += diagnosis_warnings(codes, people, hccs, model, settings)
    return Scored(in_order_of_id(scores, everyone if rejections else None), warnings)


def refuse_repeated_ids(people: DataFrame, location: str) -> None:
    if repeated := people.groupBy("member_id").count().where("count > 1").count():
        raise InputError(f"{location}: {repeated:,} values of ID occur more than once. Keep one row for each.")


def in_order_of_id(scores: DataFrame, with_rejected: DataFrame | None) -> DataFrame:
    """Merge the invalid rows of `with_rejected` into the scores, and sort by ID."""
    if with_rejected is not None:
        unread = with_rejected.select(F.col("member_id").alias("ID"), F.col("rejected_reason").alias("REASON"))
        scores = union([scores, unread.where(F.col("REASON").isNotNull())], padded=True)
    return scores.orderBy(F.length("ID"), "ID")

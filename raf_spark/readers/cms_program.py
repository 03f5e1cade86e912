"""The two input files of CMS's own program."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.calculator import OLDEST
from raf_spark.models.model import Model
from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import BENEFICIARIES, CMS_DIAGNOSES
from raf_spark.readers.enrollment import ORECS, SEXES, YOUNGEST_TWO_DIGIT_AGE
from raf_spark.readers.inputs import open_input
from raf_spark.readers.source import Source
from raf_spark.runtime.expressions import age_on_february_first
from raf_spark.runtime.frames import union
from raf_spark.settings import Settings

# Each flag of a Profile, in its order, and CMS's names for it.
FLAGS = {
    "medicaid": ("LTIMCAID", "MCAID"),
    "new_enrollee_medicaid": ("NEMCAID",),
    "full_dual": ("FBDual",),
    "partial_dual": ("PBDual",),
    "institutional": ("LTI",),
    "esrd": ("ESRD",),
}


def read_beneficiaries(spark: SparkSession, location: str, model: Model, settings: Settings) -> DataFrame:
    sources = open_input(spark, [location], BENEFICIARIES, settings).sources
    return union(_beneficiaries(source, location, model) for source in sources)


def read_diagnoses(spark: SparkSession, location: str, settings: Settings) -> DataFrame:
    return union(map(_diagnoses, open_input(spark, [location], CMS_DIAGNOSES, settings).sources))


def _beneficiaries(source: Source, path: str, model: Model) -> DataFrame:
    cells = Cleaner(source)
    member_id = cells.identifier("ID", required=True)
    birth_date = cells.date("DOB", model.payment_year - YOUNGEST_TWO_DIGIT_AGE)
    age = age_on_february_first(birth_date, model.payment_year)
    cells.reject(~age.between(0, OLDEST), f"DOB gives an age outside 0 to {OLDEST}: correct it")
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
    preferred = names[::-1] if model.name.startswith("esrd") else names
    if not (name := next(filter(cells.has, preferred), None)):
        raise InputError(f"{path} has no column {preferred[0]}, which {model.name} needs. Add it, with 1 or 0.")
    return F.coalesce(cells.flag(name), F.lit(False))


def _diagnoses(source: Source) -> DataFrame:
    cells = Cleaner(source)
    columns = {"member_id": cells.identifier("ID", required=True), "diagnosis_code": cells.cell("ICD10")}
    return cells.finish(columns | {"first_date": F.lit(None).cast("date")}, ("member_id",))

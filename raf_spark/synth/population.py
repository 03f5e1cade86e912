"""Generate a synthetic plan of any size. The same seed gives the same rows, however Spark splits the work."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.expressions import unpushed
from raf_spark.runtime.locations import local_path
from raf_spark.runtime.storage import read_folder, write_folder
from raf_spark.synth.claims import synthetic_claims
from raf_spark.synth.cms_files import write_cms_files
from raf_spark.synth.discrepancies import PlanAndCmsData, introduce_backlog, introduce_discrepancies
from raf_spark.synth.draws import SeededRandom
from raf_spark.synth.members import Turnover, synthetic_enrollment, synthetic_people, with_conditions
from raf_spark.synth.prices import write_prices
from raf_spark.synth.suspects import side_inputs
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.staging import scratch

MEMBERS_PER_FILE = 125_000
MAX_YEARS = 6
MAX_CHANGE = 0.3
# Only folders with this mark are overwritten.
FOLDERS = ("enrollment", "claims", "pharmacy", "labs", "attribution", "planted_suspects", "prices", "cms")
MARK = "_SYNTHETIC"


@dataclass(frozen=True)
class Population:
    """The parameters of a synthetic plan.

    `members` have a month in the payment year. What was not yet known on the day `through` is left out.

    `years` of claims end with the year before the payment year. With more than one, former members are listed too.
    With `counts_known_members`, `members` are those enrolled on that day, and so each day gives another plan.

    With a `backlog`, some claims and corrections have not reached CMS. The MMRs are those of the first `mmr_months`.
    """

    members: int
    payment_year: int
    seed: int = 0
    years: int = 1
    through: date | None = None
    cms_files: bool = False
    plant: bool = False
    growth: float = 0.05
    diagnosis_trend: float = 0.03
    counts_known_members: bool = False
    suspects: bool = False
    backlog: bool = False
    mmr_months: int = 12

    @property
    def has_cms_files(self) -> bool:
        return self.cms_files or self.plant or self.backlog


def synthesize(spark: SparkSession, population: Population) -> tuple[DataFrame, DataFrame]:
    """Return enrollment and claims, in the input layout."""
    year = population.payment_year
    draws = SeededRandom(population.seed)
    if population.members < 1 or not 1 <= population.years <= MAX_YEARS:
        raise InputError(f"--members must be at least 1, and --years from 1 to {MAX_YEARS}.")
    if not all(abs(share) <= MAX_CHANGE for share in (population.growth, population.diagnosis_trend)):
        raise InputError(f"--growth and --diagnosis-trend are shares a year, from -{MAX_CHANGE} to {MAX_CHANGE}.")

    people = _people(spark, population, draws)
    last_day = min(population.through or date.max, date(year, 12, 31))
    members = with_conditions(_members_where(people, F.col("joined") <= F.lit(last_day)), draws)
    claims = synthetic_claims(members, year, population.years, population.diagnosis_trend, draws)
    if population.through:
        claims = claims.where(F.col("submitted_date") <= F.lit(population.through))
    return synthetic_enrollment(people, last_day, draws), claims


def _people(spark: SparkSession, population: Population, draws: SeededRandom) -> DataFrame:
    """Generate enough people for `members` of them to have a month in the payment year."""
    year = population.payment_year
    first_month = -12 * population.years if population.years > 1 else 0
    turnover = Turnover(first_month, population.growth, population.seed)

    def first(count: int) -> DataFrame:
        return synthetic_people(spark.range(count, numPartitions=-(-count // MEMBERS_PER_FILE)), year, turnover, draws)

    gone = F.least("left", "died")
    is_member = gone.isNull() | (F.year(gone) >= year)
    if population.counts_known_members:
        today = F.lit(population.through)
        is_member = (F.col("joined") <= today) & (gone.isNull() | (gone > today))

    count = population.members
    while first_month:
        count *= 2
        ids = _members_where(first(count), is_member).select("id").orderBy("id").limit(population.members)
        found, last_id = ids.agg(F.count("*"), F.max("id")).collect()[0]
        if found == population.members:
            return first(last_id + 1)
    return first(count)


def write_population(spark: SparkSession, output: str, population: Population, file_format: str = "parquet") -> None:
    folder = local_path(output)
    if population.plant and population.backlog:
        raise InputError("Give --plant or --backlog, not both: a backlog would hide the planted causes.")
    refuse_others_folders(output)
    enrollment, claims = synthesize(spark, population)
    if not population.has_cms_files:
        write_inputs(output, {"enrollment": enrollment, "claims": claims}, file_format)
    elif folder:
        _write_with_cms_files(folder, enrollment, claims, population, file_format)
    else:
        raise InputError("With --cms-files, --output must be a folder on this machine.")
    if population.suspects:
        _write_side_inputs(spark, output, population, file_format)
    if folder:
        write_prices(_emptied(folder / "prices"), population.payment_year)


def _write_side_inputs(spark: SparkSession, output: str, population: Population, file_format: str) -> None:
    """Write pharmacy, lab and attribution files from those just written, which are far quicker to read than to
    regenerate.
    """
    enrollment = read_folder(spark, f"{output.rstrip('/')}/enrollment", file_format)
    claims = read_folder(spark, f"{output.rstrip('/')}/claims", file_format)
    last_day = population.through or date.max
    frames = side_inputs(enrollment, claims, population.payment_year, last_day, SeededRandom(population.seed))
    planted = frames.pop("planted_suspects")
    write_inputs(output, frames, file_format)
    write_inputs(output, {"planted_suspects": planted.orderBy("member_id").coalesce(1)}, "csv")


def _members_where(people: DataFrame, test: Column) -> DataFrame:
    """Filter people. Their columns are a long chain of expressions, on which a plain filter is slow to plan."""
    return people.withColumn("passes", unpushed(test)).where("passes").drop("passes")


def refuse_others_folders(output: str) -> None:
    folder = local_path(output)
    for target in (folder / name for name in FOLDERS) if folder else ():
        if target.exists() and not (target / MARK).exists():
            raise InputError(f"{target} exists, and `raf synth` did not write it. Choose another --output.")


def write_inputs(output: str, inputs: Mapping[str, DataFrame], file_format: str) -> None:
    folder = local_path(output)
    for name, rows in inputs.items():
        try:
            mode = "overwrite" if folder else "errorifexists"
            write_folder(rows, f"{output.rstrip('/')}/{name}", file_format, mode=mode)
        finally:
            if folder and (folder / name).is_dir():
                (folder / name / MARK).touch()


def _write_with_cms_files(
    folder: Path, enrollment: DataFrame, claims: DataFrame, population: Population, file_format: str
) -> None:
    year = PaymentYear(payment_year=population.payment_year, provider_type_rule=False, audio_only_rule=False)
    cms = _emptied(folder / "cms")
    with scratch(open_warehouse(claims.sparkSession, str(cms)), "synth") as materialize:
        frames = materialize(enrollment, "enrollment"), materialize(claims, "claims")
        draws = SeededRandom(population.seed)
        if population.plant:
            world = introduce_discrepancies(*frames, population.payment_year, draws, materialize)
        elif population.backlog:
            world = introduce_backlog(*frames, population.seed)
        else:
            world = PlanAndCmsData.agreeing(*frames)
        write_inputs(str(folder), {"enrollment": world.enrollment, "claims": world.claims}, file_format)
        write_cms_files(cms, world, year, population.plant, population.mmr_months, materialize)
    (cms / "staging").rmdir()
    for lock in cms.glob(".*.lock"):
        lock.unlink()


def _emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / MARK).touch()
    return folder

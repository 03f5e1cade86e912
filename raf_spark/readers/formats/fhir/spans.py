"""Enrollment spans from the latest version of each Patient and Coverage.

    Part B  from June 2018                      June 2018 to December 2018, non-dual
    Dual    January 2019 to March 2026, 02      January 2019 to March 2026, full dual
                                                from April 2026, non-dual

A member's time is cut at every month in which something begins or ends, and each piece takes what holds in it.
"""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.readers.formats.fhir.members import DUAL, PLAN, month_index
from raf_spark.readers.formats.fhir.names import MEMBER_NAMES
from raf_spark.readers.source import PROBLEM, shaped
from raf_spark.runtime.expressions import (
    field_of,
    greatest_item,
    holds,
    joined,
    max_of,
    min_of,
    struct_of,
    without_nulls,
)
from raf_spark.runtime.frames import union
from raf_spark.tables.inputs import ORIGIN

PERSONAL = ("birth_date", "gender", "death_date", "death_flag", "mbi")
EARLIEST = "1900-01-01"
DERIVED = (
    "A FHIR Patient's spans are the periods of their Coverage. One for whom no Coverage has a period is taken as "
    "enrolled until death."
)
PERIOD = "struct<begins: date, ends: date>"
ENDED = "all of this patient's Coverage is cancelled, and has no period: give it one"


def spans(resources: DataFrame) -> DataFrame:
    members = _by_member(_latest_versions(resources.where(F.col(PROBLEM).isNull())))
    pieces = members.withColumn("cuts", _cuts()).select("*", F.posexplode("cuts").alias("place", "month"))
    month = F.col("month")
    next_cut = F.get("cuts", F.col("place") + 1)
    covering = F.filter("periods", lambda period: _covers(month_index(period["begins"]), month_index(period["ends"])))
    pieces = pieces.withColumn("covering", covering).where(F.size("covering") > 0)
    is_open = F.exists("covering", lambda period: period["ends"].isNull())
    last_day = F.when(~is_open, F.array_max(field_of("covering", "ends")))
    statuses = {name: _status(name) for name in MEMBER_NAMES}
    statuses["death_date"] = F.coalesce("patient.death_date", statuses["death_date"])
    statuses["part_b_start_date"] = F.coalesce(statuses["part_b_start_date"], F.col("part_b").cast("string"))
    rows = shaped(
        pieces,
        **{name: F.col("patient")[name] for name in PERSONAL} | statuses,
        member_id="member_id",
        part_a_start_date="part_a",
        enrollment_start_date=F.greatest(_first_day(month), F.array_min(field_of("covering", "begins"))),
        enrollment_end_date=F.least(F.date_sub(_first_day(next_cut), 1), last_day),
    )
    return union([rows, shaped(resources.where(F.col(PROBLEM).isNotNull()), member_id="member_id")], padded=True)


def _latest_versions(resources: DataFrame) -> DataFrame:
    """The later `meta.lastUpdated` stands; then the later delivery, file and line."""
    delivery = ["delivery"] if "delivery" in resources.columns else []
    order = (F.col(name).desc() for name in ("updated_at", *delivery, "source_file", "source_position"))
    place = F.row_number().over(Window.partitionBy("member_id", "resource", "resource_id").orderBy(*order))
    return resources.withColumn("place", place).where((F.col("place") == 1) | F.col("resource_id").isNull())


def _by_member(resources: DataFrame) -> DataFrame:
    """A plan's own Coverage gives the periods, and only without one do Parts A, B and D. Medicaid's never does."""
    coverage = F.col("coverage")
    is_in_force = F.col("is_in_force")
    is_patient = coverage.isNull()
    is_medicare = holds(coverage != DUAL)
    is_dated = is_medicare & is_in_force & F.coalesce("begins", "ends").isNotNull()
    earliest = F.lit(EARLIEST).cast("date")
    period = F.struct(F.coalesce("begins", earliest).alias("begins"), "ends").cast(PERIOD)
    plan_periods = F.collect_set(F.when(is_dated & coverage.isin(PLAN, "Part C"), period))
    all_periods = F.collect_set(F.when(is_dated, period))
    always = F.array(F.struct(earliest.alias("begins"), F.lit(None).cast("date").alias("ends")).cast(PERIOD))

    def ranked(status: Column) -> Column:
        """Part C's contract comes before Part D's. Otherwise what begins last holds, and then what is newest."""
        is_preferred = ~(status["name"].isin("contract_id", "plan_id") & coverage.eqNullSafe("Part D"))
        rank = struct_of(
            is_preferred=is_preferred, first=status["first"], updated_at=F.col("updated_at"), value=status["value"]
        )
        return status.withField("rank", rank)

    members = resources.groupBy("member_id").agg(
        max_of(F.when(is_patient, F.struct(*PERSONAL))).alias("patient"),
        F.when(F.size(plan_periods) > 0, plan_periods)
        .when(F.size(all_periods) > 0, all_periods)
        .otherwise(always)
        .alias("periods"),
        F.flatten(F.collect_list(F.when(is_in_force, F.transform("statuses", ranked)))).alias("statuses"),
        F.min(F.when(coverage == "Part A", F.col("begins"))).alias("part_a"),
        F.min(F.when(coverage == "Part B", F.col("begins"))).alias("part_b"),
        min_of(F.struct(~is_patient, *ORIGIN)).alias("first"),
        F.when(~F.max(F.when(is_medicare, is_in_force)), ENDED).alias(PROBLEM),
    )
    return members.withColumns({name: F.col("first")[name] for name in ORIGIN})


def _cuts() -> Column:
    """The first month of each piece."""
    months = joined(
        F.transform("periods", lambda period: month_index(period["begins"])),
        F.transform("periods", lambda period: month_index(period["ends"]) + 1),
        field_of("statuses", "first"),
        F.transform("statuses", lambda status: status["last"] + 1),
    )
    return F.sort_array(F.array_distinct(without_nulls(months)))


def _covers(first: Column, last: Column) -> Column:
    return ~holds(first > F.col("month")) & ~holds(last < F.col("month"))


def _status(name: str) -> Column:
    holding = F.filter("statuses", lambda status: (status["name"] == name) & _covers(status["first"], status["last"]))
    return greatest_item(field_of(holding, "rank"))["value"]


def _first_day(month: Column) -> Column:
    return F.make_date(F.floor(month / 12).cast("int"), month % 12 + 1, F.lit(1))

"""Enrollment spans from the latest version of each Patient and Coverage.

    Part B  from June 2018                      June 2018 to December 2018, non-dual
    Dual    January 2019 to March 2026, 02      January 2019 to March 2026, full dual
                                                from April 2026, non-dual

A member's time is cut at every month in which something begins or ends, and each piece takes what holds in it.
"""

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.readers.dated_statuses import covers_month, months_of_change, status_in_month
from raf_spark.readers.formats.fhir.deletions import with_is_deleted
from raf_spark.readers.formats.fhir.members import ANCILLARY, DUAL, PLAN
from raf_spark.readers.formats.fhir.names import MEMBER_NAMES
from raf_spark.readers.source import PROBLEM, shaped
from raf_spark.runtime.expressions import (
    field_of,
    first_day_of,
    holds,
    joined,
    max_of,
    min_of,
    month_index,
    struct_of,
    without_nulls,
)
from raf_spark.runtime.frames import lookup, union
from raf_spark.tables.inputs import ORIGIN

PERSONAL = ("birth_date", "gender", "death_date", "death_flag", "mbi")
EARLIEST = "1900-01-01"
DERIVED = (
    "A FHIR Patient's spans are the periods of their Coverage. One for whom no Coverage has a period is taken as "
    "enrolled until death."
)
PERIOD = "struct<begins: date, ends: date>"
ENDED = "all of this patient's Coverage is cancelled, and has no period: give it one"
NO_MEDICAL_COVERAGE = "the patient's only Coverage is dental or vision, or was deleted"
PATIENT_DELETED = "the Patient was deleted"


def find_merges(resources: DataFrame) -> dict[str, str]:
    """Return each merged patient's id, with the id that survives at the end of its chain of merges."""
    if "replaced_by" not in resources.columns:
        return {}
    current = _latest_versions(resources.where(F.col(PROBLEM).isNull()))
    replaced = current.select(F.col("member_id").alias("merged"), F.col("replaced_by").alias("survivor"), "updated_at")
    replacing = current.select(
        F.explode("replaces").alias("merged"), F.col("member_id").alias("survivor"), "updated_at"
    )
    links = union([replaced, replacing]).dropna(subset=["merged", "survivor"])
    # Where two links disagree, the later one holds.
    successors = {link["merged"]: link["survivor"] for link in links.orderBy("updated_at", "survivor").collect()}
    return {merged: _survivor(merged, successors) for merged in successors}


def _survivor(patient_id: str, successors: Mapping[str, str]) -> str:
    chain = [patient_id]
    while (successor := successors.get(chain[-1])) is not None:
        if successor in chain:
            # Patients that each replace the other are still one person.
            return min(chain[chain.index(successor) :])
        chain.append(successor)
    return chain[-1]


def spans(resources: DataFrame, deletions: DataFrame | None, merges: Mapping[str, str]) -> DataFrame:
    """Make spans of Patient and Coverage resources. `merges` is what `find_merges` returns for them."""
    current = _latest_versions(resources.where(F.col(PROBLEM).isNull()))
    current = (
        current.withColumn("is_deleted", F.lit(False)) if deletions is None else with_is_deleted(current, deletions)
    )
    members = _by_member(_under_survivors(current, merges))
    pieces = members.withColumn("cuts", _cuts()).select("*", F.posexplode("cuts").alias("place", "month"))
    month = F.col("month")
    next_cut = F.get("cuts", F.col("place") + 1)
    covering = F.filter(
        "periods", lambda period: covers_month(month_index(period["begins"]), month_index(period["ends"]))
    )
    pieces = pieces.withColumn("covering", covering).where(F.size("covering") > 0)
    is_open = F.exists("covering", lambda period: period["ends"].isNull())
    last_day = F.when(~is_open, F.array_max(field_of("covering", "ends")))
    statuses = {name: status_in_month(name) for name in MEMBER_NAMES}
    statuses["death_date"] = F.coalesce("patient.death_date", statuses["death_date"])
    statuses["part_b_start_date"] = F.coalesce(statuses["part_b_start_date"], F.col("part_b").cast("string"))
    rows = shaped(
        pieces,
        **{name: F.col("patient")[name] for name in PERSONAL} | statuses,
        member_id="member_id",
        part_a_start_date="part_a",
        set_aside_reason="set_aside_reason",
        enrollment_start_date=F.greatest(first_day_of(month), F.array_min(field_of("covering", "begins"))),
        enrollment_end_date=F.least(F.date_sub(first_day_of(next_cut), 1), last_day),
    )
    return union([rows, shaped(resources.where(F.col(PROBLEM).isNotNull()), member_id="member_id")], padded=True)


def _latest_versions(resources: DataFrame) -> DataFrame:
    """The later `meta.lastUpdated` stands; then the later delivery, file and line."""
    delivery = ["delivery"] if "delivery" in resources.columns else []
    order = (F.col(name).desc() for name in ("updated_at", *delivery, "source_file", "source_position"))
    place = F.row_number().over(Window.partitionBy("member_id", "resource", "resource_id").orderBy(*order))
    return resources.withColumn("place", place).where((F.col("place") == 1) | F.col("resource_id").isNull())


def _under_survivors(resources: DataFrame, merges: Mapping[str, str]) -> DataFrame:
    """Move the resources of merged patients to their survivors, and mark them `is_merged`."""
    if not merges:
        return resources.withColumn("is_merged", F.lit(False))
    rows = resources.join(lookup(resources, merges.items(), "member_id string, survivor string"), "member_id", "left")
    is_merged = holds(F.col("survivor") != F.col("member_id"))
    # A Coverage that was moved to the survivor has a version under each id.
    return _latest_versions(
        rows.withColumns({"is_merged": is_merged, "member_id": F.coalesce("survivor", "member_id")})
    )


def _by_member(resources: DataFrame) -> DataFrame:
    """A plan's own Coverage gives the periods, and only without one do Parts A, B and D. Medicaid's never does."""
    coverage = F.col("coverage")
    is_patient = coverage.isNull()
    is_ignored = F.col("is_deleted") | coverage.eqNullSafe(ANCILLARY)
    is_in_force = F.col("is_in_force") & ~is_ignored
    is_medicare = holds(coverage != DUAL) & ~is_ignored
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

    # The survivor's own Patient comes before one that was merged into it.
    patient = max_of(F.when(is_patient, F.struct(~F.col("is_merged"), *PERSONAL, "is_deleted")))
    has_only_ignored = F.bool_or(holds(coverage != DUAL)) & ~F.bool_or(is_medicare)
    members = resources.groupBy("member_id").agg(
        patient.alias("patient"),
        has_only_ignored.alias("has_only_ignored"),
        F.when(F.size(plan_periods) > 0, plan_periods)
        .when(F.size(all_periods) > 0, all_periods)
        .otherwise(always)
        .alias("periods"),
        F.flatten(F.collect_list(F.when(is_in_force, F.transform("statuses", ranked)))).alias("statuses"),
        F.min(F.when(is_medicare & (coverage == "Part A"), F.col("begins"))).alias("part_a"),
        F.min(F.when(is_medicare & (coverage == "Part B"), F.col("begins"))).alias("part_b"),
        min_of(F.struct(~is_patient, *ORIGIN)).alias("first"),
        F.when(~F.max(F.when(is_medicare, is_in_force)), ENDED).alias(PROBLEM),
    )
    reason = F.when(F.col("patient.is_deleted"), PATIENT_DELETED).when(F.col("has_only_ignored"), NO_MEDICAL_COVERAGE)
    return members.withColumns({"set_aside_reason": reason, **{name: F.col("first")[name] for name in ORIGIN}})


def _cuts() -> Column:
    """The first month of each piece."""
    months = joined(
        F.transform("periods", lambda period: month_index(period["begins"])),
        F.transform("periods", lambda period: month_index(period["ends"]) + 1),
        months_of_change(),
    )
    return F.sort_array(F.array_distinct(without_nulls(months)))

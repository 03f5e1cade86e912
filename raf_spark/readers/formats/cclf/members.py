"""Enrollment from CCLF8, which has no spans."""

import re
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.models.reference import Reference
from raf_spark.readers.source import Fields, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import holds, max_of, struct_of, unless_empty
from raf_spark.runtime.frames import lookup
from raf_spark.settings import Settings

COLUMNS = {
    "member_id": "bene_mbi_id",
    "birth_date": "bene_dob",
    "gender": "bene_sex_cd",
    "death_date": "bene_death_dt",
    "medicare_status_code": "bene_mdcr_stus_cd",
    "dual_status_code": "bene_dual_stus_cd",
    "part_a_start_date": "bene_part_a_enrlmt_bgn_dt",
    "part_b_start_date": "bene_part_b_enrlmt_bgn_dt",
}
OREC = "bene_orgnl_entlmt_rsn_cd"
UNKNOWN_OREC = "4"
HOSPICE = ("bene_rng_bgn_dt", "bene_rng_end_dt")
COUNTY = ("bene_fips_state_cd", "bene_fips_cnty_cd")
FIELDS = ((*COLUMNS.values(), OREC, *HOSPICE, *COUNTY), "bene_sex_cd")
READ = Fields(
    {ours: (f"CCLF8 {field}",) for ours, field in (COLUMNS | {"original_reason_entitlement_code": OREC}).items()}
)
# The date and time in a file's name, as in P.A0000.ACO.ZC8Y25.D251212.T0000000.
STAMP = r"(?i)[^A-Z0-9]D(\d{6})(?:[^A-Z0-9]T(\d{6})[^/]*|[^0-9/][^/]*)?$"
DERIVED = (
    "CCLF8 has no enrollment spans. Each beneficiary is taken as enrolled from the start of Part B until death, with "
    "the status in the latest file."
)
OUTDATED = "a later CCLF8 record gives the member's status"


def spans(records: DataFrame, settings: Settings) -> DataFrame:
    entitled = F.coalesce(
        *(COLUMNS[name] for name in ("part_b_start_date", "part_a_start_date", "birth_date")),
        F.lit("1900-01-01").cast("date"),
    )
    # CMS stops paying for risk from the month after hospice is elected. That span starts later, and so wins.
    after_election = F.add_months(F.trunc(HOSPICE[0], "month"), 1)
    both = F.array(
        _span(entitled, F.lit(None), in_hospice=False), _span(after_election, F.col(HOSPICE[1]), in_hospice=True)
    )
    real = F.filter(both, lambda span: span["begins"] <= F.coalesce(span["ends"], span["begins"]))
    stamp = F.concat(*(regex.extract("source_file", STAMP, part) for part in (1, 2)))
    return shaped(
        _with_ssa_county(records, settings).select("*", F.inline(real)),
        **COLUMNS,
        mbi="bene_mbi_id",
        enrollment_start_date="begins",
        enrollment_end_date="ends",
        hospice_flag="in_hospice",
        original_reason_entitlement_code=F.when(F.col(OREC) != UNKNOWN_OREC, F.col(OREC)),
        county_code="ssa_code",
        file_stamp=unless_empty(stamp),
    )


def warnings(paths: Sequence[str]) -> tuple[str, ...]:
    undated = [path for path in paths if not re.search(STAMP, path)]
    if len(paths) == 1 or not undated:
        return (DERIVED,)
    return (
        DERIVED,
        f"{undated[0]} has no Dyymmdd in its name. It is taken as older than files that have, and ordered by name.",
    )


def keep_latest_status(spans: DataFrame) -> DataFrame:
    """Set aside all but each member's latest record. A death, once reported, holds."""
    is_cclf = F.col("source_format").eqNullSafe("cclf") & F.col("rejected_reason").isNull()
    delivery = F.col("delivery") if "delivery" in spans.columns else F.lit(0)
    # One file may list a member under both the old MBI and the new.
    has_newest_mbi = F.col("mbi") == F.col("member_id")
    recency = F.when(is_cclf, F.struct("file_stamp", delivery.alias("delivery"), "source_file", has_newest_mbi))
    member = Window.partitionBy("member_id")
    report = F.when(is_cclf & F.col("death_date").isNotNull(), struct_of(recency=recency, day=F.col("death_date")))
    reported_death = max_of(report, over=member)["day"]
    is_outdated = holds(recency < max_of(recency, over=member))
    return spans.withColumns(
        {
            "death_date": F.when(is_cclf, reported_death).otherwise(F.col("death_date")),
            "set_aside_reason": F.when(is_outdated, OUTDATED).otherwise(F.col("set_aside_reason")),
        }
    )


def _span(begins: Column, ends: Column, *, in_hospice: bool) -> Column:
    # With the cast, every field may be null. Sail refuses an array of structs that differ in that.
    return F.struct(begins, ends.cast("date"), F.lit(in_hospice)).cast(
        "struct<begins: date, ends: date, in_hospice: boolean>"
    )


def _with_ssa_county(records: DataFrame, settings: Settings) -> DataFrame:
    """CCLF has FIPS codes, and the rate book SSA's."""
    pairs = sorted(Reference(settings.reference).fips_by_ssa.items(), reverse=True)
    ssa_by_fips = {fips: ssa for ssa, fips in pairs if fips}
    counties = lookup(records, ssa_by_fips.items(), "fips_code string, ssa_code string")
    fips = F.concat(F.lpad(COUNTY[0], 2, "0"), F.lpad(COUNTY[1], 3, "0"))
    return records.withColumn("fips_code", fips).join(counties, "fips_code", "left")

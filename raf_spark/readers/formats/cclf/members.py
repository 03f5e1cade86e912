"""Enrollment from CCLF8, which has no spans."""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.readers.source import shaped

COLUMNS = {
    **{"member_id": "bene_mbi_id", "birth_date": "bene_dob", "gender": "bene_sex_cd", "death_date": "bene_death_dt"},
    **{"medicare_status_code": "bene_mdcr_stus_cd", "dual_status_code": "bene_dual_stus_cd"},
    **{"part_a_start_date": "bene_part_a_enrlmt_bgn_dt", "part_b_start_date": "bene_part_b_enrlmt_bgn_dt"},
}
OREC = "bene_orgnl_entlmt_rsn_cd"
FIELDS = ((*COLUMNS.values(), OREC, "bene_rng_bgn_dt", "bene_rng_end_dt"), "bene_sex_cd")
DERIVED = (
    "CCLF8 has no enrollment spans. Each beneficiary is taken as enrolled from the start of Part B until death, with "
    "the status in the file whose name sorts last."
)


def spans(records: DataFrame) -> tuple[DataFrame, tuple[str, ...]]:
    is_last = F.col("source_file") == F.max("source_file").over(Window.partitionBy("bene_mbi_id"))
    latest = records.withColumn("is_last", is_last).where("is_last or bene_mbi_id is null")
    start = "coalesce(bene_part_b_enrlmt_bgn_dt, bene_part_a_enrlmt_bgn_dt, bene_dob, date'1900-01-01')"
    # CMS stops paying for risk from the month after hospice is elected. That span starts later, and so wins.
    hospice = "add_months(trunc(bene_rng_bgn_dt, 'month'), 1)"
    both = f"array(struct({start} as begins, cast(null as date) as ends, false as in_hospice), "
    both += f"struct({hospice} as begins, bene_rng_end_dt as ends, true as in_hospice))"
    rows = latest.selectExpr("*", f"inline(filter({both}, s -> s.begins <= coalesce(s.ends, s.begins)))")
    return shaped(
        rows,
        **COLUMNS,
        mbi="bene_mbi_id",
        enrollment_start_date="begins",
        enrollment_end_date="ends",
        hospice_flag="in_hospice",
        original_reason_entitlement_code=f"nullif({OREC}, '4')",
    ), (DERIVED,)

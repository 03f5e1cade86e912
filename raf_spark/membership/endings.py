"""Appended spans that look as if they were meant to end a stored one, which adding a span cannot do."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.runtime.expressions import max_of
from raf_spark.runtime.frames import with_absent

# A later span that changes one of these is a spell within the stored span, such as hospice, and not its end.
STATUS = (
    "dual_status_code",
    "medicare_status_code",
    "long_term_institutional_flag",
    "low_income_subsidy_flag",
    "hospice_flag",
    "msp_flag",
    "plan_type",
    "contract_id",
    "plan_id",
    "county_code",
)
OPEN = "9999-12-31"


def ending_warnings(enrollment: DataFrame, is_new: Column) -> list[str]:
    """A new span that ends before it starts is rejected, but still says that the stored one is cancelled."""
    rows = with_absent(enrollment, tables.ENROLLMENT.optional_types)
    # CMS's own formats have rules for what a later file changes.
    rows = rows.where("coalesce(source_format, 'table') = 'table' and set_aside_reason is null")
    start = F.col("enrollment_start_date")
    end = F.coalesce("enrollment_end_date", F.lit(OPEN).cast("date"))
    status = F.xxhash64(F.to_json(F.struct(*STATUS)))

    last = max_of(F.struct(end.alias("end"), start.alias("start"), status.alias("status")))
    new = rows.where(is_new).groupBy("member_id").agg(last.alias("last"))
    stored = rows.where(~is_new & F.col("rejected_reason").isNull()).join(new, "member_id", "inner")
    is_cut_short = (F.col("last.end") < end) & (F.greatest("last.start", "last.end") >= start)
    is_same_span = (F.col("last.start") <= start) | (F.col("last.status") == status)
    members = stored.where(is_cut_short & is_same_span).select("member_id").distinct().count()
    if not members:
        return []
    return [
        f"For {members:,} members, an appended span seems to end or cancel a stored one, which still stands and is "
        "scored. To end it, give the file again with --enrollment-mode members or --enrollment-mode full."
    ]

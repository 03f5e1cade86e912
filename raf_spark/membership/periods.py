"""Cut each member's payment year into periods: sets of months with one status."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.membership.entitlement import has_no_part_b_start, is_new_enrollee, with_entitlement
from raf_spark.membership.esrd import esrd_stages, has_undated_esrd
from raf_spark.membership.months import as_numbers
from raf_spark.membership.spans import assign_months
from raf_spark.models.calculator import OLDEST
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.profile import AGED, DISABILITY, OLD_AGE
from raf_spark.runtime.expressions import age_on_february_first, holds
from raf_spark.runtime.frames import with_absent
from raf_spark.tables.results import COVERAGE

OREC_BY_MEDICARE_STATUS = {"10": 0, "11": 0, "20": 1, "31": 2, "21": 3}
NO_MEDICARE_SPAN = "has no Medicare span"


def member_periods(enrollment: DataFrame, year: PaymentYear) -> DataFrame:
    """One row per member and period, with `months` as numbers. A member with no month has one row, with none."""
    payment_year = year.settings.year
    spans = with_absent(enrollment.where(F.col("rejected_reason").isNull()), tables.ENROLLMENT.optional_types)
    spans = assign_months(spans, year)
    spans = with_entitlement(spans, year.run)
    spans = spans.withColumn("age", age_on_february_first(F.col("birth_date"), payment_year))
    spans = spans.withColumns({"assumed_orec": F.col("orec").isNull(), "orec": F.coalesce("orec", _assumed_orec())})
    stages = spans.select("*", F.inline(esrd_stages(payment_year)))

    is_placeholder = (F.col("member_months") == 0) & F.col("is_latest") & (F.col("esrd_stage") == "none")
    return stages.where((F.col("stage_months") != 0) | is_placeholder).select(
        "member_id",
        as_numbers(F.col("stage_months")).alias("months"),
        "age",
        "sex",
        "orec",
        "dual",
        "medicaid",
        F.col("long_term_institutional_flag").alias("institutional"),
        F.coalesce("low_income_subsidy_flag", F.col("dual") != "none").alias("low_income"),
        F.coalesce("cms_status.new_enrollee", is_new_enrollee(year)).alias("new_enrollee"),
        "esrd_stage",
        *COVERAGE,
        "plan_switcher_flag",
        "assumed_orec",
        has_no_part_b_start().alias("assumed_part_b_start"),
        has_undated_esrd().alias("assumed_dialysis"),
        F.col("low_income_subsidy_flag").isNull().alias("assumed_low_income"),
        (holds(F.col("medicaid_flag")) & F.col("dual_status_code").isNull()).alias("assumed_non_dual"),
        _reason(payment_year).alias("reason"),
    )


def _assumed_orec() -> Column:
    status = F.col("known_status")
    from_status = [F.when(status == code, orec) for code, orec in OREC_BY_MEDICARE_STATUS.items()]
    from_age = F.when(F.col("age") < AGED, DISABILITY).when(F.col("age") >= AGED, OLD_AGE)
    return F.coalesce(*from_status, from_age)


def _reason(year: int) -> Column:
    has_no_month = F.col("member_months") == 0
    return (
        F.when(has_no_month & (F.year("death_date") < year), f"died before {year}")
        .when(has_no_month & F.col("set_aside_reason").isNotNull(), NO_MEDICARE_SPAN)
        .when(has_no_month, f"not enrolled in {year}")
        .when(F.col("birth_date").isNull(), "birth_date is missing or is not a date")
        .when(~F.col("age").between(0, OLDEST), f"birth_date gives an age outside 0 to {OLDEST} on 1 February")
        .when(F.col("sex").isNull(), "gender is missing or unknown")
        .otherwise(F.col("cms_status.problem"))
    )

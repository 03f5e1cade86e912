"""Cut each member's payment year into periods: sets of months with one status."""

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F

from raf_spark.membership.entitlement import with_entitlement
from raf_spark.membership.months import ALL_MONTHS, as_numbers, month_number, months_from, without
from raf_spark.models.calculator import OLDEST
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.profile import AGED, DISABILITY, OLD_AGE
from raf_spark.readers.enrollment import ADDED, ESRD_STATUSES
from raf_spark.readers.source import ORIGIN
from raf_spark.runtime.expressions import holds
from raf_spark.runtime.frames import with_absent

FULL_DUAL, PARTIAL_DUAL = ("02", "04", "08", "10"), ("01", "03", "05", "06")
OREC_BY_MEDICARE_STATUS = {"10": 0, "11": 0, "20": 1, "31": 2, "21": 3}
PERSONAL = ("birth_date", "sex", "death_date", "orec", "part_a_start_date", "part_b_start_date")
COVERAGE = (
    *("plan_type", "contract_id", "plan_id", "county_code"),
    *("hospice_flag", "msp_flag", "frailty_score", "msp_factor"),
)
# What a span that is set aside must not pass on to the member's others.
MEDICARES_OWN = ("orec", "part_a_start_date", "part_b_start_date", "medicare_status_code")
NOT_CONTENT = (*ORIGIN, "delivery", "delivery_id", "source_format", "warning", "states_dual", "states_institutional")
NO_MEDICARE_SPAN = "has no Medicare span"
ASSUMPTIONS = {
    "assumed_orec": "OREC from Medicare status or age",
    "assumed_part_b_start": "Part B start from enrollment status or age",
    "assumed_dialysis": "dialysis from Medicare status or esrd_status",
    "assumed_low_income": "low-income subsidy from dual status",
    "assumed_non_dual": "non-dual for want of a dual code, although on Medicaid",
}


def member_periods(enrollment: DataFrame, year: PaymentYear) -> DataFrame:
    """One row per member and period, with `months` as numbers. A member with no month has one row, with none."""
    spans = with_absent(enrollment.where(F.col("rejected_reason").isNull()), ADDED)
    spans = with_entitlement(_share_months(spans, year), year.run)
    spans = spans.withColumn("age", age_on_february_first(F.col("birth_date"), year.settings.year))
    from_status = F.coalesce(*(F.when(F.col("known_status") == c, o) for c, o in OREC_BY_MEDICARE_STATUS.items()))
    from_age = F.when(F.col("age") < AGED, DISABILITY).when(F.col("age") >= AGED, OLD_AGE)
    spans = spans.withColumns(
        {"assumed_orec": F.col("orec").isNull(), "orec": F.coalesce("orec", from_status, from_age)}
    )
    stages = spans.select("*", F.inline(_esrd_stages(year.settings.year)))
    is_placeholder = (F.col("member_months") == 0) & F.col("is_latest") & (F.col("esrd_stage") == "none")
    return stages.where((F.col("stage_months") != 0) | is_placeholder).select(
        "member_id",
        as_numbers(F.col("stage_months")).alias("months"),
        *("age", "sex", "orec", "dual", "medicaid"),
        F.col("long_term_institutional_flag").alias("institutional"),
        F.coalesce("low_income_subsidy_flag", F.col("dual") != "none").alias("low_income"),
        F.coalesce("cms_status.new_enrollee", _is_new_enrollee(year)).alias("new_enrollee"),
        *("esrd_stage", *COVERAGE, "plan_switcher_flag", "assumed_orec"),
        _has_no_part_b_start().alias("assumed_part_b_start"),
        _has_undated_esrd().alias("assumed_dialysis"),
        F.col("low_income_subsidy_flag").isNull().alias("assumed_low_income"),
        (holds(F.col("medicaid_flag")) & F.col("dual_status_code").isNull()).alias("assumed_non_dual"),
        _reason(year.settings.year).alias("reason"),
    )


def age_on_february_first(birth_date: Column, year: int) -> Column:
    is_later = (F.month(birth_date) * 100 + F.dayofmonth(birth_date)) > 201
    return year - F.year(birth_date) - is_later.cast("int")


def _share_months(spans: DataFrame, year: PaymentYear) -> DataFrame:
    """Give each month to one span, and each span the member's latest known personal facts."""
    is_used = F.col("set_aside_reason").isNull()
    spans = spans.withColumns({name: F.when(is_used, F.col(name)) for name in MEDICARES_OWN})
    latest_first = _latest_first(spans)
    earlier = latest_first.rowsBetween(Window.unboundedPreceding, -1)
    everywhere = latest_first.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    payment_year, dual = year.settings.year, F.col("dual_status_code")
    first, last = (month_number(F.col(f"enrollment_{end}_date"), payment_year) for end in ("start", "end"))
    if year.settings.carry_forward:
        anchor = month_number(F.lit(year.run.last_day), payment_year)
        last = F.when((first > anchor) | (last < anchor), last)
    by_code = F.when(dual.isin(*FULL_DUAL), "full").when(dual.isin(*PARTIAL_DUAL), "partial").otherwise("none")
    touched = F.when(is_used, without(months_from(first), months_from(last + 1))).otherwise(0)
    spans = spans.withColumns(
        {
            **{name: F.first(name, ignorenulls=True).over(everywhere) for name in PERSONAL},
            "known_status": F.first("medicare_status_code", ignorenulls=True).over(everywhere),
            "is_latest": F.row_number().over(latest_first) == 1,
            "touched": touched,
            "taken": F.coalesce(F.bit_or(touched).over(earlier), F.lit(0)),
            "dual": F.coalesce("cms_status.dual", by_code),
        }
    )
    after_death = months_from(month_number(F.col("death_date"), payment_year) + 1)
    own = without(F.col("touched"), F.col("taken").bitwiseOR(after_death))
    spans = spans.withColumn("span_months", F.when(F.col("cms_status.withdrawn"), 0).otherwise(own))
    member = Window.partitionBy("member_id")
    has_medicaid = (F.col("dual") != "none") | holds(F.col("cms_status.medicaid") | F.col("medicaid_flag"))
    is_dual = has_medicaid & (F.col("span_months") != 0)
    return spans.withColumns(
        {"medicaid": F.max(is_dual).over(member), "member_months": F.bit_or("span_months").over(member)}
    )


def _latest_first(spans: DataFrame) -> WindowSpec:
    # Spans with equal dates go by MMR month and delivery, then by their content: row order changes nothing.
    delivery = [F.col("delivery").desc()] if "delivery" in spans.columns else []
    content = F.xxhash64(*(name for name in spans.columns if name not in NOT_CONTENT))
    dates = [F.col("enrollment_start_date").desc(), F.col("enrollment_end_date").desc_nulls_first()]
    used_first = F.col("set_aside_reason").isNotNull()
    return Window.partitionBy("member_id").orderBy(
        used_first, *dates, F.col("cms_status.reported").desc(), *delivery, content
    )


def _has_undated_esrd() -> Column:
    has_no_dates = F.col("dialysis_start_date").isNull() & F.col("transplant_date").isNull()
    return has_no_dates & holds(F.col("medicare_status_code").isin(*ESRD_STATUSES) | F.col("esrd_flag"))


def _has_no_part_b_start() -> Column:
    return F.col("part_b_start_date").isNull() & F.col("lacks_part_b").isNull() & F.col("cms_status").isNull()


def _esrd_stages(year: int) -> Column:
    transplant = month_number(F.col("transplant_date"), year)
    since = {month: months_from(transplant + month - 1) for month in (1, 2, 3, 4, 10)}
    started = F.when(_has_undated_esrd(), ALL_MONTHS).otherwise(
        months_from(month_number(F.col("dialysis_start_date"), year))
    )
    has_failed = F.col("dialysis_start_date") > F.col("transplant_date")
    dialysis = without(started, F.when(has_failed, without(since[1], since[4])).otherwise(since[1]))
    stages = {
        "none": F.bitwise_not(started.bitwiseOR(since[1])),
        **{f"transplant-{month}": without(since[month], since[month + 1]) for month in (1, 2, 3)},
        "dialysis": dialysis,
        "graft-4-9": without(without(since[4], since[10]), dialysis),
        "graft-10": without(since[10], dialysis),
    }
    own = F.col("span_months")
    rows = [F.struct(F.lit(n).alias("esrd_stage"), own.bitwiseAND(m).alias("stage_months")) for n, m in stages.items()]
    stated = F.coalesce(F.when(own != 0, F.col("cms_status.esrd_stage")), F.lit("none"))
    plain = F.struct(stated.alias("esrd_stage"), own.alias("stage_months"))
    return F.when(transplant.isNull() & (started == 0), F.array(plain)).otherwise(F.array(*rows))


def _is_new_enrollee(year: PaymentYear) -> Column:
    first_day = F.lit(year.run.first_day)
    aged_in = F.add_months(F.trunc("birth_date", "month"), AGED * 12)
    is_new = F.coalesce(
        F.col("part_b_start_date") > first_day,
        F.col("lacks_part_b"),
        F.col("enrollment_status") == "New",
        (F.col("orec") == OLD_AGE) & (aged_in > first_day),
        F.lit(False),
    )
    has_part_a = F.coalesce(F.col("part_a_start_date") <= first_day, ~F.col("lacks_part_a"), F.lit(False))
    return is_new & ~has_part_a if year.settings.part_a_full_risk else is_new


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

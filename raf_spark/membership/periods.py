"""Divide each member's payment year into periods: sets of months with one status."""

from collections import Counter
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.membership.spans import (
    ALL_MONTHS,
    as_numbers,
    assign_months,
    complement,
    month_number,
    months_from,
    without,
)
from raf_spark.models.calculator import MAX_AGE
from raf_spark.models.model import AGED, DISABILITY, OLD_AGE
from raf_spark.models.payment_year import ModelRun, PaymentYear
from raf_spark.runtime.expressions import age_on_february_first, first_where, max_of, null_as_false, set_over
from raf_spark.runtime.frames import add_missing_columns
from raf_spark.tables.inputs import ATTRIBUTE_SEPARATOR, ESRD_STATUSES
from raf_spark.tables.results import ATTRIBUTE_VALUES, COVERAGE

# Who is a new enrollee: one who had under twelve months of Part B in the collection period.

MONTHS = 12


def with_entitlement(spans: DataFrame, run: ModelRun) -> DataFrame:
    """Add `lacks_part_a` and `lacks_part_b`. RIF's files tell them month by month, and elsewhere they are null."""
    if "entitlement_years" not in spans.columns:
        return spans.withColumns(dict.fromkeys(("lacks_part_a", "lacks_part_b"), F.lit(None).cast("boolean")))
    member = Window.partitionBy("member_id")
    month = F.col("enrollment_start_date")
    years = max_of("entitlement_years", over=member)
    months_by_year = Counter(run.first_day.year + (run.first_day.month - 1 + n) // MONTHS for n in range(MONTHS))
    months_on_file = sum(
        (F.array_contains(years, year).cast("int") * count for year, count in months_by_year.items()), F.lit(0)
    )
    is_on_file = month.between(run.first_day, run.last_day) & F.array_contains("entitlement_years", F.year(month))

    def lacks(part: str) -> Column:
        # A blank indicator is a month that the extract has not reached.
        has_part = F.coalesce(F.col("entitlement").contains(part), F.lit(True))
        months_with_part = F.size(set_over(F.when(is_on_file & has_part, month), member))
        return F.when(months_with_part < months_on_file, True).when(months_on_file == MONTHS, False)

    return spans.withColumns({"lacks_part_a": lacks("A"), "lacks_part_b": lacks("B")})


def is_new_enrollee(year: PaymentYear) -> Column:
    """Test for a new enrollee by the first known of these: Part B's start, RIF's months, Tuva's status and the 65th
    birthday.
    """
    first_day = F.lit(year.run.first_day)
    turns_65 = F.add_months(F.trunc("birth_date", "month"), AGED * MONTHS)
    is_new = F.coalesce(
        F.col("part_b_start_date") > first_day,
        F.col("lacks_part_b"),
        F.col("enrollment_status") == "New",
        (F.col("orec") == OLD_AGE) & (turns_65 > first_day),
        F.lit(False),
    )
    if not year.settings.part_a_full_risk:
        return is_new
    had_part_a = F.coalesce(F.col("part_a_start_date") <= first_day, ~F.col("lacks_part_a"), F.lit(False))
    return is_new & ~had_part_a


def has_no_part_b_start() -> Column:
    return F.col("part_b_start_date").isNull() & F.col("lacks_part_b").isNull() & F.col("cms_status").isNull()


# Cut a span's months by ESRD stage. With dialysis from last year, and a transplant in March:
#
#     January-February  dialysis
#     March, April, May transplant-1, -2 and -3
#     June-November     graft-4-9
#     December          graft-10
#
# Dialysis that begins after the transplant means that the graft failed.


def has_undated_esrd() -> Column:
    has_no_dates = F.col("dialysis_start_date").isNull() & F.col("transplant_date").isNull()
    return has_no_dates & null_as_false(F.col("medicare_status_code").isin(*ESRD_STATUSES) | F.col("esrd_flag"))


def esrd_stages(year: int) -> Column:
    """Divide `span_months` into a list of `esrd_stage` and `stage_months`."""
    transplant = month_number(F.col("transplant_date"), year)
    # The transplant's own month is month 1.
    from_month = {month: months_from(transplant + month - 1) for month in (1, 2, 3, 4, 10)}
    dialysis_start = month_number(F.col("dialysis_start_date"), year)
    from_dialysis = F.when(has_undated_esrd(), ALL_MONTHS).otherwise(months_from(dialysis_start))

    has_failed = F.col("dialysis_start_date") > F.col("transplant_date")
    transplant_months = without(from_month[1], from_month[4])
    dialysis = without(from_dialysis, F.when(has_failed, transplant_months).otherwise(from_month[1]))
    months_by_stage = {
        "none": complement(from_dialysis.bitwiseOR(from_month[1])),
        "transplant-1": without(from_month[1], from_month[2]),
        "transplant-2": without(from_month[2], from_month[3]),
        "transplant-3": without(from_month[3], from_month[4]),
        "dialysis": dialysis,
        "graft-4-9": without(without(from_month[4], from_month[10]), dialysis),
        "graft-10": without(from_month[10], dialysis),
    }
    span_months = F.col("span_months")
    stages = [_stage(F.lit(name), span_months.bitwiseAND(months)) for name, months in months_by_stage.items()]

    # Most spans have no ESRD date, and need only one row. An MMR states its month's stage.
    stated_stage = F.coalesce(F.when(span_months != 0, F.col("cms_status.esrd_stage")), F.lit("none"))
    has_no_dates = transplant.isNull() & (from_dialysis == 0)
    return F.when(has_no_dates, F.array(_stage(stated_stage, span_months))).otherwise(F.array(*stages))


def _stage(name: Column, months: Column) -> Column:
    return F.struct(name.alias("esrd_stage"), months.alias("stage_months"))


OREC_BY_MEDICARE_STATUS = {"10": 0, "11": 0, "20": 1, "31": 2, "21": 3}
MAX_ATTRIBUTE_LENGTH = 2**20
NO_MEDICARE_SPAN = "has no Medicare span"


def member_periods(enrollment: DataFrame, year: PaymentYear) -> DataFrame:
    """Divide each member's payment year into periods: sets of months with one status.

    Args:
        enrollment: The result of `read_enrollment`.
        year: The payment year and its settings.

    Returns:
        A row per member and period, with `months` as numbers. A member with no months has one row, and a `reason`.

    Example:
        >>> periods = raf_spark.member_periods(enrollment, year)
    """
    payment_year = year.settings.year
    spans = add_missing_columns(enrollment.where(F.col("rejected_reason").isNull()), tables.ENROLLMENT.optional_types)
    spans = assign_months(spans, year)
    spans = with_entitlement(spans, year.run)
    spans = spans.withColumn("age", age_on_february_first(F.col("birth_date"), payment_year))
    spans = spans.withColumns({"assumed_orec": F.col("orec").isNull(), "orec": F.coalesce("orec", _assumed_orec())})
    stages = spans.select("*", F.inline(esrd_stages(payment_year)))

    is_new = F.coalesce("cms_status.new_enrollee", is_new_enrollee(year))
    is_placeholder = (F.col("member_months") == 0) & F.col("is_latest") & (F.col("esrd_stage") == "none")
    return stages.where((F.col("stage_months") != 0) | is_placeholder).select(
        "member_id",
        as_numbers(F.col("stage_months")).alias("months"),
        "age",
        "sex",
        "orec",
        "dual",
        F.when(is_new, F.col("new_enrollee_medicaid")).otherwise(F.col("medicaid")).alias("medicaid"),
        F.col("long_term_institutional_flag").alias("institutional"),
        F.coalesce("low_income_subsidy_flag", F.col("dual") != "none").alias("low_income"),
        is_new.alias("new_enrollee"),
        "esrd_stage",
        *COVERAGE,
        "plan_switcher_flag",
        "assumed_orec",
        has_no_part_b_start().alias("assumed_part_b_start"),
        has_undated_esrd().alias("assumed_dialysis"),
        F.col("low_income_subsidy_flag").isNull().alias("assumed_low_income"),
        (null_as_false(F.col("medicaid_flag")) & F.col("dual_status_code").isNull()).alias("assumed_non_dual"),
        _reason(payment_year).alias("reason"),
        *([_attribute_values(year.settings.attribute)] if year.settings.attribute else []),
    )


def _attribute_values(names: Sequence[str]) -> Column:
    """Return a span's value of each attribute, in the order of their names."""
    pairs = F.split("attributes", ATTRIBUTE_SEPARATOR)

    def value_of(name: str) -> Column:
        pair = first_where(pairs, lambda each: F.substring(each, 1, len(name) + 1) == f"{name}=")
        return F.substring(pair, len(name) + 2, MAX_ATTRIBUTE_LENGTH)

    return F.array(*map(value_of, names)).cast("array<string>").alias(ATTRIBUTE_VALUES.name)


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
        .when(~F.col("age").between(0, MAX_AGE), f"birth_date gives an age outside 0 to {MAX_AGE} on 1 February")
        .when(F.col("sex").isNull(), "gender is missing or unknown")
        .otherwise(F.col("cms_status.problem"))
    )

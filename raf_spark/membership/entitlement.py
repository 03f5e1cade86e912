"""Who is a new enrollee: one who had under twelve months of Part B in the collection period."""

from collections import Counter

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.models.model_run import ModelRun
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.profile import AGED, OLD_AGE
from raf_spark.runtime.expressions import max_of, set_over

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
    """By the first of these that is known: Part B's start, RIF's months, Tuva's status, and the 65th birthday."""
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

"""Give each month of the payment year to one of the member's spans.

    span                 touches            gets
    2020, open           January-December   January-March, October-December
    April to September   April-September    April-September, as it starts later

No span gets a month after the month of death.
"""

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F

from raf_spark.membership.months import month_number, months_from, without
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.expressions import holds
from raf_spark.tables.inputs import ORIGIN

FULL_DUAL = ("02", "04", "08", "10")
PARTIAL_DUAL = ("01", "03", "05", "06")
# Facts of the person, which every span takes from the latest one that has them.
PERSONAL = ("birth_date", "sex", "death_date", "orec", "part_a_start_date", "part_b_start_date")
# What a span that is set aside must not pass on to the member's others.
MEDICARE_FACTS = ("orec", "part_a_start_date", "part_b_start_date", "medicare_status_code")
PROVENANCE = (*ORIGIN, "delivery", "delivery_id", "stated_in", "source_format")
NOT_CONTENT = (*PROVENANCE, "warning", "states_dual", "states_institutional")


def assign_months(spans: DataFrame, year: PaymentYear) -> DataFrame:
    """Add `span_months`, `member_months`, `dual` and `medicaid`, and fill in the PERSONAL facts."""
    is_used = F.col("set_aside_reason").isNull()
    spans = spans.withColumns({name: F.when(is_used, F.col(name)) for name in MEDICARE_FACTS})

    latest_first = _latest_first(spans)
    later_spans = latest_first.rowsBetween(Window.unboundedPreceding, -1)
    all_spans = latest_first.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    touched = F.when(is_used, _months_touched(year)).otherwise(0)
    spans = spans.withColumns(
        {
            **{name: F.first(name, ignorenulls=True).over(all_spans) for name in PERSONAL},
            "known_status": F.first("medicare_status_code", ignorenulls=True).over(all_spans),
            "is_latest": F.row_number().over(latest_first) == 1,
            "touched": touched,
            "taken": F.coalesce(F.bit_or(touched).over(later_spans), F.lit(0)),
            "dual": F.coalesce("cms_status.dual", dual_status()),
        }
    )

    after_death = months_from(month_number(F.col("death_date"), year.settings.year) + 1)
    months_left = without(F.col("touched"), F.col("taken").bitwiseOR(after_death))
    spans = spans.withColumn("span_months", F.when(F.col("cms_status.withdrawn"), 0).otherwise(months_left))

    member = Window.partitionBy("member_id")
    has_medicaid = (F.col("dual") != "none") | holds(F.col("cms_status.medicaid") | F.col("medicaid_flag"))
    has_months = F.col("span_months") != 0
    return spans.withColumns(
        {
            "medicaid": F.max(has_medicaid & has_months).over(member),
            "member_months": F.bit_or("span_months").over(member),
        }
    )


def _months_touched(year: PaymentYear) -> Column:
    payment_year = year.settings.year
    first = month_number(F.col("enrollment_start_date"), payment_year)
    last = month_number(F.col("enrollment_end_date"), payment_year)
    if year.settings.carry_forward:
        # A span that touches the period's last month loses its end.
        period_end = month_number(F.lit(year.run.last_day), payment_year)
        last = F.when((first > period_end) | (last < period_end), last)
    return without(months_from(first), months_from(last + 1))


def dual_status() -> Column:
    code = F.col("dual_status_code")
    return F.when(code.isin(*FULL_DUAL), "full").when(code.isin(*PARTIAL_DUAL), "partial").otherwise("none")


def _latest_first(spans: DataFrame) -> WindowSpec:
    """Spans with equal dates go by MMR month and delivery, then by their content: row order changes nothing."""
    delivery = [F.col("delivery").desc()] if "delivery" in spans.columns else []
    content = F.xxhash64(*(name for name in spans.columns if name not in NOT_CONTENT))
    return Window.partitionBy("member_id").orderBy(
        F.col("set_aside_reason").isNotNull(),
        F.col("enrollment_start_date").desc(),
        F.col("enrollment_end_date").desc_nulls_first(),
        F.col("cms_status.reported").desc(),
        *delivery,
        content,
    )

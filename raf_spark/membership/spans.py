"""Assign each month of the payment year to one of a member's enrollment spans."""

from datetime import date

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.expressions import max_of, null_as_false, packed
from raf_spark.runtime.frames import add_missing_columns
from raf_spark.tables.inputs import ORIGIN

# Sets of months as twelve bits, January lowest, so that overlaps are settled without a row for each month.

ALL_MONTHS = 0xFFF


def month_number(date: Column, year: int) -> Column:
    """Number a date's month: 1 for January of the year, 0 for the December before it, and so on in both directions."""
    return (F.year(date) - year) * 12 + F.month(date)


def months_from(number: Column) -> Column:
    """Return the set of months from that one onwards, which is empty if the number is null."""
    skipped = F.least(F.greatest(F.coalesce(number, F.lit(13)) - 1, F.lit(0)), F.lit(12))
    return F.call_function("shiftleft", F.lit(ALL_MONTHS), skipped).bitwiseAND(ALL_MONTHS)


def without(months: Column, others: Column) -> Column:
    return months.bitwiseAND(complement(others))


def complement(months: Column) -> Column:
    """Flip every bit. Sail's `bitwise_not` gives a wrong result, with no error."""
    return months.bitwiseXOR(-1)


def as_numbers(months: Column) -> Column:
    return F.array_remove(F.array(*(F.getbit(months, F.lit(bit)) * (bit + 1) for bit in range(12))), 0)


# Give each month of the payment year to one of the member's spans.
#
#     span                 touches            gets
#     2020, open           January-December   January-March, October-December
#     April to September   April-September    April-September, as it starts later
#
# No span gets a month after the month of death.

FULL_DUAL = ("02", "04", "08", "10")
PARTIAL_DUAL = ("01", "03", "05", "06")
# Facts of the person, which every span takes from the latest one that has them.
PERSONAL = ("birth_date", "sex", "death_date", "orec", "part_a_start_date", "part_b_start_date")
# What a span that is set aside must not pass on to the member's others.
MEDICARE_FACTS = ("orec", "part_a_start_date", "part_b_start_date", "medicare_status_code")
PROVENANCE = (*ORIGIN, "delivery", "delivery_id", "stated_in", "source_format")
NOT_CONTENT = (*PROVENANCE, "warning", "states_dual", "states_institutional")


def assign_months(spans: DataFrame, year: PaymentYear) -> DataFrame:
    """Add `span_months`, `member_months`, `dual` and both Medicaid flags, and fill in the PERSONAL facts.

    `medicaid` is for continuing members. Only in an earlier era does it differ from `new_enrollee_medicaid`.
    """
    touched = _months_touched(year.settings.year, carried_month(spans, year))
    if year.era.has_collection_year_medicaid:
        # The collection year's months go along as twelve higher bits, so that its overlaps are settled alike.
        touched += _months_touched(year.settings.year - 1, None) * (ALL_MONTHS + 1)
    spans = with_own_months(spans, touched)
    spans = _with_member_facts(spans.withColumn("dual", F.coalesce("cms_status.dual", dual_status())))

    alive = without(F.lit(ALL_MONTHS), months_from(month_number(F.col("death_date"), year.settings.year) + 1))
    in_payment_year = F.col("medicaid_months").bitwiseAND(alive) != 0
    in_collection_year = F.col("medicaid_months") > ALL_MONTHS
    return spans.withColumns(
        {
            "is_latest": F.col("rank") == 1,
            "span_months": F.col("own_months").bitwiseAND(alive),
            "member_months": F.col("enrolled_months").bitwiseAND(alive),
            "medicaid": in_collection_year if year.era.has_collection_year_medicaid else in_payment_year,
            "new_enrollee_medicaid": in_payment_year,
        }
    )


def with_own_months(spans: DataFrame, touched: Column) -> DataFrame:
    """Add each span's `rank`, 1 for the latest, and `own_months`: those that it touches and no later span does.

    `touched` has a span's months as bits. Scoring and the forecast's headcounts both go by this.
    """
    is_used = F.col("set_aside_reason").isNull()
    spans = spans.withColumns({name: F.when(is_used, F.col(name)) for name in MEDICARE_FACTS})
    latest_first = _latest_first(spans)
    later_spans = latest_first.rowsBetween(Window.unboundedPreceding, -1)
    # As a column first: inside a window, the embedded engine would compute it separately for each member.
    spans = spans.withColumn("touched", F.when(is_used, touched).otherwise(0))
    taken = F.coalesce(F.bit_or("touched").over(later_spans), F.lit(0))
    own_months = F.when(F.col("cms_status.withdrawn"), 0).otherwise(without(F.col("touched"), taken))
    return spans.withColumns({"rank": F.row_number().over(latest_first), "own_months": own_months})


def carried_month(spans: DataFrame, year: PaymentYear) -> date | None:
    """Return the first day of the month whose members `carry_forward` keeps enrolled, or None without that setting.

    An initial run's period ends in June, so it takes the latest month of that year that the enrollment reaches.
    """
    if not year.settings.carry_forward:
        return None
    december = date(year.settings.year - 1, 12, 1)
    if year.settings.model_run != "initial":
        return december
    year_end = F.lit(december.replace(day=31))
    is_used = F.col("set_aside_reason").isNull() & ~null_as_false(F.col("cms_status.withdrawn"))
    begun = spans.where(is_used & (F.col("enrollment_start_date") <= year_end))
    last_day: date | None = begun.agg(F.max(F.least("enrollment_end_date", year_end))).collect()[0][0]
    return last_day.replace(day=1) if last_day and last_day.year == december.year else december


def _with_member_facts(spans: DataFrame) -> DataFrame:
    """Give each span what its member's spans say together.

    These are not windows, since the embedded engine holds every row in memory for a window that looks ahead. Nor are
    they joined back, which would shuffle and rank the spans a second time.
    """

    def latest_known(name: str) -> Column:
        return F.min_by(name, F.when(F.col(name).isNotNull(), F.col("rank")))

    has_medicaid = (F.col("dual") != "none") | null_as_false(F.col("cms_status.medicaid") | F.col("medicaid_flag"))
    own_values = packed(name for name in spans.columns if name not in ("member_id", *PERSONAL))
    members = spans.groupBy("member_id").agg(
        F.collect_list(own_values).alias("spans"),
        *(latest_known(name).alias(name) for name in PERSONAL),
        latest_known("medicare_status_code").alias("known_status"),
        F.bit_or("own_months").alias("enrolled_months"),
        F.bit_or(F.when(has_medicaid, F.col("own_months")).otherwise(0)).alias("medicaid_months"),
    )
    return members.select("*", F.inline("spans")).drop("spans")


def _months_touched(payment_year: int, carried: date | None) -> Column:
    first = month_number(F.col("enrollment_start_date"), payment_year)
    last = month_number(F.col("enrollment_end_date"), payment_year)
    if carried:
        # A span that touches that month loses its end.
        month = month_number(F.lit(carried), payment_year)
        last = F.when((first > month) | (last < month), last)
    return without(months_from(first), months_from(last + 1))


def dual_status() -> Column:
    code = F.col("dual_status_code")
    return F.when(code.isin(*FULL_DUAL), "full").when(code.isin(*PARTIAL_DUAL), "partial").otherwise("none")


def _latest_first(spans: DataFrame) -> WindowSpec:
    """Order spans from latest to earliest. Ties go by MMR month, delivery and content, so row order changes nothing."""
    delivery = [F.col("delivery").desc()] if "delivery" in spans.columns else []
    content = F.xxhash64(*(name for name in spans.columns if name not in NOT_CONTENT))
    # The pieces that `member_status` has cut out of a span rank as the whole span does.
    is_piece = F.col("span_start_date").isNotNull()
    return Window.partitionBy("member_id").orderBy(
        F.col("set_aside_reason").isNotNull(),
        F.coalesce("span_start_date", "enrollment_start_date").desc(),
        F.when(is_piece, F.col("span_end_date")).otherwise(F.col("enrollment_end_date")).desc_nulls_first(),
        F.col("cms_status.reported").desc(),
        *delivery,
        F.col("enrollment_start_date").desc(),
        content,
    )


# Appended spans that look as if they were meant to end a stored one, which adding a span cannot do.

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
    """Warn of appended spans that seem meant to end a stored one.

    A span that ends before it starts is invalid, but still implies that.
    """
    rows = add_missing_columns(enrollment, tables.ENROLLMENT.optional_types)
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

"""Check who has a month against the spans' dates, with none of the bit arithmetic that assigns the months.

A fault there, in our code or in an engine, would otherwise drop members and still meet every other gate.
"""

from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.membership.spans import carried_month
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.expressions import holds
from raf_spark.runtime.frames import union, with_absent


def month_mismatches(members: DataFrame, enrollment: DataFrame, year: PaymentYear) -> DataFrame:
    """Return the members who have a month but should have none, and those who have none but should have one.

    A member should have one if a span touches the year, and they had not died before its first month in that year.
    Either outcome is accepted where the member's death dates disagree about that, or an MMR took months back.
    """
    spans = with_absent(enrollment.where(F.col("rejected_reason").isNull()), tables.ENROLLMENT.optional_types)
    new_year = F.lit(date(year.settings.year, 1, 1))
    is_used = F.col("set_aside_reason").isNull()
    is_withdrawn = holds(F.col("cms_status.withdrawn"))
    first_day_in_year = F.greatest("enrollment_start_date", new_year)
    touches_year = _touches_year(year.settings.year, carried_month(spans, year))
    facts = spans.select(
        "member_id",
        F.when(is_used & ~is_withdrawn & touches_year, first_day_in_year).alias("first_day"),
        "death_date",
        is_withdrawn.alias("is_withdrawn"),
    )
    by_member = union([facts, members.select("member_id", "months")], padded=True).groupBy("member_id")
    compared = by_member.agg(
        F.max("months").alias("months"),
        F.min("first_day").alias("first_day"),
        F.min("death_date").alias("earliest_death"),
        F.max("death_date").alias("latest_death"),
        F.bool_or("is_withdrawn").alias("has_withdrawal"),
    )

    def is_enrolled_alive(death: str) -> Column:
        return F.col("first_day").isNotNull() & ~holds(F.last_day(death) < F.col("first_day"))

    has_months = holds(F.col("months") > 0)
    must_have_months = holds(is_enrolled_alive("earliest_death") & ~F.col("has_withdrawal"))
    may_have_months = is_enrolled_alive("latest_death")
    return compared.where((must_have_months & ~has_months) | (has_months & ~may_have_months))


def _touches_year(payment_year: int, carried: date | None) -> Column:
    touches = _overlaps(F.lit(date(payment_year, 1, 1)), F.lit(date(payment_year, 12, 31)))
    return touches | _overlaps(F.lit(carried), F.last_day(F.lit(carried))) if carried else touches


def _overlaps(first_day: Column, last_day: Column) -> Column:
    has_ended = holds(F.col("enrollment_end_date") < first_day)
    return (F.col("enrollment_start_date") <= last_day) & ~has_ended

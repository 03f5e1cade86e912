"""Check each member's months and claims against the dates of their spans.

The months are checked with none of the bit arithmetic that assigns them. A fault there, in our code or in an engine,
would otherwise drop members and still meet every other gate.
"""

from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.membership.spans import carried_month
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.expressions import holds
from raf_spark.runtime.frames import union, with_absent

CHECKS = ("month_mismatches", "claims_before_birth", "claims_after_death", "claims_after_enrollment")
# Rented equipment and monthly fees are billed to the end of a period.
GRACE_DAYS = 60


def check_members(members: DataFrame, enrollment: DataFrame, line_counts: DataFrame, year: PaymentYear) -> DataFrame:
    """Return a row for each member, with whether each of the CHECKS finds a fault.

    `line_counts` has a `first_service` and a `last_service`, in any number of rows for a member.
    """
    spans = with_absent(enrollment.where(F.col("rejected_reason").isNull()), tables.ENROLLMENT.optional_types)
    new_year = F.lit(date(year.settings.year, 1, 1))
    is_withdrawn = holds(F.col("cms_status.withdrawn"))
    is_used = F.col("set_aside_reason").isNull() & ~is_withdrawn
    first_day_in_year = F.greatest("enrollment_start_date", new_year)
    touches_year = _touches_year(year.settings.year, carried_month(spans, year))
    facts = spans.select(
        "member_id",
        F.when(is_used & touches_year, first_day_in_year).alias("first_day"),
        F.when(is_used, F.coalesce("enrollment_end_date", F.lit(date.max))).alias("last_day"),
        "birth_date",
        "death_date",
        is_withdrawn.alias("is_withdrawn"),
    )
    services = line_counts.select("member_id", "first_service", "last_service")
    by_member = union([facts, members.select("member_id", "months"), services], padded=True).groupBy("member_id")
    compared = by_member.agg(
        *(F.min(name).alias(name) for name in ("first_day", "birth_date", "first_service")),
        *(F.max(name).alias(name) for name in ("months", "last_day", "last_service")),
        F.min("death_date").alias("earliest_death"),
        F.max("death_date").alias("latest_death"),
        F.bool_or("is_withdrawn").alias("has_withdrawal"),
    )
    faults = (
        _months_contradict_spans(),
        F.col("first_service") < F.col("birth_date"),
        F.datediff("last_service", "latest_death") > GRACE_DAYS,
        F.datediff("last_service", "last_day") > GRACE_DAYS,
    )
    return compared.select("member_id", *(holds(fault).alias(name) for name, fault in zip(CHECKS, faults, strict=True)))


def _months_contradict_spans() -> Column:
    """Return whether a member has a month but should have none, or has none but should have one.

    A member should have one if a span touches the year, and they had not died before its first month in that year.
    Either outcome is accepted where the member's death dates disagree about that, or an MMR took months back.
    """

    def is_enrolled_alive(death: str) -> Column:
        return F.col("first_day").isNotNull() & ~holds(F.last_day(death) < F.col("first_day"))

    has_months = holds(F.col("months") > 0)
    must_have_months = holds(is_enrolled_alive("earliest_death") & ~F.col("has_withdrawal"))
    may_have_months = is_enrolled_alive("latest_death")
    return (must_have_months & ~has_months) | (has_months & ~may_have_months)


def _touches_year(payment_year: int, carried: date | None) -> Column:
    touches = _overlaps(F.lit(date(payment_year, 1, 1)), F.lit(date(payment_year, 12, 31)))
    return touches | _overlaps(F.lit(carried), F.last_day(F.lit(carried))) if carried else touches


def _overlaps(first_day: Column, last_day: Column) -> Column:
    has_ended = holds(F.col("enrollment_end_date") < first_day)
    return (F.col("enrollment_start_date") <= last_day) & ~has_ended

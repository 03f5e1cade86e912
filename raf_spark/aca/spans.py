"""Derive each ACA member's enrollment spans, and account for members who have none."""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.membership.members import SPANS_REJECTED, UNMATCHED
from raf_spark.models.calculator import MAX_AGE
from raf_spark.models.hhs.model import AGE_GROUPS, DURATION_DAYS
from raf_spark.models.hhs.reference import BenefitYear
from raf_spark.readers.canonical import used_spans, valid_rows
from raf_spark.runtime.expressions import age_on, max_of, null_as_false
from raf_spark.runtime.frames import union
from raf_spark.tables.inputs import ORIGIN, UNREADABLE

# A member's spans, with what follows from all the days that the member has with one issuer.
#
#     span   start       end         counts_from
#     A      1 January   31 March    1 January
#     B      1 March     30 June     1 April        March counts once
#
# So the spans of one issuer do not overlap from `counts_from` to `last_day`, and a claim falls in one of them at most.

PERSON = ("member_id", "issuer_id")
ISSUER_DIGITS = 5
NO_BIRTH_DATE = "birth_date is missing"
NO_SEX = "gender is missing"
ODD_AGE = f"birth_date gives an age outside 0 to {MAX_AGE} on the last day enrolled"
CARRIED = ("plan_id", "base_plan_id", "csr_variant", "metal", "market", "rating_area", "subscriber_id", "premium")


def member_spans(enrollment: DataFrame, year: BenefitYear) -> DataFrame:
    """Return every span that is used. `in_year` marks those that get a row of scores. Duplicate spans count once."""
    first_day = F.lit(year.first_day)
    start = F.col("enrollment_start_date")
    # Every window is within a member, so this is their only shuffle.
    spans = used_spans(enrollment).repartition("member_id")
    spans = spans.withColumns(
        {
            "issuer_id": F.substring("base_plan_id", 1, ISSUER_DIGITS),
            "last_day": F.least("enrollment_end_date", F.lit(year.last_day)),
        }
    )
    spans = _with_earlier_spans(spans)
    touches_year = (F.col("last_day") >= first_day) & (start <= F.col("last_day"))
    own_days = F.datediff("last_day", F.greatest("counts_from", first_day)) + 1
    person = Window.partitionBy(*PERSON)
    spans = spans.withColumns(
        {
            "in_year": touches_year & ~F.col("is_repeat"),
            "days_enrolled": F.sum(F.greatest(own_days, F.lit(0))).over(person),
            "last_day_enrolled": F.max(F.when(touches_year, F.col("last_day"))).over(person),
        }
    )
    spans = _with_one_birth_date_and_sex(spans).withColumn(
        "age_last", age_on(F.col("birth_date"), F.col("last_day_enrolled"))
    )
    return spans.select(
        *PERSON,
        *CARRIED,
        "is_dependent",
        "birth_date",
        "sex",
        "age_last",
        "counts_from",
        "last_day",
        "in_year",
        "days_enrolled",
        "has_conflict",
        F.greatest(start, first_day).alias("first_day"),
        (touches_year & F.col("is_repeat")).alias("is_repeat"),
        age_group_of(F.when(_person_reason().isNull(), F.col("age_last"))).alias("model"),
        _duration(F.col("days_enrolled")).alias("enrollment_duration"),
        F.coalesce(_person_reason(), *map(_unreadable, UNREADABLE)).alias("reason"),
    )


def age_group_of(age: Column) -> Column:
    return F.coalesce(*(F.when(age.between(ages[0], ages[-1]), group) for group, ages in AGE_GROUPS.items()))


def _with_earlier_spans(spans: DataFrame) -> DataFrame:
    """Resolve spans that were given twice: the later row takes precedence."""
    same = ("enrollment_start_date", "last_day", "plan_id", "rating_area")
    in_order = Window.partitionBy(*PERSON).orderBy(*same, *map(F.desc, ("delivery", *ORIGIN)))
    covered_through = F.max("last_day").over(in_order.rowsBetween(Window.unboundedPreceding, -1))
    return spans.withColumns(
        {
            "is_repeat": null_as_false(F.lag(F.struct(*same)).over(in_order) == F.struct(*same)),
            "counts_from": F.greatest("enrollment_start_date", F.date_add(covered_through, 1)),
        }
    )


def _with_one_birth_date_and_sex(spans: DataFrame) -> DataFrame:
    """Give all of a member's spans the latest birth date and sex that were stated."""
    member = Window.partitionBy("member_id")

    def latest(name: str) -> Column:
        stated = F.when(F.col(name).isNotNull(), F.struct("delivery", "enrollment_start_date", name))
        return max_of(stated, over=member)[name]

    spans = spans.withColumns({f"latest_{name}": latest(name) for name in ("birth_date", "sex")})
    differs = (F.col("birth_date") != F.col("latest_birth_date")) | (F.col("sex") != F.col("latest_sex"))
    spans = spans.withColumn("has_conflict", null_as_false(differs))
    return spans.withColumns({name: F.col(f"latest_{name}") for name in ("birth_date", "sex")})


def _person_reason() -> Column:
    """Return why a member cannot be scored. Without an issuer, the days and claims behind a score are unknown."""
    return F.coalesce(
        _unreadable("base_plan_id"),
        F.when(F.col("birth_date").isNull(), NO_BIRTH_DATE),
        F.when(F.col("sex").isNull(), NO_SEX),
        F.when(~F.col("age_last").between(0, MAX_AGE), ODD_AGE),
    )


def _unreadable(name: str) -> Column:
    return F.when(F.col(name).isNull(), UNREADABLE[name])


def _duration(days: Column) -> Column:
    return F.least(*(F.when(days <= most, months) for months, most in enumerate(DURATION_DAYS, 1)))


# Account for every member of any input.

TALLIES = ("spans", "claim_lines", "new_lines", "fills", "rejected_spans", "read_spans")


def list_members(
    spans: DataFrame, enrollment: DataFrame, claim_records: DataFrame, fills: DataFrame, is_new_line: Column, year: int
) -> DataFrame:
    """Return one row per member, with the TALLIES, and the `reason` if there is no span in the year."""
    is_read = F.col("rejected_reason").isNull()
    lines = F.col("lines")
    marks = union(
        [
            _marked(spans, spans=F.col("in_year")),
            _marked(enrollment.where(F.col("member_id").isNotNull()), read_spans=is_read, rejected_spans=~is_read),
            _marked(valid_rows(claim_records), claim_lines=lines, new_lines=F.when(is_new_line, lines)),
            _marked(valid_rows(fills), fills=F.lit(1)),
        ]
    )
    members = marks.groupBy("member_id").agg(*(F.coalesce(F.sum(name), F.lit(0)).alias(name) for name in TALLIES))
    reason = (
        F.when(F.col("spans") > 0, None)
        .when(F.col("read_spans") > 0, f"not enrolled in {year}")
        .when(F.col("rejected_spans") > 0, SPANS_REJECTED)
        .otherwise(UNMATCHED)
    )
    return members.withColumn("reason", reason)


def _marked(rows: DataFrame, **counts: Column) -> DataFrame:
    return rows.select("member_id", *(counts.get(name, F.lit(0)).cast("long").alias(name) for name in TALLIES))

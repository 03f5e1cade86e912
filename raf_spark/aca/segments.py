"""Reduce scored spans to segments: one plan in one rating area. Only their sums reach the driver."""

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.aca.market import AgeCurves
from raf_spark.errors import InputError
from raf_spark.models.calculator import OLDEST
from raf_spark.models.hhs.model import DAYS_A_MONTH
from raf_spark.runtime.expressions import age_on, holds
from raf_spark.runtime.frames import lookup, union
from raf_spark.runtime.wording import some_of
from raf_spark.tables.codes import CATASTROPHIC, MARKETS, MERGED

ADULT_AGE = 21
MOST_BILLED_CHILDREN = 3


class Pool(NamedTuple):
    state: str
    risk_pool: str


@dataclass(frozen=True)
class Segment:
    """`score_months` is over all members, and `age_months` over the billable. `premium` is for the whole year."""

    pool: Pool
    plan_id: str
    rating_area: str
    issuer_id: str
    metal: str
    members: int
    member_months: Fraction
    billable_months: Fraction
    score_months: Fraction
    age_months: Fraction
    premium: Fraction


def rated_spans(scores: DataFrame, curves: AgeCurves, merged: Collection[str]) -> DataFrame:
    """The spans that take part, each with its pool, its `days`, whether it `is_billable`, and its `age_factor`."""
    state = F.substring("base_plan_id", 6, 2)
    pool = F.when(F.col("metal") == "C", CATASTROPHIC).when(state.isin(list(merged)), MERGED).otherwise(F.col("market"))
    # A newborn's span can begin before the birth.
    age = F.greatest(age_on(F.col("birth_date"), F.col("rated_on")), F.lit(0))
    days = F.datediff("enrollment_end_date", "enrollment_start_date") + 1
    spans = (
        _with_rating_day(scores)
        .where(F.col("reason").isNull())
        .withColumns({"state": state, "risk_pool": pool, "age": age, "days": days})
    )
    rows = [
        (name, market, years, curves.factor(name, market, years))
        for name in (*curves.states, "")
        for market in MARKETS
        for years in range(OLDEST + 1)
    ]
    factors = lookup(spans, rows, "curve string, market string, age int, age_factor decimal(9,6)")
    curve = F.when(F.col("state").isin(curves.states), F.col("state")).otherwise("")
    return _with_billable(spans).withColumn("curve", curve).join(factors, ["curve", "market", "age"], "inner")


def _with_rating_day(spans: DataFrame) -> DataFrame:
    """Add `rated_on`: the first day in the year of the member's unbroken enrollment in the plan (45 CFR 147.102)."""
    start = F.col("enrollment_start_date")
    in_order = Window.partitionBy("member_id", "base_plan_id").orderBy(start, "enrollment_end_date")
    covered_through = F.max("enrollment_end_date").over(in_order.rowsBetween(Window.unboundedPreceding, -1))
    spans = spans.withColumn("is_unbroken", holds(F.datediff(start, covered_through) <= 1))
    rated_on = F.max(F.when(~F.col("is_unbroken"), start)).over(in_order)
    return spans.withColumn("rated_on", rated_on)


def _with_billable(spans: DataFrame) -> DataFrame:
    is_child = F.col("is_dependent") & (F.col("age") < ADULT_AGE)
    oldest_first = Window.partitionBy("base_plan_id", "subscriber_id").orderBy("birth_date", "member_id")
    children = spans.where(is_child).withColumn(
        "is_billable", F.dense_rank().over(oldest_first) <= MOST_BILLED_CHILDREN
    )
    return union([children, spans.where(~is_child).withColumn("is_billable", F.lit(True))])


def collect_segments(spans: DataFrame) -> list[Segment]:
    days = F.col("days")
    billable_days = F.when(F.col("is_billable"), days).otherwise(0)
    sums: dict[str, Column] = {
        "member_months": days,
        "billable_months": billable_days,
        "score_months": days * F.col("csr_adjusted_score"),
        "age_months": billable_days * F.col("age_factor"),
        "premium": days * F.col("premium"),
    }
    groups = spans.groupBy("state", "risk_pool", "base_plan_id", "rating_area", "issuer_id", "metal")
    rows = groups.agg(F.count_distinct("member_id"), *map(F.sum, sums.values())).collect()
    segments = [
        Segment(Pool(*row[:2]), *row[2:7], *(Fraction(total) / DAYS_A_MONTH for total in row[7:]))
        for row in sorted(rows)
    ]
    metals = {segment.plan_id: segment.metal for segment in segments}
    if mixed := sorted({segment.plan_id for segment in segments if segment.metal != metals[segment.plan_id]}):
        raise InputError(
            f"A plan has one metal level, but the spans of {some_of(mixed, 3)} have several. Correct the column "
            "metal in the enrollment, and use `raf aca run` again."
        )
    return segments


def count_pool_members(spans: DataFrame) -> dict[tuple[Pool, str | None], int]:
    """By pool and issuer. Under no issuer is the whole pool's."""
    counted = spans.rollup("state", "risk_pool", "issuer_id").agg(F.count_distinct("member_id")).collect()
    return {(Pool(state, pool), issuer): members for state, pool, issuer, members in counted if pool}

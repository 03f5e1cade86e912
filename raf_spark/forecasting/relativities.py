"""Estimate the revenue of joiners, leavers and decedents relative to members who stay.

Each month of an earlier year is set as it seemed on the same day against how it turned out:

    seemed     turned out
    enrolled   enrolled      a stayer, whose status may have changed
    enrolled   -             a death or a leaver
    -          enrolled      a joiner
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from raf_spark.forecasting.amounts import PAYMENTS, ByPart, months_of
from raf_spark.forecasting.completion import HistoricalYear
from raf_spark.forecasting.membership import Membership
from raf_spark.pricing.terms import plan_key

PARTS = dict(zip(ByPart._fields, PAYMENTS, strict=True))
NO_DIFFERENCE = ByPart(1, 1)
NO_DRIFT = ByPart(0, 0)


@dataclass(frozen=True)
class RevenueRelativities:
    """Revenue relativities: decedents and leavers against their plan and segment's mean, and joiners against their
    plan's mean.

    `drift` is the share that stayers' dollars gain each month, as they start dialysis, Medicaid or hospice.
    """

    deaths: ByPart = NO_DIFFERENCE
    leavers: ByPart = NO_DIFFERENCE
    joiners: ByPart = NO_DIFFERENCE
    drift: ByPart = NO_DRIFT
    is_measured: bool = False


def estimate_relativities(replays: Sequence[HistoricalYear], membership: Membership) -> RevenueRelativities:
    years = [rows for replay in replays if (rows := _by_outcome(replay, membership))]
    if not years:
        return RevenueRelativities()

    def relative(fate: str) -> ByPart:
        return ByPart(*(_relative(years, fate, part) for part in PARTS))

    def drift(part: str) -> float:
        stayers = [row for rows in years for row in rows if row["fate"] == "stayers"]
        exposed = sum(row[f"{part}_exposed"] or 0 for row in stayers)
        return sum(row[f"{part}_change"] or 0 for row in stayers) / exposed if exposed else 0

    return RevenueRelativities(
        relative("deaths"), relative("leavers"), relative("joiners"), ByPart(*map(drift, PARTS)), True
    )


def _by_outcome(replay: HistoricalYear, membership: Membership) -> list[Row]:
    """Sum dollars and priced months by plan, segment and outcome, over the known months since the snapshot."""
    january = months_of(replay.payment_year)[0]
    if replay.month >= min(membership.through, january + 11):
        return []

    def by_month(priced: DataFrame, side: str) -> DataFrame:
        payments = (F.col(column).cast("double").alias(part) for part, column in PARTS.items())
        rows = priced.select(
            "member_id", F.explode("months").alias("number"), F.struct(*plan_key(), *payments).alias(side)
        )
        rows = rows.select("member_id", (F.col("number") + january - 1).alias("month"), side)
        return rows.where(F.col("month").between(replay.month + 1, membership.through))

    rows = by_month(replay.as_of_snapshot(), "seemed")
    rows = rows.join(by_month(replay.actual(), "actual"), ["member_id", "month"], "full")
    rows = rows.join(membership.roster.death_months(replay.month), "member_id", "left")
    fate = (
        F.when(F.col("seemed").isNull(), "joiners")
        .when(F.col("actual").isNotNull(), "stayers")
        .when(F.col("died_in") < F.col("month"), "deaths")
        .otherwise("leavers")
    )
    rows = rows.withColumns({"fate": fate, "row": F.coalesce("seemed", "actual")})
    sums: list[Column] = []
    for part in PARTS:
        dollars = F.col("row")[part]
        sums += [
            F.sum(dollars).alias(part),
            F.count(dollars).alias(f"{part}_months"),
            F.sum(F.col("actual")[part] - F.col("seemed")[part]).alias(f"{part}_change"),
            F.sum(dollars * (F.col("month") - replay.month)).alias(f"{part}_exposed"),
        ]
    return rows.groupBy("row.contract", "row.plan", "segment", "fate").agg(*sums).collect()


def _relative(years: list[list[Row]], fate: str, part: str) -> float:
    """Return a group's dollars, divided by what as many months would earn at their peers' mean."""
    peers = ("contract", "plan") if fate == "joiners" else ("contract", "plan", "segment")
    actual = expected = 0.0
    for rows in years:
        dollars: dict[tuple[str, ...], float] = defaultdict(float)
        months: dict[tuple[str, ...], int] = defaultdict(int)
        for row in rows:
            if row["fate"] != "joiners":
                key = tuple(row[name] for name in peers)
                dollars[key] += row[part] or 0
                months[key] += row[f"{part}_months"]
        for row in rows:
            key = tuple(row[name] for name in peers)
            if row["fate"] == fate and months[key]:
                actual += row[part] or 0
                expected += row[f"{part}_months"] * dollars[key] / months[key]
    return actual / expected if expected > 0 else 1

"""Link a claim to the claims that replace or cancel it."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.runtime.expressions import max_of
from raf_spark.runtime.frames import add_missing_columns, with_columns

# What a format's rules can say of a claim, once they have seen the claims around it.

RECORD = ["member_id", "claim_id", "claim_variant"]
FINDINGS = (
    # The id of the claim that this one cites.
    "linked_id",
    # What the filter knows this claim and the cited one by, where their ids are not enough.
    "claim_key",
    "cited_key",
    # Why this claim is not current: voided, replaced, superseded or not_final.
    "linked_verdict",
    "linked_warning",
)


def as_links(records: DataFrame, **findings: Column) -> DataFrame:
    """Return a row of `links` for each record that has a finding."""
    rows = add_missing_columns(with_columns(records, findings), dict.fromkeys((*RECORD, *FINDINGS), "string"))
    links = rows.select(*(F.col(name).cast("string") for name in (*RECORD, *FINDINGS)))
    return links.where(F.coalesce(*FINDINGS).isNotNull())


def records_of(claims: DataFrame, source_format: str) -> DataFrame:
    return claims.where((F.col("source_format") == source_format) & F.col("rejected_reason").isNull())


# Medicare's own cancellations do not name the claim that they cancel. They copy it.
#
#     id  kind          payment  codes
#     1   original      80.00    I509
#     2   original      95.00    I509
#     3   cancellation  95.00    I509     pairs with 2, and 1 remains
#
# Each cancellation takes one claim of its family: the likest, and of equals the earliest.

UNPAIRED = "the cancellation matches no claim that is loaded, and cancels nothing"


def in_turn_order(records: DataFrame) -> list[str]:
    """Return the fields of `turn`, to order a window by. Sail cannot order a window by a struct."""
    return [f"turn.{name}" for name in records.select("turn.*").columns]


def pair_cancellations(records: DataFrame, likenesses: Sequence[Sequence[str]]) -> DataFrame:
    """Give each paired record the other's `turn`, as `partner`.

    `records` has `member_id`, `family`, `is_cancellation`, and `turn`, which orders a family. Each of `likenesses`
    lists columns that a pair has in common, from the most telling down.
    """
    is_cancellation = F.col("is_cancellation")
    order = in_turn_order(records)
    turn_type = dict(records.dtypes)["turn"]
    rows = records.repartition("member_id").withColumn("partner", F.lit(None).cast(turn_type))
    for columns in (*likenesses, ()):
        rows = rows.withColumn("is_paired", F.col("partner").isNotNull())
        alike = ["member_id", "family", "is_paired", *columns]
        # The first free cancellation pairs with the first free claim, the second with the second, and so on.
        rows = rows.withColumn(
            "place", F.row_number().over(Window.partitionBy(*alike, "is_cancellation").orderBy(*order))
        )
        pair = Window.partitionBy(*alike, "place")
        turn = F.struct(*order).cast(turn_type)
        claim = max_of(F.when(~is_cancellation, turn), over=pair)
        cancellation = max_of(F.when(is_cancellation, turn), over=pair)
        rows = rows.withColumn("partner", F.coalesce("partner", F.when(is_cancellation, claim).otherwise(cancellation)))
    return rows.drop("is_paired", "place")

"""CMS's rule for CCLF: pair each cancellation with an original or adjustment, and drop both. What remains is final.

A family is the claims of one member with one natural key: for Part A the billing provider and the two dates, for
Part B the control number. Effective dates do not tell which came first.
"""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.readers.formats.links import as_links
from raf_spark.readers.formats.pairing import UNPAIRED, in_turn_order, pair_cancellations
from raf_spark.runtime.expressions import set_of
from raf_spark.runtime.frames import Materialize, union
from raf_spark.tables.codes import REPLACEMENT, VOID

LIKENESSES = (("claim_id",), ("payments", "codes"), ("payments",), ("codes",))


def link_cclf_claims(claims: DataFrame, materialize: Materialize) -> DataFrame:
    """Each cancelled claim is cited once, so that the filter's rules for voids and deadlines apply."""
    paired = materialize(pair_cancellations(_families(claims), LIKENESSES), "cclf_pairs")
    in_turn = Window.partitionBy("member_id", "family").orderBy(*in_turn_order(paired))
    following = paired.where(~F.col("is_cancellation")).withColumn("next", F.lead("turn").over(in_turn))
    cited = following.where(F.col("partner").isNotNull()).select(
        "member_id", _citing_claim().alias("claim_id"), F.col("claim_id").alias("linked_id")
    )
    unpaired = paired.where(F.col("is_cancellation") & F.col("partner").isNull())
    return union([as_links(cited), as_links(unpaired, linked_warning=F.lit(UNPAIRED))])


def _families(claims: DataFrame) -> DataFrame:
    """One row per claim, of the families that have a cancellation."""
    lines = claims.where(F.col("claim_family").isNotNull() & F.col("rejected_reason").isNull())
    is_cancellation, is_adjustment = (F.col("claim_frequency_code") == code for code in (VOID, REPLACEMENT))
    billed = F.concat_ws(" ", F.lit("A"), "billing_provider", "claim_start_date", "claim_end_date")
    records = lines.groupBy("member_id", "claim_id", "claim_frequency_code").agg(
        F.max("claim_family").alias("claim_family"),
        F.max(F.when(F.col("billing_provider").isNotNull(), billed)).alias("billed_family"),
        F.min("submitted_date").alias("effective_date"),
        F.sort_array(set_of("paid_amount")).alias("payments"),
        F.sort_array(F.array_distinct(F.flatten(F.collect_list("diagnosis_codes")))).alias("codes"),
    )
    # Records from before 2022 have only the enrollment system's provider number, which later ones have as well.
    billed_later = F.max("billed_family").over(Window.partitionBy("member_id", "claim_family"))
    records = records.repartition("member_id").withColumns(
        {
            "family": F.coalesce("billed_family", billed_later, "claim_family"),
            "is_cancellation": is_cancellation,
            "turn": F.struct(is_adjustment.alias("is_adjustment"), "effective_date", "claim_id"),
        }
    )
    has_cancellation = F.max("is_cancellation").over(Window.partitionBy("member_id", "family"))
    return records.withColumn("has_cancellation", has_cancellation).where("has_cancellation")


def _citing_claim() -> Column:
    """The cancellation, unless an adjustment came no later. That then replaces the claim, so that after the final
    deadline it keeps the codes which both have."""
    came_later = F.coalesce(F.col("next.effective_date") > F.col("partner.effective_date"), F.lit(False))
    return F.when(F.col("next.is_adjustment") & ~came_later, F.col("next.claim_id")).otherwise(
        F.col("partner.claim_id")
    )

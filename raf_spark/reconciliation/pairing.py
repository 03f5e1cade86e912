"""Pair each of our diagnoses with the MAO-004's record of it, and keep those on which the two sides disagree.

    our claim  code  our verdict     ICN  CMS's verdict
    A          I509  counts                                 CMS has no record of it
    B          J441  counts          2    procedure         CMS disallowed it
    C          E119  voided          3    counts            CMS never got the void
                                     4    counts            it is on none of our claims

A void or a delete is no diagnosis of its own. It shows only in the verdict of the record that it cites.
"""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.models.model import RAPS
from raf_spark.runtime.expressions import min_of, null_as_false, null_string, set_of, struct_of
from raf_spark.runtime.frames import Materialize, union
from raf_spark.tables.inputs import REMOVED_REASONS, REPLACEMENT, VOID

COUNTS = "counts"
NOT_SUBMITTED = "not_submitted"
NOT_OURS = "not_in_our_claims"
# CMS has these from elsewhere, so no MAO-004 lists them.
IS_ELSEWHERE = f"(fee_for_service_flag or claim_type = '{RAPS}')"
# CMS's filter can allow what these reasons exclude.
ONLY_OUR_RULES = ("provider_type", "audio_only", "unlinked_review", "after_deadline")

MEMBER_CODE = ["member_id", "diagnosis_code"]
DETAILS = ("claim_id", "claim_end_date", "submitted_date", "chart_review", "rendering_npi")


def pair_diagnoses(
    ours: DataFrame, theirs: DataFrame, claims: DataFrame, icns: DataFrame | None, materialize: Materialize
) -> DataFrame:
    """Return a row for each diagnosis that only one side accepts, with our `reason`, CMS's `cms_reason` and `icn`.

    `claims` are our claim lines. `icns` has the `icn` of each `claim_id` that a MAO-002 accepted.
    """
    own = ours.where(f"not {IS_ELSEWHERE}")
    rows = union([_side(own, is_ours=True), _side(theirs, is_ours=False)])
    doubtful = materialize(_doubtful_days(rows), "doubtful_days")
    rows = materialize(_best_by_claim(rows.join(doubtful, "day_key", "left_semi")), "doubtful_diagnoses")
    if icns is None:
        rows = rows.withColumn("icn", F.col("claim_id"))
    else:
        rows = rows.join(icns, "claim_id", "left")
        rows = rows.withColumn("icn", F.coalesce(F.when(F.col("is_ours"), F.col("icn")), "claim_id"))
    pairs = _side_by_side(materialize(_with_pair(rows), "paired"))
    differing = pairs.where((F.col("reason") == COUNTS) != (F.col("cms_reason") == COUNTS))
    return materialize(_with_cited_removals(differing, own, claims, materialize), "pairs")


def is_delete_outstanding() -> Column:
    """Test whether CMS holds a diagnosis that our records have since voided, replaced or deleted."""
    return F.col("reason").isin(*REMOVED_REASONS) & (F.col("cms_reason") == COUNTS)


def claim_differences(pairs: DataFrame) -> DataFrame:
    """Return the claims on which one side accepts a diagnosis that the other does not."""
    return pairs.groupBy("member_id", "claim_id", "icn", "claim_end_date", "reason", "cms_reason").agg(
        F.sort_array(set_of("diagnosis_code")).alias("diagnosis_codes")
    )


def is_diagnosis() -> Column:
    """Test whether a row of `diagnoses` reports its code, as a void or a delete does not."""
    return ~F.col("reason").eqNullSafe("void") & ~F.col("chart_review").eqNullSafe("delete")


def _side(diagnoses: DataFrame, *, is_ours: bool) -> DataFrame:
    rows = diagnoses.where(is_diagnosis() & ~F.col("reason").eqNullSafe("outside_period"))
    return rows.select(
        *MEMBER_CODE,
        *DETAILS,
        F.coalesce("reason", F.lit(COUNTS)).alias("reason"),
        F.lit(is_ours).alias("is_ours"),
        F.xxhash64(*MEMBER_CODE, "claim_end_date").alias("day_key"),
    )


def _doubtful_days(rows: DataFrame) -> DataFrame:
    """Return the keys of the members' codes and days on which the sides may disagree. On most they plainly agree."""
    is_ours = F.col("is_ours")
    counts = F.col("reason") == COUNTS
    days = rows.groupBy("day_key").agg(
        F.count_if(is_ours & counts).alias("accepted"),
        F.count_if(is_ours & ~counts).alias("excluded"),
        F.count_if(~is_ours & counts).alias("held"),
    )
    # A day that only CMS has may be that of a claim which we date differently.
    return days.where("accepted != held or (excluded > 0 and held > 0) or accepted + excluded = 0").select("day_key")


def _precedence() -> Column:
    """Rank verdicts by how likely CMS is to hold such a diagnosis, the likeliest first."""
    reason = F.col("reason")
    is_ours = F.col("is_ours")
    return (
        F.when(reason == COUNTS, 0)
        .when(is_ours & reason.isin(*ONLY_OUR_RULES), 1)
        # CMS's `superseded` is only an earlier report of the same record.
        .when(~is_ours & (reason == "superseded"), 4)
        .when(reason.isin(*REMOVED_REASONS), 2)
        .otherwise(3)
    )


def _best_by_claim(rows: DataFrame) -> DataFrame:
    """Keep one row for each claim, day and code. The code is accepted if any version of the claim has it so."""
    key = [*MEMBER_CODE, "is_ours", "claim_id", "claim_end_date"]
    values = {name: F.col(name) for name in ("reason", "submitted_date", "chart_review", "rendering_npi")}
    best = min_of(struct_of(precedence=_precedence(), **values)).alias("best")
    return rows.groupBy(key).agg(best).select(*key, "best.*")


def _with_pair(rows: DataFrame) -> DataFrame:
    """Give a row of ours and one of CMS's the same `pair`, by the surest test that matches them."""
    day = F.col("claim_end_date").cast("string")
    # CMS's record of a replaced claim still supports each code that the replacement keeps, so it waits for that.
    is_current = ~(F.col("is_ours") & F.col("reason").isin("replaced", "superseded"))
    tests = (
        F.when(is_current, F.col("icn")),
        F.when(is_current, F.concat(day, F.col("submitted_date").cast("string"))),
        F.concat(day, F.greatest("precedence", F.lit(1)).cast("string")),
        day,
    )
    rows = rows.withColumn("pair", null_string())
    for number, test in enumerate(tests):
        rows = rows.withColumn("test", F.when(F.col("pair").isNull(), F.concat(F.lit(f"{number} "), test)))
        same = Window.partitionBy(*MEMBER_CODE, "test")
        ordered = same.orderBy("is_ours", "precedence", "claim_id", "claim_end_date")
        rows = rows.withColumns(
            {
                "place": F.row_number().over(ordered),
                "theirs": F.sum((~F.col("is_ours")).cast("int")).over(same),
                "both": F.count("*").over(same),
            }
        )
        # CMS's rows come first. The nth of ours pairs with the nth of theirs.
        nth = F.col("place") - F.when(F.col("is_ours"), F.col("theirs")).otherwise(0)
        is_paired = nth <= F.least("theirs", F.col("both") - F.col("theirs"))
        pair = F.when(is_paired, F.concat("test", F.lit(" "), nth.cast("string")))
        rows = rows.withColumn("pair", F.coalesce("pair", pair))
    return rows.drop("test", "place", "theirs", "both")


def _side_by_side(rows: DataFrame) -> DataFrame:
    alone = F.concat_ws(" ", F.col("is_ours").cast("string"), "claim_id", F.col("claim_end_date").cast("string"))

    def ours(name: str) -> Column:
        return F.max(F.when(F.col("is_ours"), F.col(name)))

    def theirs(name: str) -> Column:
        return F.max(F.when(~F.col("is_ours"), F.col(name)))

    pairs = rows.groupBy(*MEMBER_CODE, F.coalesce("pair", alone).alias("pair")).agg(
        *(ours(name).alias(name) for name in ("claim_id", "submitted_date", "chart_review", "rendering_npi")),
        theirs("claim_id").alias("icn"),
        F.coalesce(ours("claim_end_date"), theirs("claim_end_date")).alias("claim_end_date"),
        F.coalesce(ours("reason"), F.lit(NOT_OURS)).alias("reason"),
        F.coalesce(theirs("reason"), F.lit(NOT_SUBMITTED)).alias("cms_reason"),
    )
    return pairs.drop("pair")


def _with_cited_removals(pairs: DataFrame, ours: DataFrame, claims: DataFrame, materialize: Materialize) -> DataFrame:
    """Mark as removed what our corrections cite, where we lack the original or exclude it for another reason."""
    frequency = F.col("claim_frequency_code")
    is_delete = F.col("chart_review").eqNullSafe("delete")
    cites_another = F.col("rejected_reason").isNull() & (F.col("original_claim_id") != F.col("claim_id"))
    corrections = claims.where(cites_another & (frequency.isin(REPLACEMENT, VOID) | is_delete)).select(
        "member_id",
        "claim_id",
        F.col("original_claim_id").alias("cited"),
        F.when(is_delete, "deleted").when(frequency == VOID, "voided").otherwise("replaced").alias("removal"),
    )
    corrections = materialize(corrections.distinct(), "corrections")
    deleted_codes = ours.where("reason = 'delete_review'").select(*MEMBER_CODE, "claim_id")
    deletes = corrections.join(deleted_codes, ["member_id", "claim_id"], "inner").select(*MEMBER_CODE, "cited")
    removals = (
        corrections.where("removal != 'deleted'").groupBy("member_id", "cited").agg(F.max("removal").alias("removal"))
    )

    is_held = (F.col("cms_reason") == COUNTS) & ~F.col("reason").isin(*REMOVED_REASONS)
    rows = pairs.withColumn("cited", F.when(is_held, F.coalesce("claim_id", "icn")))
    rows = rows.join(removals, ["member_id", "cited"], "left")
    rows = rows.join(deletes.distinct().withColumn("is_deleted", F.lit(True)), [*MEMBER_CODE, "cited"], "left")
    removal = F.coalesce("removal", F.when(null_as_false(F.col("is_deleted")), "deleted"))
    changes = {
        "reason": F.coalesce(removal, "reason"),
        "claim_id": F.coalesce("claim_id", F.when(removal.isNotNull(), F.col("cited"))),
    }
    return rows.withColumns(changes).select(pairs.columns)

"""Decide which version of a claim counts, given its replacements, voids, reversals and the deadline."""

from collections.abc import Callable
from datetime import date

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.encounters.verdicts import Verdict
from raf_spark.runtime.expressions import except_items, first_where, max_of, null_as_false, packed, struct_of
from raf_spark.runtime.formatting import pluralize
from raf_spark.runtime.frames import add_missing_columns
from raf_spark.tables.inputs import ADJUSTMENT, MAX_CLAIM_VERSION, REPLACEMENT, REVERSAL, VOID

# The order of a claim's versions, as one number, since Spark groups and joins fastest on a number.
#
# From its high bits to its low ones:
#
#     day | claim_version | is an adjustment row | is a void | is a replacement | delivery
#
# The day is the day submitted, or for a row with a `claim_record_type` the day paid. So the later day wins, and a blank
# day comes first. On one day the higher version wins, then a void, then a replacement, then the later delivery. But an
# adjustment row wins over a reversal of the same day, as the reversal backs out what came before the adjustment.

REPLACEMENT_BIT = 20
VOID_BIT = 21
ADJUSTMENT_BIT = 22
FIRST_VERSION_BIT = 23
FIRST_DAY_BIT = FIRST_VERSION_BIT + MAX_CLAIM_VERSION.bit_length()
DAY_ZERO = "1000-01-01"


def version_number(delivery: Column) -> Column:
    days = F.datediff(F.coalesce("paid_date", "submitted_date"), F.lit(DAY_ZERO).cast("date"))
    day = F.coalesce(days, F.lit(0)).cast("long")
    number = F.coalesce("claim_version", F.lit(0)).cast("long")
    is_adjustment = F.col("claim_record_type").eqNullSafe(ADJUSTMENT) & ~F.col("claim_frequency_code").eqNullSafe(VOID)
    is_void = F.col("claim_frequency_code").eqNullSafe(VOID).cast("int")
    is_replacement = F.col("claim_frequency_code").eqNullSafe(REPLACEMENT).cast("int")
    kind = F.shiftleft(is_void, VOID_BIT) + F.shiftleft(is_replacement, REPLACEMENT_BIT)
    kind += F.shiftleft(is_adjustment.cast("int"), ADJUSTMENT_BIT)
    return F.shiftleft(day, FIRST_DAY_BIT) + F.shiftleft(number, FIRST_VERSION_BIT) + kind + delivery


def submission_order(version: Column) -> Column:
    """Return the bits from the void's up, which alone rank records that have different claim ids."""
    return F.shiftright(version, VOID_BIT)


def has_claim_version(version: Column) -> Column:
    return F.shiftright(version, FIRST_VERSION_BIT).bitwiseAND(MAX_CLAIM_VERSION) != 0


# Let each of a member's records look at others, as a join of the records to themselves would.
#
# Spark shuffles both sides of every join. It needs no further shuffle for any number of these steps, once the records
# are partitioned by member. They are not windows, which the embedded engine computes slowly when there are many groups.


def gather(
    records: DataFrame,
    name: str,
    aggregate: Callable[[Column], Column],
    value: Column,
    *,
    filed_under: Column,
    looked_up_by: Column,
) -> DataFrame:
    """Add the column `name`: the `aggregate` of the values that the member's records file under this record's key.

    Each record files its `value` under the key `filed_under`, and looks up the key `looked_up_by`. A null key files
    nothing, and finds nothing.
    """
    # A record that files a value becomes two rows: one that files, and one that looks up.
    roles = F.when(filed_under.isNull(), F.array(F.lit(False))).otherwise(F.array(F.lit(False), F.lit(True)))
    is_filing = F.col("is_filing")
    own_values = packed(column for column in records.columns if column != "member_id")
    rows = records.withColumn("is_filing", F.explode(roles)).select(
        "member_id",
        F.when(is_filing, filed_under).otherwise(looked_up_by).alias("key"),
        F.when(is_filing, value).alias("value"),
        F.when(~is_filing, own_values).alias("record"),
    )
    groups = rows.groupBy("member_id", "key").agg(
        F.collect_list("record").alias("records"),
        aggregate(F.col("value")).alias(name),
    )
    return groups.select("member_id", F.inline("records"), name)


# Which version of a claim is current.
#
#     claim  frequency      cites  submitted
#     A      1 original            1 March      replaced: B and C cite it
#     B      7 replacement  A      1 April      superseded: C cites the same claim, and came later
#     C      7 replacement  A      1 May        voided: D cites it
#     D      8 void         C      1 June       is current, and a void adds nothing
#
# A record is one version of one claim. A replacement or void that cites nothing is a version of its own claim id.

# Providers and sources reuse one another's claim ids, so an id means something only within its member.
CLAIM = ["member_id", "claim_key"]
RECORD = [*CLAIM, "version"]


def resolve_versions(records: DataFrame) -> DataFrame:
    """Add `version_verdict`, which is null for a current record, and all the `versions` of the record's claim."""
    claim = F.col("claim_key")
    target = target_claim()
    # The greatest is the last record to replace or void a claim. A tie goes to the greater claim id.
    citation = struct_of(
        submitted=submission_order(F.col("version")),
        claim_key=claim,
        voids=F.col("claim_frequency_code") == VOID,
    )
    records = gather(records, "versions", F.collect_list, F.col("version"), filed_under=claim, looked_up_by=claim)
    records = gather(records, "successor", max_of, citation, filed_under=target, looked_up_by=claim)
    records = gather(records, "rival", max_of, citation, filed_under=target, looked_up_by=target)
    return records.withColumn("version_verdict", _version_verdict()).drop("successor", "rival")


def target_claim() -> Column:
    """Return the key of the claim that a record replaces or voids, or null."""
    is_correction = F.col("claim_frequency_code").isin(REPLACEMENT, VOID)
    return F.when(is_correction, F.coalesce("cited_key", "claim_key"))


def _version_verdict() -> Column:
    """Return whether a record is voided, replaced or superseded.

    `successor` is the last record to cite this claim, and `rival` the last to cite this record's target.
    """
    is_cited_by_another = F.col("successor.claim_key") != F.col("claim_key")
    is_voided = F.col("successor.voids")
    has_later_version = F.col("version") < F.array_max("versions")
    has_later_rival = F.col("rival.claim_key") != F.col("claim_key")
    return (
        F.when((is_cited_by_another | has_later_version) & is_voided, Verdict.VOIDED.column)
        .when(is_cited_by_another, Verdict.REPLACED.column)
        .when(has_later_version | has_later_rival, Verdict.SUPERSEDED.column)
    )


# After the final deadline a replacement can remove diagnoses, but add none.
#
#     claim  cites  submitted  codes
#     A             on time    E119 I509
#     B      A      late       E119 J449         keeps E119, and cannot add J449
#     C      B      late       E119 I509 J449    keeps E119 alone, as B had dropped I509
#
# So a late record's code counts only if it counted on every record back to one that was sent on time.

TEXTS = "array<string>"


def with_on_time_codes(records: DataFrame) -> DataFrame:
    """Add `previous_id`, which names the record that each follows, and a late record's `on_time_codes`.

    Those are its codes that may still count.
    """
    records = _with_previous(records)
    is_late = F.col("is_late")
    followed_id = F.when(is_late, F.col("previous_id"))
    own_id = F.col("record_id")
    records = gather(records, "is_followed_late", F.bool_or, F.lit(True), filed_under=followed_id, looked_up_by=own_id)

    # A late record sees only the records that can be in a chain, so that a member's list of them stays short.
    is_in_chain = followed_id.isNotNull() | F.col("is_followed_late")
    standing_codes = except_items("codes", F.coalesce("deleted_codes", _no_codes()))
    records = gather(
        records,
        "links",
        F.collect_list,
        struct_of(record_id=own_id, previous_id=F.col("previous_id"), is_late=is_late, codes=standing_codes),
        filed_under=F.when(is_in_chain & (F.col("line_verdict") == Verdict.COUNTS.column), True),
        looked_up_by=F.when(followed_id.isNotNull(), True),
    )
    on_time_codes = F.when(is_late, F.coalesce(_codes_back_to_on_time(), _no_codes()))
    return records.withColumn("on_time_codes", on_time_codes).drop("links", "is_followed_late", "record_id")


def _with_previous(records: DataFrame) -> DataFrame:
    """Link each record to its claim's previous version, or else to the last version of the claim that it corrects."""
    claim = F.col("claim_key")
    version = F.col("version")
    other_claim = F.when(target_claim() != claim, target_claim())
    records = gather(records, "cited_version", F.max, version, filed_under=claim, looked_up_by=other_claim)
    version_before = F.array_max(F.filter("versions", lambda other: other < version))
    previous_id = F.coalesce(_record_id(claim, version_before), _record_id(other_claim, F.col("cited_version")))
    ids = {"record_id": _record_id(claim, version), "previous_id": previous_id}
    return records.withColumns(ids).drop("cited_version")


def _record_id(claim_key: Column, version: Column) -> Column:
    return F.concat(version.cast("string"), F.lit(" "), claim_key)


def _codes_back_to_on_time() -> Column:
    """Follow `links` back to an on-time record, and return the codes that every record on the way has, or null if there
    is none.

    No chain is longer than the list of links, unless it is a cycle.
    """

    def walk(next_id: Column, codes: Column, has_arrived: Column) -> Column:
        return struct_of(next_id=next_id, codes=codes.cast(TEXTS), has_arrived=has_arrived)

    def step(so_far: Column, _: Column) -> Column:
        link = first_where(F.col("links"), lambda each: each["record_id"] == so_far["next_id"])
        dropped = except_items(so_far["codes"], F.coalesce(link["codes"], _no_codes()))
        next_id = F.when(link["is_late"], link["previous_id"])
        further = walk(next_id, except_items(so_far["codes"], dropped), null_as_false(~link["is_late"]))
        return F.when(so_far["next_id"].isNull(), so_far).otherwise(further)

    start = walk(F.col("record_id"), F.col("codes"), F.lit(False))
    return F.aggregate("links", start, step, lambda end: F.when(end["has_arrived"], end["codes"]))


def _no_codes() -> Column:
    return F.array().cast(TEXTS)


# Reversal rows that the rules for a claim's versions do not settle: those of fills, and those that match nothing.

RECORD_TYPE = "claim_record_type"


def with_fill_verdicts(fills: DataFrame, deadline: date | None = None) -> DataFrame:
    """Add `fill_verdict`, which is null unless the fill was denied, reversed or adjusted, or is a reversal.

    A fill's rows are ordered by `paid_date`. A row that was paid after the `deadline` changes no other.
    """
    fills = add_missing_columns(fills, {"denied_flag": "boolean"})
    denied = F.when(F.col("denied_flag"), Verdict.DENIED.column)
    if RECORD_TYPE not in fills.columns:
        return fills.withColumn("fill_verdict", denied)

    record_type = F.col(RECORD_TYPE)
    # On one day, a reversal follows its original and an adjustment follows the reversal.
    step = F.when(record_type == ADJUSTMENT, 2).when(record_type == REVERSAL, 1).otherwise(0)
    fills = fills.withColumn("turn", F.coalesce(F.unix_date("paid_date"), F.lit(0)) * 3 + step)
    is_visible = F.col("rejected_reason").isNull() & ~null_as_false(F.col("paid_date") > F.lit(deadline).cast("date"))
    same_fill = Window.partitionBy("member_id", F.coalesce("original_claim_id", "claim_id"))
    last_correction = F.max(F.when(is_visible & (step > 0), F.col("turn"))).over(same_fill)
    fills = fills.withColumn("last_correction", last_correction)
    is_corrected = F.col("turn") < F.col("last_correction")
    verdict = (
        F.when(record_type == REVERSAL, Verdict.VOID.column)
        .when(is_corrected & (F.col("last_correction") % 3 == 1), Verdict.VOIDED.column)
        .when(is_corrected, Verdict.REPLACED.column)
        .otherwise(denied)
    )
    return fills.withColumn("fill_verdict", verdict).drop("turn", "last_correction")


def unmatched_reversal_warnings(records: DataFrame) -> list[str]:
    """Return a warning if a reversal has an id of its own and cites no claim, so that its original still counts."""
    if RECORD_TYPE not in records.columns:
        return []
    valid = records.where(F.col("rejected_reason").isNull())
    is_reversal = F.col(RECORD_TYPE).eqNullSafe(REVERSAL)
    reversed_id = F.coalesce("original_claim_id", "claim_id").alias("claim_id")
    reversed_claims = valid.where(is_reversal).select("member_id", reversed_id).distinct()
    if not (count := reversed_claims.join(valid.where(~is_reversal), ["member_id", "claim_id"], "left_anti").count()):
        return []
    return [
        f"No original was found for {pluralize(count, 'reversal')}. If an original has another claim_id, it still "
        "counts: give that id as the reversal's original_claim_id."
    ]

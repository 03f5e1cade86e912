"""After the final deadline a replacement can remove diagnoses, but add none.

    claim  cites  submitted  codes
    A             on time    E119 I509
    B      A      late       E119 J449         keeps E119, and cannot add J449
    C      B      late       E119 I509 J449    keeps E119 alone, as B had dropped I509

So a late record's code counts only if it counted on every record back to one that was sent on time.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.gathering import gather
from raf_spark.encounters.verdicts import Verdict
from raf_spark.encounters.versions import target_claim
from raf_spark.runtime.expressions import except_items, first_where, holds, struct_of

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
    """A record follows its claim's version before, or else the last version of the claim that it corrects."""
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
    """Walk back through the `links`, and return the codes that all have, or null if no record on time is reached.

    No chain is longer than the list of links, unless it is a cycle.
    """

    def walk(next_id: Column, codes: Column, has_arrived: Column) -> Column:
        return struct_of(next_id=next_id, codes=codes.cast(TEXTS), has_arrived=has_arrived)

    def step(so_far: Column, _: Column) -> Column:
        link = first_where(F.col("links"), lambda each: each["record_id"] == so_far["next_id"])
        dropped = except_items(so_far["codes"], F.coalesce(link["codes"], _no_codes()))
        next_id = F.when(link["is_late"], link["previous_id"])
        further = walk(next_id, except_items(so_far["codes"], dropped), holds(~link["is_late"]))
        return F.when(so_far["next_id"].isNull(), so_far).otherwise(further)

    start = walk(F.col("record_id"), F.col("codes"), F.lit(False))
    return F.aggregate("links", start, step, lambda end: F.when(end["has_arrived"], end["codes"]))


def _no_codes() -> Column:
    return F.array().cast(TEXTS)

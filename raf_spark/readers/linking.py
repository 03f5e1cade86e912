"""Link rows to what they cannot state by themselves: the member behind an MBI, and the records that change a claim.

    enrollment  member 007 has the MBI 1AA0
    crosswalk   1AA0 gave way to 2BB0, and 2BB0 to 3CC0
    claims      a CCLF claim of 3CC0

All three MBIs are one person's, and only 007 has had one of them. So a link renames 3CC0 to 007. Had two members had
them, the claim would keep the newest MBI as its member, and be reported as unmatched.

A link without a `claim_id` renames a member to `linked_id`. One with it holds a format's findings on that record.
"""

from collections.abc import Collection
from itertools import count

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.readers.formats.fhir.adjustments import with_deleted_claims_marked
from raf_spark.readers.formats.links import FINDINGS, RECORD, as_links
from raf_spark.readers.formats.registry import FORMATS
from raf_spark.runtime.expressions import min_of, null_if_empty, null_string
from raf_spark.runtime.frames import Materialize, add_missing_columns, union
from raf_spark.tables.inputs import WARNING_SEPARATOR
from raf_spark.tables.table import Table

FOR_THE_FILTER = ("claim_key", "cited_key", "linked_verdict")
# The columns that linking leaves, and that other rows may lack.
LINKED_CLAIMS = tables.CLAIMS.optional_types | dict.fromkeys(FOR_THE_FILTER, "string")
LINKED_SPANS = tables.ENROLLMENT.optional_types | {"entitlement_years": "array<int>"}


def find_links(
    claims: DataFrame,
    enrollment: DataFrame,
    aliases: DataFrame | None,
    deletions: DataFrame | None,
    formats: Collection[str],
    materialize: Materialize,
) -> DataFrame:
    members = materialize(member_links(claims, enrollment, aliases, materialize), "member_links")
    renamed = rename_members(add_missing_columns(claims, tables.CLAIMS.optional_types), members)
    if deletions is not None:
        renamed = with_deleted_claims_marked(renamed, deletions)
    rules = [rule for name in sorted(formats) if (rule := FORMATS[name].link_claims)]
    return union([as_links(members), *(rule(renamed, materialize) for rule in rules)])


def link_claims(claims: DataFrame, links: DataFrame) -> DataFrame:
    """Give claims their members' final ids, and add the columns FOR_THE_FILTER."""
    rows = rename_members(add_missing_columns(claims, tables.CLAIMS.optional_types), links)
    findings = add_missing_columns(links, dict.fromkeys((*RECORD, *FINDINGS), "string")).where(
        F.col("claim_id").isNotNull()
    )
    variant = F.coalesce("claim_variant", F.lit("")).alias("variant")
    findings = findings.select("member_id", "claim_id", variant, *FINDINGS)
    joined = rows.select("*", variant).join(findings, ["member_id", "claim_id", "variant"], "left")
    return joined.withColumns(
        {
            "original_claim_id": F.coalesce("linked_id", "original_claim_id"),
            "warning": null_if_empty(F.concat_ws(WARNING_SEPARATOR, "warning", "linked_warning")),
        }
    ).select(*rows.columns, *FOR_THE_FILTER)


def link_spans(enrollment: DataFrame, links: DataFrame, formats: Collection[str]) -> DataFrame:
    """Give spans their members' final ids, and add what can only be derived from all of a format's files together."""
    return resolve_spans(rename_members(enrollment, links), formats)


def resolve_spans(enrollment: DataFrame, formats: Collection[str], table: Table = tables.ENROLLMENT) -> DataFrame:
    spans = add_missing_columns(enrollment, table.optional_types)
    for name in sorted(formats):
        if settle := FORMATS[name].settle_spans:
            spans = settle(spans)
    return spans


def rename_members(rows: DataFrame, links: DataFrame) -> DataFrame:
    names = links.where(F.col("claim_id").isNull()).select("member_id", "linked_id")
    joined = rows.join(names, "member_id", "left")
    return joined.withColumn("member_id", F.coalesce("linked_id", "member_id")).select(rows.columns)


def member_links(
    rows: DataFrame, enrollment: DataFrame, aliases: DataFrame | None, materialize: Materialize
) -> DataFrame:
    """Map each id to its final id.

    The plan's own ids stay. Another becomes that of the one member with that MBI, or the newest MBI.
    """
    enrollment = add_missing_columns(enrollment, {"mbi": "string"})
    spans = enrollment.where(F.col("member_id").isNotNull()).select("member_id", "mbi").distinct()
    plan_members = spans.where(~F.col("member_id").eqNullSafe(F.col("mbi")))
    known_ids = plan_members.select(
        F.col("member_id").alias("plan_member_id"),
        F.explode(F.array("member_id", "mbi")).alias("id"),
    )
    every_id = union([rows.select("member_id"), spans.select("member_id")]).distinct()
    other_ids = every_id.join(plan_members, "member_id", "left_anti").withColumn("id", F.col("member_id"))
    if aliases is not None:
        newest = _newest_ids(aliases, materialize)
        known_ids = _as_newest(known_ids, newest)
        other_ids = _as_newest(other_ids, newest)

    is_one_member = F.min("plan_member_id") == F.max("plan_member_id")
    owners = known_ids.groupBy("id").agg(F.when(is_one_member, F.min("plan_member_id")).alias("plan_member_id"))
    links = other_ids.join(owners, "id", "left").select(
        "member_id",
        null_string().alias("claim_id"),
        F.coalesce("plan_member_id", "id").alias("linked_id"),
    )
    return links.where(F.col("linked_id") != F.col("member_id"))


def links_to_members(
    ids: DataFrame, enrollment: DataFrame, aliases: list[DataFrame], materialize: Materialize
) -> DataFrame:
    """Map the `member_id`s in CMS's files to those of a run's enrollment, whose ids are kept even if they are MBIs."""
    members = enrollment.selectExpr("member_id", "nullif(mbi, member_id) as mbi")
    pairs = union(rows.select("alias", "successor") for rows in aliases) if aliases else None
    return member_links(ids, members, pairs, materialize)


def _as_newest(ids: DataFrame, newest: DataFrame) -> DataFrame:
    return ids.join(newest, "id", "left").withColumn("id", F.coalesce("newest", "id"))


def _newest_ids(aliases: DataFrame, materialize: Materialize) -> DataFrame:
    """Follow each `id` through its successors, however long the chain, to the `newest`.

    Each id starts with itself as its label, and takes its neighbours' least label until no label changes.
    """
    pairs = aliases.where("alias != '' and successor != ''").select("alias", "successor").distinct()
    either_end = F.explode(F.array("alias", "successor"))
    neighbours = materialize(pairs.withColumn("id", either_end).withColumn("neighbour", either_end), "aliases")

    # False sorts first, so an id that never gave way is the least.
    gave_way = F.max((F.col("id") == F.col("alias")) & (F.col("id") != F.col("successor")))
    labels = neighbours.groupBy("id").agg(F.struct(gave_way.alias("gave_way"), "id").alias("label"))
    last_checksum = None
    for turn in count():
        offered = neighbours.join(labels.withColumnRenamed("id", "neighbour"), "neighbour", "inner")
        labels = materialize(offered.groupBy("id").agg(min_of("label").alias("label")), f"aliases_{turn}")
        checksum = labels.agg(F.bit_xor(F.xxhash64("id", "label"))).collect()[0]
        if checksum == last_checksum:
            break
        last_checksum = checksum
    return labels.select("id", F.col("label.id").alias("newest"))

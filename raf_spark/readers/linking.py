"""Links that a row cannot state by itself: whose MBI it bears, and what other records make of its claim.

A link without a `claim_id` renames a member to `linked_id`. One with it holds a format's findings on that record.
"""

from collections.abc import Collection
from itertools import count

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.claims import LINK_FACTS
from raf_spark.readers.cleaning import WARNINGS_JOINT
from raf_spark.readers.enrollment import ADDED
from raf_spark.readers.formats.links import FINDINGS, RECORD, as_links
from raf_spark.readers.formats.registry import FORMATS
from raf_spark.runtime.expressions import unless_empty
from raf_spark.runtime.frames import Keep, union, with_absent

# The columns that only some formats' claims have, and none of an earlier release.
ADDED_TO_CLAIMS = LINK_FACTS | {"source_format": "string", "warning": "string"}
FOR_THE_FILTER = ("claim_key", "cited_key", "linked_verdict")
# The columns that linking leaves, and that other rows may lack.
LINKED_CLAIMS = ADDED_TO_CLAIMS | dict.fromkeys(FOR_THE_FILTER, "string")
LINKED_SPANS = ADDED | {"entitlement_years": "array<int>"}


def find_links(
    claims: DataFrame, enrollment: DataFrame, aliases: DataFrame | None, formats: Collection[str], keep: Keep
) -> DataFrame:
    members = keep(member_links(claims, enrollment, aliases, keep), "member_links")
    renamed = rename_members(with_absent(claims, ADDED_TO_CLAIMS), members)
    rules = [rule for name in sorted(formats) if (rule := FORMATS[name].link_claims)]
    return union([as_links(members), *(rule(renamed, keep) for rule in rules)])


def link_claims(claims: DataFrame, links: DataFrame) -> DataFrame:
    """Under the members' final ids, and with the columns FOR_THE_FILTER."""
    rows = rename_members(with_absent(claims, ADDED_TO_CLAIMS), links)
    findings = with_absent(links, dict.fromkeys((*RECORD, *FINDINGS), "string")).where(F.col("claim_id").isNotNull())
    variant = F.coalesce("claim_variant", F.lit("")).alias("variant")
    findings = findings.select("member_id", "claim_id", variant, *FINDINGS)
    joined = rows.select("*", variant).join(findings, ["member_id", "claim_id", "variant"], "left")
    return joined.withColumns(
        {
            "original_claim_id": F.coalesce("linked_id", "original_claim_id"),
            "warning": unless_empty(F.concat_ws(WARNINGS_JOINT, "warning", "linked_warning")),
        }
    ).select(*rows.columns, *FOR_THE_FILTER)


def link_spans(enrollment: DataFrame, links: DataFrame, formats: Collection[str]) -> DataFrame:
    """Under the members' final ids, and with what only all of a format's files together can tell."""
    spans = rename_members(with_absent(enrollment, ADDED), links)
    for name in sorted(formats):
        if settle := FORMATS[name].settle_spans:
            spans = settle(spans)
    return spans


def rename_members(rows: DataFrame, links: DataFrame) -> DataFrame:
    names = links.where(F.col("claim_id").isNull()).select("member_id", "linked_id")
    joined = rows.join(names, "member_id", "left")
    return joined.withColumn("member_id", F.coalesce("linked_id", "member_id")).select(rows.columns)


def member_links(rows: DataFrame, enrollment: DataFrame, aliases: DataFrame | None, keep: Keep) -> DataFrame:
    """The plan's own ids stand. Another becomes that of the one member who has had that MBI, or the newest MBI."""
    spans = enrollment.where(F.col("member_id").isNotNull()).select("member_id", "mbi").distinct()
    own = spans.where(~F.col("member_id").eqNullSafe(F.col("mbi")))
    keys = own.select(F.col("member_id").alias("owner"), F.explode(F.array("member_id", "mbi")).alias("id"))
    others = union(frame.select("member_id") for frame in (rows, spans)).distinct().join(own, "member_id", "left_anti")
    others = others.withColumn("id", F.col("member_id"))
    if aliases is not None:
        newest = _newest_ids(aliases, keep)
        keys, others = (
            frame.join(newest, "id", "left").withColumn("id", F.coalesce("newest", "id")) for frame in (keys, others)
        )
    owners = keys.groupBy("id").agg(F.when(F.min("owner") == F.max("owner"), F.min("owner")).alias("owner"))
    links = others.join(owners, "id", "left").select(
        "member_id", F.lit(None).cast("string").alias("claim_id"), F.coalesce("owner", "id").alias("linked_id")
    )
    return links.where(F.col("linked_id") != F.col("member_id"))


def _newest_ids(aliases: DataFrame, keep: Keep) -> DataFrame:
    """For each `id`, the `newest` that it is tied to, however long the chain: one that has no successor."""
    pairs = aliases.where("alias != '' and successor != ''").select("alias", "successor").distinct()
    ends = "array(alias, successor)"
    edges = keep(
        pairs.selectExpr(f"explode({ends}) as id", "*").selectExpr("*", f"explode({ends}) as other"), "aliases"
    )
    labels = edges.groupBy("id").agg(F.expr("struct(max(id = alias and id != successor) as is_old, id) as label"))
    state = None
    for turn in count():
        seen = edges.join(labels.withColumnRenamed("id", "other"), "other", "inner")
        labels = keep(seen.groupBy("id").agg(F.min("label").alias("label")), f"aliases_{turn}")
        if state == (state := labels.agg(F.bit_xor(F.xxhash64("id", "label"))).collect()[0]):
            break
    return labels.select("id", F.col("label.id").alias("newest"))

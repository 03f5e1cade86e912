"""Decide which FHIR resources are current, given the adjustments and deletions of all deliveries."""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.readers.formats.fhir.datatypes import (
    CONCEPT,
    IDENTIFIER,
    REFERENCE,
    code,
    ending_in,
    is_of,
    last_updated,
    referred_id,
)
from raf_spark.readers.formats.links import RECORD, as_links, pair_cancellations, records_of
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import field_of, first_where, max_of, null_as_false, struct_of
from raf_spark.runtime.frames import Materialize, union
from raf_spark.tables.inputs import REPLACEMENT, VOID

# Resources that a bulk export reports as deleted, in transaction Bundles whose entries have the method DELETE.

CLAIM = "ExplanationOfBenefit"
# As a `resource_status`.
DELETED = "deleted"
# `Patient/12`, with any server before it and any version after it.
RESOURCE_URL = r"(?:^|/)([A-Z][A-Za-z]+)/([^/?]+)(?:/_history/[^/]*)?/?$"


def is_deletion() -> Column:
    """Return whether a Bundle's entry deletes a resource that it names by id."""
    return null_as_false((F.upper("method") == "DELETE") & regex.matches("url", RESOURCE_URL))


def deleted_resources(entries: DataFrame) -> DataFrame:
    """Return rows of `fhir_deletions`, from Bundles' entries."""
    return entries.where(is_deletion()).select(
        regex.extract("url", RESOURCE_URL, 1).alias("resource"),
        regex.extract("url", RESOURCE_URL, 2).alias("resource_id"),
        F.col("bundle_updated_at").alias("deleted_at"),
    )


def with_is_deleted(versions: DataFrame, deletions: DataFrame) -> DataFrame:
    """Add `is_deleted` to rows with `resource`, `resource_id` and `updated_at`. A version after the deletion is not."""
    is_dated = F.count("*") == F.count("deleted_at")
    last = deletions.groupBy("resource", "resource_id").agg(
        F.when(is_dated, F.max("deleted_at")).alias("deleted_at"), F.count("*").alias("deletions")
    )
    is_deleted = F.col("deletions").isNotNull() & ~null_as_false(F.col("updated_at") > F.col("deleted_at"))
    return versions.join(last, ["resource", "resource_id"], "left").select(
        *versions.columns, is_deleted.alias("is_deleted")
    )


def with_deleted_claims_marked(claims: DataFrame, deletions: DataFrame) -> DataFrame:
    """Give each deleted FHIR claim the `resource_status` DELETED."""
    resource_id = F.when(F.col("source_format") == "fhir", F.col("claim_id"))
    marked = with_is_deleted(claims.withColumns({"resource": F.lit(CLAIM), "resource_id": resource_id}), deletions)
    status = F.when(F.col("is_deleted"), DELETED).otherwise(F.col("resource_status"))
    return marked.withColumn("resource_status", status).select(claims.columns)


# Which FHIR claims are current, over all deliveries.
#
#     id  identifier  status     related
#     r1  N100        active                    replaced: r2 cites its identifier
#     r2  N101        active     prior N100     current
#     r3  N200        cancelled                 ended, and no rival to a claim that cites it
#     r4  N300        active     replacedby     replaced, by its own word
#
# Before any of that, of two versions of one resource the later `meta.lastUpdated` wins, and a deleted resource is gone.
# So is a claim from Medicare's shared systems, once the National Claims History has its control number.

RELATED = f"array<struct<claim: {REFERENCE}, reference: {IDENTIFIER}, relationship: {CONCEPT}>>"
# The `system` of a citation that names a resource's id, and not an identifier.
BY_ID = "id"
CONTROL_NUMBER = ending_in("CLM-CNTL-NUM")
# As a `resource_status`.
REPLACED = "replaced"
NOT_FINAL = "not_final"
NO_CLAIM = "no_claim"
# The tags of Medicare's two systems. A claim reaches the first soon after it is billed, and the second once it is paid.
SHARED_SYSTEM = "SharedSystem"
CLAIMS_HISTORY = "NationalClaimsHistory"
UNMATCHED = "the claim that it adjusts or voids is not loaded"


def adjustment_facts() -> dict[str, Column]:
    """Return what a resource says about adjustments. The rows need `stated` and `bill_type_code`."""
    status = F.col("status")
    cites = F.filter(F.transform(_related("prior", "replaces"), _citation), lambda cited: cited["value"].isNotNull())
    in_category = F.filter(
        "supportingInfo",
        lambda info: F.array_contains(field_of(info["category"]["coding"], "code"), "CLM_ADJSTMT_TYPE_CD"),
    )
    adjustment_type = F.coalesce(
        code(F.col("stated"), ending_in("CLM-ADJSTMT-TYPE-CD")),
        F.get(F.get(in_category, 0)["code"]["coding"], 0)["code"],
    )
    is_void = (
        status.isin("cancelled", "entered-in-error") | (adjustment_type == "1") | F.col("bill_type_code").like("%__8")
    )
    is_no_claim = status.isin("entered-in-error", "draft") | F.col("use").isin("preauthorization", "predetermination")
    return {
        "claim_frequency_code": F.when(is_void, VOID).when(F.size(cites) > 0, REPLACEMENT),
        "original_claim_id": F.get(cites, 0)["value"],
        "claim_variant": F.concat_ws("|", F.lit("fhir"), "meta.lastUpdated"),
        "updated_at": last_updated(),
        "identifiers": F.col("identifier"),
        "claim_system": first_where(field_of("meta.tag", "code"), lambda tag: tag.isin(SHARED_SYSTEM, CLAIMS_HISTORY)),
        "cites": cites,
        "resource_status": F.when(is_no_claim, NO_CLAIM)
        .when(F.size(_related("replacedby")) > 0, REPLACED)
        .when(F.array_contains(field_of("meta.tag", "code"), "NotFinalAction"), NOT_FINAL)
        .otherwise(status),
    }


def _related(*relationships: str) -> Column:
    def is_so(related: Column) -> Column:
        return F.exists(related["relationship"]["coding"], lambda coding: F.lower(coding["code"]).isin(*relationships))

    return F.filter("related", is_so)


def _citation(related: Column) -> Column:
    by_id = struct_of(system=F.lit(BY_ID), value=referred_id(related["claim"]))
    by_identifier = F.coalesce(related["reference"], related["claim"]["identifier"])
    return F.when(related["claim"]["reference"].isNotNull(), by_id).otherwise(by_identifier)


def link_fhir_claims(claims: DataFrame, materialize: Materialize) -> DataFrame:
    """Decide which FHIR claims are voided or replaced. FHIR has no submission date, so no deadline applies."""
    records = materialize(_records(claims), "fhir_records")
    current = records.where(~F.col("is_outdated"))
    citations = materialize(_citations(current, claims), "fhir_citations")
    hits = citations.where(F.col("cited").isNotNull())
    voided = union([_cancelled_by_control_number(current), _cancelled_under_other_formats(current, claims)])
    ended = union([hits.select("member_id", "cited.*", "is_void"), voided.withColumn("is_void", F.lit(True))])
    verdict = F.when(F.min("is_void"), "voided").otherwise("replaced")
    # Other formats' claims have no variant, and a null would not join.
    ended = ended.fillna("", ["claim_variant"]).groupBy(*RECORD).agg(verdict.alias("ended"))
    citing = citations.groupBy(*RECORD).agg(
        F.min("cited.claim_id").alias("linked_id"),
        F.min(F.coalesce("cited.claim_id", "citation.value")).alias("target"),
    )
    rows = records.join(citing, RECORD, "left").join(ended, RECORD, "full")
    stated_verdict = F.when(F.col("resource_status").isin(REPLACED, NOT_FINAL), F.col("resource_status"))
    rows = rows.withColumn("verdict", F.coalesce("outdated_verdict", "ended", stated_verdict))
    # A key of its own keeps the filter from ranking such a record against others again.
    is_settled = F.col("is_outdated") | F.col("is_void") | F.col("target").isNotNull()
    key = F.when(F.col("is_outdated") | F.col("is_void"), F.concat_ws("|", "claim_id", "claim_variant"))
    return as_links(
        rows,
        claim_key=key,
        cited_key=F.when(is_settled | F.col("cites").isNotNull(), F.coalesce(key, "claim_id")),
        linked_verdict=F.coalesce("verdict", F.when(_has_later_rival(), "superseded")),
        linked_warning=F.when(F.col("target").isNotNull() & F.col("linked_id").isNull(), UNMATCHED),
    )


def _records(claims: DataFrame) -> DataFrame:
    """Return one row per version of a resource."""
    records = (
        records_of(claims, "fhir")
        .groupBy(*RECORD)
        .agg(
            F.max("updated_at").alias("updated_at"),
            max_of("identifiers").alias("identifiers"),
            F.max("resource_status").alias("resource_status"),
            F.max("claim_system").alias("claim_system"),
            max_of(F.when(F.size("cites") > 0, F.col("cites"))).alias("cites"),
            F.max(null_as_false(F.col("claim_frequency_code") == VOID)).alias("is_void"),
            max_of(F.sort_array("diagnosis_codes")).alias("codes"),
        )
    )
    updated = F.col("updated_at")
    same_id = Window.partitionBy("member_id", "claim_id")
    # A version with no date is older than any that has one.
    has_later = ~updated.eqNullSafe(F.max(updated).over(same_id))
    # A correction can move a claim to another patient. Its identifiers tell it from another server's claim of that id.
    was_moved = (F.size("identifiers") > 0) & (
        updated < F.max(updated).over(Window.partitionBy("claim_id", "identifiers"))
    )
    control_number = first_where(F.col("identifiers"), lambda identifier: is_of(identifier, CONTROL_NUMBER))["value"]
    is_deleted = F.col("resource_status") == DELETED
    verdict = F.when(has_later | null_as_false(was_moved), "superseded").when(is_deleted, "voided")
    records = records.withColumns({"outdated_verdict": verdict, "control_number": control_number})
    records = records.withColumn("cancels_by_control_number", _cancels_by_control_number())
    records = records.withColumn("outdated_verdict", F.coalesce("outdated_verdict", _shared_copy_verdict()))
    return records.withColumn("is_outdated", F.col("outdated_verdict").isNotNull())


def _shared_copy_verdict() -> Column:
    """Return a verdict for a shared system's record that the claims history has too. A void waits for a void there."""
    same_number = Window.partitionBy("member_id", F.coalesce("control_number", "claim_id"))
    is_in_history = null_as_false(F.col("claim_system") == CLAIMS_HISTORY) & F.col("outdated_verdict").isNull()
    history_has_any = F.max(is_in_history.cast("int")).over(same_number) == 1
    history_has_void = F.max((is_in_history & F.col("is_void")).cast("int")).over(same_number) == 1
    is_copy = (F.col("claim_system") == SHARED_SYSTEM) & F.col("control_number").isNotNull()
    return F.when(is_copy & history_has_void, "voided").when(
        is_copy & history_has_any & ~F.col("is_void"), "superseded"
    )


def _citations(current: DataFrame, claims: DataFrame) -> DataFrame:
    """Return one row per citation and claim that it names, or with no `cited` if it names none."""
    citing = current.where(~F.col("resource_status").eqNullSafe(NO_CLAIM) & ~F.col("cancels_by_control_number"))
    citations = citing.select(*RECORD, "is_void", F.explode("cites").alias("citation"))
    other = F.struct("claim_id", "claim_variant").alias("cited")
    by_identifier = current.select("member_id", other, F.col("cites").alias("its_cites"), F.inline("identifiers"))
    every_claim = claims.where(F.col("rejected_reason").isNull())
    by_id = every_claim.join(citations.select("member_id"), "member_id", "left_semi").select(
        "member_id", other, F.lit(BY_ID).alias("system"), F.col("claim_id").alias("value")
    )
    names = union([by_identifier, by_id.distinct()], padded=True).withColumnRenamed("member_id", "its_member")
    # An adjustment may bear the number that it cites, so another that cites it too is a rival and not its claim.
    is_rival = null_as_false(F.array_contains(field_of("its_cites", "value"), F.col("value")))
    matches = (
        (F.col("member_id") == F.col("its_member"))
        & (F.col("citation.value") == F.col("value"))
        & (F.col("cited.claim_id") != F.col("claim_id"))
        & ~is_rival
    )
    has_same_system = F.col("citation.system").eqNullSafe(F.col("system"))
    is_by_id = F.col("system").eqNullSafe(BY_ID)
    rank = F.rank().over(Window.partitionBy(*RECORD, "citation").orderBy(has_same_system.desc(), is_by_id))
    pairs = citations.join(names, matches, "left").withColumn("rank", rank)
    return pairs.where(F.col("rank") == 1).select(*RECORD, "is_void", "citation", "cited")


def _cancels_by_control_number() -> Column:
    """Test for a CMS void that cites only its own control number.

    The claim that replaces it may have that number too.
    """
    control_number = F.col("control_number")
    cites_another = null_as_false(F.exists("cites", lambda cited: cited["value"] != control_number))
    return null_as_false(
        F.col("is_void") & (F.col("resource_status") == "active") & control_number.isNotNull() & ~cites_another
    )


def _cancelled_by_control_number(current: DataFrame) -> DataFrame:
    is_candidate = ~F.col("is_void") & ~F.col("resource_status").eqNullSafe(NOT_FINAL)
    records = current.where(F.col("cancels_by_control_number") | is_candidate).withColumns(
        {
            "family": F.col("control_number"),
            "is_cancellation": F.col("is_void"),
            "turn": F.struct(F.col("cites").isNotNull().alias("is_adjustment"), "updated_at", "claim_id"),
        }
    )
    paired = pair_cancellations(records.where(F.col("family").isNotNull()), [["codes"]])
    return paired.where(F.col("partner").isNotNull() & ~F.col("is_void")).select(*RECORD)


def _cancelled_under_other_formats(current: DataFrame, claims: DataFrame) -> DataFrame:
    """Return the claims that have a void's id but came in another format, or were stored by an earlier release."""
    others = claims.where(~F.col("source_format").eqNullSafe("fhir") & F.col("rejected_reason").isNull())
    return others.join(current.where("is_void"), ["member_id", "claim_id"], "left_semi").select(*RECORD)


def _has_later_rival() -> Column:
    """Test whether a later adjustment of the same claim exists.

    The last updated takes precedence, and then the greater id.
    """
    is_rival = F.col("target").isNotNull() & F.col("verdict").isNull() & ~F.col("is_void")
    turn = F.when(is_rival, F.struct("updated_at", "claim_id"))
    return turn < max_of(turn, over=Window.partitionBy("member_id", "target"))

"""Resources that a bulk export reports as deleted, in transaction Bundles whose entries have the method DELETE."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime import regex
from raf_spark.runtime.expressions import holds

CLAIM = "ExplanationOfBenefit"
# As a `resource_status`.
DELETED = "deleted"
# `Patient/12`, with any server before it and any version after it.
RESOURCE_URL = r"(?:^|/)([A-Z][A-Za-z]+)/([^/?]+)(?:/_history/[^/]*)?/?$"


def is_deletion() -> Column:
    """Return whether a Bundle's entry deletes a resource that it names by id."""
    return holds((F.upper("method") == "DELETE") & regex.matches("url", RESOURCE_URL))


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
    is_deleted = F.col("deletions").isNotNull() & ~holds(F.col("updated_at") > F.col("deleted_at"))
    return versions.join(last, ["resource", "resource_id"], "left").select(
        *versions.columns, is_deleted.alias("is_deleted")
    )


def with_deleted_claims_marked(claims: DataFrame, deletions: DataFrame) -> DataFrame:
    """Give each deleted FHIR claim the `resource_status` DELETED."""
    resource_id = F.when(F.col("source_format") == "fhir", F.col("claim_id"))
    marked = with_is_deleted(claims.withColumns({"resource": F.lit(CLAIM), "resource_id": resource_id}), deletions)
    status = F.when(F.col("is_deleted"), DELETED).otherwise(F.col("resource_status"))
    return marked.withColumn("resource_status", status).select(claims.columns)

"""An 837's claim id, CLM01, is the provider's account number, and several claims can share it.

    CLM01   frequency  service dates
    ACCT77  1          4 March         one claim
    ACCT77  1          10 September    another
    ACCT77  7          10 September    replaces the second, which has its dates

Claims that share an id keep it, and get a key of their own for the filter's rule on versions.
"""

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F

from raf_spark.readers.formats.links import RECORD, as_links, records_of
from raf_spark.runtime.expressions import holds, set_over
from raf_spark.runtime.frames import Materialize
from raf_spark.tables.codes import REPLACEMENT, VOID

FACTS = (
    "claim_type",
    "billing_provider",
    "claim_start_date",
    "claim_end_date",
    "chart_review",
    "claim_frequency_code",
    "original_claim_id",
)
AMBIGUOUS = (
    "the record could mean several claims with its account number, and service dates do not tell which, so it "
    "replaces, voids or deletes from none"
)


def link_x12_claims(claims: DataFrame, materialize: Materialize) -> DataFrame:
    records = materialize(_records_of_reused_accounts(claims), "x12_records")
    claim_id = F.col("claim_id")
    cited = F.col("original_claim_id")
    is_version = F.col("is_version")
    is_delete = holds(F.col("chart_review") == "delete")

    # A replacement or void that names no other claim of ours is a version of an original with its own id.
    records = records.withColumn("member_ids", set_over(claim_id, Window.partitionBy("member_id")))
    names_another = holds((cited != claim_id) & F.array_contains("member_ids", cited))
    originals = _likeliest(records.where(is_version & ~names_another), claim_id, records.where(~is_version), "original")
    records = records.join(originals, RECORD, "left").withColumn("key", F.coalesce("original_key", "key"))
    records = materialize(records, "x12_versions")

    citing = records.where((is_version & names_another) | (~is_version & is_delete))
    records = records.join(_likeliest(citing, cited, records, "cited", is_named=True), RECORD, "left")
    is_ambiguous = holds(F.col("original_is_ambiguous") | F.col("cited_is_ambiguous"))
    cites_itself = is_ambiguous | (is_version & (cited == claim_id))
    return as_links(
        _with_plain_keys(
            records.withColumn("cited_key", F.when(cites_itself, F.col("key")).otherwise(F.col("cited_key")))
        ),
        linked_warning=F.when(is_ambiguous, AMBIGUOUS),
    )


def _records_of_reused_accounts(claims: DataFrame) -> DataFrame:
    """One row per record, of the members who have an account number on records that look like different claims."""
    records = records_of(claims, "x12").groupBy(*RECORD).agg(*(F.max(name).alias(name) for name in FACTS))
    identity = ("claim_type", "billing_provider", "claim_start_date", "claim_end_date", "chart_review")
    records = records.withColumns(
        {
            "key": F.concat_ws("|", "claim_id", *identity),
            "is_version": holds(F.col("claim_frequency_code").isin(REPLACEMENT, VOID)),
        }
    )
    is_reused = F.min("key").over(_account()) != F.max("key").over(_account())
    records = records.repartition("member_id").withColumn("is_reused", is_reused)
    return records.withColumn("is_reused", F.max("is_reused").over(Window.partitionBy("member_id"))).where("is_reused")


def _likeliest(
    records: DataFrame, account: Column, candidates: DataFrame, name: str, *, is_named: bool = False
) -> DataFrame:
    """For each record, `NAME_key`: that of the one candidate on the account which fits it best."""
    other = F.col("other")
    others = candidates.select("member_id", F.col("claim_id").alias("account"), F.struct(*FACTS, "key").alias("other"))
    pairs = records.withColumn("account", account).join(others, ["member_id", "account"], "inner")

    def is_same(fact: str) -> Column:
        return F.col(fact).eqNullSafe(other[fact])

    overlaps = holds(
        (F.col("claim_start_date") <= other["claim_end_date"]) & (other["claim_start_date"] <= F.col("claim_end_date"))
    )
    has_same_dates = is_same("claim_start_date") & is_same("claim_end_date")
    fits = (has_same_dates, overlaps, is_same("billing_provider"), is_same("claim_type"), is_same("chart_review"))
    best_first = Window.partitionBy(*RECORD).orderBy(*(fit.desc() for fit in fits))
    # Another provider's account number on other days is only a coincidence.
    is_possible = (other["key"] != F.col("key")) if is_named else overlaps | is_same("billing_provider")
    ranked = pairs.where(is_possible).withColumn("rank", F.rank().over(best_first))
    is_ambiguous = F.min(other["key"]) != F.max(other["key"])
    return (
        ranked.where(F.col("rank") == 1)
        .groupBy(*RECORD)
        .agg(
            F.when(~is_ambiguous, F.min(other["key"])).alias(f"{name}_key"), is_ambiguous.alias(f"{name}_is_ambiguous")
        )
    )


def _with_plain_keys(records: DataFrame) -> DataFrame:
    """An account with one claim is known by its number alone, as claims of other formats know it."""
    is_shared = F.min("key").over(_account()) != F.max("key").over(_account())
    records = records.withColumn("claim_key", F.when(is_shared, F.col("key")))
    shared_keys = set_over("claim_key", Window.partitionBy("member_id"))
    cites_itself = F.col("cited_key") == F.col("key")
    return records.withColumn(
        "cited_key",
        F.when(F.array_contains(shared_keys, F.col("cited_key")), F.col("cited_key")).when(
            cites_itself, F.col("claim_id")
        ),
    )


def _account() -> WindowSpec:
    return Window.partitionBy("member_id", "claim_id")

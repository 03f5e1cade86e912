"""Verdicts that depend on more than one line: voids, replacements, deletes, and claims whose lines differ.

Few claims need this, so they are picked out first and the rest are never shuffled.
"""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.encounters.deletes import apply_deletes
from raf_spark.encounters.late import keep_earlier_codes
from raf_spark.encounters.verdicts import Verdict
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.claims import REPLACEMENT, VOID
from raf_spark.runtime.frames import Keep

# Providers and sources reuse one another's claim ids, so an id means something only within its member.
CLAIM, TARGET = ["member_id", "claim_key"], ["member_id", "target"]
RECORD = [*CLAIM, "version"]


def judge_records(lines: DataFrame, periods: DataFrame, year: PaymentYear, keep: Keep) -> DataFrame:
    """One row per version of a claim that needs it: `record_verdict`, `deleted_codes`, and `on_time_codes` if late."""
    visible = lines if year.run.is_final else lines.where(~F.col("is_late"))
    keys = keep(_entangled_keys(visible, year), "entangled_claims")
    records = _records(visible.join(keys, F.xxhash64(*CLAIM) == keys["key"], "left_semi"))
    if year.run.refuses_unlinked_reviews:
        records = _refuse_unlinked_reviews(records, periods)
    records = apply_deletes(_settle_versions(keep(records, "claim_versions")))
    if year.run.is_final and year.run.deadline:
        records = keep_earlier_codes(keep(records, "settled_versions"))
    else:
        records = records.withColumn("on_time_codes", F.lit(None).cast("array<string>"))
    adds_only = F.when(F.col("is_late") & F.col("parent").isNull(), Verdict.AFTER_DEADLINE.column)
    verdict = F.least("own_verdict", "fate", adds_only)
    return keep(records.select(*RECORD, verdict.alias("record_verdict"), "deleted_codes", "on_time_codes"), "verdicts")


def _is_unlinked_review() -> Column:
    return (F.col("chart_review") == "add") & F.col("cited_key").isNull() & F.col("cms_verdict").isNull()


def _entangled_keys(lines: DataFrame, year: PaymentYear) -> DataFrame:
    """Hashes of the claim ids to look at. A collision only brings along a claim that did not need it."""
    cites = F.col("claim_frequency_code").isin(REPLACEMENT, VOID) | (F.col("chart_review") == "delete")
    cites |= F.lit(year.run.refuses_unlinked_reviews) & _is_unlinked_review()
    cited = lines.where(cites).select(
        F.explode(F.array(F.xxhash64(*CLAIM), F.xxhash64("member_id", "cited_key"))).alias("key")
    )
    header = F.xxhash64("version", "claim_end_date", "diagnosis_codes")
    by_claim = lines.groupBy(F.xxhash64(*CLAIM).alias("key")).agg((F.min(header) != F.max(header)).alias("differs"))
    return by_claim.where("differs").select("key").unionByName(cited)


def _records(lines: DataFrame) -> DataFrame:
    return lines.groupBy(*RECORD, "is_late").agg(
        *(
            F.max(name).alias(name)
            for name in ("own_verdict", "claim_frequency_code", "cited_key", "chart_review", "cms_verdict")
        ),
        F.array_distinct(F.flatten(F.collect_set("diagnosis_codes"))).alias("codes"),
    )


def _refuse_unlinked_reviews(records: DataFrame, periods: DataFrame) -> DataFrame:
    is_exempt = (F.col("plan_type") == "PACE") | F.col("plan_switcher_flag")
    exempt = periods.where(is_exempt).select("member_id", F.lit(True).alias("is_exempt")).distinct()
    refusal = F.when(_is_unlinked_review() & F.col("is_exempt").isNull(), Verdict.UNLINKED_REVIEW.column)
    return records.join(exempt, "member_id", "left").withColumn("own_verdict", F.least("own_verdict", refusal))


def _settle_versions(records: DataFrame) -> DataFrame:
    """Add `fate` to each version that does not stand, and `parent`: the version that this one follows."""
    frequency = F.col("claim_frequency_code")
    target = F.when(frequency.isin(REPLACEMENT, VOID), F.coalesce("cited_key", "claim_key"))
    by_version = Window.partitionBy(CLAIM).orderBy("version")
    records = records.withColumns(
        {
            "target": target,
            "last_version": F.max("version").over(Window.partitionBy(CLAIM)),
            "previous_version": F.max("version").over(by_version.rangeBetween(Window.unboundedPreceding, -1)),
        }
    )
    # The low bits of a version hold what only orders versions of one claim id.
    rank = F.struct(F.shiftright("version", 21).alias("submitted"), "claim_key", (frequency == VOID).alias("voids"))
    winners = records.where(F.col("target").isNotNull()).groupBy(TARGET).agg(F.max(rank).alias("winner"))
    lasts = records.groupBy(CLAIM).agg(F.max("version")).toDF(*TARGET, "cited_version")
    records = (
        records.join(winners.toDF(*CLAIM, "successor"), CLAIM, "left")
        .join(winners.toDF(*TARGET, "rival"), TARGET, "left")
        .join(lasts, TARGET, "left")
    )
    fate = (
        F.when(
            F.col("successor.claim_key") != F.col("claim_key"),
            F.when(F.col("successor.voids"), Verdict.VOIDED.column).otherwise(Verdict.REPLACED.column),
        )
        .when((F.col("version") < F.col("last_version")) & F.col("successor.voids"), Verdict.VOIDED.column)
        .when(F.col("version") < F.col("last_version"), Verdict.SUPERSEDED.column)
        .when(F.col("rival.claim_key") != F.col("claim_key"), Verdict.SUPERSEDED.column)
    )
    cited = F.when(F.col("target") != F.col("claim_key"), _name("target", "cited_version"))
    return records.select(
        *(*RECORD, "is_late", "own_verdict", "claim_frequency_code", "cited_key", "chart_review", "codes"),
        fate.alias("fate"),
        _name("claim_key", "version").alias("name"),
        F.coalesce(_name("claim_key", "previous_version"), cited).alias("parent"),
    )


def _name(claim_key: str, version: str) -> Column:
    return F.concat(F.col(version).cast("string"), F.lit(" "), F.col(claim_key))

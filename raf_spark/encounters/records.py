"""Verdicts that depend on more than one line: voids, replacements, deletes, and claims whose lines differ.

Few claims need this, so they are picked out first and the rest are never shuffled.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.deletes import apply_deletes
from raf_spark.encounters.late import with_on_time_codes
from raf_spark.encounters.verdicts import Verdict
from raf_spark.encounters.versions import CLAIM, RECORD, settle_versions
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.expressions import holds
from raf_spark.runtime.frames import Materialize
from raf_spark.tables.codes import REPLACEMENT, VOID


def judge_records(lines: DataFrame, periods: DataFrame, year: PaymentYear, materialize: Materialize) -> DataFrame:
    """One row per version of a claim that needs it: `record_verdict`, `deleted_codes`, and `on_time_codes` if late."""
    # An initial or midyear run does not see late records at all.
    visible = lines if year.run.is_final else lines.where(~F.col("is_late"))
    records = regrouped(visible, _is_tied(year), materialize)
    if year.run.refuses_unlinked_reviews:
        records = _refuse_unlinked_reviews(records, periods)
    records = settle_versions(materialize(records, "claim_versions"))
    records = apply_deletes(records)
    if year.run.is_final and year.run.deadline:
        records = with_on_time_codes(materialize(records, "settled_versions"))
    else:
        records = records.withColumn("on_time_codes", F.lit(None).cast("array<string>"))

    is_late_original = F.col("is_late") & F.col("previous_id").isNull()
    verdict = F.least("line_verdict", "version_verdict", F.when(is_late_original, Verdict.AFTER_DEADLINE.column))
    verdicts = records.select(*RECORD, verdict.alias("record_verdict"), "deleted_codes", "on_time_codes")
    return materialize(verdicts, "verdicts")


def separate_related(records: DataFrame, year: PaymentYear, materialize: Materialize) -> tuple[DataFrame, DataFrame]:
    """Divide judged claim records into those that stand alone, and the few that `judge_records` must see.

    A record is alone if it is its claim's only one, and neither corrects another claim nor is corrected.
    """
    own = F.xxhash64(*CLAIM)
    # Claims that linking told apart can still share an id, and so a row of `diagnoses`.
    is_tied = holds(_is_tied(year)) | (F.col("claim_key") != F.col("claim_id"))
    tied = F.array(own, F.xxhash64("member_id", "cited_key"), F.xxhash64("member_id", "claim_id"), own)
    keys = records.select(F.explode(F.when(is_tied, tied).otherwise(F.array(own))).alias("key"))
    # A tied record lists its own key twice. A collision of hashes only brings one more claim along.
    repeated = keys.groupBy("key").count().where(F.col("count") > 1).select("key")
    hashes = materialize(repeated, "related_claims")
    is_related = own == hashes["key"]
    return records.join(hashes, is_related, "left_anti"), records.join(hashes, is_related, "left_semi")


def _is_tied(year: PaymentYear) -> Column:
    return is_correction() | (F.lit(year.run.refuses_unlinked_reviews) & _is_unlinked_review())


def is_correction() -> Column:
    return F.col("claim_frequency_code").isin(REPLACEMENT, VOID) | (F.col("chart_review") == "delete")


def regrouped(lines: DataFrame, is_tied: Column, materialize: Materialize) -> DataFrame:
    """As records: the claims that have a line that `is_tied`, those that they cite, and those whose lines differ."""
    hashes = materialize(_claims_to_regroup(lines, holds(is_tied)), "claims_to_regroup")
    return _as_records(lines.join(hashes, F.xxhash64(*CLAIM) == hashes["key"], "left_semi"))


def _is_unlinked_review() -> Column:
    return (F.col("chart_review") == "add") & F.col("cited_key").isNull() & F.col("cms_verdict").isNull()


def _claims_to_regroup(lines: DataFrame, is_tied: Column) -> DataFrame:
    """Their hashes. A collision only brings one more along."""
    claim_hash = F.xxhash64(*CLAIM)
    cited_hash = F.xxhash64("member_id", "cited_key")
    keys = F.when(is_tied, F.array(claim_hash, cited_hash)).otherwise(F.array(claim_hash))

    header = F.xxhash64("version", "claim_end_date", "diagnosis_codes")
    marks = lines.select(F.explode(keys).alias("key"), is_tied.alias("is_tied"), header.alias("header"))
    is_needed = F.max("is_tied") | (F.min("header") != F.max("header"))
    return marks.groupBy("key").agg(is_needed.alias("is_needed")).where("is_needed").select("key")


def _as_records(lines: DataFrame) -> DataFrame:
    """A record has the best verdict of its lines, and the codes of them all."""
    facts = ("line_verdict", "claim_frequency_code", "cited_key", "chart_review", "cms_verdict")
    codes = F.array_distinct(F.flatten(F.collect_list("diagnosis_codes")))
    return lines.groupBy(*RECORD, "is_late").agg(*(F.max(name).alias(name) for name in facts), codes.alias("codes"))


def _refuse_unlinked_reviews(records: DataFrame, periods: DataFrame) -> DataFrame:
    is_exempt = (F.col("plan_type") == "PACE") | F.col("plan_switcher_flag")
    exempt = periods.where(is_exempt).select("member_id", F.lit(True).alias("is_exempt")).distinct()
    refusal = F.when(_is_unlinked_review() & F.col("is_exempt").isNull(), Verdict.UNLINKED_REVIEW.column)
    return records.join(exempt, "member_id", "left").withColumn("line_verdict", F.least("line_verdict", refusal))

"""Apply the rules that depend on more than one line: voids, replacements, deletes, and claims whose lines differ.

Few claims need this, so they are picked out first and the rest are never shuffled.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.chart_reviews import apply_deletes, check_review_links, is_added_by_review
from raf_spark.encounters.lines import is_in_period
from raf_spark.encounters.verdicts import Verdict
from raf_spark.encounters.versions import CLAIM, RECORD, resolve_versions, with_on_time_codes
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.expressions import null_as_false, packed
from raf_spark.runtime.frames import Materialize, add_missing_columns
from raf_spark.tables.inputs import REPLACEMENT, VOID

FINDINGS = {
    "record_verdict": "int",
    "deleted_codes": "array<string>",
    "on_time_codes": "array<string>",
    "link_doubt": "string",
}
# A record has the greatest of its lines' values in each of these.
FACTS = ("line_verdict", "claim_frequency_code", "cited_key", "chart_review", "cms_verdict")


def apply_claim_rules(lines: DataFrame, periods: DataFrame, year: PaymentYear, materialize: Materialize) -> DataFrame:
    """Return the FINDINGS, in one row for each version of a claim that needs them."""
    records = claims_needing_resolution(lines.where(_is_visible(year)), _is_adjustment(year), materialize)
    return materialize(_with_findings(records, periods, year).select(*RECORD, *FINDINGS), "verdicts")


def resolve_related(related: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Add the FINDINGS to the rows that `separate_related` picked out, with one shuffle and no join back to them."""
    is_visible = _is_visible(year)
    own_values = packed(name for name in related.columns if name != "member_id")
    # A row that the run does not see goes along, but with nothing that would tie it to another.
    hidden = {name: F.when(is_visible, F.col(name)) for name in ("claim_key", *FACTS)}
    rows = related.withColumn("own_values", own_values).withColumns(hidden)
    records = _as_records(rows, F.collect_list("own_values").alias("rows"))
    findings = (F.when(is_visible, F.col(name)).alias(name) for name in FINDINGS)
    return _with_findings(records, periods, year).select("member_id", F.inline("rows"), *findings)


def _is_visible(year: PaymentYear) -> Column:
    """Test whether the model run sees a record. An initial or midyear run ignores late records."""
    return F.lit(year.run.is_final) | ~F.col("is_late")


def _with_findings(records: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Add the FINDINGS. They are null for a record that no other affects and whose lines agree."""
    if year.run.refuses_unlinked_reviews:
        records = check_review_links(records, periods)
    records = add_missing_columns(records, {"link_doubt": "string"})
    records = apply_deletes(resolve_versions(records))
    if year.run.is_final and year.run.deadline:
        records = with_on_time_codes(records)
    else:
        records = add_missing_columns(records, {"previous_id": "string", "on_time_codes": "array<string>"})

    is_late_original = F.col("is_late") & F.col("previous_id").isNull()
    verdict = F.least("line_verdict", "version_verdict", F.when(is_late_original, Verdict.AFTER_DEADLINE.column))
    is_affected = F.col("version_verdict").isNotNull() | F.col("deleted_codes").isNotNull()
    is_needed = is_affected | null_as_false(_is_adjustment(year)) | (F.size("versions") > 1) | F.col("lines_differ")
    records = records.withColumn("record_verdict", verdict)
    return records.withColumns({name: F.when(is_needed, F.col(name)) for name in FINDINGS})


def separate_related(
    records: DataFrame, year: PaymentYear, materialize: Materialize
) -> tuple[DataFrame, DataFrame | None]:
    """Divide claim records, `with_versions`, into those that are judged alone and any that need `resolve_related`.

    A record is judged alone if it is its claim's only one, and neither corrects another claim nor is corrected. A
    corrected record is too, if it and its corrections are outside the period, since it is `outside_period` regardless.
    """
    own = F.xxhash64(*CLAIM)
    # Claims that linking told apart can still share an id, and so a row of `diagnoses`.
    is_linked = null_as_false(F.col("claim_key") != F.col("claim_id"))
    is_tied = null_as_false(_is_adjustment(year)) | is_linked
    cited = (F.xxhash64("member_id", "cited_key"), F.xxhash64("member_id", "claim_id"))
    keys = F.when(is_tied, F.array(own, own, *cited)).otherwise(F.array(own))
    can_affect_results = (is_in_period(year) | is_linked).alias("can_affect_results")
    mentions = records.select(F.posexplode(keys).alias("position", "key"), can_affect_results)

    # Positions 0 and 1 hold a record's own key, so this finds tied records, and claims that have several records.
    is_own_key_repeated = F.sum((F.col("position") < 2).cast("int")) > 1
    is_needed = is_own_key_repeated | (F.bool_or("can_affect_results") & (F.count("*") > 1))
    # A collision of hashes only brings one more claim along.
    needed = mentions.groupBy("key").agg(is_needed.alias("is_needed")).where("is_needed").select("key")
    hashes = materialize(needed, "related_claims")
    if hashes.isEmpty():
        # On a small feed of final claims, planning the resolution would take a quarter of the run.
        return records, None
    is_related = own == hashes["key"]
    return records.join(hashes, is_related, "left_anti"), records.join(hashes, is_related, "left_semi")


def _is_adjustment(year: PaymentYear) -> Column:
    if not year.run.refuses_unlinked_reviews:
        return is_correction()
    return is_correction() | is_added_by_review()


def is_correction() -> Column:
    return F.col("claim_frequency_code").isin(REPLACEMENT, VOID) | (F.col("chart_review") == "delete")


def claims_needing_resolution(lines: DataFrame, is_tied: Column, materialize: Materialize) -> DataFrame:
    """Return the records of adjusting claims, of the claims that they cite, and of claims whose lines differ."""
    hashes = materialize(_claim_keys_to_resolve(lines, null_as_false(is_tied)), "claims_to_regroup")
    return _as_records(lines.join(hashes, F.xxhash64(*CLAIM) == hashes["key"], "left_semi"))


def _claim_keys_to_resolve(lines: DataFrame, is_tied: Column) -> DataFrame:
    """Return the hashes of the claims to resolve. A collision only adds one more claim."""
    claim_hash = F.xxhash64(*CLAIM)
    cited_hash = F.xxhash64("member_id", "cited_key")
    keys = F.when(is_tied, F.array(claim_hash, cited_hash)).otherwise(F.array(claim_hash))

    marks = lines.select(F.explode(keys).alias("key"), is_tied.alias("is_tied"), _header().alias("header"))
    is_needed = F.bool_or("is_tied") | (F.min("header") != F.max("header"))
    return marks.groupBy("key").agg(is_needed.alias("is_needed")).where("is_needed").select("key")


def _header() -> Column:
    return F.xxhash64("version", "claim_end_date", "diagnosis_codes")


def _as_records(lines: DataFrame, *aggregates: Column) -> DataFrame:
    """Group lines into records. A record has the best verdict of its lines, and the codes of them all."""
    # Every later step is within a member, so this is their only shuffle.
    by_record = lines.repartition("member_id").groupBy(*RECORD, "is_late")
    return by_record.agg(
        *(F.max(name).alias(name) for name in FACTS),
        F.array_distinct(F.flatten(F.collect_list("diagnosis_codes"))).alias("codes"),
        (F.min(_header()) != F.max(_header())).alias("lines_differ"),
        *aggregates,
    )

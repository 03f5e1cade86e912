"""Give each diagnosis that maps to an HCC its verdict."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.claim_records import split_lines
from raf_spark.encounters.lines import judge_claim_records, judge_lines
from raf_spark.encounters.records import judge_records, separate_related
from raf_spark.encounters.verdicts import Verdict, reason_of
from raf_spark.encounters.versions import RECORD
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.frames import Materialize, lookup, recompute, union, with_absent
from raf_spark.tables.results import EVIDENCE

KEY = ("member_id", "claim_id", "diagnosis_code", *EVIDENCE)
# What the rules and the counts need of a claim record, once its own lines are judged.
JUDGED = [
    *RECORD,
    *EVIDENCE,
    *("claim_id", "cited_key", "claim_frequency_code", "cms_verdict", "diagnosis_codes", "delivery_id"),
    *("is_late", "line_verdict", "ineligible_verdict", "eligible_lines", "lines"),
]


def filter_diagnoses(claims: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """One row per claim and diagnosis that maps to an HCC, with the `reason` if it does not count."""
    return claim_diagnoses(line_verdicts(claims, periods, year, recompute), year)


def line_verdicts(claims: DataFrame, periods: DataFrame, year: PaymentYear, materialize: Materialize) -> DataFrame:
    return _with_verdicts(judge_lines(claims, year), periods, year, materialize)


def filter_claim_records(
    records: DataFrame, periods: DataFrame, year: PaymentYear, materialize: Materialize
) -> tuple[DataFrame, DataFrame]:
    """Return what `filter_diagnoses` would for the records' lines, and each record's `lines` by their `verdict`.

    Only the records that bear on one another are shuffled.
    """
    alone, related = separate_related(judge_claim_records(records, year), year, materialize)
    related = materialize(related.select(JUDGED), "related_records")
    related = _with_verdicts(related, periods, year, materialize)
    findings = {"record_verdict": "int", "deleted_codes": "array<string>", "on_time_codes": "array<string>"}
    alone = with_absent(alone.select(JUDGED), findings).withColumn("verdict", _verdict("line_verdict"))

    diagnoses = union([line_diagnoses(alone, year).select(*KEY, "reason"), claim_diagnoses(related, year)])
    counted = [*JUDGED, "record_verdict"]
    lines = split_lines(
        union([alone.select(counted), related.select(counted)]),
        F.col("eligible_lines"),
        "verdict",
        _verdict("line_verdict"),
        _verdict("ineligible_verdict"),
    )
    return diagnoses, lines


def _with_verdicts(lines: DataFrame, periods: DataFrame, year: PaymentYear, materialize: Materialize) -> DataFrame:
    records = judge_records(lines, periods, year, materialize)
    return lines.join(records, RECORD, "left").withColumn("verdict", _verdict("line_verdict"))


def _verdict(own_verdict: str) -> Column:
    """Most lines have no `record_verdict`, and are judged by what they say themselves."""
    by_itself = F.least(own_verdict, F.when(F.col("is_late"), Verdict.AFTER_DEADLINE.column))
    return F.coalesce("record_verdict", by_itself)


def line_diagnoses(lines: DataFrame, year: PaymentYear) -> DataFrame:
    """A row per line and mapped code, without a shuffle. A code counts if it does on any line of its claim."""
    # A successor is kept even where it earns nothing, so that the run can say what hangs on it.
    mapped = sorted({*year.successor_codes, *(code for model in year.models for code in model.mappings)})
    codes = lines.withColumn("diagnosis_code", F.explode("diagnosis_codes")).join(
        lookup(lines, ((code,) for code in mapped), "diagnosis_code string"), "diagnosis_code", "left_semi"
    )
    code = F.col("diagnosis_code")
    verdict = (
        F.when(F.col("verdict") != Verdict.COUNTS.column, F.col("verdict"))
        .when(F.array_contains("deleted_codes", code), Verdict.DELETED.column)
        .when(~F.array_contains("on_time_codes", code), Verdict.AFTER_DEADLINE.column)
        .otherwise(Verdict.COUNTS.column)
    )
    return codes.withColumn("verdict", verdict).withColumn("reason", reason_of(F.col("verdict")))


def claim_diagnoses(lines: DataFrame, year: PaymentYear) -> DataFrame:
    best = line_diagnoses(lines, year).groupBy(*KEY, "version").agg(F.max("verdict").alias("verdict"))
    return best.select(*KEY, reason_of(F.col("verdict")).alias("reason"))

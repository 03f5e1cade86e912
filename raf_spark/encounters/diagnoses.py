"""Give each diagnosis that maps to an HCC its verdict."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.lines import judge_lines
from raf_spark.encounters.records import judge_records
from raf_spark.encounters.verdicts import Verdict, reason_of
from raf_spark.encounters.versions import RECORD
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.frames import Materialize, lookup, recompute
from raf_spark.tables.results import EVIDENCE


def filter_diagnoses(claims: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """One row per claim and diagnosis that maps to an HCC, with the `reason` if it does not count."""
    return claim_diagnoses(line_verdicts(claims, periods, year, recompute), year)


def line_verdicts(claims: DataFrame, periods: DataFrame, year: PaymentYear, materialize: Materialize) -> DataFrame:
    lines = judge_lines(claims, year)
    records = judge_records(lines, periods, year, materialize)
    # Most lines have no record there, and are judged by what they say themselves.
    by_itself = F.least("line_verdict", F.when(F.col("is_late"), Verdict.AFTER_DEADLINE.column))
    return lines.join(records, RECORD, "left").withColumn("verdict", F.coalesce("record_verdict", by_itself))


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
    key = ["member_id", "claim_id", "diagnosis_code", *EVIDENCE]
    best = line_diagnoses(lines, year).groupBy(*key, "version").agg(F.max("verdict").alias("verdict"))
    return best.select(*key, reason_of(F.col("verdict")).alias("reason"))

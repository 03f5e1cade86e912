"""Count a delivery's claims once, as it is stored. Each run's first gate then adds up these few rows.

They hold nothing that depends on a year or a setting. Every collection period is made of whole months.
"""

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.claim_records import with_and_without_procedure
from raf_spark.quality.repeated_values import with_buckets
from raf_spark.readers.canonical import readable
from raf_spark.readers.columns import InputKind
from raf_spark.readers.tally import row_tests
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import no_text, without_nulls
from raf_spark.runtime.frames import union, with_absent
from raf_spark.tables.codes import PROFESSIONAL

LINES = "lines"
DIAGNOSES = "diagnoses"
PROCEDURES = "procedures"
VALUES = "values"
ENDS_BEFORE_START = "ends_before_start"
WELL_FORMED = r"^[A-Z](\d[A-Z\d]|[A-Z]\d)[A-Z\d]{0,4}$"
PROCEDURE_LENGTH = 5


def to_claim_counts(records: DataFrame, kind: InputKind) -> DataFrame:
    """Aggregate claim records into rows of `claim_counts`."""
    records = with_absent(records, {"warning": "string"})
    tests = row_tests(kind) | {ENDS_BEFORE_START: F.col("claim_end_date") < F.col("claim_start_date")}
    items = union([_lines(records, tests), _diagnoses(records), _procedures(records), _values(records)])
    keys = [name for name in items.columns if name != "lines"]
    counts = items.groupBy(keys).agg(F.sum("lines").alias("lines"))

    # A malformed code may be any text, even a member's name, so it is not stored.
    code = F.col("code")
    is_kept = F.when(F.col("counted") == DIAGNOSES, regex.matches("code", WELL_FORMED))
    is_kept = is_kept.otherwise(F.length(code) <= PROCEDURE_LENGTH)
    traits = (F.when(F.col("trait_bits").bitwiseAND(1 << bit) != 0, name) for bit, name in enumerate(tests))
    named = {"code": F.when(is_kept, code), "traits": without_nulls(F.array(*traits))}
    return counts.withColumns(named).drop("trait_bits")


def _lines(records: DataFrame, tests: Mapping[str, Column]) -> DataFrame:
    # As the bits of one number, which is far quicker to group on than a list.
    trait_bits = sum((F.when(test, 1 << bit).otherwise(0) for bit, test in enumerate(tests.values())), F.lit(0))
    has_letter = regex.matches("provider_specialty_code", "[A-Z]")
    specialty = F.when((F.col("claim_type") == PROFESSIONAL) & has_letter, F.col("provider_specialty_code"))
    lines = with_and_without_procedure(records)
    return _items(lines, LINES, specialty, F.col("lines"), F.col("warning"), trait_bits)


def _diagnoses(records: DataFrame) -> DataFrame:
    codes = readable(records).withColumn("code", F.explode("diagnosis_codes"))
    return _items(codes, DIAGNOSES, F.col("code"), F.col("lines"), no_text(), F.lit(0))


def _procedures(records: DataFrame) -> DataFrame:
    codes = readable(records).withColumn("code", F.explode("procedures"))
    return _items(codes, PROCEDURES, F.col("code"), F.lit(1), no_text(), F.lit(0))


def _values(records: DataFrame) -> DataFrame:
    """Count records by the buckets of their ids and dates, whatever their month."""
    buckets = with_buckets(readable(records), "claims").withColumn("claim_end_date", F.lit(None).cast("date"))
    return _items(buckets, VALUES, F.col("bucket").cast("string"), F.lit(1), no_text(), F.lit(0))


def _items(rows: DataFrame, counted: str, code: Column, lines: Column, warning: Column, traits: Column) -> DataFrame:
    return rows.select(
        "delivery_id",
        "source_file",
        F.trunc("claim_end_date", "month").alias("service_month"),
        F.lit(counted).alias("counted"),
        code.alias("code"),
        "rejected_reason",
        warning.alias("warning"),
        traits.cast("int").alias("trait_bits"),
        lines.cast("long").alias("lines"),
    )

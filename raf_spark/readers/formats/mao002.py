"""MAO-002 files: whether CMS accepted each line of each encounter. Only the order of their fields is known."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.files.input_file import InputFile
from raf_spark.readers.files.lines import carried, read_lines
from raf_spark.readers.formats.envelopes import envelope_problems, foreign_records, refuse_faults
from raf_spark.readers.source import PROBLEM
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import holds, unless_empty

HEADER, DETAIL, TRAILER = "0", "1", "9"
STATUSES = ("accepted", "rejected")
WHOLE_RECORD = 0
# Counted from 0. Newer files have two more fields, which one source puts before the line number.
CLAIM_ID, ICN, LINE_NUMBER = 3, 4, 5
NEWER_FIELDS = 2
ENCOUNTERS_SUBMITTED = 8
UNKNOWN_ORDER = "the line number and status are not where we know them to be: check that this is a whole MAO-002 record"


def read_mao002(spark: SparkSession, files: Sequence[InputFile]) -> DataFrame:
    """One row per detail record. `stated_encounters` is its report's own count, from the trailer."""
    records = read_lines(spark, files).withColumn("fields", F.split("value", r"\*"))
    records = records.withColumn("record_type", F.translate(_field(0), "\ufeff", ""))
    is_detail = F.col("record_type") == DETAIL
    is_newer = ~holds(F.lower(_field(LINE_NUMBER + 1)).isin(*STATUSES))
    line_at = F.when(is_newer, LINE_NUMBER + NEWER_FIELDS).otherwise(LINE_NUMBER)
    records = records.withColumns(
        {
            "report": F.struct("source_file", carried(F.col("record_type") == HEADER, F.col("source_position"))),
            "line": F.when(regex.matches(_field(line_at), r"^\d{1,4}$"), _field(line_at).cast("int")),
            "status": F.lower(_field(line_at + 1)),
            "error_code": _field(line_at + 2),
            "description": _field(line_at + 3),
        }
    )
    is_understood = F.col("line").isNotNull() & holds(F.col("status").isin(*STATUSES))
    refuse_faults(
        [
            foreign_records(records, F.col("record_type").isin(HEADER, DETAIL, TRAILER), "MAO-002"),
            records.where(is_detail & ~is_understood).withColumn(PROBLEM, F.lit(UNKNOWN_ORDER)),
            # No source says what the trailer's counts take in, so only its presence is required.
            envelope_problems(records, HEADER, TRAILER, is_detail, None),
        ]
    )
    stated = _field(ENCOUNTERS_SUBMITTED)
    trailers = records.where(F.col("record_type") == TRAILER).select(
        "report", F.when(regex.matches(stated, r"^\d{1,18}$"), stated.cast("long")).alias("stated_encounters")
    )
    details = records.where(is_detail).select(
        "report",
        F.concat_ws("*", _field(CLAIM_ID), _field(ICN)).alias("encounter"),
        *("line", "status", "error_code", "description"),
    )
    return details.join(trailers, "report", "left")


def _field(place: int | Column) -> Column:
    return unless_empty(F.trim(F.get("fields", place)))

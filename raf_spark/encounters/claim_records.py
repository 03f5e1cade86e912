"""A claim record is the lines of one claim version that agree in all but their procedure.

    claim  line  end date  codes      procedure              claim  end date  codes      procedures   lines
    A      1     1 May     E119 I509  99213        gives     A      1 May     E119 I509  99213 36415  2
    A      2     1 May     E119 I509  36415

Records are made once, as a delivery is stored, and hold nothing that depends on a year or a setting. So every later run
reads them, and not the lines. Most claims have one.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.encounters.lines import is_audio_only
from raf_spark.runtime.expressions import holds, no_text


def to_claim_records(lines: DataFrame) -> DataFrame:
    """Group stored claim lines into rows of `claim_records`. A rejected row keeps a record of its own."""
    is_rejected = F.col("rejected_reason").isNotNull()
    present = set(lines.columns) - {"diagnosis_codes"}
    shared = [name for name in tables.CLAIM_RECORDS.names if name in present]
    # Shuffled first, the lines are sorted once. Otherwise Spark sorts them before the shuffle and again after it.
    by_claim = lines.repartition("member_id", "claim_id")
    records = by_claim.groupBy(
        *shared,
        # Both engines group on text faster than on an array. No code holds a comma.
        F.array_join("diagnosis_codes", ",").alias("joined_codes"),
        holds(is_audio_only()).alias("is_audio_only"),
        F.when(is_rejected, F.col("source_position")).alias("rejected_position"),
    ).agg(
        F.collect_list("hcpcs_code").alias("procedures"),
        F.count("*").alias("lines"),
        F.min("source_position").alias("first_position"),
        F.max("source_position").alias("last_position"),
    )
    no_items = F.array().cast("array<string>")
    codes = F.array_distinct(F.split("joined_codes", ",")).cast("array<string>")
    return records.withColumns(
        {
            "diagnosis_codes": F.when(F.col("joined_codes") == "", no_items).otherwise(codes),
            "procedures": F.coalesce(F.col("procedures").cast("array<string>"), no_items),
        }
    ).drop("joined_codes", "rejected_position")


def by_procedure(records: DataFrame) -> DataFrame:
    """Give each record a row for each `hcpcs_code` that its lines have, and one with a null if a line has none."""
    blank = F.array_repeat(no_text(), (F.col("lines") > F.size("procedures")).cast("int"))
    codes = F.concat(F.array_distinct("procedures").cast("array<string>"), blank.cast("array<string>"))
    return records.withColumn("hcpcs_code", F.explode(codes)).drop("procedures", "lines")


def with_and_without_procedure(records: DataFrame) -> DataFrame:
    """Split each record into its `lines` that have an `hcpcs_code`, shown by the first, and those that have none."""
    return split_lines(records, F.size("procedures"), "hcpcs_code", F.get("procedures", 0), no_text())


def split_lines(records: DataFrame, count: Column, name: str, value: Column, others: Column) -> DataFrame:
    """Split each record in two: `count` of its `lines` get `value` in the column `name`, and the rest get `others`."""
    is_first = F.col("is_first")
    halves = records.withColumn("is_first", F.explode(F.array(F.lit(True), F.lit(False))))
    halves = halves.withColumns(
        {
            name: F.when(is_first, value).otherwise(others),
            "lines": F.when(is_first, count.cast("long")).otherwise(F.col("lines") - count),
        }
    )
    return halves.where(F.col("lines") > 0).drop("is_first")


def rejected_lines(records: DataFrame) -> DataFrame:
    """Return a row for each rejected line, with its `source_position`."""
    positions = F.array_repeat("first_position", F.col("lines").cast("int"))
    return records.where(F.col("rejected_reason").isNotNull()).withColumn("source_position", F.explode(positions))


def first_and_last_lines(records: DataFrame) -> DataFrame:
    """Return the `source_position` of each record's first and last line, which is enough to number a file's rows."""
    return records.withColumn("source_position", F.explode(F.array("first_position", "last_position")))

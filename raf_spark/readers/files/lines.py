"""Text files as numbered lines, for the formats that are not tables."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.files.listing import InputFile
from raf_spark.readers.source import PROBLEM, numbered, origin, plain_path


def read_lines(spark: SparkSession, files: Sequence[InputFile], separator: str | None = None) -> DataFrame:
    """Each line that is not blank as `value`, with its number as `source_position`."""

    def scan() -> DataFrame:
        return spark.read.text([file.pattern for file in files], lineSep=separator).select("value", *origin())

    return numbered(scan().where(F.col("value").rlike(r"[^\s\x1a]")), scan())


def carried(when: Column, value: Column) -> Column:
    """The value on the last line so far, in this file, on which `when` holds."""
    so_far = Window.partitionBy("source_file").orderBy("source_position").rowsBetween(Window.unboundedPreceding, 0)
    return F.last(F.when(when, value), ignorenulls=True).over(so_far)


def refuse_first_problem(rows: DataFrame, unit: str = "line") -> None:
    faults = rows.where(F.col(PROBLEM).isNotNull()).select("source_file", "source_position", PROBLEM)
    for file, number, problem in faults.orderBy("source_file", "source_position").limit(1).collect():
        raise InputError(f"{plain_path(file)}, {unit} {number}: {problem}.")

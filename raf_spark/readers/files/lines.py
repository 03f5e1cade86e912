"""Text files as numbered lines, for the formats that are not tables."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession, Window, WindowSpec
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.files.input_file import InputFile, wide_encoding, with_given_paths
from raf_spark.readers.files.splitter import splitter_for
from raf_spark.readers.source import PROBLEM, numbered, plain_path
from raf_spark.runtime import regex
from raf_spark.runtime.frames import union


def read_lines(spark: SparkSession, files: Sequence[InputFile], separator: str | None = None) -> DataFrame:
    """Return each line that is not blank as `value` and as the bytes `content`, numbered by `source_position`."""
    by_encoding: dict[str | None, list[InputFile]] = {}
    for file in files:
        by_encoding.setdefault(wide_encoding(file.head(spark)[0]), []).append(file)
    has_content = regex.matches("value", r"[^\s\x1a\ufeff]")
    frames = []
    for encoding, group in by_encoding.items():
        lines, all_lines = (splitter_for(spark).lines(group, encoding, separator) for _ in range(2))
        frames.append(numbered(lines.where(has_content), all_lines))
    return with_given_paths(union(frames), files)


def read_whole(spark: SparkSession, file: InputFile) -> DataFrame:
    """Read a whole file as one row, with its text as `value`."""
    encoding = wide_encoding(file.head(spark)[0]) or "ISO-8859-1"
    return with_given_paths(splitter_for(spark).whole(file, encoding), [file])


def carried(when: Column, value: Column) -> Column:
    """Carry forward the value from the file's most recent line on which `when` is true."""
    return F.last(F.when(when, value), ignorenulls=True).over(lines_so_far())


def lines_so_far() -> WindowSpec:
    return Window.partitionBy("source_file").orderBy("source_position").rowsBetween(Window.unboundedPreceding, 0)


def refuse_first_problem(rows: DataFrame, unit: str = "line") -> None:
    faults = rows.where(F.col(PROBLEM).isNotNull()).select("source_file", "source_position", PROBLEM)
    for file, number, problem in faults.orderBy("source_file", "source_position").limit(1).collect():
        raise InputError(f"{plain_path(file)}, {unit} {number}: {problem}.")

"""Check the headers and trailers of CMS's reports.

A fault stops the read, so that part of a report is never taken for all of it.
"""

from collections.abc import Collection, Iterable

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.files.lines import lines_so_far, refuse_first_problem
from raf_spark.readers.source import PROBLEM
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import null_as_false
from raf_spark.runtime.frames import union

# No source says whether these counts take in the header and the trailer.
EITHER_COUNT = (0, 2)


def envelope_problems(
    records: DataFrame,
    opens: str,
    closes: str,
    counted: Column,
    count: Column | None,
    slack: Collection[int] = (0,),
    key: Column | None = None,
) -> DataFrame:
    """Check headers and trailers.

    `counted` picks the records in the trailer's `count`, and `key` is what it repeats from its header.

    With no `count`, the records are not counted.
    """
    line = F.col("source_position")
    is_header = F.col("record_type") == opens
    is_trailer = F.col("record_type") == closes
    declared = F.count_if(counted)
    if count is not None:
        declared = F.max(F.when(is_trailer & regex.matches(F.trim(count), r"^\d{1,18}$"), F.trim(count).cast("long")))
    repeated = F.when(is_header | is_trailer, F.lit("") if key is None else key)
    envelopes = (
        records.withColumn("header_line", F.max(F.when(is_header, line)).over(lines_so_far()))
        .groupBy("source_file", "header_line")
        .agg(
            F.count_if(counted).alias("found"),
            F.count_if(is_trailer).alias("trailers"),
            F.min(line).alias("first_line"),
            F.max(F.when(counted, line)).alias("last_counted_line"),
            F.min(F.when(is_trailer, line)).alias("trailer_line"),
            declared.alias("declared"),
            (F.min(repeated) == F.max(repeated)).alias("agrees"),
        )
    )
    where = F.when(F.col("header_line").isNull(), F.col("first_line")).otherwise(
        F.coalesce("trailer_line", "header_line")
    )
    problem = F.concat(_problem(opens, closes, slack), F.lit(": get a whole copy of the file"))
    return envelopes.select("source_file", where.alias("source_position"), problem.alias(PROBLEM))


def _problem(opens: str, closes: str, slack: Collection[int]) -> Column:
    counted = F.col("found")
    trailers = F.col("trailers")
    declared = F.col("declared")
    runs_on = (trailers > 1) | (F.col("last_counted_line") > F.col("trailer_line"))
    miscount = F.format_string("the trailer counts %d records, but there are %d", declared, counted)
    without_header = F.when(counted + trailers > 0, f"no header record ({opens}) comes before this one")
    return (
        F.when(F.col("header_line").isNull(), without_header)
        .when(trailers == 0, f"this header has no trailer record ({closes}), so the file is cut off")
        .when(runs_on, f"records follow this trailer without a new header ({opens})")
        .when(declared.isNull(), "the trailer has no record count")
        .when(~(declared - counted).isin(*slack), miscount)
        .when(~F.col("agrees"), "the trailer does not name what its header does")
    )


def foreign_records(records: DataFrame, is_known: Column, name: str) -> DataFrame:
    problem = F.lit(f"this is no {name} record: check the kind of file")
    return records.where(~null_as_false(is_known)).withColumn(PROBLEM, problem)


def refuse_faults(frames: Iterable[DataFrame]) -> None:
    refuse_first_problem(union(frame.select("source_file", "source_position", PROBLEM) for frame in frames))

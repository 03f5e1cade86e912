"""Check the headers and trailers of CMS's reports. A fault refuses the file: part of a report would pass for all."""

from collections.abc import Collection, Iterable

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.files.lines import carried, refuse_first_problem
from raf_spark.readers.source import PROBLEM
from raf_spark.runtime.frames import union

# No source says whether these counts take in the header and the trailer.
EITHER_COUNT = (0, 2)


def envelope_problems(
    records: DataFrame,
    opens: str,
    closes: str,
    counted: str,
    count: str,
    slack: Collection[int] = (0,),
    key: str = "''",
) -> DataFrame:
    """`counted` picks the records that the trailer's `count` covers, and `key` is what it repeats of its header."""
    rows = records.selectExpr(
        *("source_file", "source_position as at", "source_position", "record_type"),
        f"{counted} as is_counted",
        f"if(record_type = '{closes}', try_cast(trim({count}) as bigint), null) as declared",
        f"if(record_type in ('{opens}', '{closes}'), {key}, null) as key",
    ).withColumn("opened", carried(F.col("record_type") == opens, F.col("at")))
    facts = {
        **{"found": "count_if(is_counted)", "first": "min(at)", "last": "max(if(is_counted, at, null))"},
        **{"closed": f"min(if(record_type = '{closes}', at, null))", "trailers": f"count_if(record_type = '{closes}')"},
        **{"declared": "max(declared)", "agrees": "min(key) = max(key)"},
    }
    groups = rows.groupBy("source_file", "opened").agg(*(F.expr(f"{sql} as {name}") for name, sql in facts.items()))
    problem = f"""case
        when opened is null then if(found + trailers > 0, 'no header record ({opens}) comes before this one', null)
        when trailers = 0 then 'this header has no trailer record ({closes}), so the file is cut off'
        when trailers > 1 or last > closed then 'records follow this trailer without a new header ({opens})'
        when declared is null then 'the trailer has no record count'
        when declared - found not in ({", ".join(map(str, slack))})
            then concat('the trailer counts ', declared, ' records, but there are ', found)
        when not agrees then 'the trailer does not name what its header does' end"""
    return groups.selectExpr(
        "source_file",
        "if(opened is null, first, coalesce(closed, opened)) as source_position",
        f"concat({problem}, ': get a whole copy of the file') as {PROBLEM}",
    )


def foreign_records(records: DataFrame, is_known: str, name: str) -> DataFrame:
    return records.where(f"not coalesce({is_known}, false)").withColumn(
        PROBLEM, F.lit(f"this is no {name} record: check the kind of file")
    )


def refuse_faults(frames: Iterable[DataFrame]) -> None:
    refuse_first_problem(union(frame.select("source_file", "source_position", PROBLEM) for frame in frames))

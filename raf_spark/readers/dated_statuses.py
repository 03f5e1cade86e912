"""A member's statuses as a list, in which each gives one of our columns a value from one month to another.

FHIR's Coverage and the `member_status` table both give these. A span is cut at every month in which one begins or
ends. The frame then has the list as `statuses`, and each piece's first month as `month`.
"""

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.runtime.expressions import field_of, greatest_item, holds, joined, struct_of


def dated_status(name: str, value: Column, first: Column, last: Column) -> Column:
    """`first` and `last` are values of `month_index`, or null where there is no bound."""
    return struct_of(name=F.lit(name), value=value, first=first.cast("int"), last=last.cast("int"))


def months_of_change() -> Column:
    """Return each month in which a status begins, or which follows its end. Some may be null, or repeated."""
    return joined(field_of("statuses", "first"), F.transform("statuses", lambda status: status["last"] + 1))


def covers_month(first: Column, last: Column) -> Column:
    return ~holds(first > F.col("month")) & ~holds(last < F.col("month"))


def status_in_month(name: str) -> Column:
    """Return a column's value in the piece. The greatest `rank` wins, which is a struct with the `value`."""
    current = F.filter(
        "statuses", lambda status: (status["name"] == name) & covers_month(status["first"], status["last"])
    )
    return greatest_item(field_of(current, "rank"))["value"]

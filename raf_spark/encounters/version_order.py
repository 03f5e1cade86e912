"""The order of a claim's versions, as one number, since Spark groups and joins fastest on a number.

From its high bits to its low ones:

    day submitted | is a void | is a replacement | delivery

So the later day wins, and a blank day comes first. On one day a void wins, then a replacement, then the later delivery.
"""

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.tables.codes import REPLACEMENT, VOID

REPLACEMENT_BIT = 20
VOID_BIT = 21
FIRST_DAY_BIT = 22
DAY_ZERO = "1000-01-01"


def version_number(delivery: Column) -> Column:
    days = F.datediff("submitted_date", F.lit(DAY_ZERO).cast("date"))
    day = F.coalesce(days, F.lit(0)).cast("long")
    is_void = F.col("claim_frequency_code").eqNullSafe(VOID).cast("int")
    is_replacement = F.col("claim_frequency_code").eqNullSafe(REPLACEMENT).cast("int")
    kind = F.shiftleft(is_void, VOID_BIT) + F.shiftleft(is_replacement, REPLACEMENT_BIT)
    return F.shiftleft(day, FIRST_DAY_BIT) + kind + delivery


def submission_order(version: Column) -> Column:
    """The day and the void bit. They alone rank records that have different claim ids."""
    return F.shiftright(version, VOID_BIT)

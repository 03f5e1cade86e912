"""The order of a claim's versions, as one number, since Spark groups and joins fastest on a number.

From its high bits to its low ones:

    day | claim_version | is an adjustment row | is a void | is a replacement | delivery

The day is the day submitted, or for a row with a `claim_record_type` the day paid. So the later day wins, and a blank
day comes first. On one day the higher version wins, then a void, then a replacement, then the later delivery. But an
adjustment row wins over a reversal of the same day, as the reversal backs out what came before the adjustment.
"""

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.tables.codes import ADJUSTMENT, MAX_CLAIM_VERSION, REPLACEMENT, VOID

REPLACEMENT_BIT = 20
VOID_BIT = 21
ADJUSTMENT_BIT = 22
FIRST_VERSION_BIT = 23
FIRST_DAY_BIT = FIRST_VERSION_BIT + MAX_CLAIM_VERSION.bit_length()
DAY_ZERO = "1000-01-01"


def version_number(delivery: Column) -> Column:
    days = F.datediff(F.coalesce("paid_date", "submitted_date"), F.lit(DAY_ZERO).cast("date"))
    day = F.coalesce(days, F.lit(0)).cast("long")
    number = F.coalesce("claim_version", F.lit(0)).cast("long")
    is_adjustment = F.col("claim_record_type").eqNullSafe(ADJUSTMENT) & ~F.col("claim_frequency_code").eqNullSafe(VOID)
    is_void = F.col("claim_frequency_code").eqNullSafe(VOID).cast("int")
    is_replacement = F.col("claim_frequency_code").eqNullSafe(REPLACEMENT).cast("int")
    kind = F.shiftleft(is_void, VOID_BIT) + F.shiftleft(is_replacement, REPLACEMENT_BIT)
    kind += F.shiftleft(is_adjustment.cast("int"), ADJUSTMENT_BIT)
    return F.shiftleft(day, FIRST_DAY_BIT) + F.shiftleft(number, FIRST_VERSION_BIT) + kind + delivery


def submission_order(version: Column) -> Column:
    """Return the bits from the void's up, which alone rank records that have different claim ids."""
    return F.shiftright(version, VOID_BIT)


def has_claim_version(version: Column) -> Column:
    return F.shiftright(version, FIRST_VERSION_BIT).bitwiseAND(MAX_CLAIM_VERSION) != 0

"""Sets of months as twelve bits, January lowest, so that overlaps are settled without a row for each month."""

from pyspark.sql import Column
from pyspark.sql import functions as F

ALL_MONTHS = 0xFFF


def month_number(date: Column, year: int) -> Column:
    """1 for January of the year, 0 for the December before it, and so on both ways."""
    return (F.year(date) - year) * 12 + F.month(date)


def months_from(number: Column) -> Column:
    """That month and the later ones. None if the number is null."""
    skipped = F.least(F.greatest(F.coalesce(number, F.lit(13)) - 1, F.lit(0)), F.lit(12))
    return F.call_function("shiftleft", F.lit(ALL_MONTHS), skipped).bitwiseAND(ALL_MONTHS)


def without(months: Column, others: Column) -> Column:
    return months.bitwiseAND(complement(others))


def complement(months: Column) -> Column:
    """Flip every bit. Sail gets `bitwise_not` wrong, with no error."""
    return months.bitwiseXOR(-1)


def as_numbers(months: Column) -> Column:
    return F.array_remove(F.array(*(F.getbit(months, F.lit(bit)) * (bit + 1) for bit in range(12))), 0)

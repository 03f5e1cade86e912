"""RIF's codes are interpreted before the usual cleaning, so what a spreadsheet did to them is undone here."""

from collections.abc import Iterable

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.cleaning import narrowed
from raf_spark.runtime import regex


def with_plain_codes(rows: DataFrame, names: Iterable[str]) -> DataFrame:
    """In plain upper-case letters, and without an added `.0`."""
    present = set(rows.columns)
    plain = {name: F.upper(regex.replace(F.expr(narrowed(name)), r"\.0*$", "")) for name in names if name in present}
    return rows.withColumns(plain)

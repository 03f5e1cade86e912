"""CMS's codes for the Part D low-income subsidy. docs/reference/formats.md has their sources."""

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.runtime import regex


def from_cost_sharing_group(group: Column) -> Column:
    """01 to 08 have a subsidy and 09 has none. The rest are not in Part D, which says nothing."""
    return F.when(regex.matches(group, "^0?[1-8]$"), "1").when(regex.matches(group, "^0?9$"), "0")


def from_copayment_level(level: Column) -> Column:
    """Only those with a subsidy have a level. 5 is unknown."""
    return F.when(level.isin("1", "2", "3", "4"), "1")

"""Who had under twelve months of Part A or B in the collection period, where RIF's files tell month by month."""

from collections import Counter

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.models.model_run import ModelRun

MONTHS = 12


def with_entitlement(spans: DataFrame, run: ModelRun) -> DataFrame:
    """Add `lacks_part_a` and `lacks_part_b`. Each is null where the files do not tell."""
    if "entitlement_years" not in spans.columns:
        return spans.withColumns(dict.fromkeys(("lacks_part_a", "lacks_part_b"), F.lit(None).cast("boolean")))
    member, month = Window.partitionBy("member_id"), F.col("enrollment_start_date")
    years = F.max("entitlement_years").over(member)
    months_by_year = Counter(run.first_day.year + (run.first_day.month - 1 + n) // MONTHS for n in range(MONTHS))
    told = sum((F.array_contains(years, year).cast("int") * count for year, count in months_by_year.items()), F.lit(0))
    is_told = month.between(run.first_day, run.last_day) & F.array_contains("entitlement_years", F.year(month))

    def lacks(part: str) -> Column:
        # A blank indicator is a month that the extract has not reached.
        has_part = F.coalesce(F.col("entitlement").contains(part), F.lit(True))
        had = F.size(F.collect_set(F.when(is_told & has_part, month)).over(member))
        return F.when(had < told, True).when(told == MONTHS, False)

    return spans.withColumns({"lacks_part_a": lacks("A"), "lacks_part_b": lacks("B")})

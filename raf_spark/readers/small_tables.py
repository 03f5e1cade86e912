"""A user's small table, such as the plans or a budget, read on the driver by its column names."""

from collections.abc import Iterator

from pyspark.sql import SparkSession

from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.grids import read_grids
from raf_spark.settings import Settings


def named_rows(
    spark: SparkSession, location: str, kind: InputKind, settings: Settings
) -> Iterator[tuple[str, dict[str, str]]]:
    """For each row that is not blank, how an error about it begins, and its cells."""
    for name, rows in read_grids(spark, location, lambda row: len(kind.find(row, settings.columns)), settings):
        places = kind.match(name, rows[0], settings.columns)
        for number, row in enumerate(rows[1:], 1):
            cells = {column: row[place] for column, place in places.items()}
            if any(cells.values()):
                yield f"{name}, row {number}:", cells

"""A user's small table, such as the plans or a budget, read on the driver by its column names."""

import re
from collections.abc import Iterator
from decimal import Decimal

from pyspark.sql import SparkSession

from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.grids import read_grids
from raf_spark.settings import Settings

# A larger one is likelier to be an id whose digits a spreadsheet has lost.
SMALL_IN_EXPONENT_FORM = re.compile(r"-?[0-9](\.[0-9]+)?[Ee](\+0?[0-6]|-0?[0-9])")


def named_rows(
    spark: SparkSession, location: str, kind: InputKind, settings: Settings
) -> Iterator[tuple[str, dict[str, str]]]:
    """For each row that is not blank, how an error about it begins, and its cells."""
    for name, rows in read_grids(spark, location, lambda row: len(kind.find(row, settings.renames)), settings):
        places = kind.match(name, rows[0], settings.renames)
        for number, row in enumerate(rows[1:], 1):
            cells = {column: _spelled_out(row[place]) for column, place in places.items()}
            if any(cells.values()):
                yield f"{name}, row {number}:", cells


def _spelled_out(cell: str) -> str:
    return f"{Decimal(cell).normalize():f}" if SMALL_IN_EXPONENT_FORM.fullmatch(cell) else cell

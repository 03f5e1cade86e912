"""The canonical attribution: one row per member and month."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import ATTRIBUTED_BY
from raf_spark.readers.source import Source
from raf_spark.runtime import regex
from raf_spark.settings import Settings


def canonical_attribution(source: Source, settings: Settings) -> DataFrame:
    """The user's own assignment stands before the payer's. A row with no `month` is earlier than any other."""
    cells = Cleaner(source)
    member_id = cells.identifier("member_id", required=True)
    own, payers = (_provider(cells, name) for name in ATTRIBUTED_BY)
    own_practice, payers_practice = (cells.text(f"{name}_practice") for name in ATTRIBUTED_BY)
    is_own = own.isNotNull()
    columns = {
        "member_id": member_id,
        "month": _month(cells, settings),
        "provider": F.coalesce(own, payers),
        "practice": F.when(is_own, own_practice).otherwise(payers_practice),
    }
    return cells.finish(columns | {"warning": cells.warnings()}, ("member_id",))


def _provider(cells: Cleaner, name: str) -> Column:
    """Without the `.0` that a spreadsheet gives an NPI."""
    return regex.replace(cells.identifier(name), r"^(\d+)\.0+$", "$1")


def _month(cells: Cleaner, settings: Settings) -> Column:
    text = cells.text("year_month")
    first_day = F.trunc(cells.date("year_month", settings.year + 20, strict=False, month_as="first"), "month")
    cells.reject(text.isNotNull() & first_day.isNull(), "year_month is not a month: write it as 202503")
    cells.warn(text.isNull() & F.lit(cells.has("year_month")), "year_month is blank, so any dated row stands before it")
    return first_day

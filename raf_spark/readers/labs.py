"""The canonical lab results: one row per result. Which tests matter, and in what units, is for the rules to say."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import LAB_CODES, LAB_DATES, LAB_ORDER_CODES, LAB_UNITS
from raf_spark.readers.source import Source
from raf_spark.runtime import regex
from raf_spark.settings import Settings

LOINC = r"^\d{1,7}-\d$"
WITHDRAWN = r"^(CANCEL+ED|DELETED|ENTERED[-_ ]IN[-_ ]ERROR)$"
# A number, with any comparison before it and any unit after it.
RESULT = r"^([<>]=?|=)?\s*((?:\d+(?:[.,]\d+)?|[.,]\d+)(?:[Ee][-+]\d\d?)?)\s*([A-Za-z%][^<>]*)?$"


def canonical_labs(source: Source, settings: Settings) -> DataFrame:
    """`comparison` is blank, or as in >60. `value` is null if the result is no number."""
    cells = Cleaner(source)
    member_id = cells.identifier("member_id", required=True)
    day = F.coalesce(*(cells.date(name, settings.year + 20) for name in LAB_DATES))
    cells.reject(day.isNull(), "the result has no date: fill in collection_datetime or result_datetime")
    cells.reject(regex.matches(cells.code("status"), WITHDRAWN), "status says that the result was withdrawn")
    spelled_out = F.replace(F.replace(cells.text("result"), F.lit("\u2265"), F.lit(">=")), F.lit("\u2264"), F.lit("<="))
    result = cells.compute("result", spelled_out)

    def part(group: int) -> Column:
        return regex.extract(result, RESULT, group)

    columns = {
        "member_id": member_id,
        "claim_id": cells.text("lab_result_id"),
        "code": _loinc(cells),
        "day": day,
        "comparison": part(1),
        "value": F.when(part(2) != "", F.translate(part(2), ",", ".").cast("double")),
        "unit": F.coalesce(F.when(part(3) != "", part(3)), *map(cells.text, LAB_UNITS), F.lit("")),
    }
    return cells.finish(columns, ("member_id", "claim_id"))


def _loinc(cells: Cleaner) -> Column:
    def first_loinc(names: tuple[str, ...]) -> Column:
        return F.coalesce(*(F.when(regex.matches(cells.text(name), LOINC), cells.text(name)) for name in names))

    has_own_code = F.coalesce(*map(cells.text, LAB_CODES)).isNotNull()
    return F.when(has_own_code, first_loinc(LAB_CODES)).otherwise(first_loinc(LAB_ORDER_CODES))

"""Read the user's membership budget: the number of members of each plan in each month."""

import re
from datetime import date

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.forecasting.amounts import Month, PlanKey, month_of
from raf_spark.readers.columns import BUDGET
from raf_spark.readers.files.small_tables import named_rows, padded_code
from raf_spark.settings import Settings

Budget = dict[tuple[PlanKey, Month], float]

MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH_FORMS = (
    r"(?P<month>\d\d?)(\.0+)?",
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)([-/.]\d\d?([ t].*)?)?",
    r"(?P<year>\d{4})(?P<month>\d\d)(\d\d)?(\.0+)?",
    r"(?P<month>\d\d?)[-/.](?P<year>\d{4})",
    # The day is the first, so it does not matter whether the month comes before it or after.
    r"(?P<month>\d\d?)[-/.]0?1[-/.](?P<year>\d{4}|\d\d)( .*)?",
    r"0?1[-/.](?P<month>\d\d?)[-/.](?P<year>\d{4}|\d\d)( .*)?",
    rf"(\d\d?[- ]?)?(?P<month>{'|'.join(MONTH_NAMES)})[a-z]*([- ]?(?P<year>\d{{4}}|\d\d))?",
)


def read_budget(spark: SparkSession, location: str, settings: Settings, payment_year: int) -> Budget:
    """Read the payment year's rows of a membership budget. The file may hold other years too."""
    budget: Budget = {}
    for where, cells in named_rows(spark, location, BUDGET, settings):
        plan = cells["contract_id"].upper(), padded_code(cells["plan_id"], 3)
        month = _month(cells.get("month") or cells.get("payment_month", ""), payment_year, where)
        members = _members(cells["members"], where)
        if budget.setdefault((plan, month), members) != members:
            raise InputError(f"{where} this plan and month appear twice, with different members. Keep one row.")
    in_year = {(plan, month): members for (plan, month), members in budget.items() if month // 12 == payment_year}
    if not in_year:
        raise InputError(f"{location} has no month in {payment_year}. Give that year's membership budget.")
    return in_year


def _month(text: str, payment_year: int, where: str) -> Month:
    for form in MONTH_FORMS:
        if match := re.fullmatch(form, text.lower()):
            month = MONTH_NAMES.index(match["month"]) + 1 if match["month"].isalpha() else int(match["month"])
            year = int(match.groupdict().get("year") or payment_year)
            if 1 <= month <= 12:
                return month_of(date(year if year >= 100 else 2000 + year, month, 1))
    raise InputError(f"{where} month is not understood. Write it as {payment_year}-01.")


def _members(text: str, where: str) -> float:
    bare = re.sub(r"[\s']", "", text)
    if re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d+)?", bare):
        bare = bare.replace(",", "")
    # 1.250 is over a thousand in some countries, and barely one in others.
    if re.fullmatch(r"\d{1,3}\.\d{3}", bare) or not re.fullmatch(r"\d{1,8}([.,]\d+)?", bare):
        raise InputError(f"{where} members is not a plain count. Write it as 1250.")
    return float(bare.replace(",", "."))

"""Read CMS's county rate books, and match members' county codes to them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.columns import header_key
from raf_spark.readers.files.small_tables import Grid, amount, padded_code, read_grids
from raf_spark.readers.inspection import Inspection
from raf_spark.settings import CountyCodes, Settings

# CMS's county rate books, as CMS publishes them.

# What each column's header comes to, without spaces and signs. PACE's book has `plain` and no bonus columns.
HEADERS = {
    "county": r"(ssa)?(county)?code",
    "bonus_5": r".*(?<!\d)5bonus.*",
    "bonus_3_5": r".*35bonus.*",
    "bonus_0": r".*(?<!\d)0bonus.*",
    "esrd": r".*esrd.*",
    "plain": r"partsab\d*rate",
}
RATE_COLUMNS = ("bonus_5", "bonus_3_5", "bonus_0", "esrd")
SYNTHETIC_MARK = "The rates are made up, so the dollars mean nothing."
Rates = dict[tuple[str, bool], dict[str, Decimal | None]]
"""For each county, and whether the plan is PACE: the monthly rate in each of COLUMNS."""


@dataclass(frozen=True)
class RateBook:
    name: str
    year: int | None
    is_pace: bool
    is_made_up: bool
    rates: Rates


def read_rates(spark: SparkSession, locations: Sequence[str], settings: Settings, year: int) -> tuple[Rates, list[str]]:
    """Read the year's rates, with warnings. If books of several years are given, the payment year's are used."""
    books = _books(spark, locations, settings)
    rates: Rates = {}
    warnings = []
    for is_pace in (False, True):
        of_kind = [book for book in books if book.is_pace == is_pace]
        chosen = [book for book in of_kind if book.year == year] or of_kind
        if any(book.rates != chosen[0].rates for book in chosen):
            raise InputError(f"{chosen[0].name} and {chosen[-1].name} are rate books of one kind. Give only one.")
        for book in chosen[:1]:
            rates |= book.rates
            warnings += [SYNTHETIC_MARK] if book.is_made_up and SYNTHETIC_MARK not in warnings else []
            if book.year not in (None, year):
                warnings.append(
                    f"The {'PACE ' * is_pace}rate book is for {book.year}, and is used as it is for {year}."
                )
    return rates, warnings


def inspect_rates(spark: SparkSession, location: str, settings: Settings) -> list[Inspection]:
    inspections = []
    for book in _books(spark, [location], settings):
        note = f"{book.name}: {'PACE' if book.is_pace else 'county'} rate book for {book.year or 'no stated year'}"
        blank = Counter(column for rates in book.rates.values() for column, rate in rates.items() if rate is None)
        counties = len(book.rates)
        inspections.append(Inspection("rates", [note], [], counties, counties, blank=dict(blank)))
    return inspections


def _books(spark: SparkSession, locations: Sequence[str], settings: Settings) -> list[RateBook]:
    return [
        _book(name, rows)
        for location in locations
        for name, rows in read_grids(spark, location, lambda row: len(_column_indices(row)), settings)
    ]


def _column_indices(header: list[str]) -> dict[str, int]:
    keys = list(map(header_key, header))
    return {name: n for name, form in HEADERS.items() for n, key in enumerate(keys) if re.fullmatch(form, key)}


def _book(name: str, rows: Grid) -> RateBook:
    header = rows[0]
    indices = _column_indices(rows[0])
    is_pace = "plain" in indices and "bonus_0" not in indices
    indices |= dict.fromkeys(RATE_COLUMNS[:3], indices["plain"]) if is_pace else {}
    if not indices.keys() >= {"county", *RATE_COLUMNS}:
        raise InputError(
            f"{name} is not a county rate book. It needs CMS's columns: Code, Parts A&B ESRD Rate, and Parts A&B Rate "
            "at 5%, 3.5% and 0% Bonus (for PACE, without a bonus)."
        )
    rates: Rates = {}
    for number, row in enumerate(rows[1:], 1):
        # A note under the table has no rates.
        if not any(row[indices[column]] for column in RATE_COLUMNS):
            continue
        county = padded_code(row[indices["county"]], 5)
        amounts = {
            column: amount(row[indices[column]], f"{name}, row {number}: {header[indices[column]]}") or None
            for column in RATE_COLUMNS
        }
        if len(county) != 5 or rates.setdefault((county, is_pace), amounts) != amounts:
            raise InputError(f"{name}, row {number}: Code must have five characters and be unique. Correct it.")
    if not rates:
        raise InputError(f"{name} has no counties under its header. Get a whole copy of it.")
    year = re.search(r"20\d\d", header[indices["esrd"]])
    return RateBook(name, int(year[0]) if year else None, is_pace, "MADE UP" in rows[1], rates)


# The rate book has SSA county codes, and most warehouses have FIPS codes. Both are five digits.

FIX = "say which they are with --county-codes fips or --county-codes ssa"


def months_by_county(scores: DataFrame) -> dict[str, int]:
    counties = scores.where(F.col("county_code").isNotNull()).groupBy("county_code").agg(F.sum(F.size("months")))
    return {county: months for county, months in counties.collect()}  # noqa: C416


def check_counties(
    months: Mapping[str, int], rates: Rates, fips_by_ssa: Mapping[str, str | None], stated: CountyCodes | None
) -> list[str]:
    """Refuse codes that fit FIPS better, unless the user has said what they are. Return warnings."""
    ssa_codes = {*fips_by_ssa, *(county for county, _ in rates)}
    fips_codes = set(fips_by_ssa.values())
    as_ssa = sum(count for county, count in months.items() if county in ssa_codes)
    as_fips = sum(count for county, count in months.items() if county in fips_codes)
    fit = f"Of {sum(months.values()):,} months, county_code is a FIPS code in {as_fips:,} and an SSA code in {as_ssa:,}"
    if stated is None and as_fips > as_ssa:
        raise InputError(f"{fit}. The rate book has SSA codes, and a wrong one prices a member elsewhere: {FIX}.")
    if stated is None and as_fips == as_ssa > 0:
        return [f"{fit}. They are taken as SSA codes: {FIX}."]
    if (stated == "ssa" and as_fips > as_ssa) or (stated == "fips" and as_ssa > as_fips):
        return [f"{fit}. Check --county-codes {stated}."]
    return []


def by_fips(rates: Rates, fips_by_ssa: Mapping[str, str | None]) -> Rates:
    """Key the rates by FIPS code. A county whose two SSA codes disagree on a rate gets none."""
    converted: Rates = {}
    for (ssa_code, is_pace), amounts in rates.items():
        if fips_code := fips_by_ssa.get(ssa_code):
            other = converted.get((fips_code, is_pace), amounts)
            converted[fips_code, is_pace] = {
                name: rate if rate == other[name] else None for name, rate in amounts.items()
            }
    return converted

"""The rate book has SSA county codes, and most warehouses have FIPS codes. Both are five digits."""

from collections.abc import Mapping

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.pricing.rate_books import Rates
from raf_spark.settings import CountyCodes

CURE = "say which they are with --county-codes fips or --county-codes ssa"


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
        raise InputError(f"{fit}. The rate book has SSA codes, and a wrong one prices a member elsewhere: {CURE}.")
    if stated is None and as_fips == as_ssa > 0:
        return [f"{fit}. They are taken as SSA codes: {CURE}."]
    if (stated == "ssa" and as_fips > as_ssa) or (stated == "fips" and as_ssa > as_fips):
        return [f"{fit}. Check --county-codes {stated}."]
    return []


def by_fips(rates: Rates, fips_by_ssa: Mapping[str, str | None]) -> Rates:
    """The same rates under FIPS codes. Where a county's two SSA codes disagree on a rate, it has none."""
    converted: Rates = {}
    for (ssa_code, is_pace), amounts in rates.items():
        if fips_code := fips_by_ssa.get(ssa_code):
            other = converted.get((fips_code, is_pace), amounts)
            converted[fips_code, is_pace] = {
                name: rate if rate == other[name] else None for name, rate in amounts.items()
            }
    return converted

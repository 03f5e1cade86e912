"""A year's payment terms: county rates, and each plan's star rating, bid, benchmark and rebate."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property

from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.status import DIALYSIS_RAFT_CODES
from raf_spark.pricing.rate_books import Rates, by_fips, check_counties, months_by_county, read_rates
from raf_spark.readers.columns import PLANS
from raf_spark.readers.files.small_tables import amount, named_rows, padded_code
from raf_spark.runtime.formatting import truncate_list
from raf_spark.settings import Settings

# The plans file: star ratings and bids, per member month.

NEW = "new"


@dataclass(frozen=True)
class Plan:
    """One plan's star rating and bid. `bid`, `benchmark` and `part_d_bid` are at a score of 1.0."""

    star_rating: str | None = None
    bid: Decimal | None = None
    benchmark: Decimal | None = None
    rebate: Decimal | None = None
    basic_premium: Decimal | None = None
    part_b_premium_reduction: Decimal | None = None
    part_d_bid: Decimal | None = None
    premium_stabilization_subsidy: Decimal | None = None

    @property
    def rate_column(self) -> str:
        """The rate book's column for this plan, by 42 CFR 422.258(d)(7).

        The 3.5% column is for new plans, not for 3.5 stars.
        """
        if self.star_rating == NEW:
            return "bonus_3_5"
        return "bonus_5" if Decimal(self.star_rating or 0) >= 4 else "bonus_0"

    @property
    def rebate_share(self) -> Decimal | None:
        """The share of savings that is paid as a rebate, by 42 CFR 422.266. A new plan counts as 3.5 stars."""
        if self.star_rating is None:
            return None
        stars = Decimal("3.5" if self.star_rating == NEW else self.star_rating)
        return Decimal("0.70" if stars >= Decimal("4.5") else "0.65" if stars >= Decimal("3.5") else "0.50")


Plans = dict[tuple[str, str], Plan]


def read_plans(spark: SparkSession, location: str, settings: Settings) -> Plans:
    plans: Plans = {}
    for where, cells in named_rows(spark, location, PLANS, settings):
        key = cells.pop("contract_id").upper(), padded_code(cells.pop("plan_id"), 3)
        stars = star_rating(cells.pop("star_rating", ""), where)
        plan = Plan(stars, **{column: amount(text, f"{where} {column}") for column, text in cells.items()})
        if not all(key) or plans.setdefault(key, plan) != plan:
            raise InputError(f"{where} contract_id and plan_id are required and must be unique. Correct them.")
        if 0 in (plan.bid, plan.benchmark):
            raise InputError(f"{where} bid and benchmark cannot be 0. Leave blank what is not known.")
    return plans


def star_rating(text: str, where: str) -> str | None:
    rating = text.lower().replace(",", ".")
    if not re.fullmatch(rf"|{NEW}|[1-4](\.[0-9]+)?|5(\.0+)?", rating):
        raise InputError(f"{where} star_rating is not understood. Use 1 to 5, or new.")
    return rating or None


# What is fixed for a year before any month is priced: county rates, and each plan's benchmark, rebate and premium.


@dataclass(frozen=True)
class PaymentTerms:
    """A year's payment terms.

    `mix` has each plan's months by county. `part_d_amounts` are the national average bid and the base premium.
    """

    rates: Rates
    stated: Plans | None
    mix: list[Row]
    part_d_amounts: tuple[Decimal | None, Decimal | None]
    settings: Settings

    @cached_property
    def plans(self) -> Plans:
        """The stated plans, with what follows from their bids filled in."""
        cells = defaultdict(list)
        for cell in self.mix:
            cells[cell["contract"], cell["plan"]].append(cell)
        return {key: self._completed(plan, cells[key]) for key, plan in (self.stated or {}).items()}

    def _completed(self, plan: Plan, cells: list[Row]) -> Plan:
        benchmark = plan.benchmark or self._mean_rate(plan, cells)
        if plan.bid is None or benchmark is None:
            return replace(plan, benchmark=benchmark)
        savings = benchmark - plan.bid
        return replace(
            plan,
            benchmark=benchmark,
            rebate=_rebate(plan, savings, cells) if plan.rebate is None else plan.rebate,
            basic_premium=max(-savings, Decimal(0)) if plan.basic_premium is None else plan.basic_premium,
        )

    def _mean_rate(self, plan: Plan, cells: list[Row]) -> Decimal | None:
        dollars = Decimal(0)
        months = 0
        for cell in cells:
            if rate := self.rates.get((cell["county_code"], False), {}).get(plan.rate_column):
                dollars += rate * cell["months"]
                months += cell["months"]
        return cents(dollars / months) if months else None


def read_terms(scores: DataFrame, year: PaymentYear, settings: Settings) -> tuple[PaymentTerms, list[str]]:
    """Read the payment terms from the files that `settings` names, with warnings. `year` is that of the scored run."""
    spark = scores.sparkSession
    reference = year.reference
    payment_year = year.settings.year
    rates, warnings = read_rates(spark, settings.rates, settings, payment_year)
    county_codes = settings.county_codes or year.settings.county_codes
    warnings += check_counties(months_by_county(scores), rates, reference.fips_by_ssa, county_codes)
    if county_codes == "fips":
        rates = by_fips(rates, reference.fips_by_ssa)
    plans = read_plans(spark, settings.plans, settings) if settings.plans else None
    if plans:
        warnings += _stabilization_warnings(scores, plans, reference.max_stabilization_subsidy(payment_year))
    average_bid, base_premium = reference.part_d_amounts(payment_year)
    part_d = (settings.part_d_national_average_bid or average_bid, settings.part_d_base_premium or base_premium)
    return PaymentTerms(rates, plans, plan_mix(scores), part_d, settings), warnings


def _stabilization_warnings(scores: DataFrame, plans: Plans, most: Decimal | None) -> list[str]:
    drug_plans = set(map(tuple, scores.where(F.col("plan_type") == "PDP").select(plan_key()).distinct().collect()))
    problems = defaultdict(list)
    for key, plan in plans.items():
        subsidy = plan.premium_stabilization_subsidy
        if key not in drug_plans:
            problem = "is not used, as only months with plan_type PDP get it" if subsidy else None
        elif most and subsidy is None and plan.part_d_bid:
            problem = f"is blank, and is left out. Give what the plan gets, up to ${most} a month, or 0"
        else:
            problem = f"is over the year's limit of ${most} a month" if most and (subsidy or 0) > most else None
        if problem:
            problems[problem].append(" ".join(key))
    return [
        f"For {truncate_list(names)}, the plans file's premium_stabilization_subsidy {problem}."
        for problem, names in problems.items()
    ]


def _rebate(plan: Plan, savings: Decimal, cells: list[Row]) -> Decimal | None:
    """Return the plan's share of its savings, at its members' mean score."""
    if savings <= 0:
        return Decimal(0)
    scored_months = sum(cell["scored"] for cell in cells)
    if not scored_months or not plan.rebate_share:
        return None
    score = sum(cell["score"] or 0 for cell in cells)
    return cents(plan.rebate_share * savings * score / scored_months)


def cents(value: Decimal) -> Decimal:
    return value.quantize(Decimal("0.01"), ROUND_HALF_UP)


def plan_key() -> list[Column]:
    return [F.upper("contract_id").alias("contract"), F.upper("plan_id").alias("plan")]


def plan_mix(scores: DataFrame) -> list[Row]:
    """Count the months by plan and county, and sum the scores of those that the bid pays for."""
    months = F.size("months")
    score = F.col("risk_score")
    is_bid = score.isNotNull() & ~F.col("hospice_flag") & ~F.col("raft_code").isin(*DIALYSIS_RAFT_CODES)
    cells = scores.where(~F.col("plan_type").isin("PACE", "PDP")).groupBy(*plan_key(), "county_code")
    return cells.agg(
        F.sum(months).alias("months"),
        F.sum(F.when(is_bid, months).otherwise(0)).alias("scored"),
        F.sum(F.when(is_bid, months * score)).alias("score"),
    ).collect()

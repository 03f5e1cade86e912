"""Compute revenue under other models, factors, filter rules, star ratings, rates or membership."""

from dataclasses import replace
from decimal import Decimal

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pyspark.sql import DataFrame

from raf_spark import tables
from raf_spark.encounters.diagnoses import filter_lines
from raf_spark.errors import InputError
from raf_spark.forecasting.amounts import PricedSums, sums_by
from raf_spark.forecasting.claims_year import ClaimsYear
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import PaymentYear, Variant
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms, Plan, cents, star_rating
from raf_spark.scoring.what_if import score_diagnoses, score_hccs
from raf_spark.settings import Share, read_yaml
from raf_spark.tables.summaries import ScenarioResult, YearTotal


class Scenario(BaseModel):
    """One what-if scenario. `rate_trend` and `membership_growth` are shares: 0.03 is 3%."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)
    name: str
    model: str | None = None
    normalization: Decimal | None = Field(None, gt=0, lt=10, decimal_places=6)
    coding_adjustment: Share | None = None
    unlinked_review_rule: bool | None = None
    audio_only_rule: bool | None = None
    star_rating: str | None = None
    rate_trend: Decimal = Field(Decimal(0), gt=-1, le=1)
    membership_growth: Decimal = Field(Decimal(0), ge=-1, le=5)

    def variant(self, year: PaymentYear) -> Variant | None:
        changes = (self.model, self.normalization, self.coding_adjustment)
        return None if changes == (None, None, None) else Variant(year, *changes)


def read_scenarios(path: str, year: PaymentYear) -> list[Scenario]:
    """Read a list of scenarios, or a mapping from their names. They are checked here, before any long work."""
    content = read_yaml(path)
    content = content.get("scenarios", content) if isinstance(content, dict) else content
    try:
        if isinstance(content, dict):
            content = [{"name": name, **(changes or {})} for name, changes in content.items()]
        scenarios = [Scenario(**entry) for entry in content]
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{path}: {first['loc'][0]}: {first['msg']}. A scenario has {', '.join(Scenario.model_fields)}."
        ) from None
    except TypeError:
        raise InputError(f"{path} must list scenarios, as in `- {{name: Four stars, star_rating: 4}}`.") from None
    for scenario in scenarios:
        scenario.variant(year)
        star_rating(scenario.star_rating or "", f"{path}:")
    return scenarios


def run_scenario(scenario: Scenario, this: ClaimsYear, terms: PaymentTerms, base: YearTotal) -> ScenarioResult:
    """Scale the year's mean score and revenue by what the scenario does to the sample's."""
    scores = this.sampled(this.run.scores())
    variant = scenario.variant(this.current)
    terms_before, terms_after = _terms(scenario, terms)
    if (scenario.unlinked_review_rule, scenario.audio_only_rule) == (None, None):
        changed = _rescored(this, variant) if variant else scores
    else:
        scores, changed = _refiltered(this, scenario)
    before = _sums(scores, terms_before)
    after = _sums(changed, terms_after)

    score = base["mean_score"]
    score_before = before.mean_score()
    score_after = after.mean_score()
    # With a factor unknown, months would drop out, and pass for a loss of revenue.
    loses_months = after.scored_months < before.scored_months
    if not (score and score_before and score_after and before.dollars) or loses_months:
        return ScenarioResult(name=scenario.name, mean_score=None, revenue=None, change=None)
    revenue = round(base["revenue"] * after.dollars / before.dollars * float(1 + scenario.membership_growth), 2)
    return ScenarioResult(
        name=scenario.name,
        mean_score=score * score_after / score_before,
        revenue=revenue,
        change=round(revenue - base["revenue"], 2),
    )


def _sums(scores: DataFrame, terms: PaymentTerms) -> PricedSums:
    ((_, sums),) = sums_by(price(scores, terms), [])
    return sums


def _rescored(this: ClaimsYear, variant: Variant) -> DataFrame:
    periods = this.materialize(member_periods(this.sampled(this.enrollment()), variant), "periods")
    if not variant.swapped:
        return score_hccs(this.sampled(this.run.result(tables.MEMBER_HCCS)), periods, variant)
    # Another model maps codes that the run did not keep.
    diagnoses = filter_lines(this.sample_claims, periods, variant, this.materialize)
    return score_diagnoses(diagnoses, periods, variant, this.materialize)


def _refiltered(this: ClaimsYear, scenario: Scenario) -> tuple[DataFrame, DataFrame]:
    """Score the sample before and after a scenario's rules, as a final run would. An initial run lacks a rule of it."""
    final = this.rules("final")
    changed = (scenario.variant(final) or final).with_rules(scenario.unlinked_review_rule, scenario.audio_only_rule)
    periods = this.final_periods_of(this.sampled(this.enrollment()))

    def scored(year: PaymentYear) -> DataFrame:
        diagnoses = filter_lines(this.sample_claims, periods, year, this.materialize)
        return score_diagnoses(diagnoses, periods, year, this.materialize)

    return scored(final), scored(changed)


def _terms(scenario: Scenario, terms: PaymentTerms) -> tuple[PaymentTerms, PaymentTerms]:
    """Return the payment terms before and after a scenario.

    Bids are fixed, and benchmarks, rebates and premiums follow from them.
    """
    if scenario.star_rating is None and not scenario.rate_trend:
        return terms, terms
    stars = star_rating(scenario.star_rating or "", "A scenario's")
    growth = 1 + scenario.rate_trend
    rates = {
        county: {column: rate and cents(rate * growth) for column, rate in amounts.items()}
        for county, amounts in terms.rates.items()
    }
    if terms.stated is None:
        # With no plans file every month takes the 0% column, so the stars' own column is put there.
        column = Plan(stars).rate_column
        rates = {county: amounts | {"bonus_0": amounts[column]} for county, amounts in rates.items()}
        return terms, replace(terms, rates=rates)
    bids_only = {
        key: replace(plan, benchmark=None, rebate=None, basic_premium=None) if plan.star_rating else plan
        for key, plan in terms.stated.items()
    }
    starred = {key: replace(plan, star_rating=stars or plan.star_rating) for key, plan in bids_only.items()}
    return replace(terms, stated=bids_only), replace(terms, rates=rates, stated=starred)

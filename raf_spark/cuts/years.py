"""Prepare a published year's periods for grouping: add revenue, providers, statuses, tenure or other scores."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.cuts.grouping import NEEDS_PROVIDER, NEEDS_STATUS, PERIOD, YearRows, with_steps
from raf_spark.delivery.attribution import split_by_provider
from raf_spark.delivery.read import StoredRun
from raf_spark.encounters.diagnoses import filter_lines
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import EarlierYear, PartC, PaymentYear
from raf_spark.readers.canonical import used_spans
from raf_spark.runtime.expressions import null_string
from raf_spark.runtime.frames import Materialize, union
from raf_spark.scoring.classify import classify
from raf_spark.scoring.payment import attribute_columns, period_scores, score_members
from raf_spark.scoring.what_if import score_diagnoses
from raf_spark.settings import Options

STATUS = ("age", "dual", "new_enrollee", "esrd_stage")
NO_HISTORY = (
    "Every member is new, as neither the enrollment nor a published run has a month of {year}. Load that year's "
    "enrollment to tell who is continuing."
)


@dataclass(frozen=True)
class PublishedYear:
    """A year's most advanced run, with its last forecast's `member_revenue` if it has one."""

    run: StoredRun
    revenue: DataFrame | None

    @property
    def payment_year(self) -> int:
        return self.run.record.payment_year

    @property
    def rules(self) -> PaymentYear:
        return PaymentYear(**self.run.record.settings)


def as_published(year: PublishedYear) -> DataFrame:
    """Return the year's periods with their steps and monthly `revenue`, which is constant within a period."""
    periods = with_steps(year.run.scores(), year.run.result(tables.MEMBER_SCORES), year.rules.models)
    if year.revenue is None:
        return periods
    revenue = year.revenue.select("member_id", F.month("payment_month").alias("first_month"), "revenue")
    return periods.join(revenue, PERIOD, "left")


def under_model_year(year: PublishedYear, model_year: int, materialize: Materialize) -> tuple[DataFrame, list[str]]:
    """Score the year's claims as `raf run --model-year` would, and publish nothing. Return warnings too."""
    options: Options = year.run.record.settings | {"model_year": model_year}
    rules = PaymentYear(**options)
    periods = materialize(member_periods(year.run.enrollment(), rules), "periods")
    hccs = materialize(classify(filter_lines(year.run.claims(), periods, rules, materialize), periods, rules), "hccs")
    steps = materialize(score_members(hccs, periods, rules), "steps")
    scores = materialize(period_scores(steps, periods, rules), "scores")
    unknown = scores.where("reason is not null and raft_code is not null").select("reason").distinct().collect()
    warnings = [f"Some months have no score under {model_year}'s models: {reason}." for (reason,) in sorted(unknown)]
    return with_steps(scores, steps, rules.models), [*rules.run.warnings, *warnings]


def with_rescored(periods: DataFrame, last: PublishedYear, this: PaymentYear, materialize: Materialize) -> DataFrame:
    """Add `rescored` to last year's periods: the score of the same diagnoses under this year's models and factors."""
    models = this.settings.model_dump(include={"reference", "factors", "successor_codes"})
    options: Options = last.run.record.settings | models | {"model_year": this.model_year}
    rules = EarlierPartC(**options)
    statuses = materialize(member_periods(last.run.enrollment(), rules), "last_periods")
    scores = score_diagnoses(last.run.result(tables.DIAGNOSES), statuses, rules, materialize)
    rescored = scores.select(
        "member_id", F.get("months", 0).alias("first_month"), F.col("risk_score").alias("rescored")
    )
    return periods.join(materialize(rescored, "rescored"), PERIOD, "left")


class EarlierPartC(EarlierYear, PartC):
    """An earlier year's claims under a later year's Part C models."""


def for_cuts(
    periods: DataFrame, year: PublishedYear, by: Collection[str], own_cuts: Collection[str], providers: DataFrame | None
) -> YearRows:
    """Add the statuses and providers that the cuts need. `own_cuts` are those that are attributes."""
    kept = attribute_columns(year.run.record.attributes)
    attributes = {name: kept.get(name, null_string()) for name in own_cuts}
    built_in = set(by) - set(attributes)
    if NEEDS_STATUS & built_in:
        statuses = member_periods(year.run.enrollment(), year.rules)
        periods = periods.join(
            statuses.select("member_id", F.get("months", 0).alias("first_month"), *STATUS), PERIOD, "left"
        )
    if NEEDS_PROVIDER & built_in:
        periods = split_by_provider(periods, providers, year.payment_year)
    return YearRows(periods, attributes)


def tenures(this: PublishedYear, last: PublishedYear | None, materialize: Materialize) -> tuple[DataFrame, list[str]]:
    """Return each member's `tenure`, by whether they have a month in this year and in the last, and warnings."""
    year_before = this.payment_year - 1
    first_day, last_day = F.lit(date(year_before, 1, 1)), F.lit(date(year_before, 12, 31))
    is_touching = (F.col("enrollment_start_date") <= last_day) & (
        F.coalesce("enrollment_end_date", last_day) >= first_day
    )
    earlier = [used_spans(this.run.enrollment()).where(is_touching), *([last.run.scores()] if last else [])]
    rows = union(
        [
            this.run.scores().select("member_id", F.lit(True).alias("is_this_year")),
            *(each.select("member_id", F.lit(False).alias("is_this_year")) for each in earlier),
        ]
    )
    tenure = F.when(F.bool_and("is_this_year"), "new").when(F.bool_or("is_this_year"), "continuing").otherwise("left")
    members = materialize(rows.groupBy("member_id").agg(tenure.alias("tenure")), "tenures")
    return members, [NO_HISTORY.format(year=year_before)] if members.where("tenure != 'new'").isEmpty() else []

"""What CMS will pay, or take back, when each later run restates the year."""

from collections import defaultdict
from collections.abc import Sequence

from pyspark.sql import functions as F

from raf_spark.forecasting.amounts import Amount
from raf_spark.forecasting.estimate import PlanMonth
from raf_spark.forecasting.months import months_of
from raf_spark.forecasting.projection import Projection
from raf_spark.forecasting.sums import PAYMENTS, Sums, plan_of
from raf_spark.forecasting.years import ClaimsYear, ScoredRun
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms, plan_key
from raf_spark.tables.results import SCORES
from raf_spark.tables.summaries import Settlement


def settlements(
    this: ClaimsYear,
    published: Sequence[ScoredRun],
    total: Sums,
    final_view: Sums,
    projection: Projection,
    terms: PaymentTerms,
) -> list[Settlement]:
    """Each run's revenue over this run's member months. Nothing, unless an initial run is published.

    `total` is this run as scored, and `final_view` is what `projection` develops.
    """
    runs = {run.record.model_run: run for run in published if run.record.payment_year == this.payment_year}
    if "initial" not in runs:
        return []

    def as_scored_by(model_run: str) -> float:
        if model_run == this.run.record.model_run:
            return total.revenue()
        return total.revenue() + sum(change.revenue for change in differences(this, runs[model_run], terms).values())

    deadline = this.rules("midyear").run.deadline
    is_past_midyear = deadline and projection.data_through and projection.data_through >= deadline
    initial = as_scored_by("initial")
    amounts = [("initial", "published", initial)]
    if "midyear" in runs and (is_past_midyear or not projection.midyear):
        amounts.append(("midyear", "published", as_scored_by("midyear")))
    elif projection.midyear:
        amounts.append(("midyear", "projected", final_view.revenue(projection.midyear.factors)))
    if projection.final:
        amounts.append(("final", "projected", final_view.revenue(projection.final.factors)))
    elif "final" in runs:
        amounts.append(("final", "published", as_scored_by("final")))

    rows = []
    previous: float | None = None
    for model_run, basis, amount in amounts:
        rows.append(
            Settlement(
                model_run=model_run,
                basis=basis,
                revenue=round(amount, 2),
                settlement=None if previous is None else round(amount - previous, 2),
                against_initial=round(amount - initial, 2),
            )
        )
        previous = amount
    return rows


def differences(this: ClaimsYear, other: ScoredRun, terms: PaymentTerms) -> dict[PlanMonth, Amount]:
    """What the other run's scores would change, in the months that both have: enrollment is no part of it."""
    scores = this.run.scores()
    theirs = other.scores().select("member_id", F.struct("months", *SCORES).alias("other"))
    both = scores.join(theirs, "member_id", "inner").withColumn("months", F.array_intersect("months", "other.months"))
    ours = price(both.where(F.size("months") > 0), terms).withColumn("before", F.struct(*PAYMENTS))
    their_scores = {name: F.col("other")[name] for name in SCORES}
    swapped = price(ours.select(*scores.columns, "before", "other").withColumns(their_scores), terms)
    changes = (F.sum(F.col(name) - F.col("before")[name]).alias(name) for name in PAYMENTS)
    rows = swapped.withColumn("number", F.explode("months")).groupBy(*plan_key(), "number").agg(*changes).collect()

    found: dict[PlanMonth, Amount] = defaultdict(Amount)
    for row in rows:
        month = months_of(this.payment_year)[row["number"] - 1]
        found[plan_of(row), month] += Amount(0, *(float(row[name] or 0) for name in PAYMENTS))
    return found

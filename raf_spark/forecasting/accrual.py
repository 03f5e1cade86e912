"""Compare expected revenue with what CMS has paid: the accrual's basis, and each later settlement."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.forecasting.amounts import PAYMENTS, Amount, PricedSums, first_day, months_of, plan_of
from raf_spark.forecasting.claims_year import ClaimsYear, ScoredRun
from raf_spark.forecasting.completion import Projection
from raf_spark.forecasting.estimate import PlanMonth
from raf_spark.forecasting.membership import Membership
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms, plan_key
from raf_spark.tables.results import SCORES
from raf_spark.tables.summaries import Settlement

# The model run that an accrual is set against, and when that gives no figure.

NO_DATES = (
    "Most claims have no submitted_date, so neither what CMS's run saw nor what is still on its way is known. Add that "
    "column, or give `completion_factors`."
)


def paying_run(run: ScoredRun, published: Sequence[ScoredRun], model_run: str | None) -> ScoredRun:
    """Return the published run by which CMS pays today: the one that is named, or else `run` itself."""
    year = run.record.payment_year
    for other in published:
        if (other.record.payment_year, other.record.model_run) == (year, model_run or run.record.model_run):
            return other
    raise InputError(
        f"--accrue-against needs the {model_run} run of {year}. Publish it: raf run --model-run {model_run}"
    )


def no_accrual_reason(
    this: ClaimsYear, paying: ScoredRun, projection: Projection, membership: Membership
) -> str | None:
    """Return why the known months have no accrual, or None if they have one."""
    model_run = paying.record.model_run
    # A result must not depend on today's date, so the day is the latest that the files show.
    today = max(projection.data_through or date.min, first_day(membership.through))
    deadline = this.rules(model_run).run.deadline
    if today < (deadline or _year_after(this, model_run)):
        earlier = "initial" if model_run == "midyear" else "midyear or initial"
        fix = "" if model_run == "initial" else f" Publish the {earlier} run, and name it with --accrue-against."
        return (
            f"CMS cannot be paying by the {model_run} run yet: your files reach only {today}, which is before its "
            f"deadline.{fix} If your claims reach further, give --data-through."
        )
    if not projection.allows_for_lag and model_run != "final":
        return NO_DATES
    return None


def initial_period_warnings(this: ClaimsYear, paying: ScoredRun) -> list[str]:
    """Return a warning if the initial run is used, and the claims begin after its period does."""
    if "initial" not in (this.run.record.model_run, paying.record.model_run):
        return []
    missing = [month for month in this.uncovered_months("initial") if month.year == this.payment_year - 2]
    if not missing:
        return []
    return [
        f"The claims lack {len(missing)} of the initial run's months in {this.payment_year - 2}, so its scores are "
        "lower than CMS's. The settlements, and an accrual against that run, are too high. Append those claims."
    ]


def _year_after(this: ClaimsYear, model_run: str) -> date:
    """Return the day by which a run whose deadline is not known is taken to be past it."""
    return date(this.payment_year + (model_run != "initial"), 1, 1)


# What CMS will pay, or take back, when each later run restates the year.


def settlements(
    this: ClaimsYear,
    published: Sequence[ScoredRun],
    total: PricedSums,
    final_view: PricedSums,
    projection: Projection,
    terms: PaymentTerms,
) -> list[Settlement]:
    """Price each published model run over this run's member months. Return nothing unless an initial run is published.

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
    """Return the change in revenue under another run's scores, in the months that both runs have."""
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

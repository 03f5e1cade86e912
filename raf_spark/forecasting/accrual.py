"""The model run that an accrual is set against, and when that gives no figure."""

from collections.abc import Sequence
from datetime import date

from raf_spark.errors import InputError
from raf_spark.forecasting.membership import Membership
from raf_spark.forecasting.months import first_day
from raf_spark.forecasting.projection import Projection
from raf_spark.forecasting.years import ClaimsYear, ScoredRun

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


def why_no_accrual(this: ClaimsYear, paying: ScoredRun, projection: Projection, membership: Membership) -> str | None:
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

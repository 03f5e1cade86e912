"""Choose how to develop a run's scores: from earlier years, else from the settings, else not at all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

from raf_spark.forecasting.development import (
    FINISHED,
    Development,
    Replay,
    Snapshot,
    completion,
    from_history,
    triangle_of,
)
from raf_spark.forecasting.membership import Membership
from raf_spark.forecasting.months import age_in_months, month_of, months_later, months_of
from raf_spark.forecasting.sums import GROUPS, Sums
from raf_spark.forecasting.triangle import completion_factors, link_ratios
from raf_spark.forecasting.years import ClaimsYear
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.runtime.parallel import together
from raf_spark.settings import Settings
from raf_spark.tables.expected import DevelopmentTriangle, TriangleRow

# The triangle's columns, in months from today.
STEPS = (3, 6, 12, 24)
NO_HISTORY = (
    "No projection: it needs a whole earlier year in the warehouse, or `completion_factors` that cover this month."
)
NO_RUNOUT = (
    "No projection: most claims have no submitted_date, so the claims still on their way cannot be estimated. Add that "
    "column, or give `completion_factors`."
)


@dataclass
class Projection:
    """How to develop the scores that the final run's rules give today, to the `midyear` and `final` runs.

    `initial` develops an initial run's own scores to its deadline. Each is None where it is not known. `ages` are the
    columns of the triangle that `replays` fill. `allows_for_lag` says whether claims on their way are allowed for.
    """

    data_through: date | None
    method: str
    final: Development | None = None
    midyear: Development | None = None
    initial: Development | None = None
    replays: Sequence[Replay] = ()
    ages: Sequence[Snapshot] = ()
    allows_for_lag: bool = True
    is_finished: bool = False


def project(
    this: ClaimsYear,
    history: list[ClaimsYear],
    through: date | None,
    membership: Membership,
    terms: PaymentTerms,
    *,
    has_lag: bool,
) -> Projection:
    """Project from the claims known by `through`. `has_lag` says whether they have submission dates."""
    if through is None:
        return Projection(None, "No projection: the run has no claims.")

    deadline = this.rules("final").run.deadline
    if deadline and through >= deadline:
        method = "The final deadline has passed, so the scores are final."
        return Projection(through, method, _uniform(1.0), allows_for_lag=has_lag, is_finished=True)

    from_settings = _from_settings(this, through, terms.settings)
    if not has_lag and from_settings:
        return from_settings
    # Without submission dates, earlier years show only the visits that are still to come.
    if not has_lag and month_of(through) >= months_of(this.payment_year - 1)[-1]:
        return Projection(through, NO_RUNOUT, allows_for_lag=False)
    projection = _from_earlier_years(this, history, through, membership, terms)
    if not projection and from_settings:
        return from_settings
    return replace(projection or Projection(through, NO_HISTORY), allows_for_lag=has_lag)


def triangles(projection: Projection, scored: Sums, payment_year: int) -> list[DevelopmentTriangle]:
    """One for each group that has factors of its own. `scored` is this year, as it stands."""
    ages = projection.ages
    found = []
    for group in GROUPS:
        earlier = {replay.payment_year: row for replay, row in triangle_of(projection.replays, group, ages).items()}
        now = scored.groups[group]
        if earlier and now.months:
            rows = earlier | {payment_year: [now.score / now.months]}
            links = link_ratios(list(rows.values()), len(ages))
            found.append(
                DevelopmentTriangle(
                    group=group,
                    ages=[_age_label(age, payment_year) for age in ages],
                    rows=[TriangleRow(payment_year=year, mean_scores=row) for year, row in sorted(rows.items())],
                    link_ratios=links,
                    completion_factors=completion_factors(links),
                )
            )
    return found


def _from_earlier_years(
    this: ClaimsYear, history: list[ClaimsYear], through: date, membership: Membership, terms: PaymentTerms
) -> Projection | None:
    today = Snapshot("final", through)
    days = (months_later(through, step) for step in STEPS)
    ages = [today, *(Snapshot("final", day) for day in days if day.year <= this.payment_year), FINISHED]
    midyear_deadline = this.rules("midyear").run.deadline
    midyear = [today, Snapshot("final", midyear_deadline)] if midyear_deadline else []
    own_deadline = this.current.run.deadline
    initial = []
    if this.run.record.model_run == "initial" and own_deadline and through < own_deadline:
        initial = [Snapshot("initial", through), Snapshot("initial", own_deadline)]

    def replay(year: ClaimsYear) -> Replay:
        years_ago = this.payment_year - year.payment_year
        # A period that the claims do not cover would look like development.
        covered = [] if year.uncovered_months("initial") else initial
        return Replay(year, years_ago, membership.years_ago(years_ago), through, {*ages, *midyear, *covered}, terms)

    replays = together(*(partial(replay, year) for year in history if year.is_whole))
    final = from_history(replays, ages)
    if not final:
        return None

    years = [str(replay.payment_year) for replay in triangle_of(replays, "community", ages)]
    plural = "s" if len(years) > 1 else ""
    sample = f", on a sample of about {this.sample_members:,} members" if history[0].sample_share < 1 else ""
    return Projection(
        data_through=through,
        method=f"Completion factors from how payment year{plural} {', '.join(years)} developed{sample}.",
        final=final,
        midyear=from_history(replays, midyear) if midyear else None,
        initial=from_history(replays, initial) if initial else None,
        replays=replays,
        ages=ages,
    )


def _from_settings(this: ClaimsYear, through: date, settings: Settings) -> Projection | None:
    shares = {month: float(share) for month, share in settings.completion_factors.items()}
    reached = completion(shares, through, this.payment_year)
    if reached is None:
        return None

    midyear_deadline = this.rules("midyear").run.deadline
    at_midyear = completion(shares, midyear_deadline, this.payment_year) if midyear_deadline else None
    method = "Completion factors from the settings: the warehouse has no whole earlier year with submission dates."
    return Projection(through, method, _uniform(1 / reached), _uniform(at_midyear / reached) if at_midyear else None)


def _uniform(factor: float) -> Development:
    return Development(dict.fromkeys(GROUPS, factor))


def _age_label(age: Snapshot, payment_year: int) -> str:
    if age == FINISHED:
        return "final"
    return f"{round(age_in_months(age.day, payment_year), 1):g} months"

"""Choose how to develop a run's scores: from earlier years, else from the settings, else not at all."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

from raf_spark.forecasting.development import (
    FINISHED,
    FOREVER,
    Development,
    Replay,
    Snapshot,
    completion,
    from_history,
    triangle_of,
)
from raf_spark.forecasting.membership import Membership
from raf_spark.forecasting.months import age_in_months, months_later
from raf_spark.forecasting.sums import GROUPS, Sums
from raf_spark.forecasting.triangle import completion_factors, link_ratios
from raf_spark.forecasting.years import ClaimsYear
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.runtime.parallel import together
from raf_spark.settings import Settings
from raf_spark.tables.expected import DevelopmentTriangle, TriangleRow

# The triangle's columns, in months from today.
STEPS = (3, 6, 12, 24)


@dataclass
class Projection:
    """How to develop today's scores, where that is known: to the `midyear` and `final` runs, and to the deadline of
    the run that they are from. `ages` are the columns of the triangle that `replays` fill.
    """

    data_through: date | None
    method: str
    final: Development | None = None
    midyear: Development | None = None
    own_deadline: Development | None = None
    replays: Sequence[Replay] = ()
    ages: Sequence[Snapshot] = ()


def project(
    this: ClaimsYear,
    history: list[ClaimsYear],
    model_run: str,
    through: date | None,
    membership: Membership,
    terms: PaymentTerms,
) -> Projection:
    """For scores under the rules of `model_run`, from the claims known by `through`."""
    if through is None:
        return Projection(None, "No projection: the run has no claims.")

    deadline = this.rules(model_run).run.deadline
    if model_run == "final" and deadline and through >= deadline:
        finished = _uniform(1.0)
        return Projection(through, "The final deadline has passed, so the scores are final.", finished, None, finished)

    window = "initial" if model_run == "initial" else "final"
    today = Snapshot(window, min(through, deadline or FOREVER))
    own_deadline = Snapshot(window, deadline) if deadline and model_run != "final" else None
    projection = _from_earlier_years(this, history, today, own_deadline, through, membership, terms)
    projection = projection or _from_settings(this, today, through, terms.settings)
    if model_run == "midyear":
        projection.own_deadline = projection.midyear
    projection.own_deadline = projection.own_deadline or projection.final
    return projection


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
    this: ClaimsYear,
    history: list[ClaimsYear],
    today: Snapshot,
    own_deadline: Snapshot | None,
    through: date,
    membership: Membership,
    terms: PaymentTerms,
) -> Projection | None:
    days = (months_later(today.day, step) for step in STEPS)
    ages = [today, *(Snapshot("final", day) for day in days if day.year <= this.payment_year), FINISHED]
    midyear_deadline = this.rules("midyear").run.deadline
    midyear = Snapshot("final", midyear_deadline) if midyear_deadline else None
    snapshots = {*ages, *(snapshot for snapshot in (midyear, own_deadline) if snapshot)}

    def replay(year: ClaimsYear) -> Replay:
        years_ago = this.payment_year - year.payment_year
        return Replay(year, years_ago, membership.years_ago(years_ago), through, snapshots, terms)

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
        midyear=from_history(replays, [today, midyear]) if midyear else None,
        own_deadline=from_history(replays, [today, own_deadline]) if own_deadline else None,
        replays=replays,
        ages=ages,
    )


def _from_settings(this: ClaimsYear, today: Snapshot, through: date, settings: Settings) -> Projection:
    shares = {month: float(share) for month, share in settings.completion_factors.items()}
    reached = completion(shares, today.day, this.payment_year) if today.model_run == "final" else None
    if reached is None:
        need = "a whole earlier year in the warehouse, or `completion_factors` that cover this month of a calendar year"
        return Projection(through, f"No projection: it needs {need}.")

    midyear_deadline = this.rules("midyear").run.deadline
    at_midyear = completion(shares, midyear_deadline, this.payment_year) if midyear_deadline else None
    method = "Completion factors from the settings, with no range: the warehouse has no whole earlier year."
    return Projection(through, method, _uniform(1 / reached), _uniform(at_midyear / reached) if at_midyear else None)


def _uniform(factor: float) -> Development:
    return Development(dict.fromkeys(GROUPS, factor))


def _age_label(age: Snapshot, payment_year: int) -> str:
    if age == FINISHED:
        return "final"
    months = f"{round(age_in_months(age.day, payment_year), 1):g} months"
    return f"{months}, initial run" if age.model_run == "initial" else months

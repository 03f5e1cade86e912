"""Choose how to develop a run's scores: from earlier years, else from the settings, else not at all."""

from dataclasses import dataclass, field
from datetime import date

from raf_spark.forecasting.development import (
    FINISHED,
    FOREVER,
    Development,
    Interval,
    Pattern,
    Snapshot,
    completion,
    data_through,
    from_history,
    years_back,
)
from raf_spark.forecasting.sums import GROUPS
from raf_spark.forecasting.years import ClaimsYear
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.settings import Settings

NO_LAG = "Most claims have no submitted_date, so the projection cannot allow for claims still on their way."


@dataclass
class Projection:
    """How to develop today's scores to the `midyear` and `final` runs, where that is known."""

    data_through: date | None
    method: str
    final: Development | None = None
    midyear: Development | None = None
    warnings: list[str] = field(default_factory=list)


def project(this: ClaimsYear, history: list[ClaimsYear], terms: PaymentTerms) -> Projection:
    last_day_seen, has_lag = data_through(this.claims())
    through = terms.settings.data_through or last_day_seen
    if through is None:
        return Projection(None, "No projection: the run has no claims.")

    model_run = this.run.record.model_run
    deadline = this.rules(model_run).run.deadline
    if model_run == "final" and deadline and through >= deadline:
        return Projection(through, "The final deadline has passed, so the scores are final.", _uniform(1.0))

    today = Snapshot("initial" if model_run == "initial" else "final", min(through, deadline or FOREVER))
    if projection := _from_earlier_years(this, history, today, through, terms):
        projection.warnings = [] if has_lag else [NO_LAG]
        return projection
    return _from_settings(this, today, through, terms.settings)


def _from_earlier_years(
    this: ClaimsYear, history: list[ClaimsYear], today: Snapshot, through: date, terms: PaymentTerms
) -> Projection | None:
    midyear_deadline = this.rules("midyear").run.deadline
    to_midyear = []
    for year in history:
        if year.is_whole:
            years_ago = this.payment_year - year.payment_year
            same_day = Snapshot(today.model_run, years_back(today.day, years_ago))
            midyear = Snapshot("final", years_back(midyear_deadline, years_ago)) if midyear_deadline else FINISHED
            to_midyear.append(Interval(Pattern(year, {same_day, midyear, FINISHED}, terms), same_day, midyear))
    final = from_history([interval._replace(end=FINISHED) for interval in to_midyear])
    if not final:
        return None

    years = ", ".join(str(interval.pattern.payment_year) for interval in to_midyear)
    plural = "s" if len(to_midyear) > 1 else ""
    sample = f", on a sample of about {this.sample_members:,} members" if history[0].sample_share < 1 else ""
    method = f"Completion factors from how payment year{plural} {years} developed{sample}."
    return Projection(through, method, final, from_history(to_midyear) if midyear_deadline else None)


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

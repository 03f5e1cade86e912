"""The dates and lists that decide which diagnoses one of CMS's model runs sees."""

from dataclasses import dataclass
from datetime import date

from raf_spark.models.reference import Reference
from raf_spark.settings import Settings

UNLINKED_REVIEWS_END = 2027


@dataclass(frozen=True)
class ModelRun:
    """The initial, midyear or final run of a payment year."""

    first_day: date
    last_day: date
    deadline: date | None
    is_final: bool
    refuses_unlinked_reviews: bool
    procedures: dict[int, set[str]]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, settings: Settings, reference: Reference) -> "ModelRun":
        year = settings.year
        name = settings.model_run
        first_day, last_day = collection_period(settings)
        supplied = [d.date for d in settings.deadlines if (d.payment_year, d.model_run) == (year, name)]
        deadline = supplied[-1] if supplied else reference.deadline(year, name)
        warnings = []
        if deadline is None:
            warnings.append(
                f"The deadline of the {year} {name} run is not known, so every record is on time. "
                "The `deadlines` setting supplies it."
            )
        procedures = {}
        for service_year in range(first_day.year, last_day.year + 1):
            wanted = settings.model_year - 1 if settings.model_year else service_year
            nearest = min(reference.procedures, key=lambda listed: (abs(listed - wanted), -listed))
            procedures[service_year] = reference.procedures[nearest]
            if nearest != wanted:
                warnings.append(f"There is no list of eligible procedures for {wanted}; that of {nearest} is used.")
        refuses = year > UNLINKED_REVIEWS_END or (year == UNLINKED_REVIEWS_END and name != "initial")
        return cls(first_day, last_day, deadline, name == "final", refuses, procedures, tuple(dict.fromkeys(warnings)))


def collection_period(settings: Settings) -> tuple[date, date]:
    """The first and last service dates that count."""
    year = settings.year
    if settings.model_run == "initial":
        return date(year - 2, 7, 1), date(year - 1, 6, 30)
    return date(year - 1, 1, 1), date(year - 1, 12, 31)

"""The server's payment years, each with its calculator. Each takes a moment to load, so it is kept."""

from functools import lru_cache

from raf_spark.errors import InputError
from raf_spark.models.calculator import Calculator, year_of
from raf_spark.models.hhs.calculator import HhsCalculator
from raf_spark.models.hhs.reference import hhs_reference
from raf_spark.server.requests import AcaPerson, Person
from raf_spark.settings import Settings

MOST_KEPT = 32


class Years:
    """`settings` give the factors and the reference data, and the edits of a request that states none."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.hhs_reference = hhs_reference(settings.reference)
        self.reference = self.hhs_reference.common
        if settings.chronic_hccs:
            # A bad list stops the server from starting, and not each request.
            self.reference.chronic_with(settings.chronic_hccs)
        self.known = sorted({year for _, year in self.reference.index})
        self._kept = lru_cache(MOST_KEPT)(self._load)

    def calculator_for(self, person: Person) -> Calculator:
        year = person.model_year or person.payment_year
        self.check(year, "model_year" if person.model_year else "payment_year")
        mce_edits = self.settings.mce_edits if person.mce_edits is None else person.mce_edits
        successor_codes = self.settings.successor_codes if person.successor_codes is None else person.successor_codes
        return self._kept(person.model, year, mce_edits, successor_codes)

    def hhs_calculator_for(self, person: AcaPerson) -> HhsCalculator:
        key = (person.model, person.model_year or person.benefit_year)
        if key not in self.hhs_reference.index:
            known = ", ".join(f"{name} for {year}" for name, year in sorted(self.hhs_reference.index))
            raise InputError(f"model, benefit_year: there are tables only of {known}.")
        mce_edits = self.settings.mce_edits if person.mce_edits is None else person.mce_edits
        return HhsCalculator(self.hhs_reference, self.hhs_reference.model(*key), mce_edits)

    def check(self, year: int, field: str) -> None:
        if year not in self.known:
            raise InputError(f"{field}: there are model tables only for {', '.join(map(str, self.known))}.")

    def _load(self, model: str | None, year: int, mce_edits: bool, successor_codes: bool) -> Calculator:
        if model and (model, year) not in self.reference.index:
            names = ", ".join(sorted(name for name, its_year in self.reference.index if its_year == year))
            raise InputError(f"model: {year} has only {names}. model_year takes another year's tables.")
        chosen = {"payment_year": year, "model_year": None, "mce_edits": mce_edits, "successor_codes": successor_codes}
        return Calculator(year_of(model, **self.settings.stated | chosen))

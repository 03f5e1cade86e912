"""A payment year with something changed."""

from decimal import Decimal
from typing import ClassVar

from raf_spark.errors import InputError
from raf_spark.models.model import Model
from raf_spark.models.payment_year import ADJUSTED_COMPONENTS, PaymentYear, Portion
from raf_spark.models.status import Status
from raf_spark.settings import Factor

MAIN = ("MA", "cms-hcc")


class OnePart(PaymentYear):
    """Without the other part, for work that has no use for it."""

    part: ClassVar[str]

    @property
    def models(self) -> list[Model]:
        return [model for model in super().models if model.name.startswith("rxhcc") == (self.part == "D")]

    def portions(self, status: Status) -> list[Portion]:
        return [portion for portion in super().portions(status) if portion.part == self.part]


class PartC(OnePart):
    part = "C"


class PartD(OnePart):
    part = "D"


class EarlierYear(PaymentYear):
    """An earlier year's claims under a later year's models, which lack the codes that were retired in between."""

    def _load(self, name: str, payment_year: int) -> Model:
        return self.reference.with_retired_codes(super()._load(name, payment_year))


class Variant(PaymentYear):
    """With another model or normalization for members outside PACE and ESRD, or another coding adjustment for all."""

    def __init__(
        self, base: PaymentYear, model: str | None, normalization: Decimal | None, coding_adjustment: Decimal | None
    ) -> None:
        super().__init__(**dict(base.settings))
        self.swapped: Model | None = None
        if model:
            self.swapped = self._load(*self.reference.choose(model, self.model_year))
            self._blends[MAIN] = [self._factor_of(self.swapped).model_copy(update={"weight": Decimal(1)})]
        if normalization is not None:
            if len(self._blends.get(MAIN, ())) != 1:
                raise InputError(f"{self.model_year} blends models, so a scenario's normalization needs its model.")
            self._blends[MAIN] = [self._blends[MAIN][0].model_copy(update={"normalization": normalization})]
        for key, blend in self._blends.items():
            if coding_adjustment is not None and key[1] in ADJUSTED_COMPONENTS:
                self._blends[key] = [f.model_copy(update={"coding_adjustment": coding_adjustment}) for f in blend]

    def _factor_of(self, model: Model) -> Factor:
        known = [*self._blends.get(MAIN, ())] if model.payment_year == self.model_year else []
        for factor in (*known, *self.reference.factors(model.payment_year)):
            if (factor.component, factor.model) == (MAIN[1], model.name):
                return factor
        raise InputError(f"A scenario's model must be a CMS-HCC model that paid in its year, and {model.name} is not.")

    def _model(self, name: str) -> Model | None:
        return self.swapped if self.swapped and name == self.swapped.name else super()._model(name)

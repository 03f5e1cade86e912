"""Check that a model has an age and sex factor for everyone whom it can be asked to score."""

from itertools import product

from raf_spark.errors import InputError
from raf_spark.models.model import Model
from raf_spark.models.profile import Profile

AGES = (0, 35, 45, 55, 60, 64, 65, 66, 67, 68, 69, 70, 75, 80, 85, 90, 95)


def check_coverage(model: Model) -> None:
    """A missing cell would add nothing, and so lower scores without a word."""
    cells = {name: when for name, when in model.variables.items() if _is_cell(name)}
    for age, sex, orec, dual in product(AGES, "FM", (0, 1, 2), (False, True)):
        profile = Profile(age, sex, orec, medicaid=dual, new_enrollee_medicaid=dual, full_dual=dual, esrd=dual)
        names = {name for name, when in cells.items() if when.fits(profile)}
        for segment in model.segments.values():
            if segment.when.fits(profile) and len(names.intersection(segment.factors)) != 1:
                raise InputError(
                    f"{model.name}: {segment.name} has no single age and sex factor for sex {sex}, age {age} and "
                    f"OREC {orec}. Look at the rows {', '.join(sorted(names)) or 'for that age'}. Nothing was imported."
                )


def _is_cell(name: str) -> bool:
    return "ORIGDIS_" in name or (name[0] in "FM" and name[1].isdigit() and "_" in name)

"""Put a model's variables in words, from their conditions."""

from collections.abc import Sequence
from dataclasses import dataclass

from raf_spark.models.model import UNBOUNDED, Condition, Model, describe_range

# What a trait says when it is on, and when it is off. One that says nothing of interest when off has None.
TRAIT_WORDS = {
    "female": ("female", "male"),
    "disabled": ("disabled", "aged"),
    "originally_disabled": ("originally disabled", None),
    "entitled_by_disability": ("entitled by disability", None),
    "medicaid": ("on Medicaid", None),
    "new_enrollee_medicaid": ("on Medicaid", "not on Medicaid"),
    "full_dual": ("full dual", None),
    "partial_dual": ("partial dual", None),
    "institutional": ("institutional", None),
    "esrd": ("with ESRD", None),
}
ORECS = ("age", "disability", "ESRD", "disability and ESRD")


@dataclass(frozen=True)
class VariableWords:
    """`who` describes the person, and may be blank. An interaction needs a paid HCC of each of its `groups`."""

    who: str
    groups: tuple[tuple[str, ...], ...]


def variable_words(model: Model) -> dict[str, VariableWords]:
    derived = {name: when for name, when in model.variables.items() if name not in model.hccs}
    return {name: VariableWords(_who(name, when), when.groups) for name, when in derived.items()}


def _who(name: str, when: Condition) -> str:
    traits = sorted(when.traits, key=lambda trait: (trait[0] != "female", not trait[0].endswith("age")))
    parts = [words for trait, allowed in traits if (words := _trait(trait, allowed))]
    if when.count is not None:
        more = " or more" if when.count[-1] == UNBOUNDED else ""
        parts.append(f"{when.count[0]}{more} paid HCC{'' if when.count == range(1, 2) else 's'}")
    # CMS's name alone says that a factor is for a graft or a transplant.
    if "DUR4_9" in name or "DUR10PL" in name:
        parts.insert(0, "graft, months 4 to 9" if "DUR4_9" in name else "graft, month 10 on")
    elif name.startswith("TRANSPLANT"):
        parts = [f"transplant, month {name[-2]}"]
    return ", ".join(parts)


def _trait(trait: str, allowed: Sequence[int]) -> str | None:
    if trait.endswith("age"):
        return describe_range(allowed)
    if trait == "orec":
        return "first entitled by " + " or ".join(ORECS[code] for code in allowed if code < len(ORECS))
    when_on, when_off = TRAIT_WORDS.get(trait, (None, None))
    return when_on if 1 in allowed else when_off

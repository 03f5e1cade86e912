"""One risk model for one payment year. CMS-HCC, ESRD, RxHCC and HHS-HCC differ only in these tables."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property

from raf_spark.errors import InputError
from raf_spark.models.conditions import Condition
from raf_spark.models.profile import HasTraits, Profile

# The claim type of a RAPS cluster.
RAPS = "raps"


def family_of(model_name: str) -> str:
    """Return a model's name without its calibration: rxhcc-v08 for rxhcc-v08-x."""
    return re.sub(r"(-v\d+)-.*", r"\1", model_name)


@dataclass(frozen=True)
class Hcc:
    """A payment category. With `requires`, it is discarded unless one of those is present; empty means always."""

    name: str
    label: str
    supersedes: tuple[str, ...]
    requires: tuple[str, ...] | None


@dataclass(frozen=True)
class CodeMapping:
    """A diagnosis code's category, with the edits that say for whom it is valid."""

    hcc: str
    mce_ages: range
    ages: range
    sex: str | None

    def valid_ages(self, mce_edits: bool) -> range:
        if not mce_edits:
            return self.ages
        return range(max(self.ages.start, self.mce_ages.start), min(self.ages.stop, self.mce_ages.stop))

    def is_valid(self, age: int, sex: str, mce_edits: bool) -> bool:
        return age in self.valid_ages(mce_edits) and self.sex in (None, sex)


@dataclass(frozen=True, eq=False)
class Segment:
    """One of a model's scores: its factors, and the months that are paid by it."""

    name: str
    raft_codes: tuple[str, ...]
    when: Condition
    factors: Mapping[str, Decimal]
    divisor: Decimal


@dataclass(frozen=True, eq=False)
class Model:
    """A model's categories (in numeric order), crosswalk, variables and segments.

    `predecessors` has each code that is mapped only as the code that it replaces, and that code. `counts_as` has each
    category that is counted with others as one, or not at all. Only a model that `takes_raps` counts RAPS clusters.
    """

    name: str
    payment_year: int
    hccs: Mapping[str, Hcc]
    mappings: Mapping[str, tuple[CodeMapping, ...]]
    variables: Mapping[str, Condition]
    segments: Mapping[str, Segment]
    predecessors: Mapping[str, str] = field(default_factory=dict)
    counts_as: Mapping[str, str | None] = field(default_factory=dict)
    takes_raps: bool = False

    def with_successors(self, predecessors: Mapping[str, str]) -> "Model":
        inherited = {code: self.mappings[predecessor] for code, predecessor in predecessors.items()}
        return replace(self, mappings={**self.mappings, **inherited}, predecessors=predecessors)

    @cached_property
    def superiors(self) -> dict[str, tuple[str, ...]]:
        """For each category, those that supersede it."""
        return {name: tuple(h.name for h in self.hccs.values() if name in h.supersedes) for name in self.hccs}

    @cached_property
    def unconditional_superiors(self) -> dict[str, tuple[str, ...]]:
        """For each category, those that supersede it and need no other category in order to be paid."""
        return {
            name: tuple(superior for superior in superiors if self.hccs[superior].requires is None)
            for name, superiors in self.superiors.items()
        }

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.hccs)}

    @cached_property
    def disease_variables(self) -> tuple[str, ...]:
        """The HCCs, then the interactions and counts."""
        derived = (name for name, when in self.variables.items() if when.needs_diagnoses and name not in self.hccs)
        return (*self.hccs, *derived)

    def segment_for(self, raft_code: str, profile: Profile) -> Segment:
        fitting = [s for s in self.segments.values() if raft_code in s.raft_codes and s.when.fits(profile)]
        if len(fitting) != 1:
            raise InputError(f"{self.name} has no single score for RAFT code {raft_code}. Check the `factors` setting.")
        return fitting[0]

    def open_factors(self, segment: Segment, profile: HasTraits) -> dict[str, Decimal]:
        """The segment's factors that such a person has, or would have with the right diagnoses."""
        return {name: factor for name, factor in segment.factors.items() if self.variables[name].fits(profile)}

    def categories_of(self, code: str, age: int, sex: str, mce_edits: bool) -> list[str]:
        """Return the categories that a code gives such a person."""
        return [mapping.hcc for mapping in self.mappings.get(code, ()) if mapping.is_valid(age, sex, mce_edits)]

    def count_of(self, hccs: Collection[str]) -> int:
        return len({self.counts_as.get(hcc, hcc) for hcc in hccs} - {None})

    def apply_hierarchies(self, categories: Collection[str]) -> dict[str, tuple[str, ...] | None]:
        """Give each category those present that supersede it: none if it is paid, None if it is discarded."""
        present = sorted(self._places.keys() & categories, key=self._places.__getitem__)
        kept = [
            name
            for name in present
            if (required := self.hccs[name].requires) is None or any(other in categories for other in required)
        ]
        return {name: tuple(s for s in self.superiors[name] if s in kept) if name in kept else None for name in present}


def newest_first(models: Collection[Model]) -> list[Model]:
    """Sort models by the version in their names: V28, then V24, then V22."""

    def order(model: Model) -> tuple[int, str]:
        version = re.search(r"-v(\d+)", model.name)
        return -int(version[1]) if version else 0, model.name

    return sorted(models, key=order)

"""One risk model for one payment year. CMS-HCC, ESRD, RxHCC and HHS-HCC differ only in their tables."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cache, cached_property
from typing import Protocol

from raf_spark.errors import InputError

# What a model needs to know about a person, apart from diagnoses.

AGED = 65
OLD_AGE = 0
DISABILITY = 1


class HasTraits(Protocol):
    @property
    def traits(self) -> dict[str, int]:
        """The numbers that a condition can test."""


@dataclass(frozen=True)
class Profile:
    """The inputs of CMS's software. Age is as of 1 February of the payment year."""

    age: int
    sex: str
    orec: int
    medicaid: bool = False
    new_enrollee_medicaid: bool = False
    full_dual: bool = False
    partial_dual: bool = False
    institutional: bool = False
    esrd: bool = False
    transplant_month: int = 0

    @cached_property
    def traits(self) -> dict[str, int]:
        return {
            "age": self.age,
            # Someone who ages in during the year is scored as 65, but only as a new enrollee.
            "new_enrollee_age": AGED if self.age == AGED - 1 and self.orec == OLD_AGE else self.age,
            "female": self.sex == "F",
            "orec": self.orec,
            "disabled": self.age < AGED and self.orec != OLD_AGE,
            # OREC 3 does not count, although CMS's 2012 guide says so: its software tests for 1 alone.
            "originally_disabled": self.age >= AGED and self.orec == DISABILITY,
            "entitled_by_disability": self.orec == DISABILITY,
            "medicaid": self.medicaid,
            "new_enrollee_medicaid": self.new_enrollee_medicaid,
            "full_dual": self.full_dual,
            "partial_dual": self.partial_dual,
            "institutional": self.institutional,
            "esrd": self.esrd,
            "transplant_month": self.transplant_month,
        }


@dataclass(frozen=True)
class Enrollee:
    """The inputs of HHS-HCC. Age is that on the last day enrolled, and `months` is CMS's enrollment duration."""

    age: int
    sex: str
    months: int

    @cached_property
    def traits(self) -> dict[str, int]:
        return {"age": self.age, "female": self.sex == "F", "months_enrolled": self.months}


TRAITS = frozenset((*Profile(AGED, "F", OLD_AGE).traits, *Enrollee(0, "F", 1).traits))


# When a model's variable is on, written as clauses that must all hold: `female=1 age=70..74 any=HCC17,HCC18`.

UNBOUNDED = 999


@cache
def parse_range(text: str) -> range:
    """Read `5`, `5..9`, `5..` or `..9`, with both ends included. Blank is everything."""
    low, dots, high = text.partition("..")
    return range(int(low or 0), int((high if dots else low) or UNBOUNDED) + 1)


def describe_range(allowed: Sequence[int]) -> str:
    """Put a range in words: `5`, `5 to 9` or `5 or over`."""
    first, last = allowed[0], allowed[-1]
    return str(first) if first == last else f"{first} or over" if last == UNBOUNDED else f"{first} to {last}"


def parse_values(text: str) -> Sequence[int]:
    """Read a range, or a list such as `1,3`."""
    return tuple(map(int, text.split(","))) if "," in text else parse_range(text)


@dataclass(frozen=True)
class Condition:
    """Tests of a person's traits, of the HCCs left after hierarchies, and of their number.

    One HCC of each of the `groups` must be there, and none of those that are `absent`.
    """

    traits: tuple[tuple[str, Sequence[int]], ...] = ()
    groups: tuple[tuple[str, ...], ...] = ()
    count: range | None = None
    absent: tuple[str, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Condition":
        traits = []
        groups = []
        count = None
        absent = []
        for clause in text.split():
            name, _, value = clause.partition("=")
            if name == "any":
                groups.append(tuple(value.split(",")))
            elif name == "none":
                absent += value.split(",")
            elif name == "hcc_count":
                count = parse_range(value)
            elif name in TRAITS:
                traits.append((name, parse_values(value)))
            else:
                raise ValueError(f"{name} is not a known trait")
        return cls(tuple(traits), tuple(groups), count, tuple(absent))

    @property
    def needs_diagnoses(self) -> bool:
        return bool(self.groups or self.absent) or self.count is not None

    def fits(self, profile: HasTraits) -> bool:
        return not self.traits or all(int(profile.traits[name]) in allowed for name, allowed in self.traits)

    def is_met_by(self, hccs: Collection[str], count: int) -> bool:
        lacks = set(hccs).isdisjoint
        return not any(map(lacks, self.groups)) and lacks(self.absent) and (self.count is None or count in self.count)


# The claim type of a RAPS cluster.
RAPS = "raps"
ICD9 = "ICD-9-CM"
ICD10 = "ICD-10-CM"
ICD10_START = date(2015, 10, 1)
# Some codes are valid in both sets. So a stored claim has this before each ICD-9 code, and no ICD-10 model can map it.
ICD9_PREFIX = "ICD9:"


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
    mce_sex: str | None = field(default=None, kw_only=True)

    def valid_ages(self, mce_edits: bool) -> range:
        if not mce_edits:
            return self.ages
        return range(max(self.ages.start, self.mce_ages.start), min(self.ages.stop, self.mce_ages.stop))

    def fits_sex(self, sex: str, mce_edits: bool) -> bool:
        return self.sex in (None, sex) and (not mce_edits or self.mce_sex in (None, sex))

    def is_valid(self, age: int, sex: str, mce_edits: bool) -> bool:
        return age in self.valid_ages(mce_edits) and self.fits_sex(sex, mce_edits)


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
    code_set: str = ICD10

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
    def _indices(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.hccs)}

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
        """Return the segment's factors that such a person has, or would have with the right diagnoses."""
        return {name: factor for name, factor in segment.factors.items() if self.variables[name].fits(profile)}

    def categories_of(self, code: str, age: int, sex: str, mce_edits: bool) -> list[str]:
        """Return the categories that a code gives such a person."""
        return [mapping.hcc for mapping in self.mappings.get(code, ()) if mapping.is_valid(age, sex, mce_edits)]

    def count_of(self, hccs: Collection[str]) -> int:
        return len({self.counts_as.get(hcc, hcc) for hcc in hccs} - {None})

    def apply_hierarchies(self, categories: Collection[str]) -> dict[str, tuple[str, ...] | None]:
        """Give each category those present that supersede it: none if it is paid, None if it is discarded."""
        present = sorted(self._indices.keys() & categories, key=self._indices.__getitem__)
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

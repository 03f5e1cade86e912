"""When a model's variable is on, written as clauses that must all hold: `female=1 age=70..74 any=HCC17,HCC18`."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

from raf_spark.models.profile import TRAITS, Profile

UNBOUNDED = 999


@cache
def parse_range(text: str) -> range:
    """Read `5`, `5..9`, `5..` or `..9`, with both ends included. Blank is everything."""
    low, dots, high = text.partition("..")
    return range(int(low or 0), int((high if dots else low) or UNBOUNDED) + 1)


@dataclass(frozen=True)
class Condition:
    """Tests of a person's traits, of the HCCs left after hierarchies, and of their number."""

    traits: tuple[tuple[str, range], ...] = ()
    groups: tuple[tuple[str, ...], ...] = ()
    count: range | None = None

    @classmethod
    def parse(cls, text: str) -> "Condition":
        traits = []
        groups = []
        count = None
        for clause in text.split():
            name, _, value = clause.partition("=")
            if name == "any":
                groups.append(tuple(value.split(",")))
            elif name == "hcc_count":
                count = parse_range(value)
            elif name in TRAITS:
                traits.append((name, parse_range(value)))
            else:
                raise ValueError(f"{name} is not a known trait")
        return cls(tuple(traits), tuple(groups), count)

    @property
    def needs_diagnoses(self) -> bool:
        return bool(self.groups) or self.count is not None

    def fits(self, profile: Profile) -> bool:
        return not self.traits or all(int(profile.traits[name]) in allowed for name, allowed in self.traits)

    def is_met_by(self, hccs: Collection[str]) -> bool:
        in_groups = not any(map(set(hccs).isdisjoint, self.groups))
        return in_groups and (self.count is None or len(hccs) in self.count)

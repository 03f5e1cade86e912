"""Member months and their dollars, and the plans and segments that they are kept by."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

PlanKey = tuple[str, str]
"""A contract and a plan, in upper case. What is blank is an empty text."""


class Cell(NamedTuple):
    """The members of one plan who are in one segment: dialysis, institutional, dual or non-dual."""

    plan: PlanKey
    segment: str


class ByPart(NamedTuple):
    """A figure for each part: dollars a member month, or a ratio of two such."""

    part_c: float
    part_d: float

    def times(self, other: "ByPart") -> "ByPart":
        return ByPart(self.part_c * other.part_c, self.part_d * other.part_d)

    def scaled(self, factor: float) -> "ByPart":
        return ByPart(self.part_c * factor, self.part_d * factor)


@dataclass(frozen=True)
class Amount:
    months: float = 0
    part_c: float = 0
    part_d: float = 0

    @classmethod
    def of(cls, months: float, each: ByPart) -> "Amount":
        return cls(months, months * each.part_c, months * each.part_d)

    def __add__(self, other: "Amount") -> "Amount":
        return Amount(self.months + other.months, self.part_c + other.part_c, self.part_d + other.part_d)

    def __sub__(self, other: "Amount") -> "Amount":
        return Amount(self.months - other.months, self.part_c - other.part_c, self.part_d - other.part_d)

    @property
    def revenue(self) -> float:
        return self.part_c + self.part_d

    @property
    def each(self) -> ByPart:
        """The dollars of one member month."""
        return ByPart(self.part_c / self.months, self.part_d / self.months)

    def rounded(self) -> "Amount":
        # Adding 0 turns a negative zero into a plain one.
        return Amount(round(self.months, 2) + 0, round(self.part_c, 2) + 0, round(self.part_d, 2) + 0)


def total(amounts: Iterable[Amount]) -> Amount:
    return sum(amounts, Amount())

"""Member months and revenue, summed by plan, segment and month."""

from calendar import monthrange
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

# Months as whole numbers, so that one can be added to another, and days moved by months.

Month = int
"""Twelve times the year, and 0 for January to 11 for December."""


def month_of(day: date) -> Month:
    return day.year * 12 + day.month - 1


def months_of(year: int) -> range:
    return range(year * 12, year * 12 + 12)


def is_january(month: Month) -> bool:
    return month % 12 == 0


def first_day(month: Month) -> date:
    return date(month // 12, month % 12 + 1, 1)


def last_day(month: Month) -> date:
    first = first_day(month)
    return first.replace(day=monthrange(first.year, first.month)[1])


def months_later(day: date, months: int) -> date:
    """Add months to a date. The end of a month stays the end of a month."""
    end = last_day(month_of(day) + months)
    return end if day == last_day(month_of(day)) else end.replace(day=min(day.day, end.day))


def years_back(day: date, years: int) -> date:
    return months_later(day, -12 * years)


def age_in_months(day: date, payment_year: int) -> float:
    """Return the months since the collection year began. 30 June of that year is 6."""
    whole_months = month_of(day) - months_of(payment_year - 1)[0]
    return whole_months + day.day / last_day(month_of(day)).day


# Member months and their dollars, and the plans and segments that they are kept by.

PlanKey = tuple[str, str]
"""A contract and a plan, in upper case. What is blank is an empty text."""


class Cell(NamedTuple):
    """The members of one plan who are in one segment: dialysis, institutional, dual or non-dual."""

    plan: PlanKey
    segment: str


class ByPart(NamedTuple):
    """A figure for each of Parts C and D: dollars PMPM, or a ratio of two such amounts."""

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


# Sums of priced months, kept apart by how their scores develop as claims come in.

# Part C's and Part D's share of revenue, in a priced row.
PAYMENTS = ("part_c_revenue", "part_d_payment")

Factors = Mapping[str, float]
"""What to multiply each group's scores by."""


@dataclass(frozen=True)
class Group:
    """The months of one part whose RAFT codes use diagnoses. The rest are that part's columns."""

    raft_codes: tuple[str, ...]
    raft_code: str = "raft_code"
    score: str = "risk_score"
    rate: str = "part_c_rate"


# New enrollees' and transplant scores use no diagnoses, and so do not develop.
GROUPS = {
    "community": Group(("C", "CN", "CP", "CF", "I", "C1", "C2", "I1", "I2")),
    "dialysis": Group(("D",)),
    "part_d": Group(("D1", "D2", "D3"), "part_d_raft_code", "part_d_risk_score", "part_d_rate"),
}


@dataclass(frozen=True)
class GroupSums:
    """The sums of one group of months. `dollars` is the part of revenue that moves with the score."""

    months: float = 0
    score: float = 0
    dollars: float = 0

    def __add__(self, other: "GroupSums") -> "GroupSums":
        return GroupSums(self.months + other.months, self.score + other.score, self.dollars + other.dollars)


@dataclass(frozen=True)
class PricedSums:
    """Sums over priced member months.

    Of all `member_months`, `scored_months` have a Part C score, and `score` is the sum of those.

    `dollars` is all the revenue, and `part_d_dollars` Part D's share.
    """

    member_months: float = 0
    scored_months: float = 0
    score: float = 0
    dollars: float = 0
    part_d_dollars: float = 0
    groups: Mapping[str, GroupSums] = field(default_factory=lambda: dict.fromkeys(GROUPS, GroupSums()))

    def __add__(self, other: "PricedSums") -> "PricedSums":
        return PricedSums(
            self.member_months + other.member_months,
            self.scored_months + other.scored_months,
            self.score + other.score,
            self.dollars + other.dollars,
            self.part_d_dollars + other.part_d_dollars,
            {name: self.groups[name] + other.groups[name] for name in GROUPS},
        )

    def mean_score(self, factors: Factors | None = None) -> float | None:
        """Return the mean Part C score, developed by the factors."""
        part_c = {name: factor for name, factor in (factors or {}).items() if name != "part_d"}
        still_to_come = sum(self.groups[name].score * (factor - 1) for name, factor in part_c.items())
        return (self.score + still_to_come) / self.scored_months if self.scored_months else None

    def revenue(self, factors: Factors | None = None) -> float:
        still_to_come = sum(self.groups[name].dollars * (factor - 1) for name, factor in (factors or {}).items())
        return round(self.dollars + still_to_come, 2)

    def amount(self, factors: Factors | None = None) -> Amount:
        to_come = {name: self.groups[name].dollars * (factor - 1) for name, factor in (factors or {}).items()}
        part_d = self.part_d_dollars + to_come.get("part_d", 0)
        return Amount(self.member_months, self.dollars + sum(to_come.values()) - part_d, part_d)


def plan_of(row: Row) -> PlanKey:
    """Return the plan of a row that was grouped by `plan_key`."""
    return row["contract"] or "", row["plan"] or ""


def sums_by(
    priced: DataFrame, keys: Sequence[str | Column], months: Column | None = None
) -> list[tuple[Row, PricedSums]]:
    """Sum priced months by group, and return each group's keys and sums. `months` is the number of months in a row."""
    months = F.size("months") if months is None else months
    score = F.col("risk_score")
    terms = {
        "member_months": months,
        "scored_months": F.when(score.isNotNull(), months),
        "score": score * months,
        "dollars": F.col("revenue") * months,
        "part_d_payment": F.col("part_d_payment") * months,
    }
    for name, group in GROUPS.items():
        group_score = F.when(F.col(group.raft_code).isin(*group.raft_codes), F.col(group.score))
        terms[f"{name}_months"] = F.when(group_score.isNotNull(), months)
        terms[f"{name}_score"] = group_score * months
        terms[f"{name}_dollars"] = group_score * months * F.col(group.rate)
    rows = priced.groupBy(*keys).agg(*(F.sum(term).alias(name) for name, term in terms.items())).collect()
    return [(row, _as_sums(row)) for row in rows]


def _as_sums(row: Row) -> PricedSums:
    def number(name: str) -> float:
        return float(row[name] or 0)

    groups = {
        name: GroupSums(number(f"{name}_months"), number(f"{name}_score"), number(f"{name}_dollars")) for name in GROUPS
    }
    return PricedSums(
        member_months=number("member_months"),
        scored_months=number("scored_months"),
        score=number("score"),
        dollars=number("dollars"),
        part_d_dollars=number("part_d_payment"),
        groups=groups,
    )

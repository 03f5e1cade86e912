"""The state payment transfer formula, and the market averages and age curves that it needs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.columns import AGE_CURVES, STATE_AVERAGES
from raf_spark.readers.files.small_tables import amount, named_rows
from raf_spark.settings import Settings
from raf_spark.tables.inputs import CATASTROPHIC, MARKETS, MERGED

# The state payment transfer formula, in exact fractions. For each billable month of a segment:
#
#     T = (PLRS x IDF x GCF / the pool's mean of that - AV x ARF x IDF x GCF / the pool's mean of that) x P
#
# It is worked in totals and not in means, so that a segment with no billable month still has its share.


@dataclass(frozen=True)
class TransferTerms:
    """One segment's terms in the transfer formula.

    `score_months` is PLRS times the billable months, and `age_months` is ARF times them.
    """

    billable_months: Fraction
    score_months: Fraction
    age_months: Fraction
    av: Fraction
    idf: Fraction
    gcf: Fraction

    @property
    def risk(self) -> Fraction:
        return self.score_months * self.idf * self.gcf

    @property
    def rating(self) -> Fraction:
        return self.av * self.age_months * self.idf * self.gcf


@dataclass(frozen=True)
class PoolMeans:
    """A risk pool's means per billable month. `premium` is P in the formula."""

    risk: Fraction
    rating: Fraction
    premium: Fraction

    @classmethod
    def of(cls, segments: Sequence[TransferTerms], premium: Fraction) -> "PoolMeans":
        months = sum(segment.billable_months for segment in segments)
        risk = sum((segment.risk for segment in segments), Fraction(0))
        rating = sum((segment.rating for segment in segments), Fraction(0))
        return cls(risk / months, rating / months, premium)

    def transfer(self, segment: TransferTerms) -> Fraction:
        """Compute a segment's transfer over all its months. A positive amount is received."""
        return (segment.risk / self.risk - segment.rating / self.rating) * self.premium


# What a user states of a market: the pools' averages, and states' own age curves.

POOLS = (*MARKETS, CATASTROPHIC, MERGED)
NET_PREMIUM = "average_premium_less_14_percent"
AVERAGES = ("PLRS", "ARF", "AV", "IDF")
# Beyond these, a cell is a percentage or a slip.
MAX_VALUES = {"PLRS": 20, "ARF": 10, "AV": 1, "IDF": 2, "GCF": 5, "factor": 10}


@dataclass(frozen=True)
class AgeCurves:
    """The federal and state age curves.

    `own` is keyed by state and market. Each factor applies from its age up to the next one listed.
    """

    federal: Mapping[int, Decimal]
    own: dict[tuple[str, str], dict[int, Decimal]] = field(default_factory=dict)

    @property
    def states(self) -> list[str]:
        return sorted({state for state, _ in self.own})

    def factor(self, state: str, market: str, age: int) -> Decimal:
        curve = self.own.get((state, market), self.federal)
        return curve[max(listed for listed in curve if listed <= age)]


@dataclass(frozen=True)
class Averages:
    """The market averages that a user states. `means` is keyed by state and pool, and `gcfs` also by rating area."""

    means: dict[tuple[str, str], PoolMeans] = field(default_factory=dict)
    gcfs: dict[tuple[str, str, str], Fraction] = field(default_factory=dict)


def read_age_curves(spark: SparkSession, federal: Mapping[int, Decimal], settings: Settings) -> AgeCurves:
    curves = AgeCurves(federal)
    for where, cells in named_rows(spark, settings.age_curves, AGE_CURVES, settings) if settings.age_curves else ():
        if not (age := re.fullmatch(r"([0-9]{1,3})(\.0+)?", cells["age"])):
            raise InputError(f"{where} age is not a whole number. Give the first age that the factor holds for.")
        markets = [_one_of(cells, "market", MARKETS, where)] if cells.get("market") else MARKETS
        for market in markets:
            curve = curves.own.setdefault((_state(cells, where), market), {})
            factor = _factor(cells, "factor", where)
            if curve.setdefault(int(age[1]), factor) != factor:
                raise InputError(f"{where} an earlier row has another factor for that state and age. Keep one.")
    if partial := [state for (state, _), curve in curves.own.items() if 0 not in curve]:
        raise InputError(f"{settings.age_curves} has no row for age 0 in {partial[0]}. A curve must begin there.")
    return curves


def read_averages(spark: SparkSession, location: str, settings: Settings) -> Averages:
    """Read the file of pool averages.

    A row with a `rating_area` gives that area's GCF, and may repeat the pool's averages or leave them blank.
    """
    averages = Averages()
    for where, cells in named_rows(spark, location, STATE_AVERAGES, settings):
        pool = (_state(cells, where), _one_of(cells, "risk_pool", POOLS, where))
        area = re.sub(r"^(?:RATING AREA ?)?0*([0-9]+)(?:\.0+)?$", r"\1", cells.get("rating_area", "").upper())
        if cells.get("GCF"):
            gcf = Fraction(_factor(cells, "GCF", where))
            if not area or averages.gcfs.setdefault((*pool, area), gcf) != gcf:
                raise InputError(f"{where} each GCF needs a rating_area, and an area can have only one.")
        if not area or any(cells[name] for name in AVERAGES):
            means = _means(cells, where, settings)
            if averages.means.setdefault(pool, means) != means:
                raise InputError(f"{where} an earlier row has other averages for that state and pool. Keep one year's.")
    return averages


def _means(cells: Mapping[str, str], where: str, settings: Settings) -> PoolMeans:
    """Derive a pool's means. Products of averages approximate the formula's sums, and a pool's mean GCF is 1."""
    plrs, arf, av, idf = (Fraction(_factor(cells, name, where)) for name in AVERAGES)
    is_net = bool(cells.get(NET_PREMIUM))
    name = NET_PREMIUM if is_net else "average_premium"
    if not (premium := amount(cells.get(name, ""), f"{where} {name}")):
        raise InputError(f"{where} the average premium is blank or 0. Fill it in.")
    kept = 1 if is_net else 1 - settings.administrative_share
    return PoolMeans(plrs * idf, av * arf * idf, Fraction(premium * kept))


def _factor(cells: Mapping[str, str], name: str, where: str) -> Decimal:
    text = cells[name].replace(",", ".")
    if not re.fullmatch(r"[0-9]*\.?[0-9]+", text) or not 0 < Decimal(text) <= MAX_VALUES[name]:
        raise InputError(f"{where} {name} is not a number above 0 and up to {MAX_VALUES[name]}. Write it as 0.705.")
    return round(Decimal(text), 6) if name == "factor" else Decimal(text)


def _state(cells: Mapping[str, str], where: str) -> str:
    if not re.fullmatch("[A-Za-z]{2}", cells["state"]):
        raise InputError(f"{where} state is not two letters. Write it as in the plan ids, such as OH.")
    return cells["state"].upper()


def _one_of(cells: Mapping[str, str], name: str, allowed: tuple[str, ...], where: str) -> str:
    word = re.sub(r"[ -]", "_", cells[name].lower())
    if word not in allowed:
        raise InputError(f"{where} {name} is not understood. Use {', '.join(allowed)}.")
    return word

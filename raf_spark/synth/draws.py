"""Random draws that depend only on the seed, the member and a name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import Column
from pyspark.sql import functions as F

STEPS = 2**24


@dataclass(frozen=True)
class SeededRandom:
    seed: int
    keys: tuple[str, ...] = ("id",)

    def by(self, *keys: str) -> "SeededRandom":
        """Return random draws that also vary with these columns."""
        return SeededRandom(self.seed, (*self.keys, *keys))

    def below(self, name: str | Column, limit: int | Column) -> Column:
        return F.pmod(F.xxhash64(F.lit(name), F.lit(self.seed), *self.keys), F.lit(limit)).cast("int")

    def uniform(self, name: str | Column) -> Column:
        return (self.below(name, STEPS) + 0.5) / STEPS

    def chance(self, name: str, probability: float | Column) -> Column:
        return self.uniform(name) < probability

    def one_of(self, name: str, values: Sequence[str | None]) -> Column:
        return F.get(F.array(*map(F.lit, values)), self.below(name, len(values)))

    def weighted(self, name: str, weights: Mapping[str | None, int]) -> Column:
        listed = F.concat(*(F.array_repeat(F.lit(value).cast("string"), weight) for value, weight in weights.items()))
        return F.get(listed, self.below(name, sum(weights.values())))

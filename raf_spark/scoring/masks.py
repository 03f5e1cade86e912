"""A member's HCCs in one model, as the bits of a few integers. A hierarchy or an interaction is a test of bits."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.models.model import Model

# Without the sign bit.
BITS_PER_WORD = 63


class Masks:
    """The layout for some models. An HCC's bit is its position in its model, and a mask is a column for each word."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._bits = {model: {name: bit for bit, name in enumerate(model.hccs)} for model in models}
        self.word_count = max((len(model.hccs) // BITS_PER_WORD + 1 for model in models), default=1)

    def words(self, model: Model, hccs: Iterable[str]) -> list[int]:
        """Return the mask of some of a model's HCCs."""
        words = [0] * self.word_count
        for name in hccs:
            word, bit = divmod(self._bits[model][name], BITS_PER_WORD)
            words[word] |= 1 << bit
        return words

    def names(self, mask: str) -> list[str]:
        """Return the names of a mask's columns."""
        return [f"{mask}_{word}" for word in range(self.word_count)]

    def schema(self, mask: str) -> str:
        return ", ".join(f"{name} bigint" for name in self.names(mask))

    def overlap(self, first: str, second: str) -> Column:
        """Return whether two masks have an HCC in common."""
        pairs = zip(self.names(first), self.names(second), strict=True)
        return reduce(or_, (F.col(one).bitwiseAND(F.col(other)) != 0 for one, other in pairs))

    def has_any_sql(self, mask: str, model: Model, hccs: Iterable[str]) -> str:
        """Return SQL for whether a mask has one of the HCCs. One parse is far quicker than a call for each term."""
        words = zip(self.names(mask), self.words(model, hccs), strict=True)
        tests = [f"({name} & {word}L) != 0" for name, word in words if word]
        return f"({' or '.join(tests) or 'false'})"

"""The chain ladder, on a triangle that has a row for each year and a column for each age.

    year    9 months   21 months   final
    2024      0.90       0.99      1.00
    2025      0.93       1.02
    2026      0.95

From 9 to 21 months the link ratio is (0.99 + 1.02) / (0.90 + 0.93) = 1.098, and from there 1.00 / 0.99 = 1.010. So the
completion factor at 9 months is 1.098 x 1.010 = 1.109.
"""

from collections.abc import Sequence
from math import prod

Triangle = Sequence[Sequence[float]]
"""Each row starts at the first age, and stops at the last that its year has reached."""


def link_ratios(triangle: Triangle, ages: int) -> list[float | None]:
    """From each age to the next, over the years that have both. None where no year has."""
    ratios: list[float | None] = []
    for age in range(ages - 1):
        rows = [row for row in triangle if len(row) > age + 1]
        before = sum(row[age] for row in rows)
        ratios.append(sum(row[age + 1] for row in rows) / before if before else None)
    return ratios


def completion_factors(links: Sequence[float | None]) -> list[float]:
    """From each age to the last. Where no year shows how scores go on, they are taken to stay."""
    return [prod(link or 1.0 for link in links[age:]) for age in range(len(links) + 1)]

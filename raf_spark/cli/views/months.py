"""Months in words."""

from calendar import month_abbr
from collections.abc import Sequence


def month_ranges(months: Sequence[int]) -> str:
    """[1, 2, 3, 7] is `Jan-Mar, Jul`."""
    ranges: list[list[int]] = []
    for month in months:
        if ranges and month == ranges[-1][-1] + 1:
            ranges[-1].append(month)
        else:
            ranges.append([month])
    return ", ".join(_range(numbers[0], numbers[-1]) for numbers in ranges)


def _range(first: int, last: int) -> str:
    return month_abbr[first] if first == last else f"{month_abbr[first]}-{month_abbr[last]}"

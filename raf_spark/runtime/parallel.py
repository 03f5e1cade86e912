"""Overlap independent Spark actions. Each spends much of its time being planned, on one core."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

First = TypeVar("First")
Second = TypeVar("Second")
THREADS = 3


def together(*work: Callable[[], First]) -> list[First]:
    """If one fails, those not yet begun are dropped, and the rest are waited for."""
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(lambda do: do(), work))


def both(first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(second)
        return first(), other.result()

"""Overlap independent Spark actions. Each spends much of its time being planned, on one core."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from raf_spark.runtime.embedded import cancel_queries

First = TypeVar("First")
Second = TypeVar("Second")
THREADS = 3


def together(*work: Callable[[], First]) -> list[First]:
    """If one fails, those not yet begun are dropped, and the rest are waited for."""
    with _pool(THREADS) as pool:
        return list(pool.map(lambda do: do(), work))


def both(first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
    with _pool(1) as pool:
        other = pool.submit(second)
        return first(), other.result()


@contextmanager
def _pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield pool
        except KeyboardInterrupt:
            # Ctrl-C reaches a JVM by itself. The embedded engine would finish the other threads' queries first.
            cancel_queries()
            raise

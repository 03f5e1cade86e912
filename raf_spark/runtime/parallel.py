"""Overlap independent Spark actions. Each spends much of its time being planned, on one core."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from raf_spark.runtime.embedded import cancel_queries
from raf_spark.runtime.progress import current_step, named_jobs

First = TypeVar("First")
Second = TypeVar("Second")
THREADS = 3


def run_all(*work: Callable[[], First]) -> list[First]:
    """Run functions concurrently. If one fails, those not yet started are dropped and the rest are awaited."""
    with _pool(THREADS) as pool:
        return list(pool.map(partial(_run_in_step, current_step.get()), work))


def run_concurrently(first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
    with _pool(1) as pool:
        other = pool.submit(_run_in_step, current_step.get(), second)
        return first(), other.result()


def _run_in_step(step: str | None, work: Callable[[], First]) -> First:
    """Give a thread's Spark jobs the name of the step that started the thread."""
    with named_jobs(step):
        return work()


@contextmanager
def _pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield pool
        except KeyboardInterrupt:
            # Ctrl-C reaches a JVM by itself. The embedded engine would finish the other threads' queries first.
            cancel_queries()
            raise

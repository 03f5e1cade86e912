"""Set how much memory the embedded engine may use, and stop its work before the machine runs out."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from raf_spark.settings import Settings

DEFAULT_LIMIT_SHARE = 0.25
CEILING_SHARE = 0.8
POLL_SECONDS = 0.1
CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
PROCESS_PAGES = Path("/proc/self/statm")

ceiling_reached = threading.Event()
"""Set when a `MemoryWatch` has stopped the engine's queries, so that their error can say why."""


class MemoryWatch:
    """Call `stop_work` whenever this process holds more than `ceiling` bytes. Outside Linux it does nothing.

    Sail does not count some memory against its limit, such as a window's rows. The kernel would kill the process
    with no message.
    """

    def __init__(self, ceiling: int, stop_work: Callable[[], None]) -> None:
        self._ceiling = ceiling
        self._stop_work = stop_work
        self._ended = threading.Event()
        if PROCESS_PAGES.exists():
            threading.Thread(target=self._watch, name="raf-spark memory watch", daemon=True).start()

    def end(self) -> None:
        self._ended.set()

    def _watch(self) -> None:
        while not self._ended.wait(POLL_SECONDS):
            if process_memory() > self._ceiling:
                ceiling_reached.set()
                self._stop_work()


def memory_limit(settings: Settings) -> int:
    """Return the bytes that joins, sorts and aggregations may hold together. The last two then spill to disk."""
    return settings.memory_limit or int(machine_memory() * DEFAULT_LIMIT_SHARE)


def memory_ceiling() -> int:
    """Return the bytes that the whole process may hold before its work is stopped."""
    return int(machine_memory() * CEILING_SHARE)


def machine_memory() -> int:
    """Return the machine's memory, or the container's limit if that is lower."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min(limits)


def process_memory() -> int:
    """Return this process's resident bytes, less those of mapped files, which the kernel can drop."""
    _, resident, mapped, *_ = map(int, PROCESS_PAGES.read_text(encoding="ascii").split())
    return (resident - mapped) * os.sysconf("SC_PAGE_SIZE")

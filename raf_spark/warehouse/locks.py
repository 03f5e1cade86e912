"""File locks, for a warehouse on a local disk. The system frees a lock when its holder dies, however that happens."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from raf_spark.runtime.locations import is_mounted


class Locks:
    """Where there can be no locks, nobody waits, and nobody is ever known to be alone."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder if folder and os.name == "posix" and not is_mounted(folder) else None

    @property
    def are_possible(self) -> bool:
        return self._folder is not None

    @contextmanager
    def writing(self, table_name: str) -> Iterator[None]:
        """Delta's commits are not atomic between processes on a local disk, so a table's writers take turns."""
        with self._held(table_name, shared=False, wait=True):
            yield

    @contextmanager
    def publishing(self) -> Iterator[None]:
        """Let one run or analysis publish at a time."""
        with self._held("publishing", shared=False, wait=True):
            yield

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Show that a command is working on published results, which must stay even if they are replaced."""
        with self._held("reading", shared=True, wait=True):
            yield

    def is_anyone_reading(self) -> bool:
        with self._held("reading", shared=False, wait=False) as is_held:
            return self.are_possible and not is_held

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Any number can be at work together. They wait for one who is `alone`."""
        with self._held("work", shared=True, wait=True):
            yield

    @contextmanager
    def alone(self) -> Iterator[bool]:
        """Gives whether nobody is at work. If so, nobody can begin."""
        with self._held("work", shared=False, wait=False) as is_held:
            yield is_held

    @contextmanager
    def _held(self, name: str, *, shared: bool, wait: bool) -> Iterator[bool]:
        if not self._folder or not self._folder.is_dir():
            yield False
            return
        import fcntl

        with (self._folder / f".{name}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
                is_held = True
            except BlockingIOError:
                is_held = False
            yield is_held

"""A private folder for spilled or unpacked files. It holds member data, so none may be left behind."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from raf_spark.runtime.termination import remove_now, remove_on_termination

PREFIX = "raf-spark-spill-"
LOCK = "lock"


class SpillFolder:
    """A folder under `parent` or TMPDIR that only its owner can open. It stays locked while its process lives."""

    def __init__(self, parent: Path | None = None) -> None:
        # A named parent may be shared, and a lock on this machine says nothing of a process on another.
        if parent is None:
            _remove_abandoned()
        self.path = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent)).resolve()
        remove_on_termination(self.path)
        # The lock gets its name only once it is held, or another process could take this folder for abandoned.
        self._lock = (self.path / "starting").open("w")
        _try_lock(self._lock.fileno())
        Path(self._lock.name).rename(self.path / LOCK)

    def remove(self) -> None:
        remove_now(self.path)
        self._lock.close()


def _remove_abandoned() -> None:
    """Remove the folders of processes that were killed before they could do so."""
    for folder in Path(tempfile.gettempdir()).glob(f"{PREFIX}*"):
        with suppress(OSError), (folder / LOCK).open() as lock:
            if _try_lock(lock.fileno()):
                shutil.rmtree(folder, ignore_errors=True)


def _try_lock(descriptor: int) -> bool:
    if os.name != "posix":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True

"""Temporary files and folders. They can hold member data, so they are private and always removed."""

import os
import shutil
import signal
import stat
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

from raf_spark.errors import InputError

# Remove temporary folders when the process is terminated. They hold member data, and SIGTERM skips `finally`.

# SIGHUP comes when a terminal closes. Windows lacks it.
SIGNALS = tuple(getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))

_folders: set[Path] = set()


def remove_on_termination(folder: Path) -> None:
    """Remove the folder if a signal ends the process, unless the caller handles that signal itself."""
    _folders.add(folder)
    if threading.current_thread() is not threading.main_thread():
        return
    for number in SIGNALS:
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _terminate)


def remove_now(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    _folders.discard(folder)


def _terminate(number: int, frame: FrameType | None) -> None:
    for folder in list(_folders):
        remove_now(folder)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


# A private folder for spilled or unpacked files. It holds member data, so none may be left behind.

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


# Write a file or folder under another name, and rename it once it is whole.


@contextmanager
def atomic_write(output: Path, fix: str = "") -> Iterator[Path]:
    """Give a path to write to, which then takes the place of `output`, with its mode and group.

    Until then it is in a hidden folder that only its owner can open. `fix` ends the message of a failure.
    """
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        private = Path(tempfile.mkdtemp(prefix=".raf-draft-", dir=output.parent))
        remove_on_termination(private)
        try:
            draft = private / output.name
            yield draft
            _replace(output, draft)
        finally:
            remove_now(private)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror or error}. {fix}".rstrip()) from None


def _replace(output: Path, draft: Path) -> None:
    if output.exists():
        _copy_permissions(output, draft)
        if draft.is_dir():
            # A folder cannot be renamed over a file, or over a folder that holds files.
            output.rename(draft.with_name(f"{draft.name}.replaced"))
    draft.replace(output)


def _copy_permissions(old: Path, new: Path) -> None:
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    if new.is_dir() and old.is_dir() and (old_files := list(old.glob("*.parquet"))):
        for file in new.iterdir():
            _copy_permissions(old_files[0], file)
    if new.is_dir() and not old.is_dir():
        # Whoever could read the file can enter the folder.
        mode |= (mode & (stat.S_IRUSR | stat.S_IRGRP | stat.S_IROTH)) >> 2
    if new.stat().st_gid != status.st_gid:
        try:
            os.chown(new, -1, status.st_gid)
        except PermissionError:
            # The new file's group must not gain what the old one's had.
            mode &= ~stat.S_IRWXG
    new.chmod(mode)

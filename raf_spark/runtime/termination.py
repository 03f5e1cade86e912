"""Remove temporary folders when the process is terminated. They hold member data, and SIGTERM skips `finally`."""

import shutil
import signal
import threading
from pathlib import Path
from types import FrameType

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

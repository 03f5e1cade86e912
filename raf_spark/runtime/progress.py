"""Show which step is running, and time each one."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich import progress as bars
from rich.console import Console

HEARTBEAT_SECONDS = 30


class Progress:
    """Writes to standard error: a spinner on a terminal, and a plain line now and then in a log."""

    def __init__(self, *, shown: bool = True) -> None:
        self.shown = shown
        self.seconds: dict[str, float] = {}

    @contextmanager
    def step(self, name: str, label: str) -> Iterator[None]:
        started = time.monotonic()
        try:
            with ExitStack() as stack:
                if self.shown:
                    display = _spinner if sys.stderr.isatty() else _heartbeat
                    stack.enter_context(display(label, started))
                yield
        finally:
            self.seconds[name] = round(self.seconds.get(name, 0) + time.monotonic() - started, 2)


@contextmanager
def _spinner(label: str, started: float) -> Iterator[None]:
    live = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True, force_terminal=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        refresh_per_second=4,
    )
    live.add_task(label, total=None)
    try:
        with live:
            yield
    finally:
        _log(f"{label} ({time.monotonic() - started:.0f} s)")


@contextmanager
def _heartbeat(label: str, started: float) -> Iterator[None]:
    done = threading.Event()

    def beat() -> None:
        while not done.wait(HEARTBEAT_SECONDS):
            _log(f"{label} ... {time.monotonic() - started:.0f} s")

    _log(f"{label} ...")
    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _log(line: str) -> None:
    print(line, file=sys.stderr, flush=True)

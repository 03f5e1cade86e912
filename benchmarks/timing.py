"""Time a piece of work, and print a ratio beside its target."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any


def python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def timed(work: Callable[..., object], *arguments: Any) -> float:
    started = time.monotonic()
    work(*arguments)
    return time.monotonic() - started


def report(name: str, first: float, second: float, *, least: float | None = None, most: float | None = None) -> None:
    ratio, target = first / second, ""
    if least or most:
        is_met = (least or 0) <= ratio <= (most or ratio)
        target = f"target {f'>= {least}' if least else f'<= {most}'}: {'met' if is_met else 'MISSED'}"
    print(f"{name:<52}{first:8.2f} s /{second:8.2f} s = {ratio:6.3f}   {target}", flush=True)

"""Time a piece of work, and print a ratio beside its target."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Usage(NamedTuple):
    seconds: float
    gigabytes: float


def python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def usage_of(*arguments: object) -> Usage:
    """Run Python in a new process, and return its time and its own peak memory."""
    started = time.monotonic()
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=output)
        _, status, resources = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            raise RuntimeError(output.read().decode())
    unit = 1 if sys.platform == "darwin" else 1024
    return Usage(time.monotonic() - started, resources.ru_maxrss * unit / 10**9)


def timed(work: Callable[..., object], *arguments: Any) -> float:
    started = time.monotonic()
    work(*arguments)
    return time.monotonic() - started


def report_memory(usage: Usage, most: float) -> None:
    verdict = "met" if usage.gigabytes <= most else "MISSED"
    print(f"  the embedded run's peak memory is {usage.gigabytes:.1f} GB   target <= {most}: {verdict}", flush=True)


def report(name: str, first: float, second: float, *, least: float | None = None, most: float | None = None) -> None:
    ratio, target = first / second, ""
    if least or most:
        is_met = (least or 0) <= ratio <= (most or ratio)
        target = f"target {f'>= {least}' if least else f'<= {most}'}: {'met' if is_met else 'MISSED'}"
    print(f"{name:<52}{first:8.2f} s /{second:8.2f} s = {ratio:6.3f}   {target}", flush=True)

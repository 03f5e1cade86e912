"""What each JVM flag is worth: a whole `raf run` in a new process without it, against one with every flag."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from raf_spark.runtime.jvm_flags import driver_flags

from benchmarks.timing import python, timed


def flag_ratios(data: Path, scratch: Path, *, small: bool) -> Iterator[tuple[str, float, float]]:
    """Each flag, and the seconds without it and with it. Runs with every flag come before and after each two."""
    flags = driver_flags(small=small)
    before = _seconds(data, scratch, flags)
    for first in range(0, len(flags), 2):
        pair = flags[first : first + 2]
        without = [_seconds(data, scratch, [other for other in flags if other != flag]) for flag in pair]
        after = _seconds(data, scratch, flags)
        for flag, seconds in zip(pair, without, strict=True):
            yield flag, seconds, fmean([before, after])
        before = after


def _seconds(data: Path, scratch: Path, flags: list[str]) -> float:
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    settings = {
        "payment_year": 2026,
        "claims": str(data / "claims"),
        "enrollment": str(data / "enrollment"),
        "warehouse": str(scratch / "warehouse"),
        "spark": {"spark.driver.extraJavaOptions": " ".join(flags)},
    }
    config = scratch / "settings.yml"
    config.write_text(json.dumps(settings))
    return timed(python, "-m", "raf_spark", "run", "--config", config)

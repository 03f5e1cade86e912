"""What each JVM flag is worth: a whole `raf run` in a new process without it, against one with every flag."""

import json
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

from benchmarks.timing import python, timed
from raf_spark.runtime.session import JVM_FLAGS


def flag_ratios(data: Path, scratch: Path) -> Iterator[tuple[str, float, float]]:
    """Yield each flag, and the seconds without it and with it. A run with every flag comes before and after."""
    before = _seconds(data, scratch, JVM_FLAGS)
    without = {flag: _seconds(data, scratch, [other for other in JVM_FLAGS if other != flag]) for flag in JVM_FLAGS}
    after = _seconds(data, scratch, JVM_FLAGS)
    for flag, seconds in without.items():
        yield flag, seconds, fmean([before, after])


def _seconds(data: Path, scratch: Path, flags: Sequence[str]) -> float:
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

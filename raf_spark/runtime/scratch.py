"""Private folders for files that must be unpacked or converted before an engine can read them.

They hold member data, so they are removed when the process ends. They cannot go sooner, as a DataFrame that a caller
holds may still be read from them.
"""

import atexit
import re
import tempfile
from functools import cache
from pathlib import Path

from pyspark.sql import SparkSession
from pyspark.sql.utils import is_remote

from raf_spark.errors import InputError
from raf_spark.runtime.embedded import is_embedded
from raf_spark.runtime.spill import SpillFolder
from raf_spark.settings import Settings

PREFIX = "raf-unpacked-"


def new_scratch_folder(spark: SparkSession, settings: Settings, source_name: str) -> Path:
    """Return an empty folder that the session's engine can read, for the content of `source_name`."""
    if not has_scratch_folder(spark, settings):
        raise InputError(
            f"{source_name} must be unpacked into a folder that Spark's executors can read. Set `scratch_folder` to "
            "one that they share with this machine, such as a volume."
        )
    try:
        return Path(tempfile.mkdtemp(prefix=PREFIX, dir=_process_folder(settings.scratch_folder)))
    except OSError as error:
        raise InputError(f"Cannot make a folder for {source_name}: {error.strerror}. Check `scratch_folder`.") from None


def has_scratch_folder(spark: SparkSession, settings: Settings) -> bool:
    """Return whether the settings name a scratch folder, or the engine runs on this machine and so needs none."""
    if settings.scratch_folder or is_embedded(spark):
        return True
    return not is_remote() and bool(re.fullmatch(r"local(\[.*\])?", str(spark.sparkContext.master)))


@cache
def _process_folder(parent: str | None) -> Path:
    folder = SpillFolder(Path(parent).expanduser() if parent else None)
    atexit.register(folder.remove)
    return folder.path

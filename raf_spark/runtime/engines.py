"""Choose the engine: the embedded one, or Apache Spark. This module does not import PySpark."""

import os
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from raf_spark.errors import InputError
from raf_spark.runtime.embedded import is_embedded
from raf_spark.runtime.locations import (
    could_be_table,
    glob_matches,
    has_delta_log,
    is_catalog_schema,
    is_mounted,
    local_path,
    unsupported_text,
    walk_to_tables,
)
from raf_spark.settings import ENGINES, Settings

# Read the log of a Delta table on the local disk: which features it uses, and which of its files are live.

# A later protocol shows that someone has turned on a feature such as deletion vectors or the change feed.
PLAIN_WRITER_VERSION = 2


def tables_that_need_spark(folders: Iterable[Path]) -> list[Path]:
    """Return the folders whose Delta table has a feature that only Spark supports. Other folders are ignored."""
    return [folder for folder in sorted(folders) if has_delta_log(folder) and not _is_plain(folder)]


def _is_plain(folder: Path) -> bool:
    from deltalake import DeltaTable
    from deltalake.exceptions import DeltaError

    try:
        protocol = DeltaTable(folder.as_uri(), without_files=True).protocol()
    except (DeltaError, OSError):
        # Spark may still open it, and reports any real fault.
        return False
    return protocol.min_writer_version <= PLAIN_WRITER_VERSION


def live_files(folder: Path) -> set[Path]:
    """Return the Parquet files that a Delta table has now, so that some of them can be read without the others."""
    from deltalake import DeltaTable
    from deltalake.exceptions import DeltaError

    refusal = InputError(f"A part of the Delta table {folder} cannot be read by itself. Give the table's own folder.")
    if unsupported_text(folder):
        raise refusal
    try:
        table = DeltaTable(folder.as_uri())
        features = table.protocol().reader_features or ()
        column_mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none")
        if "deletionVectors" in features or column_mapping != "none":
            raise refusal
        return {folder / unquote(path) for path in table.get_add_actions().column("path").to_pylist()}
    except (DeltaError, OSError):
        raise refusal from None


AUTO = "auto"
EMBEDDED = "embedded"
SPARK = "spark"
LABELS = {EMBEDDED: "the embedded engine", SPARK: "Apache Spark"}
# A missing `claims.csv` is a mistyped file, not the table `csv` in the schema `claims`.
FILE_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".gz", ".zip", ".parquet", ".xlsx", ".sas7bdat"),
    *(".json", ".ndjson", ".x12", ".edi"),
)


class EngineChoice(NamedTuple):
    """The chosen engine. `reason` says why `auto` chose Spark."""

    engine: str
    reason: str | None = None


def requested_engine(settings: Settings) -> str:
    """Return the engine named by the flag or the setting, else by RAF_ENGINE, else `auto`."""
    if "engine" in settings.model_fields_set:
        return settings.engine
    engine = os.environ.get("RAF_ENGINE", "").strip().lower() or AUTO
    if engine not in ENGINES:
        raise InputError(f"RAF_ENGINE must be one of {', '.join(ENGINES)}.")
    return engine


def named_spark(settings: Settings) -> str | None:
    """Return the setting or variable that names a particular Spark, if there is one."""
    names = {
        "the `master` setting": settings.master,
        "the `remote` setting": settings.remote,
        "SPARK_REMOTE": os.environ.get("SPARK_REMOTE"),
    }
    return next((name for name, value in names.items() if value), None)


def choose_engine(settings: Settings, inputs: Iterable[str | None] = (), output: str | None = None) -> EngineChoice:
    """Choose the engine for work that uses the locations in `settings`, reads `inputs` and writes `output`."""
    requested = requested_engine(settings)
    if requested == SPARK:
        return EngineChoice(SPARK)

    if name := named_spark(settings):
        if settings.engine == EMBEDDED and (settings.master or settings.remote):
            raise InputError(f"The embedded engine cannot be used with {name}, which names a Spark. Drop one of them.")
        if settings.engine != EMBEDDED:
            return EngineChoice(SPARK, f"{name} names a Spark")

    if requested == AUTO and (reason := _why_spark_is_wanted(settings)):
        return EngineChoice(SPARK, reason)

    all_inputs = [*settings.input_locations, *filter(None, inputs)]
    if reason := _why_spark_is_needed(settings.warehouse, all_inputs, output):
        if requested == EMBEDDED:
            raise InputError(f"The embedded engine cannot do this work, since {reason}. Use --engine spark.")
        return EngineChoice(SPARK, reason)
    return EngineChoice(EMBEDDED)


def is_managed_platform() -> bool:
    """Tell whether Databricks or spark-submit started this process, and so provides its Spark."""
    return "DATABRICKS_RUNTIME_VERSION" in os.environ or "PYSPARK_GATEWAY_PORT" in os.environ


def _why_spark_is_wanted(settings: Settings) -> str | None:
    if settings.spark:
        return "the `spark` setting has options for it"
    if is_managed_platform():
        return "Databricks or spark-submit provides it"
    if _caller_uses_spark():
        return "this program already has a Spark session"
    return None


def _caller_uses_spark() -> bool:
    if "pyspark" not in sys.modules:
        return False
    from pyspark.sql import SparkSession

    active = SparkSession.getActiveSession()
    return active is not None and not is_embedded(active)


def _why_spark_is_needed(warehouse: str | None, inputs: list[str], output: str | None) -> str | None:
    if not find_spec("pysail"):
        return "pysail is not installed"
    if warehouse and is_catalog_schema(warehouse):
        return f"{warehouse} is a catalog schema"
    for location in inputs:
        if could_be_table(location) and not location.lower().endswith(FILE_SUFFIXES):
            return f"{location} is no file or folder, and may be a catalog table"

    possible_tables: list[Path] = []
    for location in filter(None, [warehouse, *inputs, output]):
        path = local_path(location)
        if path is None or is_mounted(path):
            return f"{location} is not on the local disk"
        tables = [path] if location == warehouse else _delta_tables_at(path)
        if text := next(filter(None, map(unsupported_text, tables)), None):
            return f"the path of {location} has {text!r}, which the library for local Delta tables cannot take"
        possible_tables += path.glob("*") if location == warehouse else tables
    if found := tables_that_need_spark(possible_tables):
        return f"{found[0]} has a Delta feature, such as deletion vectors, that only Spark supports here"
    return None


def _delta_tables_at(path: Path) -> list[Path]:
    return [found for match in glob_matches(path) for found in walk_to_tables(match) if found.is_dir()]

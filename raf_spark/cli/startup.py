"""Start Spark for a command."""

import threading
from collections.abc import Iterable

from pyspark.sql import SparkSession

from raf_spark.quality.gates import great_expectations
from raf_spark.readers.files.listing import local_files
from raf_spark.runtime.locations import is_catalog_schema, local_path
from raf_spark.runtime.progress import Progress
from raf_spark.runtime.session import get_spark
from raf_spark.settings import Settings
from raf_spark.warehouse.store import Warehouse

SMALL_BYTES = 8 * 2**20


def start_spark(settings: Settings, *, small: bool, gates: bool = False) -> SparkSession:
    """`small` tunes a new JVM to start quickly, and `gates` says that Great Expectations will be needed."""
    # Great Expectations loads while Python would only be waiting for the JVM.
    loader = threading.Thread(target=great_expectations if gates else None, daemon=True)
    with Progress().step("start", "Starting Spark"):
        loader.start()
        spark = get_spark(settings, small=small)
        loader.join()
    return spark


def open_warehouse(settings: Settings) -> Warehouse:
    spark = start_spark(settings, small=are_small([settings.location]))
    return Warehouse(spark, settings.location)


def are_small(locations: Iterable[str | None]) -> bool:
    """Whether all of these are on this machine, and together hold little."""
    size = 0
    for location in filter(None, locations):
        path = local_path(location)
        files = local_files(path) if path else []
        if not files and (path is None or is_catalog_schema(location) or "/" not in location):
            return False
        size += sum(file.size for file in files)
    return size < SMALL_BYTES

"""Choose how a command reads the warehouse: a folder on this machine needs no Spark."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from raf_spark.runtime.locations import is_catalog_schema, is_mounted, local_path
from raf_spark.settings import Settings
from raf_spark.warehouse.access import Readable
from raf_spark.warehouse.arrow.folder import Folder, NeedsSparkError

if TYPE_CHECKING:
    from raf_spark.warehouse.store import Warehouse

Outcome = TypeVar("Outcome")


def local_folder(location: str) -> Folder | None:
    path = None if is_catalog_schema(location) else local_path(location)
    return Folder(path) if path and not is_mounted(path) else None


def read_either(
    settings: Settings, with_arrow: Callable[[Folder], Outcome] | None, with_spark: Callable[["Warehouse"], Outcome]
) -> Outcome:
    """A user who names a Spark gets that Spark."""
    names_a_spark = settings.master or settings.remote or os.environ.get("SPARK_REMOTE")
    if with_arrow and not names_a_spark and (folder := local_folder(settings.location)):
        with suppress(NeedsSparkError):
            return with_arrow(folder)

    from raf_spark.cli.startup import open_warehouse

    return with_spark(open_warehouse(settings))


def read(settings: Settings, work: Callable[[Readable], Outcome]) -> Outcome:
    return read_either(settings, work, work)

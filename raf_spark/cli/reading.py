"""Choose how a command reads the warehouse: a folder on this machine needs no Spark."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from raf_spark.runtime.engines import SPARK, named_spark, requested_engine
from raf_spark.runtime.locations import local_warehouse
from raf_spark.settings import Settings
from raf_spark.warehouse.access import Readable
from raf_spark.warehouse.arrow.folder import Folder, NeedsSparkError

if TYPE_CHECKING:
    from raf_spark.warehouse.store import Warehouse

Outcome = TypeVar("Outcome")


def local_folder(location: str) -> Folder | None:
    path = local_warehouse(location)
    return Folder(path) if path else None


def read_either(
    settings: Settings,
    with_arrow: Callable[[Folder], Outcome] | None,
    with_spark: Callable[["Warehouse"], Outcome],
    output: str | None = None,
) -> Outcome:
    """Read a local folder with Arrow if possible, and otherwise with Spark. A user who names a Spark always gets it."""
    names_a_spark = named_spark(settings) or requested_engine(settings) == SPARK
    if with_arrow and not names_a_spark and (folder := local_folder(settings.location)):
        with suppress(NeedsSparkError):
            return with_arrow(folder)

    from raf_spark.cli.startup import start_warehouse

    return with_spark(start_warehouse(settings, output=output))


def read(settings: Settings, work: Callable[[Readable], Outcome]) -> Outcome:
    return read_either(settings, work, work)

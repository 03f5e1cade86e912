"""Pick the class that serves a warehouse's location."""

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.runtime.embedded import is_embedded
from raf_spark.runtime.engines import tables_that_need_spark
from raf_spark.runtime.locations import local_warehouse
from raf_spark.warehouse.folder_store import FolderWarehouse
from raf_spark.warehouse.spark_store import SparkWarehouse
from raf_spark.warehouse.store import Warehouse


def open_warehouse(spark: SparkSession, location: str) -> Warehouse:
    """Return the warehouse at a folder, an object-store URI or a catalog.schema. It need not exist yet."""
    folder = local_warehouse(location)
    if folder and not tables_that_need_spark(folder.glob("*")):
        return FolderWarehouse(spark, location)
    if is_embedded(spark):
        raise InputError(
            f"The embedded engine cannot use the warehouse {location}: it needs a folder on the local disk, with no "
            "character such as [ in its path, and no Delta feature such as deletion vectors. Use Spark."
        )
    return SparkWarehouse(spark, location)

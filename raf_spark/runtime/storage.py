"""What is at a location, on this machine or where only Spark can reach."""

from typing import NamedTuple

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from raf_spark.runtime.locations import has_delta_log, local_path


class RemoteFile(NamedTuple):
    path: str
    size: int
    modified: int


def remote_files(spark: SparkSession, location: str) -> list[RemoteFile]:
    """In order of their paths, and without hidden ones such as `_SUCCESS`."""
    try:
        listing = spark.read.format("binaryFile").option("recursiveFileLookup", True).load(location)
        rows = listing.select("path", "length", F.col("modificationTime").cast("long")).collect()
    except AnalysisException:
        return []
    return sorted(RemoteFile(*row) for row in rows)


def is_delta(spark: SparkSession, location: str) -> bool:
    if (path := local_path(location)) is not None:
        return has_delta_log(path)
    try:
        return bool(spark.read.format("delta").load(location).columns)
    except AnalysisException:
        return False

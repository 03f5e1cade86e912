"""Small DataFrames made on the driver."""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.utils import is_remote

Materialize = Callable[[DataFrame, str], DataFrame]
"""Stores a frame under a name and reads it back, so that it is computed once and Spark knows its size."""

# These are never freed. Spark Connect's finalizer aborts the process if it runs as a plan some 50 steps deep is freed.
_connect_checkpoints: list[DataFrame] = []


def recompute(frame: DataFrame, name: str) -> DataFrame:
    """The `Materialize` that stores nothing."""
    return frame


def checkpoint(frame: DataFrame, name: str) -> DataFrame:
    """The `Materialize` for work without a warehouse: on the executors' own disks, where the platform allows that."""
    try:
        stored = frame.localCheckpoint()
    except PySparkException:
        # Serverless refuses it. Any fault in the data shows again when the frame is used.
        return frame
    if is_remote():
        _connect_checkpoints.append(stored)
    return stored


def small_frame(spark: SparkSession, rows: Iterable[Iterable[Any]], schema: str) -> DataFrame:
    listed = [tuple(row) for row in rows]
    if spark.version.startswith("3.") or not listed:
        return spark.createDataFrame(listed, schema)
    # Arrow hands the rows straight to the JVM. A list would start Python workers at every use.
    import pyarrow
    from pyspark.sql.pandas.types import to_arrow_schema
    from pyspark.sql.types import StructType

    struct = StructType.fromDDL(schema)
    assert isinstance(struct, StructType)
    table = pyarrow.table(list(map(list, zip(*listed, strict=True))), schema=to_arrow_schema(struct))
    return spark.createDataFrame(table, struct)


def lookup(like: DataFrame, rows: Iterable[Iterable[Any]], schema: str) -> DataFrame:
    """A reference table, broadcast, in the session of `like`."""
    return F.broadcast(small_frame(like.sparkSession, rows, schema))


def union(frames: Iterable[DataFrame], *, padded: bool = False) -> DataFrame:
    """With `padded`, a column that a frame lacks is null there."""
    return reduce(_padded_union if padded else lambda first, second: first.unionByName(second), frames)


def _padded_union(first: DataFrame, second: DataFrame) -> DataFrame:
    # Left to pad the first frame itself, Sail would declare the new columns to have no type.
    return with_absent(first, dict(second.dtypes)).unionByName(second, allowMissingColumns=True)


def with_absent(rows: DataFrame, types: Mapping[str, str]) -> DataFrame:
    """Add as nulls those of the columns that the frame lacks."""
    present = set(rows.columns)
    absent = {name: F.lit(None).cast(kind) for name, kind in types.items() if name not in present}
    return with_columns(rows, absent)


def with_columns(rows: DataFrame, columns: Mapping[str, Column]) -> DataFrame:
    """Do as `withColumns` does, which through Spark Connect fails if there are no columns."""
    return rows.withColumns(dict(columns)) if columns else rows


def sql_list(values: Iterable[str]) -> str:
    """Our own constants as SQL, never a user's text. One parse is far quicker than a call to the JVM for each value."""
    return ", ".join("'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'" for value in values)

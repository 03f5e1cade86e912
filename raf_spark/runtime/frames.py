"""Helpers for DataFrames: build small ones on the driver, combine them, and collect sums."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import reduce
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.utils import is_remote

# Building, storing and combining frames.

Materialize = Callable[[DataFrame, str], DataFrame]
"""Stores a frame under a name and reads it back, so that it is computed once and Spark knows its size."""

# These are never freed. Spark Connect's finalizer aborts the process if it runs as a plan some 50 steps deep is freed.
_connect_checkpoints: list[DataFrame] = []


def recompute(frame: DataFrame, name: str) -> DataFrame:
    """Return the frame unchanged. This is the `Materialize` that stores nothing."""
    return frame


def checkpoint(frame: DataFrame, name: str) -> DataFrame:
    """Checkpoint a frame on the executors' disks, if the platform allows it.

    This is the `Materialize` for work with no warehouse.
    """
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
    """Build a broadcast reference table in the same session as `like`."""
    return F.broadcast(small_frame(like.sparkSession, rows, schema))


def union(frames: Iterable[DataFrame], *, padded: bool = False) -> DataFrame:
    """Combine frames by column name. With `padded`, a column that a frame lacks is null in its rows."""
    return reduce(_padded_union if padded else lambda first, second: first.unionByName(second), frames)


def _padded_union(first: DataFrame, second: DataFrame) -> DataFrame:
    # Left to pad the first frame itself, Sail would declare the new columns to have no type.
    return add_missing_columns(first, dict(second.dtypes)).unionByName(second, allowMissingColumns=True)


def add_missing_columns(rows: DataFrame, types: Mapping[str, str]) -> DataFrame:
    """Add as nulls those of the columns that the frame lacks."""
    present = set(rows.columns)
    absent = {name: F.lit(None).cast(kind) for name, kind in types.items() if name not in present}
    return with_columns(rows, absent)


def with_columns(rows: DataFrame, columns: Mapping[str, Column]) -> DataFrame:
    """Do as `withColumns` does, which through Spark Connect fails if there are no columns."""
    return rows.withColumns(dict(columns)) if columns else rows


def sql_list(values: Iterable[str]) -> str:
    """Write our own constants as a SQL list, never a user's text.

    One parse is far quicker than a JVM call for each value.
    """
    return ", ".join("'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'" for value in values)


# Turn collected rows into typed records that JSON can hold.

Record = TypeVar("Record")


def as_record(values: Mapping[str, object] | Row, kind: type[Record]) -> Record:
    """Check the values against the TypedDict. A decimal becomes a float, and a date its ISO text."""
    named = values.asDict() if isinstance(values, Row) else values
    plain = {name: value.isoformat() if isinstance(value, date) else value for name, value in named.items()}
    return TypeAdapter(kind).validate_python(plain)


def collect_as(rows: DataFrame, kind: type[Record]) -> list[Record]:
    return [as_record(row, kind) for row in rows.collect()]


# Compute several grouped sums in one query. On a small input, each query costs more to plan than to run.

Groups = list[dict[str, Any]]
"""For each group, its keys and its sums, by name."""


class Sums(NamedTuple):
    """A request to group `rows` by the `keys`, and add up each of the `terms`, which are integers or booleans."""

    rows: DataFrame
    keys: Mapping[str, Column]
    terms: Mapping[str, Column]


def collect_sums(*requests: Sums) -> list[Groups]:
    """Return the groups of each request, in a repeatable order. A request with no rows has no group."""
    if not requests:
        return []
    projections = [_project(number, request) for number, request in enumerate(requests)]
    key_types = {name: kind for rows in projections for name, kind in rows.dtypes if name.startswith("key_")}
    terms = [f"term_{position}" for position in range(max(len(request.terms) for request in requests))]
    types = {"request": "int", **key_types, **dict.fromkeys(terms, "bigint")}
    stacked = union(add_missing_columns(rows, types).select(*types) for rows in projections)
    totals = stacked.groupBy("request", *key_types).agg(*(F.sum(term).alias(term) for term in terms))

    results: list[Groups] = [[] for _ in requests]
    for row in sorted(totals.collect(), key=str):
        number = row["request"]
        keys = {name: row[f"key_{number}_{name}"] for name in requests[number].keys}
        sums = {name: row[term] or 0 for name, term in zip(requests[number].terms, terms, strict=False)}
        results[number].append(keys | sums)
    return results


def total_of(groups: Groups, term: str) -> int:
    return sum(group[term] for group in groups)


def _project(number: int, request: Sums) -> DataFrame:
    """Give each request's keys columns of their own, as their types differ. The terms share columns."""
    keys = (key.alias(f"key_{number}_{name}") for name, key in request.keys.items())
    terms = (term.cast("bigint").alias(f"term_{position}") for position, term in enumerate(request.terms.values()))
    return request.rows.select(F.lit(number).alias("request"), *keys, *terms)

"""Compute several grouped sums in one query. On a small input, each query costs more to plan than to run."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.frames import union, with_absent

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
    stacked = union(with_absent(rows, types).select(*types) for rows in projections)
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

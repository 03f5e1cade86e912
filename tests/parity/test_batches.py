"""Each function of arrays gives the same on both engines when its input is a slice of a larger batch.

The embedded engine works on batches of rows, and an aggregation hands on slices of one large batch. A function that
ignores where its slice starts is right on small data, and wrong in silence on large.
"""

import pytest
from pyspark.sql import Window
from pyspark.sql import functions as F

from raf_spark.runtime import expressions as X
from raf_spark.runtime.engines import EMBEDDED, SPARK
from tests.engines import session_of
from tests.parity.conftest import BATCH_ROWS

GROUPS = 100 * BATCH_ROWS


def sliced_rows(spark):
    """Return a row for each group, with one to three items in each array, and some nulls."""
    group = F.col("id")
    all_numbers = F.sequence(group, group + group % 3).cast("array<int>")
    numbers = F.transform(all_numbers, lambda number: F.when(number % 7 != 0, number))
    pairs = F.transform(numbers, lambda number: X.struct_of(number=number, text=number.cast("string")))
    columns = {
        "text": (group + 1).cast("string"),
        "numbers": numbers,
        "texts": numbers.cast("array<string>"),
        "nested": F.transform(numbers, lambda number: F.array(number, F.lit(0))),
        "pairs": pairs,
        "pair": F.get(pairs, 0),
    }
    rows = spark.range(GROUPS).select(group.alias("group"), *(value.alias(name) for name, value in columns.items()))
    return rows.groupBy("group").agg(*(F.first(name).alias(name) for name in columns))


def functions():
    texts = F.col("texts")
    numbers = F.col("numbers")
    own_text = F.array("text")
    return {
        "aggregate": F.aggregate(numbers, F.lit(0), lambda total, number: total + F.coalesce(number, F.lit(0))),
        "array": F.array("pair", "pair"),
        "array_compact": F.array_compact(texts),
        # If the array has a null and no match, Spark gives null and Sail false. So negate it only where none is null.
        "array_contains": X.null_as_false(F.array_contains(texts, F.col("text"))),
        "array_distinct": F.array_distinct(texts),
        "array_intersect": F.array_intersect(texts, own_text),
        "array_join": F.array_join(texts, ","),
        "array_max": F.array_max(numbers),
        "array_min": F.array_min(numbers),
        "array_position": F.array_position(texts, F.col("text")),
        "array_remove": F.array_remove(texts, F.col("text")),
        "array_repeat": F.array_repeat("pair", 2),
        "arrays_overlap": F.arrays_overlap(X.without_nulls(texts), X.without_nulls(own_text)),
        "cast": numbers.cast("array<string>"),
        "coalesce": F.coalesce(F.when(F.col("group") % 3 == 0, texts), own_text),
        "concat": F.concat(texts, own_text, texts),
        "concat_ws": F.concat_ws(",", texts),
        "equals": texts == own_text,
        "except_items": X.except_items(texts, own_text),
        "exists": F.exists(numbers, lambda number: number % 3 == 0),
        "field_of": X.field_of("pairs", "text"),
        "filter": F.filter(texts, lambda text: text != F.col("text")),
        "first_where": X.first_where(F.col("pairs"), lambda pair: pair["number"] % 3 == 0),
        "flatten": F.flatten("nested"),
        "forall": F.forall(numbers, lambda number: number % 3 != 0),
        "get": F.get("pairs", (F.col("group") % 3).cast("int")),
        "greatest_item": X.greatest_item("pairs"),
        "joined": X.joined(texts, F.when(F.col("group") % 3 == 0, texts)),
        "size": F.size(texts),
        "slice": F.slice(texts, 1, 2),
        "sort_array": F.sort_array("pairs", asc=False),
        "split": F.split("text", "1"),
        "to_json": F.to_json(texts),
        "transform": F.transform(numbers, lambda number, index: number + index + F.col("group")),
        "without_nulls": X.without_nulls(texts),
        "xxhash64": F.xxhash64("texts", "pair"),
    }


def results(spark):
    rows = sliced_rows(spark)
    third = F.col("group") % (GROUPS // 3)
    frames = {
        "functions": rows.select("group", *(value.alias(name) for name, value in functions().items())),
        "explode": rows.select("group", F.posexplode_outer("texts")),
        "inline": rows.select("group", F.inline("pairs")),
        "window": rows.select("group", X.max_of("pair", over=Window.partitionBy(third)).alias("max_of")),
        "aggregation": rows.groupBy(third.alias("group")).agg(
            F.sort_array(F.flatten(F.collect_set("texts"))).alias("collect_set"),
            F.max_by("texts", "group").alias("max_by"),
            X.min_of("pair").alias("min_of"),
        ),
    }
    columns = {}
    for kind, frame in frames.items():
        collected = frame.collect()
        for name in frame.columns[1:]:
            columns[kind, name] = sorted((row["group"], repr(row[name])) for row in collected)
    return columns


@pytest.mark.spark_only
def test_functions_of_sliced_arrays(spark, small_batches):
    embedded = results(session_of(EMBEDDED))
    reference = results(session_of(SPARK))
    assert len(reference["functions", "size"]) == GROUPS
    # The source may not use `array_compact`. Its fault shows that the arrays here are indeed slices.
    assert [name for name in reference if embedded[name] != reference[name]] == [("functions", "array_compact")]

"""Find, in the plans that the product builds, the forms that differ between the engines only for some types.

The source cannot show a column's type, so these are caught as the embedded engine's DataFrames are made.
"""

import traceback
from contextlib import contextmanager
from unittest import mock

from pyspark.errors import PySparkException
from pyspark.sql.connect import expressions
from pyspark.sql.connect.column import Column
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.plan import Filter

# Sail passes over the null fields and items that Spark puts first.
COMPARING = {"max": "max_of", "min": "min_of", "array_max": "greatest_item", "array_min": "sort_array"}


@contextmanager
def checked_plans():
    """Yield a set, which gains a line for each such form that is used meanwhile."""
    findings = set()
    construct = DataFrame.__init__

    def construct_and_check(self, plan, session):
        construct(self, plan, session)
        callers = [frame for frame in traceback.extract_stack(limit=6) if "/raf_spark/" in frame.filename]
        if callers and plan._child is not None:
            where = f"{callers[-1].filename.rpartition('/raf_spark/')[2]}:{callers[-1].lineno}"
            rows = object.__new__(DataFrame)
            construct(rows, plan._child, session)
            if _filters_with_a_lambda(plan):
                findings.add(f"{where}: Sail fails if a filter's lambda reaches a scan of files. Store its value first")
            findings.update(f"{where}: {fault}" for node in _nodes(vars(plan)) for fault in _faults(node, rows))

    with mock.patch.object(DataFrame, "__init__", construct_and_check):
        yield findings


def _nodes(value):
    """Yield every expression in a plan's attributes, at any depth."""
    if isinstance(value, Column):
        yield from _nodes(value._expr)
    elif isinstance(value, expressions.Expression):
        yield value
        yield from _nodes(vars(value))
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _nodes(item)


def _filters_with_a_lambda(plan):
    return isinstance(plan, Filter) and any(
        isinstance(node, expressions.LambdaFunction) for node in _nodes(plan.filter)
    )


def _faults(node, rows):
    if isinstance(node, expressions.UnresolvedFunction) and node._name in COMPARING:
        kind = _type_of(node._args[0], rows)
        compared = kind.removeprefix("array<") if node._name.startswith("array") else kind
        if compared.startswith(("struct", "array")):
            yield f"{node._name} of {kind}: use {COMPARING[node._name]}"
    is_by = isinstance(node, expressions.UnresolvedFunction) and node._name in ("max_by", "min_by")
    if is_by and _type_of(node._args[1], rows).startswith(("struct", "array")):
        yield f"{node._name} a struct or an array: use max_of or min_of"
    if isinstance(node, expressions.CaseWhen) and node._else_value is None and len(node._branches) == 1:
        value = node._branches[0][1]
        # Sail leaves the fields of such a null struct as they were.
        if isinstance(value, expressions.ColumnReference) and _type_of(value, rows).startswith("struct"):
            yield f"when(..., {value}) of a struct: build the struct inside the `when`"


def _type_of(expression, rows):
    try:
        return rows.select(Column(expression)).dtypes[0][1]
    except PySparkException:
        # It names a lambda's argument.
        return ""

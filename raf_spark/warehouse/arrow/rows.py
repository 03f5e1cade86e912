"""Helpers for Arrow tables."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pyarrow
from pyarrow import compute

MEMBER_ID = compute.field("member_id")
PLAIN_TYPES = {
    "string": pyarrow.string(),
    "int": pyarrow.int32(),
    "bigint": pyarrow.int64(),
    "double": pyarrow.float64(),
    "boolean": pyarrow.bool_(),
    "date": pyarrow.date32(),
    "timestamp": pyarrow.timestamp("us", "UTC"),
}


class Members(NamedTuple):
    """The member ids from `first` up to, but not including, `beyond`.

    None means no limit, and a null id sorts first.
    """

    first: str | None = None
    beyond: str | None = None

    @classmethod
    def only(cls, member_id: str) -> "Members":
        return cls(member_id, member_id + "\0")

    @property
    def test(self) -> compute.Expression:
        if self.first is not None and self == Members.only(self.first):
            return self.first == MEMBER_ID
        below = compute.scalar(True) if self.beyond is None else self.beyond > MEMBER_ID
        return below | MEMBER_ID.is_null() if self.first is None else below & (self.first <= MEMBER_ID)


def arrow_type(declared: str) -> pyarrow.DataType:
    """Convert a type in Spark's DDL. A struct's fields must have plain or decimal types."""
    if item := re.fullmatch(r"array<(.+)>", declared):
        return pyarrow.list_(pyarrow.field("element", arrow_type(item[1])))
    if declared.startswith("struct<"):
        fields = re.findall(r"(\w+): ?(\w+(?:\(\d+,\d+\))?)", declared)
        return pyarrow.struct([(name, arrow_type(kind)) for name, kind in fields])
    if digits := re.fullmatch(r"decimal\((\d+),(\d+)\)", declared):
        return pyarrow.decimal128(int(digits[1]), int(digits[2]))
    return PLAIN_TYPES[declared]


def with_column(rows: pyarrow.Table, name: str, values: pyarrow.Array) -> pyarrow.Table:
    """Replace a column in its position, or else add it at the end."""
    if name in rows.column_names:
        return rows.set_column(rows.column_names.index(name), name, values)
    return rows.append_column(name, values)


def add_missing_columns(rows: pyarrow.Table, types: Mapping[str, str]) -> pyarrow.Table:
    for name, declared in types.items():
        if name not in rows.column_names:
            rows = rows.append_column(name, pyarrow.nulls(len(rows), arrow_type(declared)))
    return rows


def looked_up(keys: pyarrow.Array, known_keys: pyarrow.Array, values: pyarrow.Array) -> pyarrow.Array:
    """Look up each key. The result is null for a key that is null or unknown."""
    return values.take(compute.index_in(keys, known_keys, skip_nulls=True))


def exploded(rows: pyarrow.Table, lists: str) -> tuple[pyarrow.Table, pyarrow.Array]:
    """Return a row for each item of that column, and the items."""
    items = rows[lists].combine_chunks()
    return rows.drop_columns(lists).take(compute.list_parent_indices(items)), compute.list_flatten(items)


def union(parts: Sequence[pyarrow.Table]) -> pyarrow.Table:
    """Combine tables by column name. A column that a table lacks is null in its rows."""
    return pyarrow.concat_tables(parts, promote_options="default")


def in_order(rows: pyarrow.Table, names: Sequence[str]) -> pyarrow.Table:
    """Sort rows as Spark does: nulls first, and lists of months item by item."""
    keys = {}
    for name in names:
        values = rows[name]
        if pyarrow.types.is_list(values.type):
            months = values.combine_chunks()
            two_digits = compute.utf8_lpad(months.values.cast(pyarrow.string()), 2, "0")
            values = compute.binary_join(pyarrow.ListArray.from_arrays(months.offsets, two_digits), "")
        if values.null_count:
            keys[f"has {name}"] = values.is_valid()
        keys[name] = values
    return rows.take(compute.sort_indices(pyarrow.table(keys), [(name, "ascending") for name in keys]))

"""Parse JSON objects into a struct as Spark's `from_json` does. Sail's own cannot tell that an object is malformed."""

import json
from collections.abc import Callable
from typing import Any

import pyarrow
from pyarrow import types

UNPARSED = "unparsed"
INT32 = range(-(2**31), 2**31)

Converter = Callable[[Any, list[Any]], Any]
"""Takes a JSON value and a list to which it adds the values that have the wrong type. Returns the typed value."""


def parse_objects(texts: pyarrow.Array, struct: pyarrow.StructType) -> pyarrow.StructArray:
    """Parse each text. `struct` has the fields to keep, and `unparsed`, which is the text if anything was wrong."""
    convert = _converter(struct)
    parsed = pyarrow.array([_parse(text, convert) for text in texts.to_pylist()], struct)
    return _with_null_fields(parsed)


def _with_null_fields(values: pyarrow.Array) -> pyarrow.Array:
    """Make each field of a null struct null. Arrow fills them with blanks, which Sail would read as values."""
    if types.is_struct(values.type):
        fields = [_with_null_fields(field) for field in values.flatten()]
        return pyarrow.StructArray.from_arrays(fields, fields=list(values.type), mask=values.is_null())
    if types.is_list(values.type):
        items = _with_null_fields(values.values)
        return pyarrow.ListArray.from_arrays(values.offsets, items, values.type, mask=values.is_null())
    return values


def _parse(text: str | None, convert: Converter) -> dict[str, Any] | None:
    if text is None or not text.strip(" \t\r\n"):
        return None
    try:
        # Spark ignores whatever follows the first value.
        value, _ = json.JSONDecoder().raw_decode(text.lstrip(" \t\r\n"))
    except (ValueError, RecursionError):
        return {UNPARSED: text}
    if not isinstance(value, dict):
        return {UNPARSED: text}
    mistyped: list[Any] = []
    fields = convert(value, mistyped)
    return {**fields, UNPARSED: text if mistyped else None}


def _converter(kind: pyarrow.DataType) -> Converter:
    if types.is_string(kind):
        return lambda value, mistyped: _as_text(value)
    if types.is_struct(kind):
        return _struct_converter({field.name: _converter(field.type) for field in kind})
    if types.is_list(kind):
        return _list_converter(_converter(kind.value_type))
    if types.is_int32(kind):
        return _as_int
    raise TypeError(f"JSON cannot be parsed into {kind}.")


def _struct_converter(fields: dict[str, Converter]) -> Converter:
    def convert(value: Any, mistyped: list[Any]) -> Any:
        if not isinstance(value, dict):
            return _refuse(value, mistyped)
        return {name: fields[name](item, mistyped) for name, item in value.items() if name in fields}

    return convert


def _list_converter(convert_item: Converter) -> Converter:
    def convert(value: Any, mistyped: list[Any]) -> Any:
        if not isinstance(value, list):
            return _refuse(value, mistyped)
        return [convert_item(item, mistyped) for item in value]

    return convert


def _as_text(value: Any) -> str | None:
    """Any value will do for a text field: a number, say, is kept as its JSON."""
    if value is None:
        return None
    text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), ensure_ascii=False)
    # JSON can spell half of a surrogate pair, which UTF-8 cannot.
    return text if text.isascii() else text.encode(errors="replace").decode()


def _as_int(value: Any, mistyped: list[Any]) -> int | None:
    return value if type(value) is int and value in INT32 else _refuse(value, mistyped)


def _refuse(value: Any, mistyped: list[Any]) -> Any:
    """Return null in place of a value of the wrong type. JSON's own null is of every type."""
    if value is not None:
        mistyped.append(value)
    return None

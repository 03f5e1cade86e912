"""Turn collected rows into typed records that JSON can hold."""

from collections.abc import Mapping
from datetime import date
from typing import TypeVar

from pydantic import TypeAdapter
from pyspark.sql import DataFrame, Row

Record = TypeVar("Record")


def as_record(values: Mapping[str, object] | Row, kind: type[Record]) -> Record:
    """Check the values against the TypedDict. A decimal becomes a float, and a date its ISO text."""
    named = values.asDict() if isinstance(values, Row) else values
    plain = {name: value.isoformat() if isinstance(value, date) else value for name, value in named.items()}
    return TypeAdapter(kind).validate_python(plain)


def collect_as(rows: DataFrame, kind: type[Record]) -> list[Record]:
    return [as_record(row, kind) for row in rows.collect()]

"""Record layouts: for each record type, where each field stands."""

import re
from dataclasses import dataclass
from pathlib import Path

from raf_spark.errors import InputError
from raf_spark.models.tables import read_rows
from raf_spark.resources import shipped

COLUMNS = ("record_type", "field", "start", "length", "type")
TYPES = ("string", "int", "decimal", "date_yyyymmdd", "month_yyyymm", "date_iso", "flag", "bit", "filler", "delimiter")


@dataclass(frozen=True)
class Field:
    """`start` counts from 1."""

    name: str
    start: int
    length: int
    type: str

    @property
    def end(self) -> int:
        return self.start + self.length - 1


Record = dict[str, Field]
Layout = dict[str, Record]


def record_length(record: Record) -> int:
    return max(field.end for field in record.values())


def shipped_layout(name: str) -> Layout:
    return read_layout(shipped("reference") / "layouts" / f"{name}.csv")


def read_layout(path: Path) -> Layout:
    layout: Layout = {}
    for line, row in enumerate(read_rows(path, COLUMNS), 2):
        kind, name, start, length, type_name = (row[column].strip() for column in COLUMNS)
        if not any((kind, name, start)):
            continue
        # The names become column names, so they must be plain.
        if not all(re.fullmatch(r"\w+", text, re.ASCII) for text in (kind, name)) or type_name not in TYPES:
            raise InputError(
                f"{path}, line {line}: record_type and field must be letters, digits and _, and type one of "
                f"{', '.join(TYPES)}."
            )
        if not all(re.fullmatch(r"[1-9][0-9]{0,4}", text) for text in (start, length)):
            raise InputError(f"{path}, line {line}: start and length must be whole numbers from 1.")
        field = Field(name, int(start), int(length), type_name)
        record = layout.setdefault(kind, {})
        if any(o.name == name or (o.start <= field.end and field.start <= o.end) for o in record.values()):
            raise InputError(f"{path}, line {line}: {name} repeats or overlaps an earlier field. Correct it.")
        record[name] = field
    return layout

"""What `raf inspect` finds."""

from dataclasses import dataclass, field

from raf_spark.tables.counts import Finding, RowsOfFile


class Rejections(RowsOfFile):
    first_row: int


@dataclass
class Inspection:
    """`records` are the file's own rows, resources or claims. Each gives one or more `rows`: claim lines or spans."""

    kind: str
    read_as: list[str]
    warnings: list[str]
    records: int = 0
    rows: int = 0
    rejected: int = 0
    rejections: list[Rejections] = field(default_factory=list)
    members: int | None = None
    years: dict[str, int] = field(default_factory=dict)
    blank: dict[str, int] = field(default_factory=dict)
    set_aside: int = 0
    facts: list[Finding] = field(default_factory=list)

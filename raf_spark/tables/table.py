"""The types that declare a table. Column types are Spark DDL as text, so that this module needs no Spark."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

SCORE = "decimal(9,3)"
RATE = "decimal(7,6)"
MONEY = "decimal(11,2)"

Values = dict[str, Any]
"""One row by column name, as Python's own types, whether Spark or Arrow read it."""


def in_cents(value: object) -> object:
    """Round a float to cents for a decimal column. Any other value is returned unchanged."""
    return Decimal(f"{value:.2f}") if isinstance(value, float) else value


@dataclass(frozen=True)
class Column:
    """A column of a table.

    An `optional` column can be absent: only some formats give it, or an earlier release did not write it.

    An `internal` one serves the readers' own rules, and is no part of an export.
    """

    name: str
    type: str
    meaning: str
    optional: bool = False
    internal: bool = False


@dataclass(frozen=True)
class Table:
    """A table's declaration.

    `row` says what one row is, and `key` orders the rows of an export. `input` names the input that it stores.
    """

    name: str
    row: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    partitions: tuple[str, ...] = ()
    input: str = ""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def own_names(self) -> list[str]:
        """The columns' names, without those that identify the run and are added when the rows are written."""
        return [column.name for column in self.columns if column.name not in RUN_NAMES]

    @property
    def schema(self) -> str:
        return ", ".join(f"`{column.name}` {column.type}" for column in self.columns)

    @property
    def own_schema(self) -> str:
        return ", ".join(f"`{column.name}` {column.type}" for column in self.pick(*self.own_names))

    @property
    def optional_types(self) -> dict[str, str]:
        return {column.name: column.type for column in self.columns if column.optional}

    @property
    def order(self) -> list[str]:
        """What an export is sorted by: the year and model run, where the table has them, and then the key."""
        return [*(name for name in (*BY_YEAR_AND_RUN, *BY_BENEFIT_YEAR) if name in self.names), *self.key]

    def with_attributes(self, names: Sequence[str]) -> "Table":
        """Return the table with a column of text for each of a run's attributes."""
        added = (Column(name, "string", "An attribute from the enrollment", optional=True) for name in names)
        return replace(self, columns=(*self.columns, *added))

    def pick(self, *names: str) -> tuple[Column, ...]:
        """Return some of the columns, for another table that has them too."""
        by_name = {column.name: column for column in self.columns}
        return tuple(by_name[name] for name in names)


MEMBER_ID = Column("member_id", "string", "The member")
PAYMENT_YEAR = Column("payment_year", "int", "The year that CMS pays for")
MODEL_RUN = Column("model_run", "string", "initial, midyear or final; in a log, aca for an ACA run")
RUN_ID = Column("run_id", "string", "The run's id in `runs`")

# Every row of a result says which run it is of, and a run replaces its own partition.
RUN_COLUMNS = (PAYMENT_YEAR, MODEL_RUN, RUN_ID)
BY_YEAR_AND_RUN = ("payment_year", "model_run")

# The same for ACA plans, which have one run a year.
ACA_RUN_COLUMNS = (Column("benefit_year", "int", "The year of the claims and of the enrollment"), RUN_ID)
BY_BENEFIT_YEAR = ("benefit_year",)
RUN_NAMES = (*BY_YEAR_AND_RUN, *BY_BENEFIT_YEAR, RUN_ID.name)

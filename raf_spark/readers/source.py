"""What every reader gives: rows under our column names, not yet cleaned."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import unquote

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.runtime.formatting import truncate_list
from raf_spark.tables.inputs import ORIGIN

PROBLEM = "source_problem"
WARNING = "source_warning"
TABLE = "table"
# As a `source_block`: the position is the row's number in its file already.
NUMBERED = -1


@dataclass(frozen=True)
class Fields:
    """An input's own names for things: those that each of our columns was `read` from, and those left `unread`.

    `unread_codes` are the unread columns that have few values, and a name like that of a status or a version.
    """

    read: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    unread: tuple[str, ...] = ()
    unread_codes: tuple[str, ...] = ()

    @classmethod
    def of_table(cls, headers: Sequence[str], indices: Mapping[str, int]) -> "Fields":
        read = {name: (headers[index].strip(),) for name, index in indices.items()}
        others = (header.strip() for index, header in enumerate(headers) if index not in indices.values())
        return cls(read, tuple(filter(None, others)))

    def with_column_groups(self, groups: Mapping[str, Sequence[str]]) -> "Fields":
        """Translate a format's own names: each of our columns is read from those of its group that are present."""
        read = {
            ours: tuple(self.read[name][0] for name in names if name in self.read) for ours, names in groups.items()
        }
        return Fields(read, self.unread)

    def describe(self) -> tuple[str, ...]:
        read = [ours if theirs == (ours,) else f"{ours} ({theirs[0]})" for ours, theirs in self.read.items()]
        unread = [f"Columns not read: {truncate_list(self.unread)}"] if self.unread else []
        return (f"Columns read: {', '.join(read)}", *unread)


@dataclass(frozen=True)
class Source:
    """Rows read in one way. `rows` has the ORIGIN columns and PROBLEM, which says why a row could not be split.

    It may have WARNING, for what was not understood in a row that is kept. `notes` say how the rows were read, and
    `warnings` what had to be derived. `resources` are what FHIR's spans were made of, which a later export can change.
    `sampled_dates` has the texts that the first rows have in each of our date columns, unless its type is a date.
    A source that `is_detail` was joined to another, and has only those of its rows that could not be.
    """

    rows: DataFrame
    paths: tuple[str, ...]
    fields: Fields
    format: str = TABLE
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    day_first: bool = False
    resources: DataFrame | None = None
    sampled_dates: Mapping[str, frozenset[str]] = field(default_factory=dict)
    is_sample_whole: bool = False
    is_detail: bool = False


@dataclass(frozen=True)
class Aliases:
    """Pairs of ids of one person: an `alias`, and the `successor` that replaces it."""

    pairs: DataFrame


@dataclass(frozen=True)
class Deletions:
    """FHIR resources that their server has deleted: `resource`, `resource_id` and `deleted_at`."""

    rows: DataFrame


def origin(name: str | None = None) -> list[Column]:
    """Return the columns that locate a row: its file, Spark's split of that file, and its position within the split."""
    file = F.lit(name) if name else F.col("_metadata.file_path")
    block = F.spark_partition_id().cast("long") if name else F.col("_metadata.file_block_start")
    return [
        column.alias(alias)
        for column, alias in zip((file, block, F.monotonically_increasing_id()), ORIGIN, strict=True)
    ]


def numbered(chosen: DataFrame, among: DataFrame) -> DataFrame:
    """Turn the chosen rows' positions into their numbers among all the rows of their files."""
    piece = [*(["delivery_id"] if "delivery_id" in among.columns else []), "source_file", "source_block"]
    pieces = among.groupBy(piece).agg(F.min("source_position").alias("first"), F.max("source_position").alias("last"))
    earlier = Window.partitionBy(piece[:-1]).orderBy("source_block").rowsBetween(Window.unboundedPreceding, -1)
    rows_before = F.coalesce(F.sum(F.col("last") - F.col("first") + 1).over(earlier), F.lit(0))
    offset = F.when(F.col("source_block") == NUMBERED, 0).otherwise(rows_before + 1 - F.col("first"))
    # The small side goes on the left, which Sail holds in memory.
    joined = F.broadcast(pieces.select(*piece, offset.alias("offset"))).join(chosen, piece, "right")
    numbers = {"source_position": F.col("source_position") + F.col("offset"), "source_block": F.lit(NUMBERED)}
    return joined.withColumns({name: value.cast("long") for name, value in numbers.items()}).drop("offset")


def shaped(rows: DataFrame, **columns: str | Column) -> DataFrame:
    """Select our columns, each from a Column or a column's name, along with the origin and the problem."""
    named = ((F.col(value) if isinstance(value, str) else value).alias(name) for name, value in columns.items())
    return rows.select(*named, *ORIGIN, PROBLEM)


def invalid_rows(rows: DataFrame, *kept: str, blank: Sequence[str]) -> DataFrame:
    """Reduce rows that have a problem to what cleaning needs to reject them: the `kept` and `blank` columns."""
    return shaped(rows, **{name: name for name in kept}, **dict.fromkeys(blank, F.lit(None).cast("string")))


def plain_path(uri: str) -> str:
    """Return a `source_file` as the user would write it."""
    return "/" + unquote(uri.removeprefix("file:")).lstrip("/") if uri.startswith("file:") else uri


def file_of(source_file: str) -> str:
    """Return the path without a workbook's sheet."""
    return re.sub(r"(?<=\S) \[[^\[\]/]+\]$", "", plain_path(source_file))


def add_problem(rows: DataFrame, when: Column, problem: str) -> DataFrame:
    """Mark rows as invalid. A row keeps the first problem that it is given."""
    return rows.withColumn(PROBLEM, F.coalesce(PROBLEM, F.when(when, problem)))

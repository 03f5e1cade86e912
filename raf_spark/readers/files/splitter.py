"""The interface that turns files into rows: the one part of reading that differs between the engines.

Spark's own readers are the reference. The embedded engine gets the same rows from Arrow and Python.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.files.dialect import Dialect
from raf_spark.readers.files.input_file import InputFile
from raf_spark.readers.source import origin
from raf_spark.runtime.embedded import is_embedded
from raf_spark.runtime.locations import quote


class TypedTable(Protocol):
    """Parquet files, a Delta or catalog table, or a caller's DataFrame."""

    @property
    def columns(self) -> list[str]: ...

    def select(self, places: Mapping[str, int]) -> DataFrame:
        """Return the columns at those positions, under those names, and the ORIGIN columns."""


class Splitter(Protocol):
    def cells(self, files: Sequence[InputFile], dialect: Dialect) -> DataFrame:
        """Split delimited text into the columns `c0`, `c1` and so on, and ORIGIN. An empty cell is null.

        A row with more or fewer cells than the dialect's width also has its whole text in `unsplit`. Blank lines
        are left out, and so is the header if nothing is above it.
        """

    def lines(self, files: Sequence[InputFile], encoding: str | None, separator: str | None) -> DataFrame:
        """Return each line as the text `value` and the bytes `content`, with ORIGIN.

        `encoding` is a kind of UTF-16, or None for UTF-8. With no `separator`, any line ending ends a line.
        """

    def whole(self, file: InputFile, encoding: str) -> DataFrame:
        """Return one row, with all the file's text as `value`, and ORIGIN."""

    def parquet(self, files: Sequence[InputFile], root: str) -> TypedTable:
        """Open files that have one schema. Folders under `root`, such as `claim_type=professional`, add columns."""

    def delta(self, location: str, name: str) -> TypedTable:
        """Open a Delta table, whose rows get `name` as their `source_file`."""

    def parse_json(self, text: Column, schema: str) -> Column:
        """Parse a JSON object into a struct of `schema`'s fields and `unparsed`.

        A field of the wrong type is null. Then, or if the text is not a whole object, `unparsed` is not null.
        """


@dataclass(frozen=True)
class FrameTable:
    """A DataFrame as a `TypedTable`. Without a `name`, it must be Spark's scan of files, which names each row's."""

    frame: DataFrame
    name: str | None

    @property
    def columns(self) -> list[str]:
        return self.frame.columns

    def select(self, places: Mapping[str, int]) -> DataFrame:
        headers = self.columns
        chosen = (F.col(quote(headers[place])).alias(name) for name, place in places.items())
        return self.frame.select(*chosen, *origin(self.name))


def splitter_for(spark: SparkSession) -> Splitter:
    """Return the session's splitter. Each is imported late: they import this module, and one needs PySpark 4."""
    if is_embedded(spark):
        from raf_spark.readers.files.local.splitter import LocalSplitter

        return LocalSplitter(spark)
    from raf_spark.readers.files.spark_splitter import SparkSplitter

    return SparkSplitter(spark)

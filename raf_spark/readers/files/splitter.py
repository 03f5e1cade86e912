"""The interface that splits files into rows, and its implementation on Apache Spark."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.files.dialect import Dialect
from raf_spark.readers.files.input_file import MAX_LINE_LENGTH, InputFile
from raf_spark.readers.source import origin
from raf_spark.runtime import regex
from raf_spark.runtime.embedded import is_embedded
from raf_spark.runtime.locations import for_spark, quote
from raf_spark.runtime.session import temporary_conf

# The interface that turns files into rows: the one part of reading that differs between the engines.
#
# Spark's own readers are the reference. The embedded engine gets the same rows from Arrow and Python.


class TypedTable(Protocol):
    """Parquet files, a Delta or catalog table, or a caller's DataFrame."""

    @property
    def columns(self) -> list[str]: ...

    def select(self, indices: Mapping[str, int]) -> DataFrame:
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

    def select(self, indices: Mapping[str, int]) -> DataFrame:
        headers = self.columns
        chosen = (F.col(quote(headers[index])).alias(name) for name, index in indices.items())
        return self.frame.select(*chosen, *origin(self.name))


def splitter_for(spark: SparkSession) -> Splitter:
    """Return the session's splitter. Each is imported late: they import this module, and one needs PySpark 4."""
    if is_embedded(spark):
        from raf_spark.readers.files.local_splitter import LocalSplitter

        return LocalSplitter(spark)

    return SparkSplitter(spark)


# Split files with Apache Spark's own readers, on its executors.

# Unicode promises that this is in no text.
NO_DELIMITER = "\uffff"
NANOS_AS_LONG = "spark.sql.legacy.parquet.nanosAsLong"


@dataclass(frozen=True)
class SparkSplitter:
    """The `Splitter` for Apache Spark."""

    spark: SparkSession

    def cells(self, files: Sequence[InputFile], dialect: Dialect) -> DataFrame:
        reader = self.spark.read.options(
            sep=dialect.delimiter,
            encoding=dialect.encoding,
            header=len(dialect.above) == 1,
            multiLine=dialect.spans_lines,
            escape='"',
            ignoreLeadingWhiteSpace=dialect.delimiter != "\t",
            columnNameOfCorruptRecord="unsplit",
            # With pruning, Spark does not notice a row of the wrong width.
            columnPruning=False,
            maxCharsPerColumn=MAX_LINE_LENGTH if dialect.spans_lines else -1,
        )
        schema = ", ".join(f"{name} string" for name in (*dialect.cell_names, "unsplit"))
        return reader.csv([file.pattern for file in files], schema=schema).select("*", *origin())

    def lines(self, files: Sequence[InputFile], encoding: str | None, separator: str | None) -> DataFrame:
        patterns = [file.pattern for file in files]
        if encoding is None:
            lines = self.spark.read.text(patterns, lineSep=separator)
            text = F.col("value")
        else:
            # Of Spark's readers of lines, only that for CSV can decode UTF-16.
            options = {"sep": NO_DELIMITER, "quote": "", "multiLine": "true", "lineSep": separator or "\n"}
            lines = self.spark.read.options(encoding=encoding, **options).csv(patterns, schema="value string")
            text = regex.replace("value", r"\r$", "")
        return lines.select(text.alias("value"), text.cast("binary").alias("content"), *origin())

    def whole(self, file: InputFile, encoding: str) -> DataFrame:
        text = F.decode(F.col("value").cast("binary"), encoding)
        return self.spark.read.text(file.pattern, wholetext=True).select(text.alias("value"), *origin())

    def parquet(self, files: Sequence[InputFile], root: str) -> TypedTable:
        """Open Parquet files.

        Spark has no type for nanosecond timestamps, but reads them as numbers if the schema says so.
        """
        spark = self.spark
        options = {"mergeSchema": str(bool(files[0].stamp))} | ({"basePath": for_spark(root)} if root else {})
        patterns = [file.pattern for file in files]
        try:
            schema = spark.read.options(**options).parquet(*patterns).schema
        except Exception as error:
            if "TIMESTAMP(NANOS" not in str(error):
                raise
            with temporary_conf(spark, NANOS_AS_LONG, "true") as is_allowed:
                if not is_allowed:
                    raise InputError(
                        f"{files[0].path} has timestamps in nanoseconds, and this Spark does not allow "
                        f"{NANOS_AS_LONG}. Write it in microseconds: coerce_timestamps='us' in pandas and PyArrow."
                    ) from None
                schema = spark.read.options(**options).parquet(*patterns).schema
        return FrameTable(spark.read.options(**options).schema(schema).parquet(*patterns), None)

    def delta(self, location: str, name: str) -> TypedTable:
        return FrameTable(self.spark.read.format("delta").load(for_spark(location)), name)

    def parse_json(self, text: Column, schema: str) -> Column:
        options = {"columnNameOfCorruptRecord": "unparsed", "allowSingleQuotes": "false"}
        return F.from_json(text, f"{schema}, unparsed string", options)

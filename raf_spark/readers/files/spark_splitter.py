"""Split files with Apache Spark's own readers, on its executors."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.files.dialect import Dialect
from raf_spark.readers.files.input_file import InputFile
from raf_spark.readers.files.splitter import FrameTable, TypedTable
from raf_spark.readers.files.text import LONGEST_LINE
from raf_spark.readers.source import origin
from raf_spark.runtime import regex
from raf_spark.runtime.locations import for_spark
from raf_spark.runtime.session import configured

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
            maxCharsPerColumn=LONGEST_LINE if dialect.spans_lines else -1,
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
        """Spark has no type for a timestamp in nanoseconds, but reads it as a number if the schema says so."""
        spark = self.spark
        options = {"mergeSchema": str(bool(files[0].stamp))} | ({"basePath": for_spark(root)} if root else {})
        patterns = [file.pattern for file in files]
        try:
            schema = spark.read.options(**options).parquet(*patterns).schema
        except Exception as error:
            if "TIMESTAMP(NANOS" not in str(error):
                raise
            with configured(spark, NANOS_AS_LONG, "true") as is_allowed:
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

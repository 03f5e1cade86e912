"""Read typed data: Parquet files, Delta folders, catalog tables and the caller's DataFrames."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.columns import InputKind, is_date
from raf_spark.readers.files.listing import InputFile, paths_of
from raf_spark.readers.files.splitter import FrameTable, TypedTable, splitter_for
from raf_spark.readers.source import PROBLEM, Fields, Source
from raf_spark.runtime.expressions import no_text
from raf_spark.runtime.locations import could_be_table, quote_dotted
from raf_spark.runtime.storage import is_delta
from raf_spark.settings import Settings

NANOS_A_DAY = 86_400 * 10**9


def read_frame(frame: DataFrame, name: str, kind: InputKind, settings: Settings) -> Source:
    return read_typed(FrameTable(frame, name), name, kind, settings)


def read_typed(
    table: TypedTable, name: str, kind: InputKind, settings: Settings, files: Sequence[InputFile] = ()
) -> Source:
    places = kind.match(name, table.columns, settings.columns)
    rows = table.select(places).withColumn(PROBLEM, no_text())
    fields = Fields.of_table(table.columns, places)
    notes = (f"{name}: typed columns", *fields.describe())
    return Source(rows, paths_of(files) or (name,), fields, notes=notes, day_first=settings.date_order == "day-first")


def read_parquet(spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings) -> list[Source]:
    """Files are read together only where their schemas agree: Spark would go by the first, and lose columns."""
    groups: dict[tuple[str, str], list[InputFile]] = {}
    for file in files:
        # Folders such as `claim_type=professional` hold a column that their files lack.
        root = file.path.split("=")[0].rpartition("/")[0] if "=" in file.path.rpartition("/")[0] else ""
        groups.setdefault((_schema(file), root), []).append(file)
    sources = []
    for (_, root), group in groups.items():
        source = read_typed(splitter_for(spark).parquet(group, root), group[0].path, kind, settings, group)
        sources.append(replace(source, rows=_nanoseconds_as_dates(source.rows)))
    return sources


def _nanoseconds_as_dates(rows: DataFrame) -> DataFrame:
    """A date column of whole numbers may also hold 20250304, or Excel's serial numbers, which are far smaller."""
    numbers = [name for name, kind in rows.dtypes if is_date(name) and kind == "bigint"]
    if not numbers:
        return rows
    are_nanos = rows.agg(*(F.max(~F.col(name).between(-NANOS_A_DAY + 1, NANOS_A_DAY - 1)) for name in numbers))
    for name in compress(numbers, are_nanos.collect()[0]):
        days = F.expr(f"({name} - pmod({name}, {NANOS_A_DAY})) div {NANOS_A_DAY}")
        rows = rows.withColumn(name, F.date_from_unix_date(days.cast("int")))
    return rows


def open_table(spark: SparkSession, location: str) -> TypedTable | None:
    """The catalog table or Delta folder at a location, if that is what it is."""
    if could_be_table(location):
        try:
            is_table = spark.catalog.tableExists(quote_dotted(location))
        except AnalysisException:
            is_table = False
        return FrameTable(spark.table(quote_dotted(location)), location) if is_table else None
    return splitter_for(spark).delta(location) if is_delta(spark, location) else None


def _schema(file: InputFile) -> str:
    import pyarrow.parquet

    try:
        return "" if file.stamp else str(pyarrow.parquet.read_schema(file.path).remove_metadata())
    except (OSError, ValueError):
        raise InputError(f"{file.path} is a cut-off or damaged Parquet file. Get a whole copy of it.") from None

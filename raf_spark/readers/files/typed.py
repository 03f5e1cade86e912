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
from raf_spark.readers.source import PROBLEM, Fields, Source, origin
from raf_spark.runtime.expressions import no_text
from raf_spark.runtime.locations import could_be_table, for_spark, quote, quote_dotted
from raf_spark.runtime.session import configured
from raf_spark.runtime.storage import is_delta
from raf_spark.settings import Settings

NANOS_AS_LONG = "spark.sql.legacy.parquet.nanosAsLong"
NANOS_A_DAY = 86_400 * 10**9


def read_frame(
    frame: DataFrame, name: str, kind: InputKind, settings: Settings, files: Sequence[InputFile] = ()
) -> Source:
    places = kind.match(name, frame.columns, settings.columns)
    columns = [F.col(quote(frame.columns[place])).alias(ours) for ours, place in places.items()]
    rows = frame.select(*columns, *origin(None if files else name), no_text().alias(PROBLEM))
    fields = Fields.of_table(frame.columns, places)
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
        source = read_frame(parquet_frame(spark, group, root), group[0].path, kind, settings, group)
        sources.append(replace(source, rows=_nanoseconds_as_dates(source.rows)))
    return sources


def parquet_frame(spark: SparkSession, files: Sequence[InputFile], root: str = "") -> DataFrame:
    """Spark has no type for a timestamp in nanoseconds, but reads it as a number if the schema says so."""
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
                    f"{files[0].path} has timestamps in nanoseconds, and this Spark does not allow {NANOS_AS_LONG}. "
                    "Write it in microseconds: coerce_timestamps='us' in pandas and PyArrow."
                ) from None
            schema = spark.read.options(**options).parquet(*patterns).schema
    return spark.read.options(**options).schema(schema).parquet(*patterns)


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


def open_table(spark: SparkSession, location: str) -> DataFrame | None:
    """The catalog table or Delta folder at a location, if that is what it is."""
    if could_be_table(location):
        try:
            is_table = spark.catalog.tableExists(quote_dotted(location))
        except AnalysisException:
            is_table = False
        return spark.table(quote_dotted(location)) if is_table else None
    return spark.read.format("delta").load(for_spark(location)) if is_delta(spark, location) else None


def _schema(file: InputFile) -> str:
    import pyarrow.parquet

    try:
        return "" if file.stamp else str(pyarrow.parquet.read_schema(file.path).remove_metadata())
    except (OSError, ValueError):
        raise InputError(f"{file.path} is a cut-off or damaged Parquet file. Get a whole copy of it.") from None

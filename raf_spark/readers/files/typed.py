"""Read typed data: Parquet files, SAS data sets, Delta folders, catalog tables and the caller's DataFrames."""

from collections.abc import Mapping, Sequence
from itertools import compress

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.columns import InputKind, is_date
from raf_spark.readers.files.converted import pandas_table, sas_table
from raf_spark.readers.files.dialect import SAMPLE_ROWS, Sample, filled_values, possible_codes, with_samples
from raf_spark.readers.files.input_file import InputFile, paths_of, with_given_paths
from raf_spark.readers.files.listing import existing_contents
from raf_spark.readers.files.splitter import FrameTable, TypedTable, splitter_for
from raf_spark.readers.source import PROBLEM, Fields, Source
from raf_spark.runtime.expressions import null_string
from raf_spark.runtime.locations import could_be_table, quote_dotted
from raf_spark.runtime.session import engine_of
from raf_spark.runtime.storage import is_delta
from raf_spark.settings import FrameLocation, Settings

NANOS_A_DAY = 86_400 * 10**9


def read_typed(
    table: TypedTable, name: str, kind: InputKind, settings: Settings, files: Sequence[InputFile] = ()
) -> Source:
    indices = kind.match(name, table.columns, settings.renames)
    rows = _nanoseconds_as_dates(with_given_paths(table.select(indices), files)).withColumn(PROBLEM, null_string())
    fields = Fields.of_table(table.columns, indices)
    notes = (f"{name}: typed columns", *fields.describe())
    day_first = settings.date_order == "day-first"
    source = Source(rows, paths_of(files) or (name,), fields, notes=notes, day_first=day_first)
    return with_samples(source, [_sample(table, indices, rows)])


def read_parquet(spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings) -> list[Source]:
    """Read Parquet files, grouped by schema. Given different schemas, Spark would use the first and lose columns."""
    groups: dict[tuple[str, str], list[InputFile]] = {}
    for file in files:
        # Folders such as `claim_type=professional` hold a column that their files lack.
        path = file.real_path
        root = path.split("=")[0].rpartition("/")[0] if "=" in path.rpartition("/")[0] else ""
        groups.setdefault((_schema(file), root), []).append(file)
    return [
        read_typed(splitter_for(spark).parquet(group, root), group[0].path, kind, settings, group)
        for (_, root), group in groups.items()
    ]


def read_sas(spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings) -> list[Source]:
    return [read_typed(sas_table(spark, file, settings), file.path, kind, settings) for file in files]


def _sample(table: TypedTable, indices: Mapping[str, int], rows: DataFrame) -> Sample:
    """Look at the first rows, if a date column has another type or an unread column could be a code. Most need not."""
    dates = [name for name, kind in rows.dtypes if is_date(name) and not kind.startswith(("date", "timestamp"))]
    codes = possible_codes(table.columns, indices)
    wanted = {f"c{place}": place for place in (*(indices[name] for name in dates), *codes.values())}
    if not wanted:
        return Sample({}, {}, is_whole=True)
    texts = (F.col(name).cast("string") for name in wanted)
    first_rows = table.select(wanted).select(*texts).limit(SAMPLE_ROWS).toDF(*wanted).collect()

    def values_at(place: int) -> frozenset[str]:
        return filled_values(row[f"c{place}"] or "" for row in first_rows)

    return Sample(
        dates={name: values_at(indices[name]) for name in dates},
        codes={header: values_at(place) for header, place in codes.items()},
        is_whole=len(first_rows) < SAMPLE_ROWS,
    )


def _nanoseconds_as_dates(rows: DataFrame) -> DataFrame:
    """Convert nanosecond counts to dates.

    The column may also hold 20250304 or Excel serial numbers, which are far smaller.
    """
    numbers = [name for name, kind in rows.dtypes if is_date(name) and kind == "bigint"]
    if not numbers:
        return rows
    are_nanos = rows.agg(*(F.max(~F.col(name).between(-NANOS_A_DAY + 1, NANOS_A_DAY - 1)) for name in numbers))
    for name in compress(numbers, are_nanos.collect()[0]):
        days = F.expr(f"({name} - pmod({name}, {NANOS_A_DAY})) div {NANOS_A_DAY}")
        rows = rows.withColumn(name, F.date_from_unix_date(days.cast("int")))
    return rows


def open_location(
    spark: SparkSession, location: str, settings: Settings
) -> tuple[dict[str, TypedTable], list[InputFile]]:
    """Return a location's tables, by name, and its other files. It must have one or the other."""
    if isinstance(location, FrameLocation):
        return {str(location): _frame_table(spark, location, settings)}, []
    if could_be_table(location) and _is_catalog_table(spark, location):
        return {location: FrameTable(spark.table(quote_dotted(location)), location)}, []
    if is_delta(spark, location):
        return {location: splitter_for(spark).delta(location, location)}, []
    contents = existing_contents(spark, location, settings)
    return {name: splitter_for(spark).delta(path, name) for name, path in contents.tables.items()}, contents.files


def _is_catalog_table(spark: SparkSession, location: str) -> bool:
    try:
        return spark.catalog.tableExists(quote_dotted(location))
    except AnalysisException:
        return False


def _frame_table(spark: SparkSession, location: FrameLocation, settings: Settings) -> TypedTable:
    name = str(location)
    frame = location.frame
    if hasattr(type(frame), "to_spark"):
        frame = frame.to_spark()
    if not hasattr(type(frame), "sparkSession"):
        return pandas_table(spark, frame, name, settings)
    if engine_of(frame.sparkSession) != engine_of(spark):
        raise InputError(f"{name} belongs to another engine than the session. Pass the DataFrame's own sparkSession.")
    return FrameTable(frame, name)


def _schema(file: InputFile) -> str:
    import pyarrow.parquet

    try:
        return "" if file.stamp else str(pyarrow.parquet.read_schema(file.real_path).remove_metadata())
    except (OSError, ValueError):
        raise InputError(f"{file.path} is a cut-off or damaged Parquet file. Get a whole copy of it.") from None

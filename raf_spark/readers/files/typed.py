"""Read typed data: Parquet files, Delta folders, catalog tables and the caller's DataFrames."""

from collections.abc import Sequence

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.listing import InputFile
from raf_spark.readers.source import PROBLEM, Source, describe_columns, origin
from raf_spark.runtime.locations import could_be_table, local_path, quote, quote_dotted
from raf_spark.settings import Settings


def read_frame(frame: DataFrame, name: str, kind: InputKind, settings: Settings, *, has_files: bool = False) -> Source:
    places = kind.match(name, frame.columns, settings.columns)
    columns = [F.col(quote(frame.columns[place])).alias(ours) for ours, place in places.items()]
    rows = frame.select(*columns, *origin(None if has_files else name), F.lit(None).cast("string").alias(PROBLEM))
    return Source(
        rows, (f"{name}: typed columns", *describe_columns(frame.columns, places)), settings.date_order == "day-first"
    )


def read_parquet(spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings) -> list[Source]:
    """Files are read together only where their schemas agree: Spark would go by the first, and lose columns."""
    groups: dict[tuple[str, str], list[InputFile]] = {}
    for file in files:
        # Folders such as `claim_type=professional` hold a column that their files lack.
        root = file.path.split("=")[0].rpartition("/")[0] if "=" in file.path.rpartition("/")[0] else ""
        groups.setdefault((_schema(file), root), []).append(file)
    sources = []
    for (_, root), group in groups.items():
        reader = spark.read.option("mergeSchema", bool(group[0].stamp)).options(**({"basePath": root} if root else {}))
        frame = reader.parquet(*(file.pattern for file in group))
        sources.append(read_frame(frame, group[0].path, kind, settings, has_files=True))
    return sources


def open_table(spark: SparkSession, location: str) -> DataFrame | None:
    """The catalog table or Delta folder at a location, if that is what it is."""
    if could_be_table(location):
        try:
            is_table = spark.catalog.tableExists(quote_dotted(location))
        except AnalysisException:
            is_table = False
        return spark.table(quote_dotted(location)) if is_table else None
    return spark.read.format("delta").load(str(local_path(location) or location)) if is_delta(spark, location) else None


def is_delta(spark: SparkSession, location: str) -> bool:
    if (path := local_path(location)) is not None:
        return any((path / "_delta_log").glob("*.json"))
    try:
        return bool(spark.read.format("delta").load(location).columns)
    except AnalysisException:
        return False


def _schema(file: InputFile) -> str:
    import pyarrow.parquet

    try:
        return "" if file.stamp else str(pyarrow.parquet.read_schema(file.path).remove_metadata())
    except (OSError, ValueError):
        raise InputError(f"{file.path} is a cut-off or damaged Parquet file. Get a whole copy of it.") from None

"""List, read and write files through the engine, on this machine or where only Spark can reach."""

import atexit
import json
import re
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType
from pyspark.sql.utils import is_remote

from raf_spark.errors import InputError
from raf_spark.runtime.embedded import is_embedded, link_to
from raf_spark.runtime.locations import escape_glob, for_spark, has_delta_log, local_path
from raf_spark.runtime.temporary import SpillFolder
from raf_spark.settings import Settings

# These spare Spark a fifth of each write. No reader uses what they leave out. Older versions of Parquet ignore some.
LEAN_PARQUET = {
    "parquet.page.write-checksum.enabled": "false",
    "parquet.size.statistics.enabled": "false",
    "parquet.column.statistics.enabled": "false",
    "parquet.column.statistics.enabled#member_id": "true",
    "parquet.column.statistics.enabled#rejected_reason": "true",
    # These hardly repeat, so a dictionary of them would be built and then thrown away.
    "parquet.enable.dictionary#claim_id": "false",
    "parquet.enable.dictionary#source_position": "false",
    "parquet.enable.dictionary#first_position": "false",
    "parquet.enable.dictionary#last_position": "false",
}


class RemoteFile(NamedTuple):
    path: str
    size: int
    modified: int


def remote_files(spark: SparkSession, location: str) -> list[RemoteFile]:
    """List the files in order of their paths, without hidden ones such as `_SUCCESS`."""
    if is_embedded(spark):
        require_local(location)
    try:
        listing = spark.read.format("binaryFile").option("recursiveFileLookup", True).load(location)
        rows = listing.select("path", "length", F.col("modificationTime").cast("long")).collect()
    except AnalysisException:
        return []
    return sorted(RemoteFile(*row) for row in rows)


def is_delta(spark: SparkSession, location: str) -> bool:
    if (path := local_path(location)) is not None:
        return has_delta_log(path)
    if is_embedded(spark):
        require_local(location)
    try:
        return bool(spark.read.format("delta").load(location).columns)
    except AnalysisException:
        return False


def address_of(spark: SparkSession, location: str | Path) -> str:
    """Spell a location as the session's engine needs it. Given another spelling, Sail reads no rows, with no error."""
    if not is_embedded(spark):
        return for_spark(location)
    return require_local(location).as_uri()


def require_local(location: str | Path) -> Path:
    """Return the path of a location that the embedded engine is to use."""
    if (path := local_path(str(location))) is None:
        raise InputError(
            f"{location} is not on the local disk, which is all that the embedded engine reaches. Use Spark."
        )
    return path


def read_delta(spark: SparkSession, folder: Path, version: int | None = None) -> DataFrame:
    """Read the Delta table in a local folder."""
    reader = spark.read.format("delta")
    if version is not None:
        reader = reader.option("versionAsOf", version)
    # Sail finds no table at a path that a URL must escape, such as one with a space.
    if is_embedded(spark) and _needs_escaping(folder):
        link = link_to(folder)
        if _needs_escaping(link):
            raise InputError(
                f"The embedded engine cannot read {folder} while the path of the temporary folder also has a space or "
                "another special character. Set TMPDIR to a plainer path, or use --engine spark."
            )
        return reader.load(link.as_uri())
    return reader.load(address_of(spark, folder))


def read_delta_files(spark: SparkSession, folder: Path, files: Sequence[Path], schema_json: str) -> DataFrame:
    """Read the latest version of a local Delta table, given its files, which lie in a folder for each partition.

    Spark would replay the log to find them, which takes two or three jobs for each query.
    """
    if is_embedded(spark):
        return read_delta(spark, folder)
    schema = StructType.fromJson(json.loads(schema_json))
    reader = spark.read.schema(schema).option("basePath", for_spark(folder))
    return reader.parquet(*(escape_glob(for_spark(file)) for file in files)).select(schema.names)


def works_in_slices(spark: SparkSession) -> bool:
    """Return whether a large table is better written as several files, and then aggregated a file at a time.

    Sail writes each partition as one file, and fills all its memory with an aggregation's groups before it spills.
    """
    return is_embedded(spark)


def _needs_escaping(path: Path) -> bool:
    return path.as_uri() != f"file://{path}"


def read_folder(
    spark: SparkSession, location: str | Path, file_format: str = "parquet", schema: StructType | None = None
) -> DataFrame:
    """Read a folder that `write_folder` wrote. The `schema` of the written frame spares Spark a job to infer it."""
    reader = spark.read.format(file_format)
    if file_format == "csv":
        reader = reader.option("header", True)
    # Sail declares a CASE to have its first branch's type, though its values can be wider, so its files decide.
    if schema and not is_embedded(spark):
        reader = reader.schema(schema)
    address = address_of(spark, location)
    return reader.load(address + "/" if is_embedded(spark) else escape_glob(address))


def write_folder(
    rows: DataFrame,
    location: str | Path,
    file_format: str = "parquet",
    partitions: Sequence[str] = (),
    mode: str = "overwrite",
    *,
    lean: bool = False,
) -> None:
    """Write Parquet or CSV files. Without `partitions`, there is always a file, which holds the columns' names.

    `lean` is for the warehouse's own Parquet files, which need statistics only for the columns that readers search.
    """
    spark = rows.sparkSession
    writer = rows.write.mode(mode).format(file_format)
    if file_format == "csv":
        writer = writer.option("header", True)
    if lean and not is_embedded(spark):
        writer = writer.options(**LEAN_PARQUET)
    if partitions:
        writer = writer.partitionBy(*partitions)
    writer.save(address_of(spark, location))
    if is_embedded(spark) and not partitions:
        ensure_a_file(rows, require_local(location), file_format)


def ensure_a_file(rows: DataFrame, folder: Path, file_format: str = "parquet") -> None:
    """Give a folder that has no file one with the frame's columns and no rows, as Spark would and Sail would not."""
    if any(folder.glob(f"*.{file_format}")):
        return
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / f"part-{uuid4().hex}.{file_format}"
    if file_format == "csv":
        file.write_text(",".join(rows.columns) + "\n", encoding="utf-8")
        return
    import pyarrow.parquet
    from pyspark.sql.pandas.types import to_arrow_schema

    pyarrow.parquet.write_table(to_arrow_schema(rows.schema).empty_table(), file)


# Private folders for files that must be unpacked or converted before an engine can read them.
#
# They hold member data, so they are removed when the process ends. They cannot go sooner, as a DataFrame that a caller
# holds may still be read from them.

SCRATCH_PREFIX = "raf-unpacked-"


def new_scratch_folder(spark: SparkSession, settings: Settings, source_name: str) -> Path:
    """Return an empty folder that the session's engine can read, for the content of `source_name`."""
    if not has_scratch_folder(spark, settings):
        raise InputError(
            f"{source_name} must be unpacked into a folder that Spark's executors can read. Set `scratch_folder` to "
            "one that they share with this machine, such as a volume."
        )
    try:
        return Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX, dir=_process_folder(settings.scratch_folder)))
    except OSError as error:
        raise InputError(f"Cannot make a folder for {source_name}: {error.strerror}. Check `scratch_folder`.") from None


def has_scratch_folder(spark: SparkSession, settings: Settings) -> bool:
    """Return whether the settings name a scratch folder, or the engine runs on this machine and so needs none."""
    if settings.scratch_folder or is_embedded(spark):
        return True
    return not is_remote() and bool(re.fullmatch(r"local(\[.*\])?", str(spark.sparkContext.master)))


@cache
def _process_folder(parent: str | None) -> Path:
    folder = SpillFolder(Path(parent).expanduser() if parent else None)
    atexit.register(folder.remove)
    return folder.path

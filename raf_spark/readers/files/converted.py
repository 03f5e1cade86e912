"""Tables that only Python can read: pandas DataFrames and SAS data sets. The driver converts them to Parquet.

Every column becomes text, as a CSV file would have it, since a column of either can change its type from row to row.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import pyarrow
import pyarrow.parquet
from pyarrow import compute, types
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.files.input_file import InputFile
from raf_spark.readers.files.splitter import splitter_for
from raf_spark.readers.source import NUMBERED
from raf_spark.runtime.storage import has_scratch_folder, new_scratch_folder
from raf_spark.settings import Settings

CHUNK_ROWS = 500_000
# A float holds every whole number up to this. A larger id has lost its last digits.
MAX_EXACT_FLOAT = 2**53

PandasFrame = Any
PandasSeries = Any


@dataclass(frozen=True)
class ConvertedTable:
    """A `TypedTable`. `read` takes some columns' positions, and yields them a chunk of rows at a time."""

    spark: SparkSession
    settings: Settings
    name: str
    columns: list[str]
    read: Callable[[list[int]], Iterable[list[PandasSeries]]]

    def select(self, indices: Mapping[str, int]) -> DataFrame:
        schema = pyarrow.schema({**dict.fromkeys(indices, pyarrow.string()), "row_number": pyarrow.int64()})
        chunks = self._chunks(list(indices.values()), schema)
        if has_scratch_folder(self.spark, self.settings):
            rows = self._through_parquet(chunks, schema)
        else:
            table = pyarrow.concat_tables([schema.empty_table(), *chunks])
            ddl = ", ".join(f"{name} string" for name in indices) + ", row_number long"
            rows = self.spark.createDataFrame(table.to_pandas(), ddl)
        return rows.select(
            *indices,
            F.lit(self.name).alias("source_file"),
            F.lit(NUMBERED).cast("long").alias("source_block"),
            F.col("row_number").alias("source_position"),
        )

    def _chunks(self, indices: list[int], schema: pyarrow.Schema) -> Iterator[pyarrow.Table]:
        first = 1
        for columns in self.read(indices):
            count = len(columns[0])
            numbers = pyarrow.array(range(first, first + count), pyarrow.int64())
            yield pyarrow.table([*map(_as_text, columns), numbers], schema=schema)
            first += count

    def _through_parquet(self, chunks: Iterable[pyarrow.Table], schema: pyarrow.Schema) -> DataFrame:
        path = new_scratch_folder(self.spark, self.settings, self.name) / "rows.parquet"
        with pyarrow.parquet.ParquetWriter(path, schema) as writer:
            for chunk in chunks:
                writer.write_table(chunk)
        table = splitter_for(self.spark).parquet([InputFile(str(path), path.stat().st_size)], "")
        return table.select({name: index for index, name in enumerate(schema.names)})


def pandas_table(spark: SparkSession, frame: PandasFrame, name: str, settings: Settings) -> ConvertedTable:
    """Open a pandas DataFrame. A named index counts as a column."""
    if not hasattr(frame, "iloc"):
        raise InputError(f"{name} is neither Spark's nor pandas'. Convert it, as with `.to_pandas()`.")
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    rows = frame.reset_index(levels) if levels else frame

    def read(indices: list[int]) -> Iterator[list[PandasSeries]]:
        for start in range(0, len(rows), CHUNK_ROWS):
            yield [rows.iloc[start : start + CHUNK_ROWS, place] for place in indices]

    return ConvertedTable(spark, settings, name, list(map(str, rows.columns)), read)


def sas_table(spark: SparkSession, file: InputFile, settings: Settings) -> ConvertedTable:
    """Open a .sas7bdat file. A column with a date format gives dates, and one without gives SAS's count of days."""
    if file.stamp:
        raise InputError(f"{file.path} is a SAS data set, which is read only from a folder. Copy it to one.")
    pyreadstat = _import_pyreadstat(file)

    def read_part(**options: Any) -> tuple[PandasFrame, Any]:
        try:
            part: tuple[PandasFrame, Any] = pyreadstat.read_sas7bdat(
                file.real_path, encoding=settings.encoding, **options
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, OverflowError, ValueError):
            raise InputError(
                f"{file.path} is not a whole SAS data set, or is in another encoding. Get a whole copy of it, or set "
                "`encoding`."
            ) from None
        return part

    _, metadata = read_part(metadataonly=True)
    columns: list[str] = metadata.column_names
    if metadata.number_rows is None:
        raise InputError(f"{file.path} does not say how many rows it has. Save it again from SAS.")

    def read(indices: list[int]) -> Iterator[list[PandasSeries]]:
        names = [columns[index] for index in indices]
        for start in range(0, metadata.number_rows, CHUNK_ROWS):
            rows, _ = read_part(usecols=list(set(names)), row_offset=start, row_limit=CHUNK_ROWS)
            yield [rows[name] for name in names]

    return ConvertedTable(spark, settings, file.path, columns, read)


def _import_pyreadstat(file: InputFile) -> ModuleType:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(f"{file.path} is a SAS data set. To read those: pip install 'raf-spark[sas]'") from None
    module: ModuleType = pyreadstat
    return module


def _as_text(column: PandasSeries) -> pyarrow.Array:
    try:
        values = pyarrow.chunked_array([pyarrow.array(column, from_pandas=True)]).combine_chunks()
    except (pyarrow.ArrowException, OverflowError, TypeError):
        # The column mixes types.
        return pyarrow.array(column.astype(object).map(str, na_action="ignore"), pyarrow.string(), from_pandas=True)
    if types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if types.is_timestamp(values.type):
        # Without its time zone, a timestamp is in UTC.
        values = values.cast(pyarrow.timestamp(values.type.unit)).cast(pyarrow.date32())
    if types.is_list(values.type) or types.is_large_list(values.type):
        return compute.binary_join(values.cast(pyarrow.list_(pyarrow.string())), ",")
    if types.is_floating(values.type):
        return _floats_as_text(values)
    try:
        return values.cast(pyarrow.string())
    except pyarrow.ArrowException:
        # Such as pandas' periods.
        return pyarrow.array(column.astype(object).map(str, na_action="ignore"), pyarrow.string(), from_pandas=True)


def _floats_as_text(values: pyarrow.Array) -> pyarrow.Array:
    """Write whole numbers without an exponent. SAS has no other type of number, and pandas uses floats for blanks."""
    is_exact = compute.less(compute.abs(values), float(MAX_EXACT_FLOAT))
    is_whole = compute.and_(is_exact, compute.equal(values, compute.floor(values)))
    whole = compute.if_else(is_whole, values, None).cast(pyarrow.int64())
    return compute.coalesce(whole.cast(pyarrow.string()), values.cast(pyarrow.string()))

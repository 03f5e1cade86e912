"""Split local files with Arrow and Python, and hand the rows to the embedded engine as a lazy DataFrame.

Sail's own readers cannot say where a row came from, and stop at the first row of the wrong width.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from urllib.parse import quote

import numpy
import pyarrow
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql.pandas import functions as pandas_functions
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_type
from pyspark.sql.types import StructType

from raf_spark.errors import InputError
from raf_spark.readers.files import local_parquet, local_text
from raf_spark.readers.files.dialect import Dialect
from raf_spark.readers.files.input_file import InputFile
from raf_spark.readers.files.local_text import parse_objects
from raf_spark.readers.files.splitter import TypedTable
from raf_spark.runtime.failures import damaged_file, passed_through_engine
from raf_spark.runtime.storage import require_local
from raf_spark.tables.inputs import ORIGIN

BATCH_ROWS = 16_384
ORIGIN_FIELDS = list(zip(ORIGIN, (pyarrow.string(), pyarrow.int64(), pyarrow.int64()), strict=True))


@dataclass(frozen=True)
class Piece:
    """A part of a file that can be read alone. `read` yields its rows in order.

    `source_file` and `block` are its rows' ORIGIN, and `block` rises from each of a file's pieces to the next.
    """

    path: str
    source_file: str
    block: int
    read: Callable[[], Iterator[pyarrow.Table]]


@dataclass(frozen=True)
class LocalSplitter:
    """The `Splitter` for the embedded engine."""

    spark: SparkSession

    def cells(self, files: Sequence[InputFile], dialect: Dialect) -> DataFrame:
        pieces = [
            _piece(file.real_path, part.start, partial(local_text.read_cells, part, dialect))
            for file in files
            for part in local_text.byte_ranges(file.real_path, can_split=not dialect.spans_lines)
        ]
        return _scan(self.spark, pieces, local_text.schema_of(dialect))

    def lines(self, files: Sequence[InputFile], encoding: str | None, separator: str | None) -> DataFrame:
        pieces = [
            _piece(file.real_path, part.start, partial(local_text.read_lines, part, encoding, separator))
            for file in files
            for part in local_text.byte_ranges(file.real_path, separator, can_split=encoding is None)
        ]
        return _scan(self.spark, pieces, local_text.LINES)

    def whole(self, file: InputFile, encoding: str) -> DataFrame:
        piece = _piece(file.real_path, 0, partial(local_text.read_whole, file.real_path, encoding))
        return _scan(self.spark, [piece], local_text.WHOLE)

    def parquet(self, files: Sequence[InputFile], root: str) -> TypedTable:
        return _ParquetTable(self.spark, local_parquet.open_files([file.real_path for file in files], root), None)

    def delta(self, location: str, name: str) -> TypedTable:
        return _ParquetTable(self.spark, local_parquet.open_delta(require_local(location)), name)

    def parse_json(self, text: Column, schema: str) -> Column:
        struct = StructType.fromDDL(f"{schema}, unparsed string")
        arrow_struct = to_arrow_type(struct)

        def parse_json(texts: pyarrow.Array) -> pyarrow.Array:
            return parse_objects(texts, arrow_struct)

        arrow_udf: Any = pandas_functions.arrow_udf
        parsed: Column = arrow_udf(parse_json, struct)(text)
        return parsed


@dataclass(frozen=True)
class _ParquetTable:
    """A `TypedTable`. With a `name`, that is its rows' `source_file`, whichever of its files they are in."""

    spark: SparkSession
    dataset: local_parquet.Dataset
    name: str | None

    @property
    def columns(self) -> list[str]:
        return list(self.dataset.schema.names)

    def select(self, indices: Mapping[str, int]) -> DataFrame:
        fields = {name: self.dataset.schema.field(place) for name, place in indices.items()}
        pieces = [
            Piece(
                part.path, self.name or _source_file(part.path), number, partial(local_parquet.read_part, part, fields)
            )
            for number, part in enumerate(self.dataset.parts)
        ]
        return _scan(self.spark, pieces, pyarrow.schema({name: field.type for name, field in fields.items()}))


def _piece(path: str, block: int, read: Callable[[], Iterator[pyarrow.Table]]) -> Piece:
    return Piece(path, _source_file(path), block, read)


def _source_file(path: str) -> str:
    """Spell a path as Spark does, since a later run on Spark finds the file's stored rows by it."""
    return "file:" + re.sub(r"[\x00-\xa0]+|\s", lambda match: quote(match[0], safe="/!'()*,;:$&+=@"), path)


def _scan(spark: SparkSession, pieces: Sequence[Piece], schema: pyarrow.Schema) -> DataFrame:
    """Return the pieces' rows. Sail reads every partition at once, so there is one for each core, not each piece."""
    partitions = max(min(len(pieces), os.cpu_count() or 1), 1)

    def read(batches: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.RecordBatch]:
        for batch in batches:
            for partition in batch["id"].to_pylist():
                yield from _read_pieces(pieces[partition::partitions])

    with_origin = from_arrow_schema(pyarrow.schema([*schema, *ORIGIN_FIELDS]), prefer_timestamp_ntz=True)
    # Not a Python data source: Sail holds the GIL while one waits for its consumer, which can deadlock.
    return spark.range(partitions, numPartitions=partitions).mapInArrow(read, with_origin)


def _read_pieces(pieces: Sequence[Piece]) -> Iterator[pyarrow.RecordBatch]:
    for piece in pieces:
        try:
            yield from _with_origin(piece)
        except InputError as error:
            raise passed_through_engine(error) from None
        except local_text.READ_ERRORS:
            raise passed_through_engine(damaged_file(piece.path)) from None


def _with_origin(piece: Piece) -> Iterator[pyarrow.RecordBatch]:
    position = 0
    for rows in piece.read():
        count = len(rows)
        positions = pyarrow.array(numpy.arange(position, position + count, dtype="int64"))
        origin = (pyarrow.repeat(piece.source_file, count), pyarrow.repeat(piece.block, count), positions)
        for name, values in zip(ORIGIN, origin, strict=True):
            rows = rows.append_column(name, values)
        position += count
        yield from rows.to_batches(BATCH_ROWS)

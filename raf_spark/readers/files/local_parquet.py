"""Read local Parquet files and Delta tables in order, as types that Spark has."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import pyarrow
from deltalake import DeltaTable
from deltalake.exceptions import DeltaError
from pyarrow import compute, dataset, fs, parquet, types

from raf_spark.errors import InputError
from raf_spark.runtime.failures import damaged_file
from raf_spark.runtime.locations import NULL_PARTITION, unsupported_text

PART_ROWS = 1_000_000
BATCH_ROWS = 65_536
SPARK_TYPES = {
    pyarrow.null(): pyarrow.int32(),
    pyarrow.uint8(): pyarrow.int16(),
    pyarrow.uint16(): pyarrow.int32(),
    pyarrow.uint32(): pyarrow.int64(),
    pyarrow.uint64(): pyarrow.decimal128(20, 0),
    pyarrow.float16(): pyarrow.float32(),
    pyarrow.date64(): pyarrow.date32(),
    pyarrow.large_string(): pyarrow.string(),
    pyarrow.string_view(): pyarrow.string(),
    pyarrow.large_binary(): pyarrow.binary(),
    pyarrow.binary_view(): pyarrow.binary(),
}


@dataclass(frozen=True)
class RowGroups:
    """Some row groups of a file. `constants` are the columns whose values are in the folders' names or Delta's log."""

    path: str
    row_groups: list[int]
    constants: Mapping[str, object]


@dataclass(frozen=True)
class Dataset:
    schema: pyarrow.Schema
    parts: list[RowGroups]


def open_files(paths: Sequence[str], root: str) -> Dataset:
    """Open files that have one schema. Folders under `root`, such as `claim_type=professional`, add text columns."""
    constants = {path: _folder_values(path, root) for path in paths}
    fields = {field.name: field.type for field in _open(paths[0]).schema_arrow}
    fields |= {name: pyarrow.string() for values in constants.values() for name in values}
    parts = [part for path in paths for part in _parts(path, constants[path])]
    return Dataset(pyarrow.schema({name: _spark_type(kind) for name, kind in fields.items()}), parts)


def open_delta(folder: Path) -> Dataset:
    if text := unsupported_text(folder):
        raise InputError(f"The embedded engine cannot read the Delta table {folder}: its path has {text!r}. Use Spark.")
    try:
        table = DeltaTable(folder.as_uri())
        files = table.to_pyarrow_dataset(filesystem=fs.SubTreeFileSystem(str(folder), fs.LocalFileSystem()))
    except DeltaError:
        raise InputError(f"The embedded engine cannot read the Delta table {folder}. Use Spark.") from None
    parts: list[RowGroups] = []
    for file in sorted(files.get_fragments(), key=lambda file: file.path):
        known = dataset.get_partition_keys(file.partition_expression)
        constants = {name: known.get(name) for name in table.metadata().partition_columns}
        parts += _parts(str(folder / file.path), constants)
    return Dataset(pyarrow.schema({field.name: _spark_type(field.type) for field in files.schema}), parts)


def read_part(part: RowGroups, fields: Mapping[str, pyarrow.Field]) -> Iterator[pyarrow.Table]:
    """Yield the part's rows, with each field under its key's name. A column that the file lacks is null."""
    with _open(part.path) as file:
        stored = {field.name for field in fields.values()} & set(file.schema_arrow.names) - set(part.constants)
        for batch in file.iter_batches(BATCH_ROWS, part.row_groups, sorted(stored), use_threads=False):
            columns = {}
            for name, field in fields.items():
                if field.name in stored:
                    columns[name] = _converted(batch[field.name], field.type)
                else:
                    columns[name] = pyarrow.repeat(
                        pyarrow.scalar(part.constants.get(field.name), field.type), len(batch)
                    )
            yield pyarrow.table(columns)


def _open(path: str) -> parquet.ParquetFile:
    try:
        # Spark's old kind of timestamp can hold 9999-12-31, which overflows nanoseconds.
        return parquet.ParquetFile(path, coerce_int96_timestamp_unit="us", pre_buffer=False, buffer_size=2**20)
    except (OSError, ValueError):
        raise damaged_file(path) from None


def _parts(path: str, constants: Mapping[str, object]) -> Iterator[RowGroups]:
    with _open(path) as file:
        sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
    groups: list[int] = []
    rows = 0
    for group, size in enumerate(sizes):
        groups.append(group)
        rows += size
        if rows >= PART_ROWS or group == len(sizes) - 1:
            yield RowGroups(path, groups, constants)
            groups = []
            rows = 0


def _folder_values(path: str, root: str) -> dict[str, object]:
    folders = Path(path).parent.relative_to(root).parts if root else ()
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    return {unquote(name): None if value == NULL_PARTITION else unquote(value) for name, value in pairs}


def _spark_type(kind: pyarrow.DataType) -> pyarrow.DataType:
    if types.is_dictionary(kind):
        return _spark_type(kind.value_type)
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        return pyarrow.list_(pyarrow.field("element", _spark_type(kind.value_type)))
    if types.is_struct(kind):
        return pyarrow.struct({field.name: _spark_type(field.type) for field in kind})
    if types.is_timestamp(kind):
        # As the time in UTC, with no zone, so that the session's zone changes no date.
        return pyarrow.timestamp("us")
    if types.is_decimal(kind) and kind.precision <= 38:
        return pyarrow.decimal128(kind.precision, kind.scale)
    return SPARK_TYPES.get(kind, kind)


def _converted(values: pyarrow.Array, kind: pyarrow.DataType) -> pyarrow.Array:
    if types.is_timestamp(values.type) and values.type.unit == "ns":
        # Rounded down, so that the last moment of a day stays in that day.
        values = compute.floor_temporal(values.cast(pyarrow.timestamp("ns")), unit="microsecond")
    return values.cast(kind)

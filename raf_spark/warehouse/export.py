"""Write a DataFrame as one CSV file, or as a folder of Parquet."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import pyarrow
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_schema

from raf_spark.runtime.locations import is_mounted, local_path
from raf_spark.runtime.storage import remote_files, write_folder
from raf_spark.runtime.temporary import atomic_write
from raf_spark.warehouse.arrow.export import EXPORTED_FILE, LINES_AT_ONCE, check_output, check_replaceable, write_slices


def write_file(rows: DataFrame, output: str) -> None:
    """Write the rows. A CSV file streams through the driver. On the local disk, the output appears only when whole."""
    check_output(output)
    path = local_path(output)
    if path is None:
        folder_name = output.rpartition("/")[2]
        files = remote_files(rows.sparkSession, output)
        check_replaceable(output, (file.path.rpartition(f"/{folder_name}/")[2] for file in files))
        write_folder(rows, output)
    elif output.lower().endswith(".csv"):
        write_slices(_slices(rows), path)
    elif is_mounted(path):
        write_folder(rows, output)
    else:
        _write_local_parquet(rows, path)


def _write_local_parquet(rows: DataFrame, output: Path) -> None:
    with atomic_write(output) as draft:
        write_folder(rows, draft)
        # The next export knows this one by its files' names, and Sail's are random.
        for file in sorted(draft.glob("*.parquet")):
            if not EXPORTED_FILE.fullmatch(file.name):
                file.rename(draft / f"part-{file.name}")


def _slices(rows: DataFrame) -> Iterator[pyarrow.Table]:
    schema = to_arrow_schema(rows.schema)
    # The header is written even if there are no rows.
    yield schema.empty_table()
    remaining = rows.toLocalIterator()
    while batch := list(islice(remaining, LINES_AT_ONCE)):
        yield pyarrow.table([list(column) for column in zip(*batch, strict=True)], schema=schema)

"""Write a DataFrame as one CSV file, or as a folder of Parquet."""

from collections.abc import Iterator
from itertools import islice

import pyarrow
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_schema

from raf_spark.runtime.locations import local_path
from raf_spark.runtime.storage import write_folder
from raf_spark.warehouse.arrow.files import LINES_AT_ONCE, write_slices
from raf_spark.warehouse.outputs import check_output


def write_file(rows: DataFrame, output: str) -> None:
    """Write the rows. A CSV file streams through the driver, and appears only when it is whole."""
    check_output(output)
    path = local_path(output)
    if path is None or output.lower().endswith(".parquet"):
        write_folder(rows, output)
    else:
        write_slices(_slices(rows), path)


def _slices(rows: DataFrame) -> Iterator[pyarrow.Table]:
    schema = to_arrow_schema(rows.schema)
    # The header is written even if there are no rows.
    yield schema.empty_table()
    remaining = rows.toLocalIterator()
    while batch := list(islice(remaining, LINES_AT_ONCE)):
        yield pyarrow.table([list(column) for column in zip(*batch, strict=True)], schema=schema)

"""Read some members' rows out of Parquet files that hold many more."""

from collections.abc import Sequence

import pyarrow
from pyarrow import compute, dataset


def scan(
    rows: dataset.Dataset,
    is_theirs: compute.Expression,
    test: compute.Expression | None = None,
    columns: Sequence[str] | None = None,
) -> pyarrow.Table:
    """The rows that pass both tests, of which the first is of `member_id` alone."""
    both = is_theirs if test is None else is_theirs & test
    # Parquet's statistics rule most row groups out. Of the rest, only the ids are read, until one is found.
    possible = (group for file in rows.get_fragments(both) for group in file.split_by_row_group(is_theirs, rows.schema))
    holding = [group for group in possible if group.count_rows(filter=is_theirs)]
    return dataset.FileSystemDataset(holding, rows.schema, rows.format, rows.filesystem).to_table(columns, filter=both)

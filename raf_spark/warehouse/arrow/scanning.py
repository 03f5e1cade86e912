"""Read some members' rows out of Parquet files that hold many more."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import pyarrow
from pyarrow import compute, dataset, parquet


def scan(
    rows: dataset.Dataset,
    is_theirs: compute.Expression,
    test: compute.Expression | None = None,
    columns: Sequence[str] | None = None,
) -> pyarrow.Table:
    """The rows that pass both tests, of which the first is of `member_id` alone."""
    both = is_theirs if test is None else is_theirs & test

    def narrowed(file: dataset.ParquetFileFragment) -> dataset.ParquetFileFragment:
        # Parquet's statistics rule out most row groups, if the file is in order of member.
        candidates = file if _has_views(file) else file.subset(is_theirs, rows.schema)
        possible = [group.id for group in candidates.row_groups]
        return file.subset(row_group_ids=_holding(file, possible, is_theirs) if possible else [])

    with ThreadPoolExecutor(pyarrow.cpu_count()) as pool:
        files = [file for file in pool.map(narrowed, rows.get_fragments(both)) if file.num_row_groups]
    return read_files(rows, files, both, columns)


def read_files(
    rows: dataset.Dataset,
    files: Sequence[dataset.ParquetFileFragment],
    test: compute.Expression,
    columns: Sequence[str] | None = None,
) -> pyarrow.Table:
    """Read the rows that pass the test, from some of a dataset's files."""
    with_views = [file for file in files if _has_views(file)]
    others = [file for file in files if not _has_views(file)]
    parts = [only_files(rows, others).to_table(columns, filter=test)]
    for batch in only_files(rows, with_views).to_batches():
        parts.append(pyarrow.table(batch).filter(test).select(parts[0].column_names))
    return pyarrow.concat_tables(parts)


def only_files(rows: dataset.Dataset, files: Sequence[dataset.ParquetFileFragment]) -> dataset.Dataset:
    return dataset.FileSystemDataset(files, rows.schema, rows.format, rows.filesystem)


def _has_views(file: dataset.ParquetFileFragment) -> bool:
    """Return whether delta-rs rewrote the file. It declares text as views, whose statistics Arrow fails to compare."""
    return pyarrow.string_view() in file.physical_schema.types


def _holding(file: dataset.ParquetFileFragment, groups: list[int], is_theirs: compute.Expression) -> list[int]:
    """Those of the row groups that have one of the members. Only their ids are read."""
    place = file.metadata.schema.names.index("member_id")
    # Where ids repeat, Parquet has each once in a dictionary, and testing that is enough.
    has_dictionary = file.metadata.row_group(groups[0]).column(place).has_dictionary_page
    parts = []
    with file.open() as source:
        reader = parquet.ParquetFile(source, metadata=file.metadata, read_dictionary=["member_id"] * has_dictionary)
        for group in groups:
            for ids in reader.read_row_group(group, ["member_id"], use_threads=False)[0].chunks:
                if pyarrow.types.is_dictionary(ids.type) and not ids.null_count:
                    ids = ids.dictionary
                ids = ids.cast(pyarrow.string())
                parts.append(pyarrow.table({"member_id": ids, "group": pyarrow.repeat(group, len(ids))}))
    return sorted(set(pyarrow.concat_tables(parts).filter(is_theirs)["group"].to_pylist())) if parts else []

"""Read the log of a Delta table on the local disk: which features it uses, and which of its files are live."""

from collections.abc import Iterable
from pathlib import Path
from urllib.parse import unquote

from raf_spark.errors import InputError
from raf_spark.runtime.locations import has_delta_log, unsupported_text

# A later protocol shows that someone has turned on a feature such as deletion vectors or the change feed.
PLAIN_WRITER_VERSION = 2


def tables_that_need_spark(folders: Iterable[Path]) -> list[Path]:
    """Return those of the folders that hold such a table. A folder that holds no Delta table is ignored."""
    return [folder for folder in sorted(folders) if has_delta_log(folder) and not _is_plain(folder)]


def _is_plain(folder: Path) -> bool:
    from deltalake import DeltaTable
    from deltalake.exceptions import DeltaError

    try:
        protocol = DeltaTable(folder.as_uri(), without_files=True).protocol()
    except (DeltaError, OSError):
        # Spark may still open it, and reports any real fault.
        return False
    return protocol.min_writer_version <= PLAIN_WRITER_VERSION


def live_files(folder: Path) -> set[Path]:
    """Return the Parquet files that a Delta table has now, so that some of them can be read without the others."""
    from deltalake import DeltaTable
    from deltalake.exceptions import DeltaError

    refusal = InputError(f"A part of the Delta table {folder} cannot be read by itself. Give the table's own folder.")
    if unsupported_text(folder):
        raise refusal
    try:
        table = DeltaTable(folder.as_uri())
        features = table.protocol().reader_features or ()
        column_mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none")
        if "deletionVectors" in features or column_mapping != "none":
            raise refusal
        return {folder / unquote(path) for path in table.get_add_actions().column("path").to_pylist()}
    except (DeltaError, OSError):
        raise refusal from None

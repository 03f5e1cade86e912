"""Find the Delta tables on the local disk that use features beyond what delta-rs handles for us."""

from collections.abc import Iterable
from pathlib import Path

from raf_spark.runtime.locations import has_delta_log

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

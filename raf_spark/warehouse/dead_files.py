"""Delete the files that a local Delta table no longer has.

Delta's own VACUUM forgets when a file was removed once the table's retention has passed, and then goes by when the
file was written. It also writes to the log first, which fails on a full disk. This only reads the log.
"""

import json
import time
from collections.abc import Collection
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from urllib.parse import unquote

# The log is kept for 30 days, which can be less than a dead file is. So each vacuum notes here the files that it kept.
KEPT_FILES = "_dead_files.json"


def delete_dead_files(table_folder: Path, live: Collection[Path], age: timedelta) -> None:
    """Delete the Parquet files that are not `live`, and have not been for `age`. The caller holds the table's lock."""
    commits = sorted((table_folder / "_delta_log").glob(f"{'[0-9]' * 20}.json"))
    removed_at = _noted_times(table_folder) | _removal_times(commits)
    # A file whose removal has left the log was removed before the oldest commit that is still there.
    log_begins_at = commits[0].stat().st_mtime if int(commits[0].stem) else 0
    cutoff = time.time() - age.total_seconds()

    kept = {}
    for file in list(table_folder.rglob("*.parquet")):
        path = file.relative_to(table_folder)
        if file in live or any(name.startswith(("_", ".")) for name in path.parts):
            continue
        # A killed writer leaves files that were never committed.
        dead_since = removed_at.get(path.as_posix()) or max(file.stat().st_mtime, log_begins_at)
        if dead_since <= cutoff:
            file.unlink()
            # Spark keeps a checksum beside each file that it writes.
            file.with_name(f".{file.name}.crc").unlink(missing_ok=True)
        else:
            kept[path.as_posix()] = dead_since
    _note_times(table_folder, kept)

    for partition in sorted(table_folder.rglob("*=*"), reverse=True):
        with suppress(OSError):
            partition.rmdir()


def _noted_times(table_folder: Path) -> dict[str, float]:
    try:
        return dict(json.loads((table_folder / KEPT_FILES).read_text()))
    except (OSError, ValueError):
        return {}


def _note_times(table_folder: Path, times: dict[str, float]) -> None:
    # Without the note, files are only kept for longer.
    with suppress(OSError):
        (table_folder / KEPT_FILES).unlink(missing_ok=True)
        if times:
            (table_folder / KEPT_FILES).write_text(json.dumps(times))


def _removal_times(commits: list[Path]) -> dict[str, float]:
    """Return when each file was last removed from the table, in seconds since the epoch."""
    times = {}
    for commit in commits:
        for line in filter(None, commit.read_bytes().splitlines()):
            if removal := json.loads(line).get("remove"):
                milliseconds = removal.get("deletionTimestamp")
                times[unquote(removal["path"])] = milliseconds / 1000 if milliseconds else commit.stat().st_mtime
    return times

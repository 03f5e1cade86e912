"""The interfaces through which bookkeeping reads and writes a warehouse, and its timestamp formats."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import NamedTuple, Protocol

from raf_spark.tables.run_record import FORMAT_VERSION, RunHeader, stamp_of
from raf_spark.tables.table import Table, Values

# Times as the warehouse writes them: a `timestamp` in a column, and a `stamp` of digits at the end of an id.

STAMP = "%Y%m%d%H%M%S%f"
# Two, so that whoever had the last stamp can also use the number after it.
MIN_GAP = timedelta(microseconds=2)


def timestamp() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="microseconds")


def new_stamp(earlier: Iterable[RunHeader] = ()) -> str:
    """Return the time now, or if the clock went back, a time just after all that is recorded of the `earlier` runs."""
    times = [datetime.now(timezone.utc)]
    for run in earlier:
        times += [start_of(run.run_id) + MIN_GAP, datetime.fromisoformat(run.recorded_at) + MIN_GAP]
    return max(times).strftime(STAMP)


def start_of(stamped_id: str) -> datetime:
    return datetime.strptime(stamp_of(stamped_id), STAMP).replace(tzinfo=timezone.utc)


def age_of(stamped_id: str) -> timedelta:
    return max(datetime.now(timezone.utc) - start_of(stamped_id), timedelta())


# What the warehouse's bookkeeping needs of its tables. Spark gives both kinds of access, and Arrow the first.

# Work that is removed when the run ends.
STAGING = "staging"
# The run's own copy of its results, which stays for as long as it is published.
RESULTS = "results"
# Among those, the mark that a run of format 1 has had all its results copied out of the tables.
COPIED = "copied"


class Commit(NamedTuple):
    """One of our commits. `run_id` can be an analysis's id, which begins with its run's."""

    version: int
    run_id: str
    transaction_version: int | None = None


@dataclass(frozen=True)
class Transaction:
    """Delta's `txnAppId` and `txnVersion`. A write is skipped unless its version is the greatest so far for its id."""

    app_id: str
    version: int


class Readable(Protocol):
    location: str

    def exists(self, table: Table) -> bool: ...

    def collect(self, table: Table, columns: Sequence[str] = (), **among: Sequence[str]) -> list[Values]:
        """Return a small table's rows whose values are among those given. A table that was never written has none.

        Name `columns` to read those alone. Any that the table lacks are left out.
        """

    def count_rows(self, table: Table, by: str) -> dict[str, int]:
        """Count a table's rows by a column. The rows of a file that is missing or cut off are not counted."""

    def count_copy(self, owner_id: str, name: str) -> int | None:
        """Count the rows of a run's or an analysis's own copy of a table. Return None if there is no copy."""

    def commits(self, table: Table) -> list[Commit]:
        """Return our own commits, newest first."""


class Writable(Protocol):
    def append(
        self, table: Table, rows: Sequence[Sequence[object]], run_id: str, transaction: Transaction | None = None
    ) -> bool:
        """Add a few rows in one commit. Return False if the transaction was skipped."""


def commit_note(run_id: str, transaction: Transaction | None = None) -> str:
    note: dict[str, int | str] = {"format_version": FORMAT_VERSION, "run_id": run_id}
    if transaction:
        note["transaction_version"] = transaction.version
    return json.dumps(note)


def own_commits(history: Iterable[tuple[int, str | None]]) -> list[Commit]:
    """Parse our own commits from each Delta version and its note."""
    ours = ((version, json.loads(note)) for version, note in history if note and note.startswith('{"format_version'))
    return [Commit(version, note["run_id"], note.get("transaction_version")) for version, note in ours]


def overwritten_at(warehouse: Readable, run: RunHeader, table: Table) -> int | None:
    """Return the first version of the table in which a later run, or an analysis with an id, replaced its rows."""
    later = (commit for commit in warehouse.commits(table) if commit.run_id > run.run_id)
    return min((commit.version for commit in later if commit.run_id.startswith(run.prefix)), default=None)


def version_for(warehouse: Readable, run: RunHeader, table: Table) -> int | None:
    """Return the last version that has the run's rows, or None if the latest does."""
    overwritten = overwritten_at(warehouse, run, table)
    return overwritten and overwritten - 1

"""What the warehouse's bookkeeping needs of its tables. Spark gives both kinds of access, and Arrow the first."""

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

from raf_spark.tables.run_record import FORMAT_VERSION, RunRecord
from raf_spark.tables.table import Table, Values

# Work that is removed when the run ends.
STAGING = "staging"
# The run's own copy of its results, which stays for as long as it is published.
RESULTS = "results"
# Among those, the mark that a run of format 1 has had all its results copied out of the tables.
COPIED = "copied"


class Commit(NamedTuple):
    version: int
    run_id: str


class Readable(Protocol):
    location: str

    def exists(self, table: Table) -> bool: ...

    def collect(self, table: Table, **equal_to: str) -> list[Values]:
        """A small table's rows that have those values. A table that was never written has none."""

    def commits(self, table: Table) -> list[Commit]:
        """Our own commits, newest first."""


class Writable(Protocol):
    def append(self, table: Table, rows: Sequence[Sequence[object]], run_id: str) -> None:
        """A few rows, in one commit."""


def commit_note(run_id: str) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, "run_id": run_id})


def own_commits(history: Iterable[tuple[int, str | None]]) -> list[Commit]:
    """From each version and its note."""
    ours = ((version, note) for version, note in history if note and note.startswith('{"format_version'))
    return [Commit(version, json.loads(note)["run_id"]) for version, note in ours]


def overwritten_at(warehouse: Readable, run: RunRecord, table: Table) -> int | None:
    """The first version of the table in which a later run has taken this one's place."""
    later = (commit for commit in warehouse.commits(table) if commit.run_id > run.run_id)
    return min((commit.version for commit in later if commit.run_id.startswith(run.prefix)), default=None)


def version_for(warehouse: Readable, run: RunRecord, table: Table) -> int | None:
    """The last version that has the run's rows, or None if the latest does."""
    overwritten = overwritten_at(warehouse, run, table)
    return overwritten and overwritten - 1

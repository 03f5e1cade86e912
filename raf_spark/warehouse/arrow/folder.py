"""A warehouse's tables and files on this machine."""

from collections.abc import Callable
from functools import reduce
from operator import and_
from pathlib import Path
from typing import TypeVar

from deltalake import DeltaTable
from deltalake.exceptions import DeltaProtocolError
from pyarrow import compute, dataset, fs

from raf_spark.errors import InputError
from raf_spark.runtime.locations import has_delta_log
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import Table, Values
from raf_spark.warehouse.access import RESULTS, Commit, own_commits

Outcome = TypeVar("Outcome")


class NeedsSparkError(InputError):
    pass


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.location = str(path)

    def exists(self, table: Table) -> bool:
        return has_delta_log(self.path / table.name)

    def read(self, table: Table, version: int | None = None) -> dataset.Dataset:
        # Arrow's own file system is far quicker than the one that delta-rs lends it.
        files = fs.SubTreeFileSystem(str(self.path / table.name), fs.LocalFileSystem())
        try:
            return self.open(table, version).to_pyarrow_dataset(filesystem=files)
        except DeltaProtocolError:
            raise NeedsSparkError(
                f"The table {table.name} has a Delta feature, such as deletion vectors, that only Spark reads here."
            ) from None

    def own_result(self, run: RunRecord, name: str) -> dataset.Dataset | None:
        files = sorted((self.path / RESULTS / run.run_id / name).glob("*.parquet"))
        return dataset.dataset(files) if files else None

    def collect(self, table: Table, **equal_to: str) -> list[Values]:
        if not self.exists(table):
            return []
        tests = [compute.field(name) == value for name, value in equal_to.items()]
        rows: list[Values] = self.read(table).to_table(filter=reduce(and_, tests) if tests else None).to_pylist()
        return rows

    def commits(self, table: Table) -> list[Commit]:
        return own_commits((commit["version"], commit.get("userMetadata")) for commit in self.open(table).history())

    def open(self, table: Table, version: int | None = None) -> DeltaTable:
        return DeltaTable((self.path / table.name).as_uri(), version)


def steadily(choose: Callable[[], list[RunRecord]], read: Callable[[list[RunRecord]], Outcome]) -> Outcome:
    """Read the published runs, and again if one was replaced meanwhile, since its files may then have been removed."""

    def ids(runs: list[RunRecord]) -> list[str]:
        return [run.run_id for run in runs]

    runs = choose()
    while True:
        try:
            outcome = read(runs)
        except Exception:
            if ids(now := choose()) == ids(runs):
                raise
        else:
            if ids(now := choose()) == ids(runs):
                return outcome
        runs = now

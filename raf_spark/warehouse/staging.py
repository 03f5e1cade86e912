"""A run's unpublished work, which is removed when the run ends."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from uuid import uuid4

from pyspark.sql import DataFrame

from raf_spark.runtime.frames import Materialize
from raf_spark.runtime.locations import escape_glob
from raf_spark.runtime.storage import remote_files
from raf_spark.warehouse.store import Warehouse


class Staging:
    """Parquet under `staging/RUN_ID/`, which needs no commits; in a catalog, tables named `staging__RUN_ID__NAME`."""

    def __init__(self, warehouse: Warehouse, run_id: str) -> None:
        self._warehouse = warehouse
        self._spark = warehouse.spark
        self._run_id = run_id
        self._frames: dict[str, DataFrame] = {}

    def materialize(self, rows: DataFrame, name: str) -> DataFrame:
        writer = rows.write.mode("overwrite")
        if self._warehouse.schema:
            writer.format("delta").saveAsTable(self._address(name))
            return self.read(name)
        writer.parquet(self._address(name))
        self._frames[name] = self._spark.read.schema(rows.schema).parquet(escape_glob(self._address(name)))
        return self._frames[name]

    def read(self, name: str) -> DataFrame:
        if self._warehouse.schema:
            return self._spark.table(self._address(name))
        if name in self._frames:
            return self._frames[name]
        return self._spark.read.parquet(escape_glob(self._address(name)))

    def remove(self, is_finished: Callable[[str], bool]) -> None:
        """Remove the work of each run that `is_finished` picks by its id."""
        warehouse = self._warehouse
        if warehouse.schema:
            for row in self._spark.sql(f"SHOW TABLES IN {warehouse.schema} LIKE 'staging__*'").collect():
                if is_finished(row["tableName"].split("__")[1]):
                    self._spark.sql(f"DROP TABLE IF EXISTS {warehouse.address(row['tableName'])}")
        elif warehouse.folder:
            for folder in (warehouse.folder / "staging").glob("*"):
                if is_finished(folder.name):
                    shutil.rmtree(folder, ignore_errors=True)
        else:
            files = remote_files(self._spark, warehouse.address("staging"))
            paths = [file.path.rpartition("/staging/")[2] for file in files]
            for run_id in filter(is_finished, {path.split("/")[0] for path in paths if path.count("/") > 1}):
                # The DataFrame API cannot delete files, but it can write nothing over them.
                self._spark.range(0).write.mode("overwrite").parquet(warehouse.address(f"staging/{run_id}"))

    def _address(self, name: str) -> str:
        separator = "__" if self._warehouse.schema else "/"
        return self._warehouse.address(separator.join(("staging", self._run_id, name)))


@contextmanager
def scratch(warehouse: Warehouse, run_id: str) -> Iterator[Materialize]:
    """Room to work on a published run. If the work is killed, the year's next run sweeps it away."""
    scratch_id = f"{run_id}_{uuid4().hex[:8]}"
    staging = Staging(warehouse, scratch_id)
    numbers = count()
    try:
        yield lambda rows, name: staging.materialize(rows, f"{name}_{next(numbers)}")
    finally:
        staging.remove(lambda staged_id: staged_id == scratch_id)

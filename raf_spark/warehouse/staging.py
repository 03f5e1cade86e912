"""Frames that belong to one run, and need no commits: Parquet under `AREA/RUN_ID/`, or tables `AREA__RUN_ID__NAME`."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import count
from pathlib import Path
from uuid import uuid4

from pyspark.sql import DataFrame

from raf_spark.runtime.frames import Materialize
from raf_spark.runtime.storage import ensure_a_file, read_folder, remote_files, write_folder
from raf_spark.warehouse.access import STAGING, age_of, new_stamp
from raf_spark.warehouse.store import Warehouse

SCRATCH_ID = re.compile(r".+_scratch_[0-9a-f]{8}_\d{20}")
# Without locks, nothing shows that a command was killed. One is taken to be at work for this long.
MAX_WORK_TIME = timedelta(days=1)


class Staging:
    def __init__(self, warehouse: Warehouse, run_id: str, area: str = STAGING) -> None:
        self._warehouse = warehouse
        self._spark = warehouse.spark
        self._run_id = run_id
        self._area = area
        self._frames: dict[str, DataFrame] = {}

    def begin(self) -> None:
        """Show among the `owners`, before there is anything to store."""
        if folder := self.folder():
            folder.mkdir(parents=True, exist_ok=True)
        else:
            self.materialize(self._spark.range(1, numPartitions=1), "begun")

    def materialize(self, rows: DataFrame, name: str) -> DataFrame:
        if self._warehouse.schema:
            rows.write.mode("overwrite").format("delta").saveAsTable(self._address(name))
            return self.read(name)
        write_folder(rows, self._address(name), lean=True)
        self._frames[name] = read_folder(self._spark, self._address(name), schema=rows.schema)
        return self._frames[name]

    def materialize_empty(self, rows: DataFrame, name: str) -> None:
        """Store a frame that is known to have no rows. On a local disk, that needs no job."""
        if folder := self.folder(name):
            ensure_a_file(rows, folder)
            self._frames[name] = rows
        else:
            self.materialize(rows, name)

    def read(self, name: str) -> DataFrame:
        if self._warehouse.schema:
            return self._spark.table(self._address(name))
        if name in self._frames:
            return self._frames[name]
        return read_folder(self._spark, self._address(name))

    def folder(self, name: str = "") -> Path | None:
        return self._warehouse.folder and self._warehouse.folder / self._area / self._run_id / name

    def _address(self, name: str) -> str:
        return self._warehouse.frame_address(self._area, self._run_id, name)


def staged_run_ids(warehouse: Warehouse, area: str) -> set[str]:
    """Return the ids that have frames in the area."""
    if warehouse.schema:
        return {name.split("__")[1] for name in _table_names(warehouse, area)}
    if warehouse.folder:
        return {folder.name for folder in (warehouse.folder / area).glob("*")}
    files = remote_files(warehouse.spark, warehouse.frame_address(area))
    paths = [file.path.rpartition(f"/{area}/")[2] for file in files]
    return {path.split("/")[0] for path in paths if path.count("/") > 1}


def remove(warehouse: Warehouse, area: str, is_finished: Callable[[str], bool]) -> None:
    """Remove the frames of each run that `is_finished` picks by its id."""
    if warehouse.schema:
        for name in _table_names(warehouse, area):
            if is_finished(name.split("__")[1]):
                warehouse.spark.sql(f"DROP TABLE IF EXISTS {warehouse.frame_address(name)}")
        return
    for run_id in filter(is_finished, staged_run_ids(warehouse, area)):
        if warehouse.folder:
            shutil.rmtree(warehouse.folder / area / run_id, ignore_errors=True)
        else:
            # The DataFrame API cannot delete files, but it can write nothing over them.
            write_folder(warehouse.spark.range(0), warehouse.frame_address(area, run_id))


def _table_names(warehouse: Warehouse, area: str) -> list[str]:
    rows = warehouse.spark.sql(f"SHOW TABLES IN {warehouse.schema} LIKE '{area}__*'").collect()
    return [row["tableName"] for row in rows]


@contextmanager
def scratch(warehouse: Warehouse, run_id: str) -> Iterator[Materialize]:
    """Give room to work on published runs. Until the work ends, no other command removes what it may be reading."""
    scratch_id = f"{run_id}_scratch_{uuid4().hex[:8]}_{new_stamp()}"
    staging = Staging(warehouse, scratch_id)
    numbers = count()
    with warehouse.locks.shared(), warehouse.locks.reading():
        staging.begin()
        try:
            yield lambda rows, name: staging.materialize(rows, f"{name}_{next(numbers)}")
        finally:
            remove(warehouse, STAGING, lambda staged_id: staged_id == scratch_id)


def is_being_read(warehouse: Warehouse) -> bool:
    """Return whether any command may be working in a `scratch`."""
    if warehouse.locks.supported:
        return warehouse.locks.is_anyone_reading()
    return any(
        age_of(owner) < MAX_WORK_TIME for owner in filter(SCRATCH_ID.fullmatch, staged_run_ids(warehouse, STAGING))
    )

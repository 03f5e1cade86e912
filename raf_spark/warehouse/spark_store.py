"""A warehouse whose commits go through Delta on Apache Spark: a catalog schema or an object store.

It also serves a folder whose tables have Delta features that delta-rs cannot write.
"""

import math
import random
import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.errors import InputError, RafError
from raf_spark.runtime.frames import small_frame
from raf_spark.runtime.locations import for_spark, quote
from raf_spark.runtime.parallel import together
from raf_spark.runtime.session import configured
from raf_spark.runtime.storage import is_delta
from raf_spark.tables.run_record import prefix_of
from raf_spark.tables.table import Table, Values
from raf_spark.warehouse.access import Commit, commit_note, own_commits
from raf_spark.warehouse.store import (
    PROPERTIES,
    RETENTION_DAYS,
    SMALL_FILE_BYTES,
    Partition,
    Transaction,
    Warehouse,
    declared_names,
)

CONFLICTS = ("DELTA_CONCURRENT", "DELTA_PROTOCOL_CHANGED", "DELTA_METADATA_CHANGED", "TABLE_OR_VIEW_ALREADY_EXISTS")
ATTEMPTS = 5
RECENT_COMMITS = 50


class SparkWarehouse(Warehouse):
    def create(self) -> None:
        super().create()
        try:
            if self.schema and not self.spark.catalog.databaseExists(self.schema):
                self.spark.sql(f"CREATE SCHEMA IF NOT EXISTS {self.schema}")
        except AnalysisException:
            raise InputError(
                f"Cannot make the schema {self.location}. Check the catalog; for a folder, write ./{self.location}."
            ) from None

    def exists(self, table: Table) -> bool:
        if not self.schema:
            return is_delta(self.spark, f"{self.location}/{table.name}")
        try:
            return self.spark.catalog.tableExists(self._address(table))
        except AnalysisException:
            return False

    def read(self, table: Table, version: int | None = None) -> DataFrame:
        reader = self.spark.read.format("delta")
        reader = reader if version is None else reader.option("versionAsOf", version)
        return reader.table(self._address(table)) if self.schema else reader.load(self._address(table))

    def collect(self, table: Table, **equal_to: str) -> list[Values]:
        if not self.exists(table):
            return []
        rows = self.read(table)
        for name, value in equal_to.items():
            rows = rows.where(F.col(name) == value)
        return [row.asDict(recursive=True) for row in rows.collect()]

    def commits(self, table: Table, limit: int | None = None) -> list[Commit]:
        limit_clause = f" LIMIT {limit}" if limit else ""
        history = self.spark.sql(f"DESCRIBE HISTORY {self._sql_name(table)}{limit_clause}")
        return own_commits((row[0], row[1]) for row in history.select("version", "userMetadata").collect())

    def append(self, table: Table, rows: Sequence[Sequence[object]], run_id: str) -> None:
        self.write(table, small_frame(self.spark, rows, table.schema), run_id)

    def write(self, table: Table, rows: DataFrame, run_id: str, replacing: Partition | None = None) -> None:
        self._write(table, rows, run_id, replacing, {})

    def publish(
        self,
        table: Table,
        rows: DataFrame,
        run_id: str,
        partition: Partition,
        transaction: Transaction | None,
        files: Path | None = None,
    ) -> int | None:
        options = {"txnAppId": transaction.app_id, "txnVersion": str(transaction.version)} if transaction else {}
        self._write(table, rows, run_id, partition, options)
        # Spark does not say whether it skipped the write, but the partition's newest commit does.
        rivals = prefix_of(run_id) if transaction else run_id
        recent = self.commits(table, RECENT_COMMITS)
        newest = next((commit for commit in recent if commit.run_id.startswith(rivals)), None)
        return newest.version if newest and newest.run_id == run_id else None

    def delete(self, table: Table, predicate: str) -> None:
        if self.exists(table):
            self._run_sql(table, f"DELETE FROM {self._sql_name(table)} WHERE {predicate}")

    def compact(self, tables: Sequence[Table]) -> None:
        with configured(self.spark, "spark.databricks.delta.optimize.minFileSize", str(SMALL_FILE_BYTES)):
            together(*(partial(self._run_sql, table, f"OPTIMIZE {self._sql_name(table)}") for table in tables))

    def delete_dead_files(self, tables: Sequence[Table], age: timedelta) -> timedelta:
        with (
            # By default each table's files are listed in 10,000 tasks, which takes a small cluster minutes.
            configured(self.spark, "spark.sql.sources.parallelPartitionDiscovery.parallelism", "16"),
            configured(self.spark, "spark.databricks.delta.retentionDurationCheck.enabled", "false") as is_allowed,
        ):
            allowed_age = age if is_allowed else max(age, timedelta(days=RETENTION_DAYS))
            hours = math.ceil(allowed_age / timedelta(hours=1))
            statements = {table: f"VACUUM {self._sql_name(table)} RETAIN {hours} HOURS" for table in tables}
            together(*(partial(self._run_sql, table, statement) for table, statement in statements.items()))
        return allowed_age

    def _write(
        self, table: Table, rows: DataFrame, run_id: str, replacing: Partition | None, options: dict[str, str]
    ) -> None:
        rows = rows.select(declared_names(table, rows))
        options = options | {"userMetadata": commit_note(run_id), "mergeSchema": "true"}
        replace_where = " AND ".join(f"{name} = {value!r}" for name, value in (replacing or {}).items())
        address = self._address(table)
        if not self.exists(table):
            options |= PROPERTIES
        elif self.schema and replace_where:
            # saveAsTable would define the table anew, and Spark's default catalog fails at that the second time.
            in_place = rows.writeTo(address).options(**options)
            self._commit(table, lambda: in_place.overwrite(F.expr(replace_where)))
            return
        if replace_where:
            options["replaceWhere"] = replace_where
        writer = rows.write.format("delta").partitionBy(*table.partitions).options(**options)
        writer = writer.mode("overwrite" if replace_where else "append")
        save = writer.saveAsTable if self.schema else writer.save
        self._commit(table, lambda: save(address))

    def _address(self, table: Table) -> str:
        if self.schema:
            return f"{self.schema}.{quote(table.name)}"
        return f"{for_spark(self.folder or self.location)}/{table.name}"

    def _sql_name(self, table: Table) -> str:
        return self._address(table) if self.schema else f"delta.{quote(self._address(table))}"

    def _run_sql(self, table: Table, statement: str) -> None:
        self._commit(table, lambda: self.spark.sql(statement).collect())

    def _commit(self, table: Table, action: Callable[[], object]) -> None:
        for attempt in range(ATTEMPTS):
            try:
                with self.locks.writing(table.name):
                    action()
                return
            except Exception as error:
                if not any(conflict in str(error) for conflict in CONFLICTS):
                    raise
                time.sleep(random.uniform(0, 2**attempt))
        raise RafError(f"Other runs kept changing the table {table.name}. Nothing of this run was published: retry.")

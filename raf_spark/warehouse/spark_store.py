"""A warehouse whose commits go through Delta on Apache Spark: a catalog schema or an object store.

It also serves a folder whose tables have Delta features that delta-rs cannot write.
"""

import math
import random
import re
import time
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path
from typing import TypeVar

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from raf_spark.errors import InputError, RafError
from raf_spark.runtime.frames import small_frame
from raf_spark.runtime.locations import for_spark, quote
from raf_spark.runtime.parallel import run_all
from raf_spark.runtime.session import temporary_conf
from raf_spark.runtime.storage import is_delta
from raf_spark.tables.table import Table, Values
from raf_spark.warehouse.access import Commit, Transaction, commit_note, own_commits
from raf_spark.warehouse.store import (
    PROPERTIES,
    RETENTION_DAYS,
    SMALL_FILE_BYTES,
    Partition,
    Warehouse,
    declared_names,
)

Outcome = TypeVar("Outcome")
CONFLICTS = ("DELTA_CONCURRENT", "DELTA_PROTOCOL_CHANGED", "DELTA_METADATA_CHANGED", "TABLE_OR_VIEW_ALREADY_EXISTS")
ATTEMPTS = 5
RECENT_COMMITS = 50
RETENTION_PROPERTY = "delta.deletedFileRetentionDuration"
# When every file's time of removal will again be known for the whole retention, after that was lengthened.
KNOWN_FROM_PROPERTY = "raf.removalsKnownFrom"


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

    def collect(self, table: Table, columns: Sequence[str] = (), **among: Sequence[str]) -> list[Values]:
        if not self.exists(table):
            return []
        rows = self.read(table)
        for name, values in among.items():
            rows = rows.where(F.col(name).isin(list(values)))
        present = [name for name in columns if name in rows.columns]
        return [row.asDict(recursive=True) for row in rows.select(*present or "*").collect()]

    def count_rows(self, table: Table, by: str) -> dict[str, int]:
        if not self.exists(table):
            return {}
        reader = self.spark.read.format("delta").options(ignoreMissingFiles=True, ignoreCorruptFiles=True)
        rows = reader.table(self._address(table)) if self.schema else reader.load(self._address(table))
        return {row[by]: row["count"] for row in rows.groupBy(by).count().collect()}

    def commits(self, table: Table, limit: int | None = None) -> list[Commit]:
        limit_clause = f" LIMIT {limit}" if limit else ""
        history = self.spark.sql(f"DESCRIBE HISTORY {self.sql_name(table)}{limit_clause}")
        return own_commits((row[0], row[1]) for row in history.select("version", "userMetadata").collect())

    def append(
        self, table: Table, rows: Sequence[Sequence[object]], run_id: str, transaction: Transaction | None = None
    ) -> bool:
        self._write(table, small_frame(self.spark, rows, table.schema).coalesce(1), run_id, None, transaction)
        return transaction is None or self._version_written(table, run_id, transaction) is not None

    def write(
        self, table: Table, rows: DataFrame, run_id: str, replacing: Partition | None = None, source_bytes: int = 0
    ) -> None:
        self._write(table, rows, run_id, replacing, None)

    def publish(
        self,
        table: Table,
        rows: DataFrame,
        run_id: str,
        partition: Partition,
        transaction: Transaction | None,
        files: Path | None = None,
    ) -> int | None:
        self._write(table, rows, run_id, partition, transaction)
        return self._version_written(table, run_id, transaction)

    def delete(self, table: Table, predicate: str) -> None:
        if self.exists(table):
            self._run_sql(table, f"DELETE FROM {self.sql_name(table)} WHERE {predicate}")

    def compact(self, tables: Sequence[Table]) -> None:
        with temporary_conf(self.spark, "spark.databricks.delta.optimize.minFileSize", str(SMALL_FILE_BYTES)):
            run_all(*(partial(self._run_sql, table, f"OPTIMIZE {self.sql_name(table)}") for table in tables))

    def delete_dead_files(self, tables: Sequence[Table], age: timedelta) -> list[str]:
        with (
            # By default each table's files are listed in 10,000 tasks, which takes a small cluster minutes.
            temporary_conf(self.spark, "spark.sql.sources.parallelPartitionDiscovery.parallelism", "16"),
            # By default Delta 4 ignores RETAIN, and uses the table's property.
            temporary_conf(self.spark, "spark.databricks.delta.vacuum.retentionWindowIgnore.enabled", "false"),
            temporary_conf(self.spark, "spark.databricks.delta.retentionDurationCheck.enabled", "false") as may_shorten,
        ):
            warnings = run_all(*(partial(self._vacuum, table, age, may_shorten) for table in tables))
        return list(dict.fromkeys(filter(None, warnings)))

    def _vacuum(self, table: Table, age: timedelta, may_shorten: bool) -> str | None:
        """Delete one table's dead files. Return a warning if some had to be kept.

        Delta forgets when a file was removed once the table's retention has passed, and then goes by when it was
        written. So a longer `age` is safe only after the retention has been as long for long enough.
        """
        properties = {row[0]: row[1] for row in self._run_sql(table, f"SHOW TBLPROPERTIES {self.sql_name(table)}")}
        retention = _retention(properties.get(RETENTION_PROPERTY, ""))
        now = datetime.now(timezone.utc)
        known_from = datetime.fromisoformat(properties.get(KNOWN_FROM_PROPERTY, now.isoformat()))
        known_age = retention - max(known_from - now, timedelta())
        if age > retention:
            retention = timedelta(days=math.ceil(age / timedelta(days=1)))
            self._run_sql(
                table,
                f"ALTER TABLE {self.sql_name(table)} SET TBLPROPERTIES ("
                f"'{RETENTION_PROPERTY}' = 'interval {retention.days} days', "
                f"'{KNOWN_FROM_PROPERTY}' = '{(now + retention - known_age).isoformat()}')",
            )

        used_age = age if may_shorten else max(age, retention)
        if used_age > known_age:
            return (
                "No dead file was deleted, since Delta had not recorded removals that far back. It does now. Vacuum "
                f"again in {math.ceil((used_age - known_age) / timedelta(days=1))} days, or lower --older-than."
            )
        hours = math.ceil(used_age / timedelta(hours=1))
        self._run_sql(table, f"VACUUM {self.sql_name(table)} RETAIN {hours} HOURS")
        return None if used_age == age else f"This Spark deletes no file that is under {used_age.days} days old."

    def _version_written(self, table: Table, run_id: str, transaction: Transaction | None) -> int | None:
        """Find the version that a write made. Spark does not say whether it skipped the write, but the log does."""
        wanted = (run_id, transaction.version if transaction else None)
        recent = self.commits(table, RECENT_COMMITS)
        version = next((each.version for each in recent if (each.run_id, each.transaction_version) == wanted), None)
        if version is None and transaction is None:
            # Replacing no rows with none makes no commit.
            return recent[0].version if recent else 0
        return version

    def _write(
        self, table: Table, rows: DataFrame, run_id: str, replacing: Partition | None, transaction: Transaction | None
    ) -> None:
        rows = rows.select(declared_names(table, rows))
        if transaction and not replacing and not self.exists(table):
            # A catalog does not record the transaction of the append that creates a table.
            self._write(table, rows.limit(0), run_id, None, None)
        options = {"userMetadata": commit_note(run_id, transaction), "mergeSchema": "true"}
        if transaction:
            options |= {"txnAppId": transaction.app_id, "txnVersion": str(transaction.version)}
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

    def _run_sql(self, table: Table, statement: str) -> list[Row]:
        return self._commit(table, lambda: self.spark.sql(statement).collect())

    def _commit(self, table: Table, action: Callable[[], Outcome]) -> Outcome:
        for attempt in range(ATTEMPTS):
            try:
                with self.locks.writing(table.name):
                    return action()
            except Exception as error:
                if not any(conflict in str(error) for conflict in CONFLICTS):
                    raise
                time.sleep(random.uniform(0, 2**attempt))
        raise RafError(f"Other runs kept changing the table {table.name}. Nothing of this run was published: retry.")


def _retention(interval: str) -> timedelta:
    """Read a table's retention, such as `interval 7 days`. Another form is taken for Delta's default."""
    if stated := re.fullmatch(r"(?:interval )?(\d+) (hour|day|week)s?", interval.strip().lower()):
        return timedelta(**{f"{stated[2]}s": int(stated[1])})
    return timedelta(days=RETENTION_DAYS)

"""Delta tables in a folder, an object store or a catalog schema."""

import random
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError, RafError
from raf_spark.runtime.frames import small_frame
from raf_spark.runtime.locations import for_spark, is_catalog_schema, local_path, quote, quote_dotted
from raf_spark.runtime.storage import is_delta
from raf_spark.tables.table import Table, Values
from raf_spark.warehouse.access import Commit, commit_note, own_commits
from raf_spark.warehouse.adoption import Adoption, adopt
from raf_spark.warehouse.locks import Locks

Outcome = TypeVar("Outcome")
CONFLICTS = ("DELTA_CONCURRENT", "DELTA_PROTOCOL_CHANGED", "DELTA_METADATA_CHANGED", "TABLE_OR_VIEW_ALREADY_EXISTS")
ATTEMPTS = 5
RETENTION_DAYS = 7
PROPERTIES = {
    # Only the first column, the member id, is worth the cost of statistics.
    "delta.dataSkippingNumIndexedCols": "1",
    # Nothing here rests on time travel. These only give long queries and streams time to finish.
    "delta.deletedFileRetentionDuration": f"interval {RETENTION_DAYS} days",
    "delta.logRetentionDuration": "interval 30 days",
}


class Warehouse:
    """Table names come from this package, never from a user."""

    def __init__(self, spark: SparkSession, location: str) -> None:
        self.spark = spark
        self.schema = quote_dotted(location) if is_catalog_schema(location) else None
        self.folder = None if self.schema else local_path(location)
        self.location = str(self.folder or location).rstrip("/")
        self.locks = Locks(self.folder)

    def create(self) -> None:
        try:
            if self.folder:
                self.folder.mkdir(parents=True, exist_ok=True)
            elif self.schema and not self.spark.catalog.databaseExists(self.schema):
                self.spark.sql(f"CREATE SCHEMA IF NOT EXISTS {self.schema}")
        except OSError as error:
            raise InputError(f"Cannot make the warehouse folder {self.location}: {error.strerror}.") from None
        except AnalysisException:
            raise InputError(
                f"Cannot make the schema {self.location}. Check the catalog; for a folder, write ./{self.location}."
            ) from None

    def address(self, name: str) -> str:
        """Where Spark finds a table or folder of that name."""
        return f"{self.schema}.{quote(name)}" if self.schema else f"{for_spark(self.folder or self.location)}/{name}"

    def exists(self, table: Table) -> bool:
        if not self.schema:
            return is_delta(self.spark, f"{self.location}/{table.name}")
        try:
            return self.spark.catalog.tableExists(self.address(table.name))
        except AnalysisException:
            return False

    def read(self, table: Table, version: int | None = None) -> DataFrame:
        reader = self.spark.read.format("delta")
        reader = reader if version is None else reader.option("versionAsOf", version)
        return reader.table(self.address(table.name)) if self.schema else reader.load(self.address(table.name))

    def collect(self, table: Table, **equal_to: str) -> list[Values]:
        if not self.exists(table):
            return []
        rows = self.read(table)
        for name, value in equal_to.items():
            rows = rows.where(F.col(name) == value)
        return [row.asDict(recursive=True) for row in rows.collect()]

    def append(self, table: Table, rows: Sequence[Sequence[object]], run_id: str) -> None:
        self.write(table, small_frame(self.spark, rows, table.schema), run_id)

    def write(
        self, table: Table, rows: DataFrame, run_id: str, replace_where: str | None = None, **options: str
    ) -> None:
        """Append the declared columns, or overwrite a part of the table, in one commit that names the run."""
        present = set(rows.columns)
        declared = [column.name for column in table.columns if column.name in present or not column.optional]
        rows = rows.select(declared)
        # With mergeSchema, a table that an earlier release wrote gains the columns added since.
        options |= {"userMetadata": commit_note(run_id), "mergeSchema": "true"}
        address = self.address(table.name)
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

    def adopt(self, table: Table, adoption: Adoption) -> int | None:
        """Only where there are `locks`."""
        assert self.folder
        return self._commit(table, partial(adopt, self.folder / table.name, adoption, PROPERTIES))

    def delete(self, table: Table, predicate: str) -> None:
        if self.exists(table):
            self._commit(table, lambda: self.spark.sql(f"DELETE FROM {self._sql_name(table)} WHERE {predicate}"))

    def compact(self, table: Table) -> None:
        self._commit(table, lambda: self.spark.sql(f"OPTIMIZE {self._sql_name(table)}").collect())

    def delete_dead_files(self, table: Table, hours: int) -> None:
        """Those that no version of the last so many hours has, and that are no younger."""
        self._commit(table, lambda: self.spark.sql(f"VACUUM {self._sql_name(table)} RETAIN {hours} HOURS").collect())

    def commits(self, table: Table, limit: int | None = None) -> list[Commit]:
        """Our own commits, newest first."""
        limit_clause = f" LIMIT {limit}" if limit else ""
        history = self.spark.sql(f"DESCRIBE HISTORY {self._sql_name(table)}{limit_clause}")
        return own_commits((row[0], row[1]) for row in history.select("version", "userMetadata").collect())

    def _sql_name(self, table: Table) -> str:
        return self.address(table.name) if self.schema else f"delta.{quote(self.address(table.name))}"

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

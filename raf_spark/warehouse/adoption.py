"""Commit Parquet files that are already written to a Delta table on the same disk, by linking them into it.

Spark can only copy rows into a table. delta-rs can commit files, so here a run's results are written once.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet
from deltalake import CommitProperties, DeltaTable, Schema, Transaction
from deltalake.exceptions import DeltaError
from deltalake.transaction import AddAction, create_table_with_add_actions

from raf_spark.runtime.locations import has_delta_log

# A later protocol shows that someone has turned on features, such as the change feed, which are best left to Spark.
PLAIN_WRITER_VERSION = 2


@dataclass(frozen=True)
class Adoption:
    """The `files` replace one `partition`. `transaction` is Delta's `txnAppId` and `txnVersion`."""

    files: Path
    schema_json: str
    partition: Mapping[str, str]
    note: str
    transaction: tuple[str, int] | None


def adopt(table_folder: Path, adoption: Adoption, properties: Mapping[str, str]) -> int | None:
    """The version that was committed, or None if the rows must be copied after all. Hold the table's lock."""
    try:
        exists = has_delta_log(table_folder)
        return _replace(table_folder, adoption) if exists else _create(table_folder, adoption, properties)
    except (OSError, DeltaError):
        # The disk has no hard links, or delta-rs cannot open the table. Spark reports any real fault.
        return None


def _create(table_folder: Path, adoption: Adoption, properties: Mapping[str, str]) -> int:
    actions = _link(table_folder, adoption)
    create_table_with_add_actions(
        table_folder.as_uri(),
        Schema.from_json(adoption.schema_json),
        actions,
        partition_by=list(adoption.partition),
        configuration=properties,
        commit_properties=_commit_properties(adoption),
    )
    return 0


def _replace(table_folder: Path, adoption: Adoption) -> int | None:
    table = DeltaTable(table_folder.as_uri())
    schema = Schema.from_json(adoption.schema_json)
    if table.schema() != schema or table.protocol().min_writer_version > PLAIN_WRITER_VERSION:
        return None
    if adoption.transaction and (table.transaction_version(adoption.transaction[0]) or 0) >= adoption.transaction[1]:
        return None
    table.create_write_transaction(
        [*_link(table_folder, adoption)],
        "overwrite",
        schema,
        partition_by=list(adoption.partition),
        partition_filters=[(name, "=", value) for name, value in adoption.partition.items()],
        commit_properties=_commit_properties(adoption),
    )
    table.update_incremental()
    return table.version()


def _link(table_folder: Path, adoption: Adoption) -> list[AddAction]:
    partition = "/".join(f"{name}={value}" for name, value in adoption.partition.items())
    (table_folder / partition).mkdir(parents=True, exist_ok=True)
    actions = []
    for file in sorted(adoption.files.glob("*.parquet")):
        path = f"{partition}/{file.name}"
        os.link(file, table_folder / path)
        status = file.stat()
        statistics = json.dumps({"numRecords": pyarrow.parquet.read_metadata(file).num_rows})
        actions.append(
            AddAction(path, status.st_size, adoption.partition, int(status.st_mtime * 1000), True, statistics)
        )
    return actions


def _commit_properties(adoption: Adoption) -> CommitProperties:
    transactions = [Transaction(*adoption.transaction)] if adoption.transaction else None
    return CommitProperties(custom_metadata={"userMetadata": adoption.note}, app_transactions=transactions)

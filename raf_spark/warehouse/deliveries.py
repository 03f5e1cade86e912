"""What a run records of each delivery, and which stored rows still stand.

A file is known by its content and by how it was read. Given again under other rules or settings, it is read again:
the new rows stand in place of the old, and keep the old ones' place among the deliveries.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.runtime.frames import sql_list
from raf_spark.tables.run_record import Deliveries, Reread, SourceNames, stamp_of
from raf_spark.tables.table import Table
from raf_spark.warehouse.store import Warehouse

# Before deliveries named their formats, only CCLF's claims had rules of their own.
EARLIER_FORMATS: dict[str, list[str]] = {"claims": ["cclf"], "enrollment": []}


@dataclass(frozen=True)
class StoredFile:
    """`reading` is None for a file that an earlier release read."""

    delivery_id: str
    path: str
    fingerprint: str
    reading: str | None


def in_order(deliveries: Deliveries) -> list[str]:
    return sorted(deliveries, key=stamp_of)


def standing_files(deliveries: Deliveries, input_name: str) -> list[StoredFile]:
    replaced = {(reread["delivery_id"], reread["path"]) for _, reread in _rereads(deliveries, input_name)}
    return [
        StoredFile(delivery_id, path, fingerprint, deliveries[delivery_id].get("reading", {}).get(input_name))
        for delivery_id in in_order(deliveries)
        for path, fingerprint in deliveries[delivery_id]["files"][input_name].items()
        if (delivery_id, path) not in replaced
    ]


def standing_names(deliveries: Deliveries, input_name: str) -> list[SourceNames]:
    """Without those of files that have been read again."""
    standing = {(file.delivery_id, file.path) for file in standing_files(deliveries, input_name)}
    return [
        names
        for delivery_id in in_order(deliveries)
        for names in deliveries[delivery_id].get("names", {}).get(input_name, ())
        if any((delivery_id, path) in standing for path in names["files"])
    ]


def formats(deliveries: Deliveries, input_name: str) -> set[str]:
    linked = (delivery for delivery in deliveries.values() if delivery["linked"])
    return {name for delivery in linked for name in delivery.get("formats", EARLIER_FORMATS)[input_name]}


def first_delivery(deliveries: Deliveries, input_name: str, file: StoredFile) -> str:
    """The delivery that first brought the file, however often it has been read since."""
    rereads = (reread for reader_id, reread in _rereads(deliveries, input_name) if reader_id == file.delivery_id)
    same = (reread for reread in rereads if _fingerprint(deliveries, reread) == file.fingerprint)
    return max((reread["ranks_as"] for reread in same), key=stamp_of, default=file.delivery_id)


def standing_rows(warehouse: Warehouse, deliveries: Deliveries, table: Table) -> DataFrame:
    """The stored rows that stand for a run, with `delivery` numbering the deliveries in order."""
    rows = warehouse.read(table)
    if table == tables.ALIASES:
        return rows.where(F.col("delivery_id").isin(list(deliveries)))
    input_name = "claims" if table == tables.CLAIMS else "enrollment"
    if table == tables.ENROLLMENT and "fhir" in formats(deliveries, input_name):
        # Each run makes FHIR's spans afresh.
        is_newest = F.col("delivery_id") == in_order(deliveries)[-1]
        rows = rows.where(is_newest | ~F.col("source_format").eqNullSafe("fhir"))
    rows = rows.where(_is_standing(deliveries, input_name))
    return rows.withColumn("delivery", _delivery_number(deliveries, input_name))


def _is_standing(deliveries: Deliveries, input_name: str) -> Column:
    """Whether a stored row is of these deliveries, and its file has not been read again."""
    replaced: dict[str, list[str]] = defaultdict(list)
    for _, reread in _rereads(deliveries, input_name):
        replaced[reread["delivery_id"]] += reread["old_source_files"]
    is_standing = F.col("delivery_id").isin(list(deliveries))
    for delivery_id, source_files in replaced.items():
        is_standing &= ~_is_from(delivery_id, source_files)
    return is_standing


def _delivery_number(deliveries: Deliveries, input_name: str) -> Column:
    """A stored row's place in the order of deliveries, from 1."""
    ordered = in_order(deliveries)
    if len(ordered) == 1:
        return F.lit(1)
    moved: dict[tuple[str, str], list[str]] = defaultdict(list)
    for reader_id, reread in _rereads(deliveries, input_name):
        moved[reader_id, reread["ranks_as"]] += reread["new_source_files"]
    number = F.expr(f"array_position(array({sql_list(ordered)}), delivery_id)")
    for (reader_id, first), source_files in moved.items():
        if first in ordered:
            number = F.when(_is_from(reader_id, source_files), ordered.index(first) + 1).otherwise(number)
    return number


def _rereads(deliveries: Deliveries, input_name: str) -> Iterator[tuple[str, Reread]]:
    for reader_id in in_order(deliveries):
        for reread in deliveries[reader_id].get("rereads", ()):
            if reread["input"] == input_name and reread["delivery_id"] in deliveries:
                yield reader_id, reread


def _fingerprint(deliveries: Deliveries, reread: Reread) -> str:
    return deliveries[reread["delivery_id"]]["files"][reread["input"]][reread["path"]]


def _is_from(delivery_id: str, source_files: list[str]) -> Column:
    return (F.col("delivery_id") == delivery_id) & F.col("source_file").isin(source_files)

"""What a run records of each delivery, and which stored rows still stand.

A file is known by its content and by how it was read. Given again under other rules or settings, it is read again:
the new rows stand in place of the old, and keep the old ones' place among the deliveries.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.runtime.frames import sql_list
from raf_spark.warehouse.runs import stamp_of

Deliveries = Mapping[str, Mapping[str, Any]]
# Before deliveries named their formats, only CCLF's claims had rules of their own.
EARLIER_FORMATS = {"claims": ["cclf"], "enrollment": []}


class Reread(TypedDict):
    """A file of `delivery_id` that a later delivery read again. The lists hold its `source_file` in each."""

    input: str
    delivery_id: str
    path: str
    old_source_files: list[str]
    new_source_files: list[str]
    ranks_as: str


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


def formats(deliveries: Deliveries, input_name: str) -> set[str]:
    linked = (delivery for delivery in deliveries.values() if delivery["linked"])
    return {name for delivery in linked for name in delivery.get("formats", EARLIER_FORMATS)[input_name]}


def first_delivery(deliveries: Deliveries, input_name: str, file: StoredFile) -> str:
    """The delivery that first brought the file, however often it has been read since."""
    rereads = (reread for holder, reread in _rereads(deliveries, input_name) if holder == file.delivery_id)
    same = (reread for reread in rereads if _fingerprint(deliveries, reread) == file.fingerprint)
    return max((reread["ranks_as"] for reread in same), key=stamp_of, default=file.delivery_id)


def stands(deliveries: Deliveries, input_name: str) -> Column:
    """Whether a stored row is of these deliveries, and its file has not been read again."""
    replaced: dict[str, list[str]] = defaultdict(list)
    for _, reread in _rereads(deliveries, input_name):
        replaced[reread["delivery_id"]] += reread["old_source_files"]
    is_standing = F.col("delivery_id").isin(list(deliveries))
    for delivery_id, source_files in replaced.items():
        is_standing &= ~_is_from(delivery_id, source_files)
    return is_standing


def rank(deliveries: Deliveries, input_name: str) -> Column:
    """A stored row's place in the order of deliveries, from 1."""
    ordered = in_order(deliveries)
    if len(ordered) == 1:
        return F.lit(1)
    moved: dict[tuple[str, str], list[str]] = defaultdict(list)
    for holder, reread in _rereads(deliveries, input_name):
        moved[holder, reread["ranks_as"]] += reread["new_source_files"]
    place = F.expr(f"array_position(array({sql_list(ordered)}), delivery_id)")
    for (holder, first), source_files in moved.items():
        if first in ordered:
            place = F.when(_is_from(holder, source_files), ordered.index(first) + 1).otherwise(place)
    return place


def _rereads(deliveries: Deliveries, input_name: str) -> Iterator[tuple[str, Reread]]:
    for holder in in_order(deliveries):
        for reread in deliveries[holder].get("rereads", ()):
            if reread["input"] == input_name and reread["delivery_id"] in deliveries:
                yield holder, reread


def _fingerprint(deliveries: Deliveries, reread: Reread) -> str:
    return str(deliveries[reread["delivery_id"]]["files"][reread["input"]][reread["path"]])


def _is_from(delivery_id: str, source_files: list[str]) -> Column:
    return (F.col("delivery_id") == delivery_id) & F.col("source_file").isin(source_files)

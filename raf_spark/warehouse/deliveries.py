"""Which stored files and rows stand for a run.

A file is known by its content and by how it was read. Given again under other rules or settings, it is read again:
the new rows stand in place of the old, and keep the old ones' place among the deliveries.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.runtime.frames import sql_list, with_absent
from raf_spark.tables.run_record import INPUT_NAMES, Deliveries, Delivery, Reread, RunRecord, SourceNames, stamp_of
from raf_spark.tables.table import Table
from raf_spark.warehouse.parts import Part, standing_parts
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


def standing_files(deliveries: Deliveries, input_name: str) -> list[StoredFile]:
    replaced = {(reread["delivery_id"], reread["path"]) for _, reread in _rereads(deliveries, input_name)}
    return [
        StoredFile(delivery_id, path, fingerprint, delivery.get("reading", {}).get(input_name))
        for delivery_id, delivery in _standing(deliveries, input_name).items()
        for path, fingerprint in delivery["files"].get(input_name, {}).items()
        if (delivery_id, path) not in replaced
    ]


def standing_names(deliveries: Deliveries, input_name: str) -> list[SourceNames]:
    """Without those of files that have been read again."""
    standing = {(file.delivery_id, file.path) for file in standing_files(deliveries, input_name)}
    return [
        names
        for delivery_id, delivery in _standing(deliveries, input_name).items()
        for names in delivery.get("names", {}).get(input_name, ())
        if any((delivery_id, path) in standing for path in names["files"])
    ]


def formats(deliveries: Deliveries, input_name: str) -> set[str]:
    linked = (delivery for delivery in _standing(deliveries, input_name).values() if delivery["linked"])
    return {name for delivery in linked for name in delivery.get("formats", EARLIER_FORMATS)[input_name]}


def is_linked(deliveries: Deliveries) -> bool:
    return any(
        delivery["linked"] and name in delivery.get("linked_inputs", INPUT_NAMES)
        for name in INPUT_NAMES
        for delivery in _standing(deliveries, name).values()
    )


def first_delivery(deliveries: Deliveries, input_name: str, file: StoredFile) -> str:
    """The delivery that first brought the file, however often it has been read since."""
    rereads = (reread for reader_id, reread in _rereads(deliveries, input_name) if reader_id == file.delivery_id)
    same = (reread for reread in rereads if _fingerprint(deliveries, reread) == file.fingerprint)
    return max((reread["ranks_as"] for reread in same), key=stamp_of, default=file.delivery_id)


def standing_rows(warehouse: Warehouse, run: RunRecord, table: Table) -> DataFrame:
    """The claims, spans or FHIR resources that stand for a run, with `delivery` numbering the deliveries in order."""
    deliveries = run.deliveries
    input_name = "claims" if table == tables.CLAIMS else "enrollment"
    rows = warehouse.read(table)
    is_standing = _is_standing(deliveries, input_name)
    if table == tables.ENROLLMENT and "source_format" in rows.columns:
        rows = _with_own_fhir_spans(rows, run, is_standing)
    else:
        rows = rows.where(is_standing)
    rows = rows.withColumn("delivery", _delivery_number(deliveries, input_name))
    return rows if table == tables.CLAIMS else without_restated(rows, deliveries)


def standing_aliases(warehouse: Warehouse, deliveries: Deliveries) -> DataFrame:
    aliases = with_absent(warehouse.read(tables.ALIASES), tables.ALIASES.optional_types)
    is_standing = F.col("input").isNull() & F.col("delivery_id").isin(list(deliveries))
    for name in INPUT_NAMES:
        is_standing |= (F.col("input") == name) & F.col("delivery_id").isin(list(_standing(deliveries, name)))
    return aliases.where(is_standing)


def without_restated(spans: DataFrame, deliveries: Deliveries) -> DataFrame:
    """Drop the rows of each member that came before the last `members` delivery to name that member."""
    parts = standing_parts(deliveries, "enrollment")
    numbers = _numbers(parts)
    if not (restating := [numbers[part.delivery_id] for part in parts if part.mode == "members"]):
        return spans
    restates = F.col("delivery").isin(restating) & F.col("member_id").isNotNull()
    since = F.max(F.when(restates, F.col("delivery"))).over(Window.partitionBy("member_id"))
    return spans.withColumn("since", since).where("since is null or delivery >= since").drop("since")


def _standing(deliveries: Deliveries, input_name: str) -> dict[str, Delivery]:
    return {part.delivery_id: deliveries[part.delivery_id] for part in standing_parts(deliveries, input_name)}


def _with_own_fhir_spans(rows: DataFrame, run: RunRecord, is_standing: Column) -> DataFrame:
    """Each run makes FHIR's spans afresh, and stores them under its own id."""
    is_fhir = F.col("source_format").eqNullSafe("fhir")
    rows = rows.where((~is_fhir & is_standing) | (is_fhir & (F.col("delivery_id") == run.run_id)))
    if "stated_in" not in rows.columns:
        return rows
    return rows.withColumn("delivery_id", F.coalesce("stated_in", "delivery_id"))


def _is_standing(deliveries: Deliveries, input_name: str) -> Column:
    """Whether a stored row is of these deliveries, and its file has not been read again."""
    replaced: dict[str, list[str]] = defaultdict(list)
    for _, reread in _rereads(deliveries, input_name):
        replaced[reread["delivery_id"]] += reread["old_source_files"]
    is_standing = F.col("delivery_id").isin(list(_standing(deliveries, input_name)))
    for delivery_id, source_files in replaced.items():
        is_standing &= ~_is_from(delivery_id, source_files)
    return is_standing


def _numbers(parts: list[Part]) -> dict[str, int]:
    """Each delivery's place, from 1."""
    runs = list(dict.fromkeys(part.given_in for part in parts))
    return {part.delivery_id: runs.index(part.given_in) + 1 for part in parts}


def _delivery_number(deliveries: Deliveries, input_name: str) -> Column:
    numbers = _numbers(standing_parts(deliveries, input_name))
    if len(set(numbers.values())) < 2:
        return F.lit(1)
    cases = " ".join(f"when {sql_list([delivery_id])} then {number}" for delivery_id, number in numbers.items())
    number = F.expr(f"case delivery_id {cases} else 0 end")
    moved: dict[tuple[str, str], list[str]] = defaultdict(list)
    for reader_id, reread in _rereads(deliveries, input_name):
        moved[reader_id, reread["ranks_as"]] += reread["new_source_files"]
    for (reader_id, first), source_files in moved.items():
        if first in numbers:
            number = F.when(_is_from(reader_id, source_files), numbers[first]).otherwise(number)
    return number


def _rereads(deliveries: Deliveries, input_name: str) -> Iterator[tuple[str, Reread]]:
    """A delivery that came to a run in another way than it was stored replaces nothing there."""
    parts = standing_parts(deliveries, input_name)
    standing = {part.delivery_id for part in parts}
    for part in parts:
        for reread in deliveries[part.delivery_id].get("rereads", ()) if part.given_in == part.delivery_id else ():
            if reread["input"] == input_name and reread["delivery_id"] in standing:
                yield part.delivery_id, reread


def _fingerprint(deliveries: Deliveries, reread: Reread) -> str:
    return deliveries[reread["delivery_id"]]["files"][reread["input"]][reread["path"]]


def _is_from(delivery_id: str, source_files: list[str]) -> Column:
    return (F.col("delivery_id") == delivery_id) & F.col("source_file").isin(source_files)

"""Decide which stored files and rows of its deliveries a run uses."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from raf_spark.errors import InputError
from raf_spark.settings import EnrollmentMode
from raf_spark.tables.run_record import (
    CROSSWALK_INPUT,
    INPUT_NAMES,
    Deliveries,
    Delivery,
    InputUsage,
    Reread,
    RunRecord,
    SourceNames,
    stamp_of,
)

# A run's deliveries, taken apart by input. Two runs can share a delivery's claims and differ in their enrollment.


class DeliveryInput(NamedTuple):
    """One input of one delivery, as a run uses it. Inputs that were given in one run have the same rank."""

    delivery_id: str
    input: str
    given_in: str
    appended: bool
    mode: EnrollmentMode = "add"

    @property
    def key(self) -> tuple[str, str]:
        return self.delivery_id, self.input

    @property
    def order(self) -> tuple[str, str]:
        return stamp_of(self.given_in), stamp_of(self.delivery_id)


def parts_of(deliveries: Deliveries, input_name: str | None = None) -> list[DeliveryInput]:
    """Return a run's delivery inputs, in the order in which they were given."""
    parts = (
        DeliveryInput(delivery_id, name, **use)
        for delivery_id, delivery in deliveries.items()
        for name, use in _uses(delivery_id, delivery).items()
        if input_name in (None, name)
    )
    return sorted(parts, key=lambda part: part.order)


def effective_inputs(deliveries: Deliveries, input_name: str) -> list[DeliveryInput]:
    """Return the inputs that no `full` delivery has replaced.

    A run still lists the others, in case that one is withdrawn.
    """
    parts = parts_of(deliveries, input_name)
    since = max((stamp_of(part.given_in) for part in parts if part.mode == "full"), default="")
    return [part for part in parts if stamp_of(part.given_in) >= since]


def assemble(parts: Iterable[DeliveryInput], described: Deliveries) -> dict[str, Delivery]:
    """Build a run's record of these inputs. `described` has the full description of each delivery."""
    deliveries: dict[str, Delivery] = {}
    for part in sorted(parts, key=lambda part: part.order):
        whole = described[part.delivery_id]
        if part.delivery_id not in deliveries:
            no_files: dict[str, dict[str, str]] = {name: {} for name in whole["files"]}
            deliveries[part.delivery_id] = {**whole, "appended": part.appended, "files": no_files, "uses": {}}
        delivery = deliveries[part.delivery_id]
        delivery["files"][part.input] = whole["files"].get(part.input, {})
        delivery["uses"][part.input] = InputUsage(given_in=part.given_in, appended=part.appended, mode=part.mode)
    return deliveries


def _uses(delivery_id: str, delivery: Delivery) -> dict[str, InputUsage]:
    if "uses" in delivery:
        return delivery["uses"]
    # Format 1 shared a delivery whole, and did not list a crosswalk's files.
    names = [name for name, files in delivery["files"].items() if files]
    names += [CROSSWALK_INPUT] if delivery["linked"] else []
    return dict.fromkeys(names, InputUsage(given_in=delivery_id, appended=delivery["appended"], mode="add"))


# Selecting the stored files and rows that a run uses.
#
# A file is known by its content and by how it was read. Given again under other rules or settings, it is read again:
# the new rows replace the old, and keep the old ones' rank among the deliveries.

# Before deliveries named their formats, only CCLF's claims had rules of their own.
EARLIER_FORMATS: dict[str, list[str]] = {"claims": ["cclf"], "enrollment": []}


@dataclass(frozen=True)
class StoredFile:
    """One file of a stored delivery. `reading` is None for a file that an earlier release read."""

    delivery_id: str
    path: str
    fingerprint: str
    reading: str | None


@dataclass(frozen=True)
class RowSelection:
    """Which stored rows of one input a run has. The lists of text are values of `source_file`.

    `numbers` has each delivery in use, and its rank from 1. Files that were read again are `replaced` in their
    old delivery, and `moved` from their new one to the old one's place. The places in `restating` are of `members`
    deliveries.
    """

    numbers: Mapping[str, int]
    replaced: Mapping[str, list[str]]
    moved: Mapping[tuple[str, int], list[str]]
    restating: list[int]

    def rank_of(self, delivery_id: str, source_file: str | None) -> int | None:
        """Return the place of one stored file, or None if the run does not use it."""
        if source_file in self.replaced.get(delivery_id, ()):
            return None
        moves = (
            place
            for (reader_id, place), files in self.moved.items()
            if reader_id == delivery_id and source_file in files
        )
        return max(moves, default=self.numbers.get(delivery_id))


def effective_files(deliveries: Deliveries, input_name: str) -> list[StoredFile]:
    replaced = {(reread["delivery_id"], reread["path"]) for _, reread in _rereads(deliveries, input_name)}
    return [
        StoredFile(delivery_id, path, fingerprint, delivery.get("reading", {}).get(input_name))
        for delivery_id, delivery in _select_rows(deliveries, input_name).items()
        for path, fingerprint in delivery["files"].get(input_name, {}).items()
        if (delivery_id, path) not in replaced
    ]


def effective_names(deliveries: Deliveries, input_name: str) -> list[SourceNames]:
    """Return the column names of the sources in use, leaving out files that have been read again."""
    current = {(file.delivery_id, file.path) for file in effective_files(deliveries, input_name)}
    return [
        names
        for delivery_id, delivery in _select_rows(deliveries, input_name).items()
        for names in delivery.get("names", {}).get(input_name, ())
        if any((delivery_id, path) in current for path in names["files"])
    ]


def formats(deliveries: Deliveries, input_name: str) -> set[str]:
    linked = (delivery for delivery in _select_rows(deliveries, input_name).values() if delivery["linked"])
    return {name for delivery in linked for name in delivery.get("formats", EARLIER_FORMATS)[input_name]}


def is_linked(deliveries: Deliveries) -> bool:
    return any(
        delivery["linked"] and name in delivery.get("linked_inputs", INPUT_NAMES)
        for name in INPUT_NAMES
        for delivery in _select_rows(deliveries, name).values()
    )


def has_own_enrollment(run: RunRecord) -> bool:
    """Return whether rules have changed a run's spans since they were stored, so that it keeps a copy to export."""
    return run.format_version > 1 and (
        is_linked(run.deliveries) or bool(select_rows(run.deliveries, "enrollment").restating)
    )


def first_delivery(deliveries: Deliveries, input_name: str, file: StoredFile) -> str:
    """Return the delivery that first brought the file, however often it has been read since."""
    rereads = (reread for reader_id, reread in _rereads(deliveries, input_name) if reader_id == file.delivery_id)
    same = (reread for reread in rereads if _fingerprint(deliveries, reread) == file.fingerprint)
    return max((reread["ranks_as"] for reread in same), key=stamp_of, default=file.delivery_id)


def select_rows(deliveries: Deliveries, input_name: str) -> RowSelection:
    parts = effective_inputs(deliveries, input_name)
    runs = list(dict.fromkeys(part.given_in for part in parts))
    numbers = {part.delivery_id: runs.index(part.given_in) + 1 for part in parts}
    replaced: dict[str, list[str]] = defaultdict(list)
    moved: dict[tuple[str, int], list[str]] = defaultdict(list)
    for reader_id, reread in _rereads(deliveries, input_name):
        replaced[reread["delivery_id"]] += reread["old_source_files"]
        if reread["ranks_as"] in numbers:
            moved[reader_id, numbers[reread["ranks_as"]]] += reread["new_source_files"]
    restating = [numbers[part.delivery_id] for part in parts if part.mode == "members"]
    return RowSelection(numbers, replaced, moved, restating)


def last_holders(runs: list[RunRecord], input_name: str) -> list[tuple[RunRecord, list[str]]]:
    """Assign each delivery to the last run that has it, so that an export has a shared delivery's rows once."""
    last = {part.delivery_id: run for run in runs for part in effective_inputs(run.deliveries, input_name)}
    if not last:
        raise InputError(f"Those runs were given no {input_name}.")
    held = ((run, [delivery_id for delivery_id, holder in last.items() if holder is run]) for run in runs)
    return [(run, delivery_ids) for run, delivery_ids in held if delivery_ids]


def _select_rows(deliveries: Deliveries, input_name: str) -> dict[str, Delivery]:
    return {part.delivery_id: deliveries[part.delivery_id] for part in effective_inputs(deliveries, input_name)}


def _rereads(deliveries: Deliveries, input_name: str) -> Iterator[tuple[str, Reread]]:
    """Yield the files that were read again.

    A delivery that a run took up differently from how it was stored replaces none.
    """
    parts = effective_inputs(deliveries, input_name)
    current = {part.delivery_id for part in parts}
    for part in parts:
        for reread in deliveries[part.delivery_id].get("rereads", ()) if part.given_in == part.delivery_id else ():
            if reread["input"] == input_name and reread["delivery_id"] in current:
                yield part.delivery_id, reread


def _fingerprint(deliveries: Deliveries, reread: Reread) -> str:
    return deliveries[reread["delivery_id"]]["files"][reread["input"]][reread["path"]]

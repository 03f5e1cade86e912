"""A run's deliveries, taken apart by input. Two runs can share a delivery's claims and differ in their enrollment."""

from collections.abc import Iterable
from typing import NamedTuple

from raf_spark.settings import EnrollmentMode
from raf_spark.tables.run_record import CROSSWALK_INPUT, Deliveries, Delivery, Use, stamp_of


class Part(NamedTuple):
    """One input of one delivery, as a run has it. Parts that were given in one run rank alike."""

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


def parts_of(deliveries: Deliveries, input_name: str | None = None) -> list[Part]:
    """In the order in which they were given."""
    parts = (
        Part(delivery_id, name, **use)
        for delivery_id, delivery in deliveries.items()
        for name, use in _uses(delivery_id, delivery).items()
        if input_name in (None, name)
    )
    return sorted(parts, key=lambda part: part.order)


def standing_parts(deliveries: Deliveries, input_name: str) -> list[Part]:
    """Without what a `full` delivery has replaced. A run still lists that, in case the `full` one is withdrawn."""
    parts = parts_of(deliveries, input_name)
    since = max((stamp_of(part.given_in) for part in parts if part.mode == "full"), default="")
    return [part for part in parts if stamp_of(part.given_in) >= since]


def assemble(parts: Iterable[Part], described: Deliveries) -> dict[str, Delivery]:
    """What a run records of these parts. `described` has each delivery whole."""
    deliveries: dict[str, Delivery] = {}
    for part in sorted(parts, key=lambda part: part.order):
        whole = described[part.delivery_id]
        if part.delivery_id not in deliveries:
            no_files: dict[str, dict[str, str]] = {name: {} for name in whole["files"]}
            deliveries[part.delivery_id] = {**whole, "appended": part.appended, "files": no_files, "uses": {}}
        delivery = deliveries[part.delivery_id]
        delivery["files"][part.input] = whole["files"].get(part.input, {})
        delivery["uses"][part.input] = Use(given_in=part.given_in, appended=part.appended, mode=part.mode)
    return deliveries


def _uses(delivery_id: str, delivery: Delivery) -> dict[str, Use]:
    if "uses" in delivery:
        return delivery["uses"]
    # Format 1 shared a delivery whole, and did not list a crosswalk's files.
    names = [name for name, files in delivery["files"].items() if files]
    names += [CROSSWALK_INPUT] if delivery["linked"] else []
    return dict.fromkeys(names, Use(given_in=delivery_id, appended=delivery["appended"], mode="add"))

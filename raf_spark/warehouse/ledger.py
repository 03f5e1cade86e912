"""Which deliveries a warehouse has. A delivery exists once the run that stored it is published."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial

from raf_spark import tables
from raf_spark.tables.lines import Line, line_of
from raf_spark.tables.run_record import PUBLISHED, Delivery, RunHeader, RunRecord, current_runs
from raf_spark.warehouse.access import Readable, Writable
from raf_spark.warehouse.clock import timestamp
from raf_spark.warehouse.old_formats import OldRuns
from raf_spark.warehouse.parts import Part, parts_of
from raf_spark.warehouse.run_inputs import read_descriptions
from raf_spark.warehouse.runs import all_runs, load_runs, read_headers

WITHDRAWN = "withdrawn"
REMOVED = "removed"

Event = tuple[str, str, str | None]
"""A delivery's id, what happened, and to which input."""


class Ledger:
    """The runs and deliveries of a warehouse, as they were at one moment. Lists and dicts are oldest first.

    It holds every run's header. `load` reads whole records, which is done only for the few runs that need it.
    """

    def __init__(
        self,
        runs: Sequence[RunHeader],
        descriptions: Mapping[str, Delivery],
        events: Sequence[Event],
        load: Callable[[Sequence[RunHeader]], list[RunRecord]],
    ) -> None:
        self.runs = runs
        self._events = events
        self.load = load
        self.published = [run for run in runs if run.status == PUBLISHED]
        self.described = {run.run_id: descriptions[run.run_id] for run in self.published if run.run_id in descriptions}
        self.withdrawn = {delivery_id for delivery_id, event, _ in events if event == WITHDRAWN}
        removed = {(delivery_id, name) for delivery_id, event, name in events if event == REMOVED}
        self.stored = {part.key for part in parts_of(self.described)} - removed

    @classmethod
    def read(cls, warehouse: Readable) -> "Ledger":
        return cls._of(warehouse, read_headers(warehouse))

    @classmethod
    def read_existing(cls, warehouse: Readable) -> "Ledger":
        return cls._of(warehouse, all_runs(warehouse))

    @classmethod
    def _of(cls, warehouse: Readable, runs: list[RunHeader]) -> "Ledger":
        old = OldRuns.not_upgraded(warehouse, runs)
        descriptions = old.descriptions | read_descriptions(warehouse)
        events = [(row["delivery_id"], row["event"], row["input"]) for row in warehouse.collect(tables.DELIVERY_EVENTS)]
        events += [(delivery_id, REMOVED, name) for delivery_id, name in old.removed]
        return cls(runs, descriptions, events, partial(load_runs, warehouse, descriptions=descriptions))

    def of_line(self, line: Line) -> "Ledger":
        """A run sees only its own line of business, and so can neither inherit nor share the other's deliveries."""
        return Ledger([run for run in self.runs if line_of(run) == line], self.described, self._events, self.load)

    @cached_property
    def current(self) -> list[RunRecord]:
        """The last published run of each payment year and model run."""
        return self.load(current_runs(self.published))

    def record_of(self, run: RunHeader) -> RunRecord:
        loaded = next((record for record in self.current if record.run_id == run.run_id), None)
        return loaded or self.load([run])[0]

    def current_id(self, prefix: str) -> str | None:
        """Return the id of the last published run of one payment year and model run."""
        return next((run.run_id for run in reversed(self.published) if run.prefix == prefix), None)

    def is_available(self, part: Part) -> bool:
        return part.key in self.stored and part.delivery_id not in self.withdrawn


def record_events(warehouse: Writable, events: Iterable[Event]) -> None:
    """Record what happened to some deliveries, in one commit."""
    if rows := [(*event, timestamp()) for event in events]:
        warehouse.append(tables.DELIVERY_EVENTS, rows, run_id="")

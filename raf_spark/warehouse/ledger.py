"""The ledger of a warehouse's deliveries. A delivery exists once the run that stored it is published."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from typing_extensions import TypedDict

from raf_spark import tables
from raf_spark.settings import EnrollmentMode
from raf_spark.tables.lines_of_business import LineOfBusiness, line_of
from raf_spark.tables.reports import ReportFile
from raf_spark.tables.run_record import INPUT_NAMES, PUBLISHED, Delivery, RunHeader, RunRecord, current_runs, stamp_of
from raf_spark.warehouse.access import Readable, Writable, start_of, timestamp
from raf_spark.warehouse.deliveries import DeliveryInput, parts_of
from raf_spark.warehouse.reports import WITHDRAWN, all_report_files, by_delivery
from raf_spark.warehouse.runs import FLAT_FORMAT, all_runs, load_runs, read_descriptions, read_headers

# Formats 1 and 2 described every delivery again in each row of `runs`. This reads that as format 3 keeps it.
#
# Commands that only read use it as it is, and change nothing. `pipeline.upgrade` stores it.


@dataclass(frozen=True)
class OldRuns:
    """The published runs of formats 1 and 2, oldest first."""

    runs: list[RunRecord]

    @classmethod
    def not_upgraded(cls, warehouse: Readable, headers: Sequence[RunHeader]) -> "OldRuns":
        """Read them, unless the warehouse is upgraded. An upgrade's last commit lists their inputs."""
        old = [run for run in headers if run.status == PUBLISHED and run.format_version < FLAT_FORMAT]
        if not old or warehouse.collect(tables.RUN_INPUTS, ["run_id"], run_id=[old[-1].run_id]):
            return cls([])
        return cls(load_runs(warehouse, old))

    @property
    def descriptions(self) -> dict[str, Delivery]:
        """Each delivery, as the run that stored it described it."""
        described: dict[str, Delivery] = {}
        for run in self.runs:
            described = run.deliveries | described
        return dict(sorted(described.items(), key=lambda item: stamp_of(item[0])))

    @property
    def removed(self) -> list[tuple[str, str]]:
        """The inputs of deliveries that format 1 deleted, as soon as no current run had them, and with no record."""
        holders = current_runs([run for run in self.runs if run.format_version == 1])
        holders += [run for run in self.runs if run.format_version > 1]
        kept = {part.key for run in holders for part in parts_of(run.deliveries)}
        return [part.key for part in parts_of(self.descriptions) if part.key not in kept]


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

    def of_line(self, line: LineOfBusiness) -> "Ledger":
        """Return the ledger of one line of business, so that a run can neither inherit nor share the other line's
        deliveries.
        """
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

    def is_available(self, part: DeliveryInput) -> bool:
        return part.key in self.stored and part.delivery_id not in self.withdrawn


def record_events(warehouse: Writable, events: Iterable[Event]) -> None:
    """Record what happened to some deliveries, in one commit."""
    if rows := [(*event, timestamp()) for event in events]:
        warehouse.append(tables.DELIVERY_EVENTS, rows, run_id="")


# What `raf deliveries` says of each delivery.


class DeliverySummary(TypedDict):
    """A delivery, as `raf deliveries` lists it.

    `runs` were published with it, and `current_runs` are those of them that nothing has replaced. `report` names
    the kind of a delivery of CMS's reports or of attribution, which no run has, and is None for a run's inputs.
    """

    delivery_id: str
    loaded_at: str
    files: list[str]
    rows: int
    claim_lines: int
    spans: int
    fills: int
    enrollment_mode: EnrollmentMode | None
    withdrawn: bool
    runs: list[str]
    current_runs: list[str]
    report: str | None


def list_deliveries(warehouse: Readable) -> list[DeliverySummary]:
    ledger = Ledger.read_existing(warehouse)
    reports = by_delivery(all_report_files(warehouse))
    listed = ({delivery_id for delivery_id, _ in ledger.stored} | ledger.withdrawn) - set(reports)
    published = ledger.load(ledger.published)
    summaries = [_summary(ledger, published, delivery_id) for delivery_id in listed]
    summaries += [_report_summary(files, delivery_id in ledger.withdrawn) for delivery_id, files in reports.items()]
    return sorted(summaries, key=lambda summary: stamp_of(summary["delivery_id"]))


def _report_summary(files: list[ReportFile], is_withdrawn: bool) -> DeliverySummary:
    return DeliverySummary(
        delivery_id=files[0].delivery_id,
        loaded_at=start_of(files[0].delivery_id).isoformat(timespec="seconds"),
        files=[file.path for file in files],
        rows=sum(file.row_count for file in files),
        claim_lines=0,
        spans=0,
        fills=0,
        enrollment_mode=None,
        withdrawn=is_withdrawn,
        runs=[],
        current_runs=[],
        report=files[0].report,
    )


def _summary(ledger: Ledger, published: list[RunRecord], delivery_id: str) -> DeliverySummary:
    delivery = ledger.described[delivery_id]
    runs = [run for run in published if delivery_id in run.deliveries]
    rows = delivery["rows"]
    modes = [part.mode for part in parts_of({delivery_id: delivery}, "enrollment")]
    return DeliverySummary(
        delivery_id=delivery_id,
        loaded_at=start_of(delivery_id).isoformat(timespec="seconds"),
        files=[path for name in INPUT_NAMES for path in delivery["files"].get(name, ())],
        rows=sum(rows.values()),
        claim_lines=rows["claims"],
        spans=rows["enrollment"],
        fills=rows.get("pharmacy", 0),
        enrollment_mode=modes[0] if modes else None,
        withdrawn=delivery_id in ledger.withdrawn,
        runs=[run.run_id for run in runs],
        current_runs=[run.run_id for run in runs if run.run_id == ledger.current_id(run.prefix)],
        report=None,
    )

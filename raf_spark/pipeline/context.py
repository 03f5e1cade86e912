"""What the stages of one run share."""

import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import ClassVar

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.delivery.read import StoredRun
from raf_spark.errors import GateError
from raf_spark.models.reference import Reference
from raf_spark.quality.gates import describe, run_gate
from raf_spark.quality.input_counts import InputTotals, Scope, total_inputs
from raf_spark.quality.measures import Measure, compute_measures
from raf_spark.quality.suites import GATES, MEASURES, load_suite
from raf_spark.readers.columns import InputKind
from raf_spark.readers.source import plain_path
from raf_spark.runtime.progress import Progress
from raf_spark.runtime.session import one_job_per_query
from raf_spark.settings import Settings
from raf_spark.tables.counts import Counts, input_counts
from raf_spark.tables.lines_of_business import LineOfBusiness
from raf_spark.tables.run_record import GateResult, RunRecord
from raf_spark.warehouse.deliveries import DeliveryInput, effective_inputs, parts_of
from raf_spark.warehouse.ledger import Ledger
from raf_spark.warehouse.results import RunSnapshot
from raf_spark.warehouse.staging import Staging
from raf_spark.warehouse.store import Warehouse


class FailedGateError(GateError):
    def __init__(self, record: RunRecord) -> None:
        failures = failures_of(record)
        lines = [describe(result) for result in failures]
        gate = failures[0]["gate"]
        if gate == "ingest" and (rejections := rejection_lines(record.counts)):
            lines += [*rejections, "`raf export failed_rejected_rows` lists those rows."]
        lines += [f"Warning: {warning}" for warning in record.warnings]
        super().__init__("\n  ".join([f"The {gate} gate failed, and nothing was published.", *lines]))
        self.record = record

    def __reduce__(self) -> tuple[type, tuple[RunRecord]]:
        return FailedGateError, (self.record,)


class RunContext(ABC):
    """The state that a run's stages share.

    `ledger` is this line of business in the warehouse, as of the start of the run or stage.
    """

    line: ClassVar[LineOfBusiness]
    # What each of its inputs is read as.
    kinds: ClassVar[Mapping[str, InputKind]]

    def __init__(
        self, warehouse: Warehouse, settings: Settings, record: RunRecord, ledger: Ledger, progress: Progress
    ) -> None:
        self.warehouse = warehouse
        self.settings = settings
        self.record = record
        self.ledger = ledger.of_line(self.line)
        self.progress = progress
        self.spark = warehouse.spark
        self.counts = record.counts
        self.stored = StoredRun(warehouse, record)
        self.staging = Staging(warehouse, record.run_id)
        self.results = RunSnapshot(warehouse, record)
        self.held = ExitStack()
        # A stage after ingest continues a run that has stored rows already.
        self.has_begun = bool(record.recorded_at)
        self._suites = {gate: load_suite(self.line.prefix + gate, settings.expectations) for gate in GATES}

    @property
    @abstractmethod
    def reference(self) -> Reference: ...

    @property
    @abstractmethod
    def opening_warnings(self) -> Sequence[str]:
        """Warnings about what the year's rules have to assume."""

    @property
    @abstractmethod
    def scope(self) -> Scope: ...

    @property
    @abstractmethod
    def code_sets(self) -> Mapping[str, Collection[str]]:
        """The sets of codes that a suite can name with $PARAMETER."""

    def begin(self) -> None:
        """Make the warehouse if it is new, and let `raf vacuum` see that a run is in progress."""
        self.warehouse.create()
        self.held.enter_context(self.warehouse.locks.shared())
        self.has_begun = True
        self.staging.begin()

    @cached_property
    def inputs(self) -> dict[str, DataFrame]:
        """Each input's rows. They are available only after ingest has stored and linked them."""
        return {table.input: self.stored.input_rows(table) for table in self.line.inputs}

    @cached_property
    def claim_records(self) -> DataFrame:
        return self.stored.claim_records()

    @cached_property
    def input_totals(self) -> InputTotals:
        given = [name for name in self.inputs if effective_inputs(self.record.deliveries, name)]
        rows = self.inputs | {"claims": self.stored.claim_counts(self.kinds["claims"])}
        return total_inputs({self.kinds[name]: rows[name] for name in given}, self.is_new, self.scope)

    @property
    def enrollment(self) -> DataFrame:
        return self.inputs["enrollment"]

    def is_new(self, input_name: str) -> Column:
        """Test whether a stored row comes from the files that this run was given."""
        return F.col("delivery_id").isin([part.delivery_id for part in self._given(input_name)])

    def appends(self, input_name: str) -> bool:
        return any(part.appended for part in self._given(input_name))

    def _given(self, input_name: str) -> list[DeliveryInput]:
        return [part for part in parts_of(self.record.deliveries, input_name) if part.given_in == self.record.run_id]

    @cached_property
    def baseline_run(self) -> RunRecord | None:
        """The run whose results this one must not shrink: the year's last run that has no withdrawn delivery."""
        earlier = (run for run in reversed(self.ledger.published) if run.prefix == self.record.prefix)
        sound = (run for run in map(self.ledger.record_of, earlier) if self.ledger.withdrawn.isdisjoint(run.deliveries))
        return None if self.settings.allow_shrink else next(sound, None)

    @property
    def guards_months(self) -> bool:
        return bool(self.baseline_run) and not self._may_shrink("member_months_vs_last_run")

    def _may_shrink(self, measure: str) -> bool:
        """Return whether a measure may fall.

        Appends void claims and end spans, but a `full` enrollment file may be truncated.
        """
        if not (self.settings.append and self.baseline_run and measure.endswith("_vs_last_run")):
            return False
        added = set(parts_of(self.record.deliveries)) - set(parts_of(self.baseline_run.deliveries))
        return not (measure == "member_months_vs_last_run" and any(part.mode == "full" for part in added))

    def warn(self, *warnings: str) -> None:
        """Add warnings to the run's record, without repeating any if a stage is run again."""
        self.record.warnings = list(dict.fromkeys([*self.record.warnings, *warnings]))

    @contextmanager
    def time_gates(self) -> Iterator[None]:
        """Time the gates, with the counting that is done for them."""
        started = time.monotonic()
        with one_job_per_query(self.spark):
            yield
        self.record.seconds["gates"] = round(self.record.seconds.get("gates", 0) + time.monotonic() - started, 2)

    def gate(
        self,
        gate: str,
        measures: Sequence[Measure],
        frames: Mapping[str, DataFrame],
        remarks: Mapping[str, str] | None = None,
    ) -> None:
        """Run a gate, record its results, and raise if it fails. `remarks` add detail to a measure's finding."""
        last = self.baseline_run.counts if self.baseline_run else None
        values = compute_measures(measures, self.counts, last)
        results = run_gate(gate, self._suites[gate], values, frames, self.code_sets)
        for result in results:
            name = result["column"] if result["table"] == MEASURES else None
            if name and remarks and name in remarks:
                result["finding"] += f": {remarks[name]}"
            if name and self._may_shrink(name):
                result["level"] = "warn"
        self.record.gates = [result for result in self.record.gates if result["gate"] != gate] + results
        if failures_of(self.record):
            raise FailedGateError(self.record)


def failures_of(record: RunRecord) -> list[GateResult]:
    return [result for result in record.gates if not result["passed"] and result["level"] == "fail"]


def rejection_lines(counts: Counts, most: int = 5) -> list[str]:
    entries = [entry for rows in input_counts(counts).values() for entry in rows["rejections"][:most]]
    return [f"Rejected {entry['rows']:,} rows of {plain_path(entry['file'])}: {entry['reason']}." for entry in entries]

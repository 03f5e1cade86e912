"""What the stages of one run share."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

from pyspark.sql import DataFrame

from raf_spark.errors import GateError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.pipeline.published import StoredRun
from raf_spark.quality.gates import describe, run_gate
from raf_spark.quality.measures import Measures
from raf_spark.quality.suites import GATES, MEASURES, load_suite
from raf_spark.readers.source import plain_path
from raf_spark.runtime.progress import Progress
from raf_spark.tables.counts import Counts
from raf_spark.tables.run_record import GateResult, RunRecord
from raf_spark.warehouse.staging import Staging
from raf_spark.warehouse.store import Warehouse


class Run:
    """`published` holds each year's current run as this one began, and `last` the one that it will replace."""

    def __init__(
        self, warehouse: Warehouse, year: PaymentYear, record: RunRecord, published: list[RunRecord], progress: Progress
    ) -> None:
        self.warehouse = warehouse
        self.year = year
        self.record = record
        self.published = published
        self.progress = progress
        self.spark = warehouse.spark
        self.settings = year.settings
        self.counts = record.counts
        self.stored = StoredRun(warehouse, record)
        self.staging = Staging(warehouse, record.run_id)
        self.last = next((run for run in published if run.prefix == record.prefix), None)
        self._suites = {gate: load_suite(gate, year.settings.expectations) for gate in GATES}

    @cached_property
    def claims(self) -> DataFrame:
        """Only once ingest has stored and linked them."""
        return self.stored.claims()

    @cached_property
    def enrollment(self) -> DataFrame:
        return self.stored.enrollment()

    @property
    def guarded_counts(self) -> Counts | None:
        """Those of the results that this run must not shrink, if there are any."""
        may_shrink = self.settings.allow_shrink or self.settings.append
        return self.last.counts if self.last and not may_shrink else None

    def warn(self, *warnings: str) -> None:
        """Each once, though a stage be run again."""
        self.record.warnings = list(dict.fromkeys([*self.record.warnings, *warnings]))

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Time the gates, with the counting that is done for them."""
        started = time.monotonic()
        yield
        self.record.seconds["gates"] = round(self.record.seconds.get("gates", 0) + time.monotonic() - started, 2)

    def gate(
        self,
        gate: str,
        measure: Callable[[Counts, Counts | None], Measures],
        frames: Mapping[str, DataFrame],
        remarks: Mapping[str, str] | None = None,
    ) -> None:
        """`remarks` say more of a measure, in its finding."""
        results = run_gate(gate, self._suites[gate], measure(self.counts, self.guarded_counts), frames)
        for result in results:
            if result["table"] == MEASURES and remarks and (remark := remarks.get(result["column"] or "")):
                result["finding"] += f": {remark}"
        self.record.gates = [result for result in self.record.gates if result["gate"] != gate] + results
        if failures := [result for result in results if not result["passed"] and result["level"] == "fail"]:
            raise GateError(self._failure_message(gate, failures))

    def _failure_message(self, gate: str, failures: list[GateResult]) -> str:
        lines = [f"Expected: {describe(result)}" for result in failures]
        if gate == "ingest" and (rejections := rejection_lines(self.counts)):
            lines += [*rejections, "`raf export failed_rejected_rows` lists those rows."]
        lines += [f"Warning: {warning}" for warning in self.record.warnings]
        return "\n  ".join([f"The {gate} gate failed, and nothing was published.", *lines])


def rejection_lines(counts: Counts, most: int = 5) -> list[str]:
    entries = [*counts["claims"]["rejections"][:most], *counts["enrollment"]["rejections"][:most]]
    return [f"Rejected {entry['rows']:,} rows of {plain_path(entry['file'])}: {entry['reason']}." for entry in entries]

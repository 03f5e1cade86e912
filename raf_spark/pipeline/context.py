"""What the stages of one run share."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyspark.sql import DataFrame

from raf_spark.errors import GateError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.quality.gates import Measures, describe, run_gate
from raf_spark.quality.suites import GATES, MEASURES, load_suite
from raf_spark.readers.source import plain_path
from raf_spark.runtime.progress import Progress
from raf_spark.warehouse.analyses import labelled
from raf_spark.warehouse.published import inputs
from raf_spark.warehouse.runs import RunRecord
from raf_spark.warehouse.staging import Staging
from raf_spark.warehouse.store import Warehouse

Counts = dict[str, Any]


class Run:
    """`published` holds each year's current run as this one began, and `last` the one that it will replace."""

    def __init__(
        self, warehouse: Warehouse, year: PaymentYear, record: RunRecord, published: list[RunRecord], progress: Progress
    ) -> None:
        self.warehouse, self.year, self.record, self.progress = warehouse, year, record, progress
        self.spark, self.settings, self.counts = warehouse.spark, year.settings, record.counts
        self.staging = Staging(warehouse, record.run_id)
        self.published = published
        self.last = next((run for run in published if run.prefix == record.prefix), None)
        self._suites = {gate: load_suite(gate, year.settings.expectations) for gate in GATES}
        self._inputs: dict[str, DataFrame] = {}

    def input(self, table: str) -> DataFrame:
        if table not in self._inputs:
            self._inputs[table] = inputs(self.warehouse, self.record, table)
        return self._inputs[table]

    def warn(self, *warnings: str) -> None:
        """Each once, though a stage be run again."""
        self.record.warnings = list(dict.fromkeys([*self.record.warnings, *warnings]))

    def labelled(self, rows: DataFrame) -> DataFrame:
        return labelled(rows, self.record)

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
        tables: Mapping[str, DataFrame],
        remarks: Mapping[str, str] | None = None,
    ) -> None:
        """`remarks` say more of a measure, in its finding."""
        last = self.last.counts if self.last and not (self.settings.allow_shrink or self.settings.append) else None
        results = run_gate(gate, self._suites[gate], measure(self.counts, last), tables)
        for result in results:
            if result["table"] == MEASURES and (remark := (remarks or {}).get(result["column"])):
                result["finding"] += f": {remark}"
        self.record.gates = [result for result in self.record.gates if result["gate"] != gate] + results
        if failed := [describe(result) for result in results if not result["passed"] and result["level"] == "fail"]:
            lines = [f"The {gate} gate failed, and nothing was published.", *(f"  Expected: {text}" for text in failed)]
            if gate == "ingest" and (rejected := rejection_lines(self.counts)):
                lines += [*(f"  {line}" for line in rejected), "  `raf export failed_rejected_rows` lists those rows."]
            raise GateError("\n".join([*lines, *(f"  Warning: {warning}" for warning in self.record.warnings)]))


def rejection_lines(counts: Counts, most: int = 5) -> list[str]:
    found = [entry for table in ("claims", "enrollment") for entry in counts[table]["rejections"][:most]]
    return [f"Rejected {entry['rows']:,} rows of {plain_path(entry['file'])}: {entry['reason']}." for entry in found]

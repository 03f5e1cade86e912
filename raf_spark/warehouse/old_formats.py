"""Formats 1 and 2 described every delivery again in each row of `runs`. This reads that as format 3 keeps it.

Commands that only read use it as it is, and change nothing. `pipeline.upgrade` stores it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from raf_spark import tables
from raf_spark.tables.run_record import PUBLISHED, Delivery, RunHeader, RunRecord, current_runs, stamp_of
from raf_spark.warehouse.access import Readable
from raf_spark.warehouse.parts import parts_of
from raf_spark.warehouse.runs import FLAT_FORMAT, load_runs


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

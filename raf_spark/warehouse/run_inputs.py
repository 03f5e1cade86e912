"""The record of which stored files a run has: a row for each in `run_inputs`, and each delivery described once."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from raf_spark import tables
from raf_spark.settings import EnrollmentMode
from raf_spark.tables.lines import line_of
from raf_spark.tables.run_record import INPUT_NAMES, Deliveries, Delivery, RunRecord
from raf_spark.warehouse.access import Readable, Writable
from raf_spark.warehouse.clock import timestamp
from raf_spark.warehouse.deliveries import standing
from raf_spark.warehouse.parts import Part, parts_of


class RunInput(NamedTuple):
    """A row of `run_inputs`."""

    run_id: str
    input: str
    table_name: str | None
    delivery_id: str
    source_file: str | None
    row_count: int | None
    is_used: bool
    delivery_rank: int | None
    mode: EnrollmentMode
    given_in: str | None
    appended: bool


def flatten(run: RunRecord, fhir_spans: Mapping[str, int]) -> list[RunInput]:
    """List a run's input files. `fhir_spans` counts the spans that it made of FHIR resources, by `source_file`."""
    rows = [row for name in INPUT_NAMES for row in _files_of(run, name)]
    ranks = {row.source_file: row.delivery_rank for row in rows if row.is_used and row.input == "enrollment"}
    table_name = tables.ENROLLMENT.name
    for file, count in fhir_spans.items():
        rank = ranks.get(file)
        rows.append(
            RunInput(run.run_id, "enrollment", table_name, run.run_id, file, count, True, rank, "add", None, False)
        )
    return rows


def save_descriptions(warehouse: Writable, deliveries: Deliveries, run_id: str) -> None:
    rows = [(delivery_id, timestamp(), json.dumps(delivery)) for delivery_id, delivery in deliveries.items()]
    if rows:
        warehouse.append(tables.DELIVERY_DETAILS, rows, run_id)


def read_descriptions(warehouse: Readable) -> dict[str, Delivery]:
    """Return every delivery that was described, including those of runs that were never published."""
    rows = sorted(warehouse.collect(tables.DELIVERY_DETAILS), key=lambda row: row["recorded_at"])
    return {row["delivery_id"]: json.loads(row["description"]) for row in rows}


def read_run_inputs(warehouse: Readable, run_ids: Sequence[str]) -> dict[str, list[RunInput]]:
    by_run = defaultdict(list)
    for row in warehouse.collect(tables.RUN_INPUTS, run_id=run_ids):
        by_run[row["run_id"]].append(RunInput(**row))
    return by_run


def parts_in(rows: Sequence[RunInput]) -> list[Part]:
    parts = (Part(row.delivery_id, row.input, row.given_in, row.appended, row.mode) for row in rows if row.given_in)
    return list(dict.fromkeys(parts))


def _files_of(run: RunRecord, input_name: str) -> Iterator[RunInput]:
    selection = standing(run.deliveries, input_name)
    holders = [table for table in (*line_of(run).inputs, tables.FHIR_RESOURCES) if table.input == input_name]
    for part in parts_of(run.deliveries, input_name):
        stored_rows = run.deliveries[part.delivery_id].get("stored_rows", {})
        files: list[tuple[str | None, str | None, int | None]] = [
            (table.name, file, count) for table in holders for file, count in stored_rows.get(table.name, {}).items()
        ]
        # A crosswalk, or an empty file, has no rows in an input table.
        for table_name, file, count in files or [(None, None, None)]:
            rank = selection.rank_of(part.delivery_id, file)
            yield RunInput(
                run_id=run.run_id,
                input=input_name,
                table_name=table_name,
                delivery_id=part.delivery_id,
                source_file=file,
                row_count=count,
                is_used=rank is not None,
                delivery_rank=rank,
                mode=part.mode,
                given_in=part.given_in,
                appended=part.appended,
            )

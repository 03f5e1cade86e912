"""Bring a warehouse of format 1 or 2 up to date, before a run adds to it.

It only adds rows, to tables that those formats lack, and its last commit marks it as done. So if it is killed, the
warehouse reads as before, and the next run does the upgrade again.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pyspark.sql import DataFrame

from raf_spark import tables
from raf_spark.encounters.lines import to_claim_records
from raf_spark.quality.claim_counts import to_claim_counts
from raf_spark.readers.columns import ACA_CLAIMS, CLAIMS
from raf_spark.tables.lines_of_business import ACA, MEDICARE, LineOfBusiness, line_of
from raf_spark.tables.run_record import Delivery
from raf_spark.tables.table import Table
from raf_spark.warehouse.access import Transaction
from raf_spark.warehouse.effective_rows import count_fhir_spans, count_stored_rows
from raf_spark.warehouse.integrity import recorded_rows
from raf_spark.warehouse.ledger import REMOVED, OldRuns, record_events
from raf_spark.warehouse.runs import flatten, load_runs, read_headers, read_run_inputs, save_descriptions
from raf_spark.warehouse.store import Warehouse

UPGRADE = "upgrade"


def upgrade(warehouse: Warehouse) -> None:
    """Give each old delivery its claim records, description and counts, and list each old run's inputs, once."""
    with warehouse.locks.publishing():
        # Another run may have done it while this one waited.
        old = OldRuns.not_upgraded(warehouse, read_headers(warehouse))
        if not old.runs:
            return
        # Where there are no locks, Delta skips the writes of the second of two upgrades.
        number = int(old.runs[-1].stamp[2:])
        for line in (MEDICARE, ACA):
            descriptions = replace(old, runs=[run for run in old.runs if line_of(run) == line]).descriptions
            _add_claim_records(warehouse, line, descriptions, Transaction(f"raf_{line.prefix}{UPGRADE}", number))
            save_descriptions(warehouse, _counted(warehouse, line, descriptions), UPGRADE)
        record_events(warehouse, [(delivery_id, REMOVED, name) for delivery_id, name in old.removed])

        # An earlier release may have gone on with the warehouse after an earlier upgrade.
        listed = read_run_inputs(warehouse, [run.run_id for run in old.runs])
        runs = load_runs(warehouse, [run for run in old.runs if run.run_id not in listed])
        fhir_spans = count_fhir_spans(warehouse, [run.run_id for run in runs])
        rows = [row for run in runs for row in flatten(run, fhir_spans[run.run_id])]
        warehouse.append(tables.RUN_INPUTS, rows, UPGRADE, Transaction(f"raf_{UPGRADE}", number))


def _add_claim_records(
    warehouse: Warehouse, line: LineOfBusiness, descriptions: dict[str, Delivery], transaction: Transaction
) -> None:
    """Group and count the lines of the deliveries that need it. One that has lost lines must be loaded again."""
    claims = line.table_of("claims")
    lines = warehouse.count_rows(claims, "delivery_id")
    whole = [
        key for key, delivery in descriptions.items() if lines.get(key, 0) >= max(recorded_rows(delivery, claims), 1)
    ]
    kind = ACA_CLAIMS if line == ACA else CLAIMS
    steps: list[tuple[Table, Callable[[DataFrame], DataFrame], Table]] = [
        (tables.CLAIM_RECORDS, to_claim_records, claims),
        (tables.CLAIM_COUNTS, partial(to_claim_counts, kind=kind), tables.CLAIM_RECORDS),
    ]
    for table, derive, source in steps:
        done = warehouse.count_rows(table, "delivery_id")
        if wanted := [delivery_id for delivery_id in whole if delivery_id not in done]:
            warehouse.write_derived(table, derive, source, wanted, UPGRADE, None, transaction)


def _counted(warehouse: Warehouse, line: LineOfBusiness, descriptions: dict[str, Delivery]) -> dict[str, Delivery]:
    """Add each delivery's `stored_rows`. Rows that are lost already are still expected, so that reads notice."""
    counted: dict[str, Delivery] = {}
    stored = count_stored_rows(warehouse, line, list(descriptions)) if descriptions else {}
    for delivery_id, delivery in descriptions.items():
        stored_rows = stored[delivery_id]
        for table in line.inputs:
            if (lost := recorded_rows(delivery, table) - sum(stored_rows.get(table.name, {}).values())) > 0:
                stored_rows.setdefault(table.name, {})[""] = lost
        counted[delivery_id] = {**delivery, "stored_rows": stored_rows}
    return counted

"""`raf export`, a slice of the members at a time, so that memory does not grow with the table."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import pyarrow
from pyarrow.compute import field

from raf_spark import tables
from raf_spark.tables.lines import line_of
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import Table
from raf_spark.warehouse.arrow.folder import Folder, retry_if_republished
from raf_spark.warehouse.arrow.results import FolderRun
from raf_spark.warehouse.arrow.rows import Members, arrow_type, in_order, union
from raf_spark.warehouse.deliveries import last_holders
from raf_spark.warehouse.logs import derived_rows
from raf_spark.warehouse.runs import Asked, runs_with
from raf_spark.warehouse.summaries import analyses_with

MEMBERS_AT_ONCE = 100_000


def export(folder: Folder, table: Table, asked: Asked, write: Callable[[Iterable[pyarrow.Table]], None]) -> None:
    """`write` is called again if a run is replaced while it is being read."""

    def read(runs: list[RunRecord]) -> None:
        slices = _input_slices(folder, runs, table) if table.input else _result_slices(folder, runs, table)
        write(in_order(rows, table.order) for rows in slices)

    if table in tables.LOGS:
        write([in_order(_log(folder, table, *asked.in_logs), table.order)])
    else:
        retry_if_republished(folder, lambda: runs_with(folder, table, asked), read)


def _result_slices(folder: Folder, records: list[RunRecord], table: Table) -> Iterator[pyarrow.Table]:
    analysed = analyses_with(folder, records, table) if table in tables.ANALYSES else []
    analyses = {record.run_id: analysis for record, analysis in analysed}
    records = [record for record, _ in analysed] or records
    runs = {record.prefix: FolderRun(folder, record) for record in records}

    def read(run: FolderRun, members: Members) -> pyarrow.Table:
        analysis = analyses.get(run.record.run_id)
        return run.analysis(analysis, table, members) if analysis else run.result(table, members)

    # Runs of different releases can differ in their columns.
    no_rows = union([read(run, Members.only("")).slice(0, 0) for run in runs.values()])
    for _, run in sorted(runs.items()):
        for members in _slices(run) if table.key[0] == "member_id" else [Members()]:
            yield union([no_rows, read(run, members)])


def _input_slices(folder: Folder, records: list[RunRecord], table: Table) -> Iterator[pyarrow.Table]:
    holders = [(FolderRun(folder, record), delivery_ids) for record, delivery_ids in last_holders(records, table.input)]
    for members in _slices(holders[-1][0]):
        parts = []
        for run, delivery_ids in holders:
            parts.append(run.inputs.as_exported(table, members).filter(field("delivery_id").isin(delivery_ids)))
        yield union(parts)


def _slices(run: FolderRun) -> list[Members]:
    """They cover every id, whether or not the run has it."""
    ids = run.result(line_of(run.record).members, Members())["member_id"].drop_null().sort()
    edges = [ids[place].as_py() for place in range(MEMBERS_AT_ONCE, len(ids), MEMBERS_AT_ONCE)]
    return [Members(first, beyond) for first, beyond in pairwise([None, *edges, None])]


def _log(folder: Folder, table: Table, payment_year: int | None, model_run: str | None) -> pyarrow.Table:
    if (derived := derived_rows(folder, table)) is None:
        rows = folder.read(table).to_table()
    else:
        schema = pyarrow.schema({column.name: arrow_type(column.type) for column in table.columns})
        rows = pyarrow.Table.from_pylist([dict(zip(table.names, row, strict=True)) for row in derived], schema)
    for name, value in (("payment_year", payment_year), ("model_run", model_run)):
        if value is not None:
            rows = rows.filter(field(name) == value)
    return rows

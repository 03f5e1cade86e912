"""The tables that are not stored, but read out of `runs` and `summaries`."""

from collections.abc import Mapping

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.tables.table import Table, in_cents
from raf_spark.warehouse.access import Readable
from raf_spark.warehouse.runs import all_runs, exported_runs, load_runs
from raf_spark.warehouse.summaries import read_forecasts


def derived_rows(warehouse: Readable, table: Table) -> list[list[object]] | None:
    """None for a log that is stored as a table."""
    runs = all_runs(warehouse)
    rows: list[Mapping[str, object]]
    if table == tables.RUNS:
        rows = [*exported_runs(warehouse)]
    elif table == tables.GATE_RESULTS:
        rows = [{**vars(run), **result} for run in load_runs(warehouse, runs) for result in run.gates]
    elif table == tables.FORECASTS:
        rows = [{name: in_cents(value) for name, value in past.items()} for past in read_forecasts(warehouse)]
    elif not warehouse.exists(table):
        raise InputError(f"{warehouse.location} has no {table.name}: no run has failed a gate.")
    else:
        return None
    return [[row[name] for name in table.names] for row in rows]

"""Export a table with Arrow, a slice of the members at a time, in the same bytes that Spark writes."""

import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import pyarrow
from pyarrow import compute, parquet, types
from pyarrow.compute import field

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.runtime.locations import local_path
from raf_spark.runtime.temporary import atomic_write
from raf_spark.tables.lines_of_business import line_of
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import Table
from raf_spark.warehouse.arrow.folder import Folder, NeedsSparkError, retry_if_republished
from raf_spark.warehouse.arrow.results import FolderRun
from raf_spark.warehouse.arrow.rows import Members, arrow_type, in_order, union
from raf_spark.warehouse.deliveries import last_holders
from raf_spark.warehouse.runs import RunSelector, runs_with
from raf_spark.warehouse.summaries import analyses_with, derived_rows

# What holds for an exported file, whether Spark or Arrow writes it.

# A cell that a spreadsheet would run gains an apostrophe. A plain negative number does not: RIF files have such ids.
STARTS_A_FORMULA = r"^([ \t\n\x0b\f\r]*[=+\-@]|[\t\r])"
NEGATIVE_NUMBER = r"^-\d+(\.\d+)?\z"
NEEDS_QUOTES = r'[",;\t\r\n]'
# Parquet parts, Hadoop's checksums of them, and the marks that Spark and Databricks leave beside them.
EXPORTED_FILE = re.compile(r"\.?(part-[^/]*\.parquet|_SUCCESS|_(started|committed)_\w+)(\.crc)?")


def check_output(output: str) -> None:
    path = local_path(output)
    if not output.lower().endswith((".csv", ".parquet")):
        raise InputError(f"--output {output} must end in .csv or .parquet.")
    if output.lower().endswith(".csv") and (path is None or path.is_dir()):
        raise InputError(f"--output {output} must be a file on this machine. For an object store, write .parquet.")
    if path is not None and path.is_dir():
        check_replaceable(output, (entry.name for entry in path.iterdir()))


def check_replaceable(output: str, contents: Iterable[str]) -> None:
    """Refuse to replace a folder unless its `contents`, as paths within it, are those of a Parquet export."""
    if others := sorted(name for name in contents if not EXPORTED_FILE.fullmatch(name)):
        raise InputError(
            f"--output {output} is a folder that holds {others[0]}, which is not part of an export. An export "
            "replaces the whole folder, so name a new one."
        )


# Write Arrow's tables as Spark writes a frame: one CSV file with the same bytes, or a folder of Parquet.

TEXT = pyarrow.string()
LINES_AT_ONCE = 50_000


def write_slices(slices: Iterable[pyarrow.Table], output: Path) -> None:
    with atomic_write(output) as draft:
        if output.name.lower().endswith(".csv"):
            _write_csv(slices, draft)
            return
        draft.mkdir()
        for number, rows in enumerate(slices):
            parquet.write_table(rows, draft / f"part-{number:05}.snappy.parquet")
        (draft / "_SUCCESS").touch()


def _write_csv(slices: Iterable[pyarrow.Table], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, rows in enumerate(slices):
            if number == 0:
                file.write(",".join(rows.column_names) + "\n")
            for batch in rows.to_batches(LINES_AT_ONCE):
                lines = compute.binary_join_element_wise(*map(_cells, batch.columns), ",")
                file.writelines(line + "\n" for line in lines.to_pylist())


def _cells(values: pyarrow.Array) -> pyarrow.Array:
    text = _as_text(values).fill_null("")
    if not (types.is_string(values.type) or types.is_nested(values.type)):
        return text
    is_formula = compute.match_substring_regex(text, STARTS_A_FORMULA)
    is_formula = compute.and_not(is_formula, compute.match_substring_regex(text, NEGATIVE_NUMBER))
    text = compute.if_else(is_formula, _between("'", text, ""), text)
    quoted = _between('"', compute.replace_substring(text, '"', '""'), '"')
    return compute.if_else(compute.match_substring_regex(text, NEEDS_QUOTES), quoted, text)


def _as_text(values: pyarrow.Array) -> pyarrow.Array:
    if types.is_floating(values.type):
        return pyarrow.array([None if number is None else _as_java(number) for number in values.to_pylist()], TEXT)
    if types.is_struct(values.type):
        fields = (_as_text(field).fill_null("null") for field in values.flatten())
        return compute.if_else(
            values.is_valid(), _between("{", compute.binary_join_element_wise(*fields, ", "), "}"), None
        )
    if types.is_list(values.type):
        # A copy, so that it holds its own items alone.
        lists = pyarrow.concat_arrays([values])
        if types.is_struct(lists.values.type):
            items = compute.binary_join_element_wise(*map(_as_text, lists.values.flatten()), "=")
        else:
            items = _as_text(lists.values)
        return compute.binary_join(pyarrow.ListArray.from_arrays(lists.offsets, items), " ")
    return values.cast(TEXT)


def _between(before: str, text: pyarrow.Array, after: str) -> pyarrow.Array:
    return compute.binary_join_element_wise(before, text, after, "")


def _as_java(number: float) -> str:
    """Format numbers as Java does, which writes 0.0005 as 5.0E-4."""
    if not number or 1e-3 <= abs(number) < 1e7:
        return repr(number)
    digits, _, exponent = f"{Decimal(repr(number)).normalize():E}".partition("E")
    return f"{digits if '.' in digits else digits + '.0'}E{int(exponent)}"


# `raf export`, a slice of the members at a time, so that memory does not grow with the table.

MEMBERS_AT_ONCE = 100_000


def export(folder: Folder, table: Table, asked: RunSelector, write: Callable[[Iterable[pyarrow.Table]], None]) -> None:
    """Pass a table's slices to `write`. It is called again if a run is replaced while it is being read."""

    def read(runs: list[RunRecord]) -> None:
        slices = _input_slices(folder, runs, table) if table.input else _result_slices(folder, runs, table)
        write(in_order(rows, table.order) for rows in slices)

    if table == tables.CURRENT_MEMBER_MONTHS:
        raise NeedsSparkError(f"{table.name} joins several tables, which takes an engine.")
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
    """Divide the members into slices that cover every possible id, whether or not the run has it."""
    ids = run.result(line_of(run.record).members, Members())["member_id"].drop_null().sort()
    edges = [ids[index].as_py() for index in range(MEMBERS_AT_ONCE, len(ids), MEMBERS_AT_ONCE)]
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

"""The `runs` and `run_inputs` tables. A run is published once its row is in `runs`."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, fields
from itertools import groupby
from typing import NamedTuple

from raf_spark import tables
from raf_spark.errors import DamageError, InputError
from raf_spark.settings import MODEL_RUNS, EnrollmentMode, Settings
from raf_spark.tables.counts import input_counts
from raf_spark.tables.lines_of_business import is_aca, line_of
from raf_spark.tables.run_record import (
    ACA_RUN,
    FORMAT_VERSION,
    INPUT_NAMES,
    PUBLISHED,
    RUN_ID_FORM,
    Deliveries,
    Delivery,
    RunHeader,
    RunRecord,
    current_runs,
)
from raf_spark.tables.table import Table, Values
from raf_spark.warehouse.access import Readable, Transaction, Writable, new_stamp, timestamp
from raf_spark.warehouse.deliveries import DeliveryInput, assemble, parts_of, select_rows

# The record of which stored files a run has: a row for each in `run_inputs`, and each delivery described once.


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


def parts_in(rows: Sequence[RunInput]) -> list[DeliveryInput]:
    parts = (
        DeliveryInput(row.delivery_id, row.input, row.given_in, row.appended, row.mode) for row in rows if row.given_in
    )
    return list(dict.fromkeys(parts))


def _files_of(run: RunRecord, input_name: str) -> Iterator[RunInput]:
    selection = select_rows(run.deliveries, input_name)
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


# The first format that lists a run's inputs in `run_inputs`, and counts the rows that it stores.
FLAT_FORMAT = 3
HEADER_COLUMNS = [field.name for field in fields(RunHeader)]
JSON_COLUMNS = ("settings", "deliveries", "counts", "gates", "warnings", "table_versions", "seconds", "stored_rows")


class NoSuchRunError(InputError):
    def __init__(self, message: str, published: str = "none") -> None:
        super().__init__(message)
        self.published = published


class RunSelector(NamedTuple):
    """Which runs a user wants. None matches any run."""

    payment_year: int | None = None
    model_run: str | None = None
    benefit_year: int | None = None

    @classmethod
    def by(cls, settings: Settings) -> "RunSelector":
        return cls(settings.payment_year, settings.chosen_run, settings.benefit_year)

    @property
    def in_logs(self) -> tuple[int | None, str | None]:
        """The `payment_year` and `model_run` to look for in the logs, which both lines share."""
        if not self.benefit_year:
            return self.payment_year, self.model_run
        return (None, None) if self.payment_year or self.model_run else (self.benefit_year, ACA_RUN)


def new_run(payment_year: int, model_run: str, earlier: Sequence[RunHeader]) -> RunRecord:
    """Begin the record of a run. Ids rise with time, even if the clock went back."""
    return RunRecord(f"{payment_year}_{model_run}_{new_stamp(earlier)}", payment_year, model_run)


def record_run(warehouse: Writable, run: RunRecord, status: str, transaction: Transaction | None = None) -> bool:
    """Add the run's row. Return False if the transaction was skipped. Its other deliveries are in `run_inputs`."""
    own = {delivery_id: delivery for delivery_id, delivery in run.deliveries.items() if delivery_id == run.run_id}
    recorded_at = timestamp()
    values = asdict(run) | {"status": status, "recorded_at": recorded_at, "deliveries": own}
    row = [json.dumps(values[name]) if name in JSON_COLUMNS else values[name] for name in tables.RUNS.names]
    if not warehouse.append(tables.RUNS, [row], run.run_id, transaction):
        return False
    run.status = status
    run.recorded_at = recorded_at
    return True


def read_headers(warehouse: Readable) -> list[RunHeader]:
    """Return each run as last recorded, oldest first."""
    rows = warehouse.collect(tables.RUNS, HEADER_COLUMNS)
    _check_ours(warehouse, rows)
    # Once published, a run stays so, whatever was recorded of it later.
    rows.sort(key=lambda row: (row["status"] == PUBLISHED, row["recorded_at"]))
    latest = {row["run_id"]: RunHeader(**row) for row in rows}
    return sorted(latest.values(), key=lambda run: run.stamp)


def load_runs(
    warehouse: Readable, headers: Sequence[RunHeader], descriptions: Deliveries | None = None
) -> list[RunRecord]:
    """Read the whole record of each run. `descriptions` spares reading those of the deliveries again."""
    if not (run_ids := [run.run_id for run in headers]):
        return []
    rows = {(row["run_id"], row["recorded_at"]): row for row in warehouse.collect(tables.RUNS, run_id=run_ids)}
    records = [_as_record(rows[run.run_id, run.recorded_at]) for run in headers]
    descriptions = read_descriptions(warehouse) if descriptions is None else descriptions
    inputs = read_run_inputs(warehouse, run_ids)
    for record in records:
        if record.format_version >= FLAT_FORMAT:
            record.deliveries = _deliveries_of(warehouse, record, inputs[record.run_id], descriptions)
        else:
            _add_row_counts(record, descriptions)
    return records


def exported_runs(warehouse: Readable) -> list[Values]:
    """Return the rows of `runs`, each with all its run's deliveries, and not only the one that it stored."""
    flat = [run for run in all_runs(warehouse) if run.format_version >= FLAT_FORMAT]
    deliveries = {run.run_id: json.dumps(run.deliveries) for run in load_runs(warehouse, flat)}
    absent: Values = dict.fromkeys(tables.RUNS.names)
    rows = (absent | row for row in warehouse.collect(tables.RUNS))
    return [row | {"deliveries": deliveries.get(row["run_id"], row["deliveries"])} for row in rows]


def _as_record(row: Values) -> RunRecord:
    stored = (name for name in tables.RUNS.names if row.get(name) is not None)
    values = {name: json.loads(row[name]) if name in JSON_COLUMNS else row[name] for name in stored}
    return RunRecord(**values)


def _add_row_counts(run: RunRecord, descriptions: Deliveries) -> None:
    """Give the deliveries of a run of format 1 or 2 what is known of their numbers of rows."""
    for delivery_id, delivery in run.deliveries.items():
        if delivery_id == run.run_id and "rows" not in delivery:
            # In format 1, what a run counted as new was its own delivery.
            delivery["rows"] = {name: input_counts(run.counts)[name]["new_read"] for name in ("claims", "enrollment")}
        if delivery_id in descriptions and "stored_rows" in descriptions[delivery_id]:
            delivery["stored_rows"] = descriptions[delivery_id]["stored_rows"]


def _deliveries_of(
    warehouse: Readable, run: RunRecord, inputs: Sequence[RunInput], descriptions: Deliveries
) -> dict[str, Delivery]:
    parts = parts_in(inputs)
    is_described = all(part.delivery_id in descriptions for part in parts)
    if len(inputs) != run.stored_rows[tables.RUN_INPUTS.name] or not is_described:
        raise DamageError(
            f"The warehouse {warehouse.location} is damaged: run_inputs or delivery_details lacks rows of "
            f"{run.run_id}. Restore a backup: see docs/how-to/back-up-and-restore.md."
        )
    return assemble(parts, descriptions)


def _check_ours(warehouse: Readable, rows: list[Values]) -> None:
    newest = max((row.get("format_version") or 0 for row in rows), default=FORMAT_VERSION)
    if newest > FORMAT_VERSION:
        raise InputError(
            f"The warehouse {warehouse.location} has format {newest}, and this raf-spark reads up to "
            f"{FORMAT_VERSION}. Upgrade raf-spark. Nothing was changed."
        )
    if not all(RUN_ID_FORM.fullmatch(str(row.get("run_id"))) for row in rows):
        raise InputError(
            f"{warehouse.location} has a `runs` table that raf-spark did not write. Choose another warehouse."
        )


def all_runs(warehouse: Readable) -> list[RunHeader]:
    if not (runs := read_headers(warehouse)):
        raise InputError(f"{warehouse.location} holds no runs. Check --warehouse, or use `raf run` first.")
    return runs


def published_runs(warehouse: Readable, payment_year: int | None, model_run: str | None) -> list[RunRecord]:
    """Return the published Medicare runs, or the ACA runs if `model_run` is ACA_RUN."""
    runs = all_runs(warehouse)
    chosen = [run for run in current_runs(runs, payment_year, model_run) if model_run or not run.is_aca]
    return _load_chosen(warehouse, chosen, runs)


def runs_of_either_line(warehouse: Readable, asked: RunSelector) -> list[RunRecord]:
    """Return the published Medicare runs and then the ACA runs.

    Selecting a run of one line leaves out the other line.
    """
    runs = all_runs(warehouse)
    medicare = [run for run in runs if not run.is_aca]
    names_medicare = bool(medicare and (asked.payment_year or asked.model_run))
    chosen: list[RunHeader] = []
    if names_medicare or not asked.benefit_year:
        chosen += current_runs(medicare, asked.payment_year, asked.model_run)
    if asked.benefit_year or not names_medicare:
        chosen += current_runs(runs, asked.benefit_year or asked.payment_year, ACA_RUN)
    return _load_chosen(warehouse, chosen, runs)


def runs_with(warehouse: Readable, table: Table, asked: RunSelector) -> list[RunRecord]:
    if is_aca(table):
        return published_runs(warehouse, asked.benefit_year or asked.payment_year, ACA_RUN)
    return published_runs(warehouse, asked.payment_year, asked.model_run)


def _load_chosen(warehouse: Readable, chosen: list[RunHeader], runs: list[RunHeader]) -> list[RunRecord]:
    if not chosen:
        others = ", ".join(f"{run.payment_year} {run.model_run}" for run in current_runs(runs)) or "none"
        raise NoSuchRunError(f"{warehouse.location} has no such published run. It has: {others}.", others)
    return load_runs(warehouse, chosen)


def latest_run(runs: list[RunRecord]) -> RunRecord:
    """Return the latest year's final run if there is one, else its midyear or initial run."""
    return max(runs, key=lambda run: (run.payment_year, (*MODEL_RUNS, ACA_RUN).index(run.model_run)))


def latest_of_each_line(runs: list[RunRecord]) -> list[RunRecord]:
    """Return the `latest_run` of each line of business. The runs of one line must be next to each other."""
    return [latest_run(list(its_runs)) for _, its_runs in groupby(runs, key=lambda run: run.is_aca)]


def most_advanced(runs: list[RunRecord]) -> list[RunRecord]:
    """Return each payment year's final run if there is one, else its midyear or initial run, earliest year first."""
    years = sorted({run.payment_year for run in runs})
    return [latest_run([run for run in runs if run.payment_year == year]) for year in years]


def numbered_runs(warehouse: Readable, asked: RunSelector) -> dict[int, RunRecord]:
    """Return the selected runs, each keyed by its number among all the runs."""
    payment_year, model_run = asked.in_logs
    chosen = {
        number: run
        for number, run in enumerate(all_runs(warehouse), 1)
        if payment_year in (None, run.payment_year) and model_run in (None, run.model_run)
    }
    if not chosen:
        raise InputError("The warehouse has no run of that year and model run.")
    return dict(zip(chosen, load_runs(warehouse, list(chosen.values())), strict=True))

"""Check stored rows against the counts that were recorded when they were written."""

from collections.abc import Iterator
from dataclasses import dataclass

from typing_extensions import TypedDict

from raf_spark import tables
from raf_spark.errors import DamageError
from raf_spark.runtime.formatting import truncate_list
from raf_spark.tables.lines_of_business import ACA, LineOfBusiness, line_of
from raf_spark.tables.reports import ReportFile
from raf_spark.tables.run_record import (
    INPUT_NAMES,
    TABLE_FINGERPRINT,
    Deliveries,
    Delivery,
    RunHeader,
    RunRecord,
    current_runs,
)
from raf_spark.tables.table import Table
from raf_spark.warehouse import integrity
from raf_spark.warehouse.access import COPIED, RESULTS, Readable
from raf_spark.warehouse.deliveries import DeliveryInput, effective_inputs, parts_of
from raf_spark.warehouse.reports import by_delivery, current_report_files
from raf_spark.warehouse.runs import FLAT_FORMAT, all_runs, load_runs
from raf_spark.warehouse.summaries import Analysis, read_analyses

MAX_FILES_NAMED = 5


@dataclass(frozen=True)
class Damage:
    """Rows that are not as recorded. `owner_id` is the delivery, run or analysis that stored them."""

    table: str
    owner_id: str
    expected: int
    found: int
    fix: str

    @property
    def problem(self) -> str:
        if self.found == self.expected:
            # A result with no rows still has a file, which holds its columns.
            return f"{self.table} has lost the file of {self.owner_id}, which had no rows."
        return f"{self.table} has {self.found:,} rows of {self.owner_id}, and should have {self.expected:,}."

    def as_error(self, warehouse: Readable) -> DamageError:
        return DamageError(
            f"The warehouse {warehouse.location} is damaged: {self.problem} {self.fix} `raf verify` checks the rest."
        )


@dataclass(frozen=True)
class InputCheck:
    """The result of checking one input.

    `reloaded` has the deliveries that are damaged but no longer needed, since their files were loaded again.
    """

    damage: list[Damage]
    reloaded: list[str]


def copy_key(table: Table) -> str:
    """Return the key in `stored_rows` of a run's own copy of a table."""
    return f"{RESULTS}/{table.name}"


def delivered_tables(line: LineOfBusiness) -> tuple[Table, ...]:
    """Return the tables whose rows belong to a delivery, and not to a run."""
    fhir = (tables.FHIR_RESOURCES, tables.FHIR_DELETIONS)
    return (*line.inputs, tables.CLAIM_RECORDS, tables.CLAIM_COUNTS, *fhir, tables.ALIASES)


def damaged_parts(warehouse: Readable, line: LineOfBusiness, deliveries: Deliveries) -> set[tuple[str, str]]:
    """Return the keys of the deliveries' inputs whose rows are not all there."""
    mismatches = (_mismatches(warehouse, table, deliveries, parts_of(deliveries)) for table in delivered_tables(line))
    return {part.key for found in mismatches for part, _, _ in found}


def check_input(warehouse: Readable, run: RunRecord, table: Table) -> InputCheck:
    """Compare a table of deliveries with what the run needs of it."""
    parts = [part for name in INPUT_NAMES for part in effective_inputs(run.deliveries, name)]
    mismatches = list(_mismatches(warehouse, table, run.deliveries, parts))
    damaged = {part.key for part, _, _ in mismatches}
    intact = {
        (part.input, fingerprint)
        for part in parts
        if part.key not in damaged
        for fingerprint in _files(run.deliveries, part).values()
        if fingerprint != TABLE_FINGERPRINT
    }
    damage = []
    for part, expected, count in mismatches:
        files = _files(run.deliveries, part)
        if lost := [path for path, fingerprint in files.items() if (part.input, fingerprint) not in intact]:
            is_table = any(files[path] == TABLE_FINGERPRINT for path in lost)
            damage.append(Damage(table.name, part.delivery_id, expected, count, _reload(run, part, lost, is_table)))
    reloaded = {delivery_id for delivery_id, _ in damaged} - {each.owner_id for each in damage}
    if table in (tables.LINKS, tables.ENROLLMENT):
        damage += own_rows_damage(warehouse, run, table, "delivery_id")
    return InputCheck(damage, sorted(reloaded))


def deliveries_to_skip(warehouse: Readable, run: RunRecord, table: Table) -> list[str]:
    """Return the damaged deliveries whose files the run has loaded again. Raise if any other is damaged."""
    checked = check_input(warehouse, run, table)
    require_whole(warehouse, checked.damage)
    return checked.reloaded


def own_rows_damage(warehouse: Readable, run: RunRecord, table: Table, by: str = "run_id") -> list[Damage]:
    """Compare the rows that a Delta table has under the run's id with those that it stored there."""
    if (expected := run.stored_rows.get(table.name)) is None:
        return []
    count = warehouse.count_rows(table, by).get(run.run_id, 0)
    return [] if count == expected else [Damage(table.name, run.run_id, expected, count, rerun(run))]


def copy_damage(warehouse: Readable, run: RunRecord, table: Table) -> list[Damage]:
    if (expected := run.stored_rows.get(copy_key(table))) is None:
        return []
    count = warehouse.count_copy(run.run_id, table.name)
    return [] if count == expected else [Damage(copy_key(table), run.run_id, expected, count or 0, rerun(run))]


def analysis_damage(warehouse: Readable, analysis: Analysis, table: Table) -> list[Damage]:
    if not analysis.analysis_id:
        return []
    expected = analysis.stored_rows[table.name]
    count = warehouse.count_copy(analysis.analysis_id, table.name)
    return (
        []
        if count == expected
        else [Damage(copy_key(table), analysis.analysis_id, expected, count or 0, redo(analysis))]
    )


def report_damage(warehouse: Readable, files: list[ReportFile]) -> list[Damage]:
    """Compare the stored rows of reports with the counts in `report_files`."""
    reports = {file.report for file in files}
    counts = {report: warehouse.count_rows(tables.REPORT_TABLES[report], "delivery_id") for report in reports}
    damage = []
    for delivery_id, its_files in by_delivery(files).items():
        report = its_files[0].report
        expected = sum(file.row_count for file in its_files)
        count = counts[report].get(delivery_id, 0)
        if count != expected:
            paths = truncate_list([file.path for file in its_files], MAX_FILES_NAMED)
            fix = f"Restore a backup, or use `raf withdraw {delivery_id}` and give {paths} again as --{report}."
            damage.append(Damage(tables.REPORT_TABLES[report].name, delivery_id, expected, count, fix))
    return damage


def require_whole(warehouse: Readable, damage: list[Damage]) -> None:
    if damage:
        raise damage[0].as_error(warehouse)


def has_copy(warehouse: Readable, run: RunRecord, table: Table) -> bool:
    """Return whether a result is read from the run's own copy, or else from the Delta table. Raise if it is damaged."""
    count = warehouse.count_copy(run.run_id, table.name)
    if (expected := run.stored_rows.get(copy_key(table))) is None:
        # Formats 1 and 2 recorded no counts, and format 1 has a copy only once it is marked.
        return count is not None and (run.format_version > 1 or warehouse.count_copy(run.run_id, COPIED) is not None)
    if count == expected:
        return True
    # A backup of the Delta tables alone has no copies.
    if count is None and table in line_of(run).owned and not own_rows_damage(warehouse, run, table):
        return False
    raise Damage(copy_key(table), run.run_id, expected, count or 0, rerun(run)).as_error(warehouse)


def rerun(run: RunHeader) -> str:
    return f"Score the stored claims again, with that run's settings: `{_append_command(run)}`."


def redo(analysis: Analysis) -> str:
    command = "aca transfers" if analysis.command == "transfers" else analysis.command
    return f"Run `raf {command}` again."


def _mismatches(
    warehouse: Readable, table: Table, deliveries: Deliveries, parts: list[DeliveryInput]
) -> Iterator[tuple[DeliveryInput, int, int]]:
    """Yield each part whose rows in the table are not as recorded, with the recorded count and the true one."""
    recorded = {
        part: rows
        for part in parts
        if table.input in ("", part.input) and (rows := recorded_rows(deliveries[part.delivery_id], table))
    }
    counts = warehouse.count_rows(table, "delivery_id") if recorded else {}
    for part, expected in recorded.items():
        count = counts.get(part.delivery_id, 0)
        # A run stores the spans that it makes of FHIR under its own id, beside its delivery's.
        if count > expected and table == tables.ENROLLMENT and warehouse.exists(tables.FHIR_RESOURCES):
            continue
        if count != expected:
            yield part, expected, count


def recorded_rows(delivery: Delivery, table: Table) -> int:
    if "stored_rows" in delivery:
        return sum(delivery["stored_rows"].get(table.name, {}).values())
    # Format 2 counted spans only after its rules had changed them.
    is_counted = table in (tables.CLAIMS, tables.ACA_CLAIMS, tables.ACA_PHARMACY)
    return delivery.get("rows", {}).get(table.input, 0) if is_counted else 0


def _files(deliveries: Deliveries, part: DeliveryInput) -> dict[str, str]:
    return deliveries[part.delivery_id]["files"].get(part.input, {})


def _reload(run: RunHeader, part: DeliveryInput, paths: list[str], is_table: bool) -> str:
    command = f"{_append_command(run)} --{part.input.replace('_', '-')} ..."
    if part.mode != "add":
        command += f" --enrollment-mode {part.mode}"
    first = f"use `raf withdraw {part.delivery_id}` and " if is_table else ""
    return f"Restore a backup, or {first}load {truncate_list(paths, MAX_FILES_NAMED)} again: `{command}`."


def _append_command(run: RunHeader) -> str:
    if run.is_aca:
        return f"raf aca run --benefit-year {run.payment_year} --append"
    return f"raf run --payment-year {run.payment_year} --model-run {run.model_run} --append"


# Check a warehouse against its own record, and say how to repair what differs.


class Problem(TypedDict):
    """One problem that `verify` found.

    `table` is a Delta table, or `results/TABLE` for a run's or an analysis's own copy. For a stored report,
    `run_id` is their delivery's id.
    """

    run_id: str
    table: str
    problem: str
    fix: str


class Verification(TypedDict):
    """The result of `verify`.

    `runs` are the published runs that were checked. The warehouse is whole if there are no `problems`.
    """

    runs: list[str]
    problems: list[Problem]
    warnings: list[str]


def verify_warehouse(warehouse: Readable) -> Verification:
    runs = current_runs(all_runs(warehouse))
    problems = [problem for run in runs for problem in _problems(warehouse, run)]
    problems += _unpublished_rows(warehouse, runs)
    problems += [
        Problem(run_id=damage.owner_id, table=damage.table, problem=damage.problem, fix=damage.fix)
        for damage in report_damage(warehouse, current_report_files(warehouse))
    ]
    warnings = [
        f"{run.run_id} is of warehouse format {run.format_version}, which recorded no counts of results. Its two "
        "copies of them were compared with each other."
        for run in runs
        if run.format_version < FLAT_FORMAT
    ]
    return Verification(runs=[run.run_id for run in runs], problems=problems, warnings=warnings)


def _problems(warehouse: Readable, header: RunHeader) -> Iterator[Problem]:
    try:
        (run,) = load_runs(warehouse, [header])
    except DamageError:
        problem = "run_inputs or delivery_details lacks rows that say which files the run has."
        fix = "Restore a backup, or load all the files into a new warehouse."
        yield Problem(run_id=header.run_id, table=tables.RUN_INPUTS.name, problem=problem, fix=fix)
        return
    for damage in (*_input_damage(warehouse, run), *_result_damage(warehouse, run)):
        yield _as_problem(run, damage)
    for analysis in read_analyses(warehouse, run):
        yield from _analysis_problems(warehouse, run, analysis)


def _input_damage(warehouse: Readable, run: RunRecord) -> Iterator[Damage]:
    for table in (*integrity.delivered_tables(line_of(run)), tables.LINKS):
        yield from integrity.check_input(warehouse, run, table).damage


def _result_damage(warehouse: Readable, run: RunRecord) -> Iterator[Damage]:
    line = line_of(run)
    for table in (*line.owned, line.table_of("enrollment")):
        yield from integrity.copy_damage(warehouse, run, table)
    for table in (*line.owned, tables.MEMBER_MONTHS, tables.SCORE_HISTORY, tables.MODEL_HISTORY):
        yield from integrity.own_rows_damage(warehouse, run, table)
    for table in line.owned if run.format_version < FLAT_FORMAT else ():
        copied = warehouse.count_copy(run.run_id, table.name)
        published = warehouse.count_rows(table, "run_id").get(run.run_id, 0)
        if copied is not None and copied != published:
            name = table.name if published < copied else integrity.copy_key(table)
            yield Damage(name, run.run_id, max(copied, published), min(copied, published), integrity.rerun(run))


def _analysis_problems(warehouse: Readable, run: RunRecord, analysis: Analysis) -> Iterator[Problem]:
    for table in (table for table in tables.ANALYSES if table.name in analysis.tables):
        for damage in integrity.analysis_damage(warehouse, analysis, table):
            yield _as_problem(run, damage)
        expected = analysis.stored_rows.get(table.name)
        count = warehouse.count_rows(table, "run_id").get(run.run_id, 0)
        if _last_writer(warehouse, run, table) not in (None, analysis.analysis_id or run.run_id):
            problem = f"{table.name} has the rows of a {analysis.command} that did not finish."
            yield Problem(run_id=run.run_id, table=table.name, problem=problem, fix=integrity.redo(analysis))
        elif expected is not None and count != expected:
            yield _as_problem(run, Damage(table.name, run.run_id, expected, count, integrity.redo(analysis)))


def _last_writer(warehouse: Readable, run: RunRecord, table: Table) -> str | None:
    commits = warehouse.commits(table) if warehouse.exists(table) else []
    return next((commit.run_id for commit in commits if commit.run_id.startswith(run.prefix)), None)


def _unpublished_rows(warehouse: Readable, runs: list[RunHeader]) -> Iterator[Problem]:
    """Find results that SQL sees, though their run is not the published one. A killed run can leave them."""
    current_ids = {run.run_id for run in runs}
    for table in (*tables.RESULTS, *ACA.owned):
        for run_id, count in warehouse.count_rows(table, "run_id").items():
            if run_id not in current_ids:
                problem = f"{table.name} has {count:,} rows of {run_id}, which is not the published run."
                fix = "Wait if that run is still publishing. Otherwise run its year again."
                yield Problem(run_id=run_id, table=table.name, problem=problem, fix=fix)


def _as_problem(run: RunHeader, damage: Damage) -> Problem:
    return Problem(run_id=run.run_id, table=damage.table, problem=damage.problem, fix=damage.fix)

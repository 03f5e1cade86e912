"""Check stored rows against the counts that were recorded when they were written. Every read does so first."""

from collections.abc import Iterator
from dataclasses import dataclass

from raf_spark import tables
from raf_spark.errors import DamageError
from raf_spark.runtime.wording import some_of
from raf_spark.tables.lines import Line, line_of
from raf_spark.tables.run_record import (
    INPUT_NAMES,
    TABLE_FINGERPRINT,
    Deliveries,
    Delivery,
    RunHeader,
    RunRecord,
)
from raf_spark.tables.table import Table
from raf_spark.warehouse.access import COPIED, RESULTS, Readable
from raf_spark.warehouse.parts import Part, parts_of, standing_parts
from raf_spark.warehouse.summaries import Analysis

ANALYSIS_COMMANDS = {"forecast": "raf forecast", "reconcile": "raf reconcile", "transfers": "raf aca transfers"}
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
    """`reloaded` has the deliveries that are damaged but no longer needed, since their files were loaded again."""

    damage: list[Damage]
    reloaded: list[str]


def copy_key(table: Table) -> str:
    """Return the key in `stored_rows` of a run's own copy of a table."""
    return f"{RESULTS}/{table.name}"


def delivered_tables(line: Line) -> tuple[Table, ...]:
    """Return the tables whose rows belong to a delivery, and not to a run."""
    fhir = (tables.FHIR_RESOURCES, tables.FHIR_DELETIONS)
    return (*line.inputs, tables.CLAIM_RECORDS, tables.CLAIM_COUNTS, *fhir, tables.ALIASES)


def damaged_parts(warehouse: Readable, line: Line, deliveries: Deliveries) -> set[tuple[str, str]]:
    """Return the keys of the deliveries' inputs whose rows are not all there."""
    mismatches = (_mismatches(warehouse, table, deliveries, parts_of(deliveries)) for table in delivered_tables(line))
    return {part.key for found in mismatches for part, _, _ in found}


def check_input(warehouse: Readable, run: RunRecord, table: Table) -> InputCheck:
    """Compare a table of deliveries with what the run needs of it."""
    parts = [part for name in INPUT_NAMES for part in standing_parts(run.deliveries, name)]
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
    return f"Run `{ANALYSIS_COMMANDS[analysis.command]}` again."


def _mismatches(
    warehouse: Readable, table: Table, deliveries: Deliveries, parts: list[Part]
) -> Iterator[tuple[Part, int, int]]:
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


def _files(deliveries: Deliveries, part: Part) -> dict[str, str]:
    return deliveries[part.delivery_id]["files"].get(part.input, {})


def _reload(run: RunHeader, part: Part, paths: list[str], is_table: bool) -> str:
    command = f"{_append_command(run)} --{part.input.replace('_', '-')} ..."
    if part.mode != "add":
        command += f" --enrollment-mode {part.mode}"
    first = f"use `raf withdraw {part.delivery_id}` and " if is_table else ""
    return f"Restore a backup, or {first}load {some_of(paths, MAX_FILES_NAMED)} again: `{command}`."


def _append_command(run: RunHeader) -> str:
    if run.is_aca:
        return f"raf aca run --benefit-year {run.payment_year} --append"
    return f"raf run --payment-year {run.payment_year} --model-run {run.model_run} --append"

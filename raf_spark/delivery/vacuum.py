"""Free the disk: trim old runs' history, drop what no run needs, compact small files and delete dead ones.

Each step is whole in itself, so a kill at any point leaves only work for the next vacuum.
"""

import os
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from pathlib import Path

from pyspark.sql import SparkSession
from typing_extensions import TypedDict

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.runtime.failures import is_disk_full, redact_errors
from raf_spark.runtime.frames import sql_list
from raf_spark.runtime.parallel import run_all
from raf_spark.tables.lines_of_business import MEDICARE, line_of
from raf_spark.tables.run_record import FAILED, PUBLISHED, RUN_ID_FORM, RunRecord, prefix_of
from raf_spark.tables.table import Table
from raf_spark.warehouse.access import RESULTS, STAGING, age_of, overwritten_at
from raf_spark.warehouse.deliveries import parts_of
from raf_spark.warehouse.integrity import check_input, delivered_tables, report_damage
from raf_spark.warehouse.ledger import REMOVED, Ledger, record_events
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.reports import current_report_files
from raf_spark.warehouse.results import RunSnapshot
from raf_spark.warehouse.staging import MAX_WORK_TIME, is_being_read, remove, staged_run_ids
from raf_spark.warehouse.store import RETENTION_DAYS, Warehouse
from raf_spark.warehouse.summaries import read_analyses

KEEP_RUNS = 3
DISK_IS_FULL = "the disk is full. Free some space or lower --older-than, and vacuum again."
STAMPED_ID = re.compile(r".+_\d{20}")
COMPACTED = (
    *tables.DELIVERED,
    *tables.REPORTS,
    tables.RUNS,
    tables.RUN_INPUTS,
    tables.SUMMARIES,
    tables.DELIVERY_DETAILS,
    tables.DELIVERY_EVENTS,
)


class VacuumSummary(TypedDict):
    """What a vacuum removed. `bytes_freed` is known only for a folder, and not in a dry run."""

    dry_run: bool
    trimmed_runs: list[str]
    removed_deliveries: list[str]
    bytes_freed: int | None
    warnings: list[str]


@dataclass(frozen=True)
class VacuumState:
    """The state of a warehouse's runs as a vacuum begins.

    `waiting` runs are between two stages. `unfinished` also has running and killed ones.
    """

    ledger: Ledger
    waiting: list[RunRecord]
    unfinished: set[str]
    is_alone: bool
    is_quiet: bool
    is_being_read: bool

    @property
    def live(self) -> list[RunRecord]:
        return [*self.ledger.current, *self.waiting]


def vacuum(
    spark: SparkSession,
    warehouse: str | Path,
    *,
    keep_runs: int = KEEP_RUNS,
    older_than: float = RETENTION_DAYS,
    dry_run: bool = False,
) -> VacuumSummary:
    """Free disk space: trim old runs' history, drop rows that no run needs, and delete dead files.

    Args:
        spark: The session to use.
        warehouse: A folder, an object-store URI or `catalog.schema`.
        keep_runs: Keep the history of this many runs of each year and model run.
        older_than: Delete only files that have been dead for this many days.
        dry_run: Report what would be removed, and change nothing.

    Returns:
        What `raf vacuum --json` prints.

    Raises:
        InputError: The warehouse holds no runs, or a number is out of range.

    Example:
        >>> raf_spark.vacuum(spark, "./warehouse", keep_runs=6, dry_run=True)["dry_run"]
        True
    """
    if keep_runs < 1:
        raise InputError("--keep-runs must be 1 or more, since the published run is always kept.")
    if not 0 <= older_than <= 36_500:
        raise InputError("--older-than must be a number of days, 0 or more.")
    store = open_warehouse(spark, str(warehouse))
    with redact_errors(verbose=False):
        # Before a lock file is left in a folder that is no warehouse.
        Ledger.read_existing(store)
        with store.locks.try_exclusive() as is_alone:
            return _vacuum(store, _read_state(store, is_alone), keep_runs, timedelta(days=older_than), dry_run)


def _vacuum(warehouse: Warehouse, survey: VacuumState, keep_runs: int, age: timedelta, dry_run: bool) -> VacuumSummary:
    size = _size(warehouse)
    old_history = [] if survey.is_being_read else _old_history(warehouse, survey, keep_runs)
    needed = {part.key for run in survey.live for part in parts_of(run.deliveries)}
    unneeded = sorted(survey.ledger.stored - needed) if survey.is_quiet else []
    unused_reports = _unused_reports(warehouse) if survey.is_quiet else {}
    warnings = []
    if not survey.is_quiet:
        warnings.append(
            "A run or forecast may be in progress, so no delivery is removed, and no file that it may need."
        )
    if not survey.is_alone:
        age = max(age, MAX_WORK_TIME, *map(age_of, survey.unfinished))

    if not dry_run:
        _keep_published_results(warehouse, survey.ledger)
        damaged = _damaged_tables(warehouse, survey)
        warnings += [
            f"{table.name} has lost rows, so its dead files were kept, as they may hold them. See `raf verify`."
            for table in damaged
        ]
        sound = [table for table in tables.STORED if warehouse.exists(table) and table not in damaged]
        # Deleting files needs no room, and may make the room for the commits that follow.
        _remove_frames(warehouse, survey, age)
        if warehouse.folder:
            warehouse.delete_dead_files(sound, age)
        if not _succeeds_unless_disk_full(
            lambda: _remove_rows(warehouse, survey, old_history, unneeded, unused_reports)
        ):
            warnings.append(f"No history was trimmed and no delivery removed, as {DISK_IS_FULL}")
            old_history, unneeded, unused_reports = [], [], {}
        if not _succeeds_unless_disk_full(lambda: warehouse.compact([table for table in COMPACTED if table in sound])):
            warnings.append(f"Small files were not merged, as {DISK_IS_FULL}")
        warnings += warehouse.delete_dead_files(sound, age)

    published = {run.run_id for run in survey.ledger.published}
    return VacuumSummary(
        dry_run=dry_run,
        trimmed_runs=[run_id for run_id in old_history if run_id in published],
        removed_deliveries=[*dict.fromkeys(delivery_id for delivery_id, _ in unneeded), *unused_reports],
        bytes_freed=max(size - _size(warehouse), 0) if warehouse.folder and not dry_run else None,
        warnings=warnings,
    )


def _remove_rows(
    warehouse: Warehouse,
    survey: VacuumState,
    old_history: list[str],
    unneeded: list[tuple[str, str]],
    unused_reports: dict[str, Table],
) -> None:
    # `raf diff` uses the first to tell that a run is trimmed.
    for table in (tables.SCORE_HISTORY, tables.MODEL_HISTORY) if old_history else ():
        warehouse.delete(table, f"run_id IN ({sql_list(old_history)})")
    if survey.is_quiet:
        record_events(warehouse, [(delivery_id, REMOVED, name) for delivery_id, name in unneeded])
        run_all(*(partial(_drop_unneeded_rows, warehouse, survey, table) for table in tables.DELIVERED))
    for delivery_id, table in unused_reports.items():
        warehouse.delete(table, f"delivery_id = {sql_list([delivery_id])}")


def _unused_reports(warehouse: Warehouse) -> dict[str, Table]:
    """Return the deliveries of reports that are withdrawn, or whose command was killed, each with its table."""
    stored = {
        delivery_id: table
        for table in tables.REPORT_TABLES.values()
        for delivery_id in sorted(warehouse.count_rows(table, "delivery_id"))
    }
    current = {file.delivery_id for file in current_report_files(warehouse)}
    # Without locks, a command that began since the vacuum did may still be storing its delivery.
    return {
        delivery_id: table
        for delivery_id, table in stored.items()
        if delivery_id not in current and (warehouse.locks.supported or age_of(delivery_id) > MAX_WORK_TIME)
    }


def _succeeds_unless_disk_full(write: Callable[[], None]) -> bool:
    """Try a step that writes, and return False if the disk is too full for it."""
    try:
        write()
    except Exception as error:
        if not is_disk_full(error):
            raise
        return False
    return True


def _damaged_tables(warehouse: Warehouse, survey: VacuumState) -> list[Table]:
    checks = ((run, table) for run in survey.ledger.current for table in delivered_tables(line_of(run)))
    damaged = list(dict.fromkeys(table for run, table in checks if check_input(warehouse, run, table).damage))
    lost_reports = {damage.table for damage in report_damage(warehouse, current_report_files(warehouse))}
    return damaged + [table for table in tables.REPORTS if table.name in lost_reports]


def _read_state(warehouse: Warehouse, is_alone: bool) -> VacuumState:
    # Staging first: a run that ends in between is then seen in the ledger.
    staged = staged_run_ids(warehouse, STAGING)
    ledger = Ledger.read_existing(warehouse)

    def can_be_published(run_id: str) -> bool:
        return (ledger.current_id(prefix_of(run_id)) or "") < run_id

    ended = {run.run_id for run in ledger.runs if run.status in (PUBLISHED, FAILED)}
    unfinished = set(filter(can_be_published, filter(RUN_ID_FORM.fullmatch, staged - ended)))
    waiting = ledger.load([run for run in ledger.runs if run.run_id not in ended and can_be_published(run.run_id)])
    is_read = is_being_read(warehouse)
    is_quiet = is_alone or not (warehouse.locks.supported or unfinished or is_read)
    return VacuumState(ledger, waiting, unfinished, is_alone, is_quiet, is_read)


def _old_history(warehouse: Warehouse, survey: VacuumState, keep_runs: int) -> list[str]:
    """Return the runs whose stored history can be deleted, including any that were killed while publishing."""
    by_year: dict[str, list[str]] = defaultdict(list)
    for run in survey.ledger.published:
        by_year[run.prefix].append(run.run_id)
    kept = {run_id for run_ids in by_year.values() for run_id in run_ids[-keep_runs:]}
    stored = _ids(warehouse, tables.SCORE_HISTORY, "run_id") | _ids(warehouse, tables.MODEL_HISTORY, "run_id")
    return sorted(run_id for run_id in stored - kept if _has_ended(run_id, survey))


def _has_ended(run_id: str, survey: VacuumState) -> bool:
    """Return whether a run can no longer publish.

    An id that `state` does not know may belong to a run that began since.
    """
    if any(run.run_id == run_id for run in survey.waiting):
        return False
    return survey.is_alone or run_id <= (survey.ledger.current_id(prefix_of(run_id)) or "")


def _keep_published_results(warehouse: Warehouse, ledger: Ledger) -> None:
    """Copy the results of a format 1 run whose successor was killed, since they exist only in dead files."""
    for run in ledger.current:
        if run.format_version == 1 and any(overwritten_at(warehouse, run, table) for table in MEDICARE.owned):
            RunSnapshot(warehouse, run).copy_from_tables()


def _drop_unneeded_rows(warehouse: Warehouse, survey: VacuumState, table: Table) -> None:
    if not warehouse.exists(table):
        return
    run_ids = {run.run_id for run in survey.live}
    shared: set[str] = set()
    reloaded: set[str] = set()
    for run in survey.live:
        skipped = check_input(warehouse, run, table).reloaded
        shared |= {part.delivery_id for part in parts_of(run.deliveries, table.input or None)} - set(skipped)
        reloaded.update(skipped)
    # Links and FHIR's spans are a run's own, and are stored under its id.
    needed = {tables.LINKS: run_ids, tables.ENROLLMENT: shared | run_ids}.get(table, shared)
    # A damaged delivery may be left only in the table's log, where it makes users' queries fail.
    stored = _ids(warehouse, table, "delivery_id") | reloaded
    ended = [run_id for run_id in sorted(stored) if _has_ended(run_id, survey)]
    if unneeded := [run_id for run_id in ended if run_id not in needed]:
        warehouse.delete(table, f"delivery_id IN ({sql_list(unneeded)})")
    replaced = [run_id for run_id in ended if run_id not in run_ids]
    if table == tables.ENROLLMENT and replaced and "stated_in" in warehouse.read(table).columns:
        warehouse.delete(table, f"delivery_id IN ({sql_list(replaced)}) AND source_format = 'fhir'")


def _remove_frames(warehouse: Warehouse, survey: VacuumState, age: timedelta) -> None:
    if survey.is_being_read:
        return
    live = {run.run_id for run in survey.live}
    live |= {
        each.analysis_id for run in survey.ledger.current for each in read_analyses(warehouse, run) if each.analysis_id
    }
    waiting = {run.run_id for run in survey.waiting}

    def is_stale(owner: str) -> bool:
        if not (match := RUN_ID_FORM.match(owner)) or not _has_ended(match[0], survey):
            return False
        # From when it was replaced, for someone may have been reading it until then.
        current_id = survey.ledger.current_id(prefix_of(owner)) or match[0]
        own_id = owner if STAMPED_ID.fullmatch(owner) else match[0]
        return min(age_of(own_id), age_of(current_id)) >= age

    remove(warehouse, RESULTS, lambda owner: owner not in live and is_stale(owner))
    if survey.is_alone:
        remove(warehouse, STAGING, lambda owner: owner not in waiting and is_stale(owner))
        # A killed upgrade or withdrawal leaves drafts that belong to no run.
        remove(warehouse, STAGING, lambda owner: not RUN_ID_FORM.match(owner))


def _ids(warehouse: Warehouse, table: Table, column: str) -> set[str]:
    return {run_id for run_id in warehouse.count_rows(table, column) if RUN_ID_FORM.fullmatch(run_id or "")}


def _size(warehouse: Warehouse) -> int:
    """Return the size on disk, counting a hard-linked file once."""
    sizes = {}
    # A run may be removing its staging folders. `os.walk` skips those, where `rglob` would fail.
    for folder, _, names in os.walk(warehouse.folder) if warehouse.folder else ():
        for name in names:
            with suppress(FileNotFoundError):
                status = Path(folder, name).stat()
                sizes[status.st_ino] = status.st_size
    return sum(sizes.values())

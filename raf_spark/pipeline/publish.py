"""Make a run's results visible, or roll back a run that will not be published."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial

from pyspark.sql import DataFrame

from raf_spark import tables
from raf_spark.delivery.read import StoredRun
from raf_spark.encounters.lines import first_and_last_lines, rejected_lines
from raf_spark.errors import GateError
from raf_spark.pipeline.context import RunContext
from raf_spark.readers.canonical import rejected_rows
from raf_spark.runtime.frames import small_frame, sql_list, union
from raf_spark.runtime.parallel import run_all
from raf_spark.tables.counts import input_counts
from raf_spark.tables.run_record import (
    FAILED,
    INPUT_NAMES,
    PUBLISHED,
    RUN_ID_FORM,
    TABLE_FINGERPRINT,
    Delivery,
    RunRecord,
    current_runs,
)
from raf_spark.tables.table import Table
from raf_spark.warehouse.access import RESULTS, STAGING, start_of
from raf_spark.warehouse.deliveries import has_own_enrollment, parts_of
from raf_spark.warehouse.integrity import copy_key
from raf_spark.warehouse.ledger import REMOVED, Ledger, record_events
from raf_spark.warehouse.results import (
    PublishTransaction,
    RunSnapshot,
    SupersededError,
    begin_publishing,
    replace_partition,
    without_run_columns,
)
from raf_spark.warehouse.runs import FLAT_FORMAT, read_headers, record_run
from raf_spark.warehouse.staging import is_being_read, remove, staged_run_ids
from raf_spark.warehouse.store import Warehouse


def publish(run: RunContext, written: Sequence[Table], derived: Mapping[Table, DataFrame]) -> None:
    """Publish a run on top of the state that it began from, or raise before any published table is changed.

    The run has the `written` tables among its own results, or will have. The `derived` ones are made of those.
    """
    record = run.record
    warehouse = run.warehouse
    if any(counted["rejected"] for counted in input_counts(run.counts).values()):
        run.results.write(run.line.rejected_rows, _rejected(run))
    else:
        run.results.write_empty(run.line.rejected_rows)
    if has_own_enrollment(record):
        enrollment = run.line.table_of("enrollment")
        run.results.write_as_given(enrollment, run.stored.as_exported(enrollment))
    for table in written:
        run.results.check(table)
        record.stored_rows[table.name] = record.stored_rows[copy_key(table)]

    if not warehouse.locks.supported:
        # Taking a turn shuts others out, which a run that cannot be published should not do.
        _check_base(record, Ledger.read(warehouse))
    with begin_publishing(warehouse, record, record.run_id, tables.RUNS) as turn:
        ledger = Ledger.read(warehouse)
        _check_base(record, ledger)
        replaced = [other for other in current_runs(ledger.published) if other.prefix == record.prefix]
        for old in ledger.load([other for other in replaced if other.format_version < FLAT_FORMAT]):
            RunSnapshot(warehouse, old).copy_from_tables()
        try:
            _publish_tables(run, turn, written, derived)
            record.seconds |= run.progress.seconds
            if not record_run(warehouse, record, PUBLISHED, turn.next_step().transaction):
                raise turn.lost()
        except SupersededError:
            # Whoever took the turn is overwriting the same tables.
            raise
        except Exception:
            # The first failure is the one to report. `raf verify` finds what could not be put back.
            with suppress(Exception):
                _restore_published(turn.next_step(), next(iter(ledger.load(replaced)), None), [*written, *derived])
            raise
    try:
        _clean_up(run, ledger)
    except Exception:
        record.warnings.append(
            "The results are published, but earlier runs' leftovers were not removed. The next run will."
        )


def roll_back(run: RunContext, error: Exception, *, can_resume: bool) -> None:
    """Leave nothing of the run's data behind, unless its stage can simply be tried again."""
    record = run.record
    warehouse = run.warehouse
    conflict = None
    has_failed_gate = isinstance(error, GateError)
    # The first failure is the one to report. What cannot be removed now is swept by the next run.
    with suppress(Exception):
        ledger = Ledger.read(warehouse)
        if any(other.run_id == record.run_id for other in ledger.published):
            return
        # A later run removes this one's files when it is published, which can make any step fail.
        conflict = _find_conflict(record, ledger)
        if has_failed_gate and not conflict:
            replace_partition(warehouse, record, tables.FAILED_REJECTED_ROWS, _rejected(run))
            record_run(warehouse, record, FAILED)
        if run.has_begun and (has_failed_gate or conflict or not can_resume):
            _delete_run_data(warehouse, {record.run_id})
    if conflict:
        raise _superseded(record, conflict) from None


def _publish_tables(
    run: RunContext, turn: PublishTransaction, written: Sequence[Table], derived: Mapping[Table, DataFrame]
) -> None:
    writes = {table: partial(turn.publish_rows, table, rows) for table, rows in derived.items()}
    writes |= {table: partial(turn.publish_frame, table, run.results.frames) for table in written}
    for table, version in zip(writes, run_all(*writes.values()), strict=True):
        if table not in tables.HISTORY:
            run.record.table_versions[table.name] = version


def _restore_published(turn: PublishTransaction, replaced: RunRecord | None, changed: Sequence[Table]) -> None:
    """Restore the published run's rows after a failure part-way through overwriting them."""
    if any(run.run_id == turn.run.run_id and run.status == PUBLISHED for run in read_headers(turn.warehouse)):
        return
    for table in changed:
        if replaced is None or table in tables.HISTORY:
            turn.clear(table)
        else:
            if table.name == tables.MEMBER_MONTHS.name:
                table = tables.MEMBER_MONTHS.with_attributes(replaced.attributes)
            rows = without_run_columns(StoredRun(turn.warehouse, replaced).result(table))
            replace(turn, run=replaced, writer_id=replaced.run_id).publish_rows(table, rows)


def _rejected(run: RunContext) -> DataFrame:
    frames = [without_run_columns(small_frame(run.spark, [], tables.REJECTED_ROWS.schema))]
    for name, counted in input_counts(run.counts).items():
        if counted["rejected"] and name == "claims":
            records = run.claim_records
            frames.append(rejected_rows(rejected_lines(records), name, first_and_last_lines(records)))
        elif counted["rejected"]:
            frames.append(rejected_rows(run.inputs[name], name))
    return union(frames)


def _check_base(record: RunRecord, ledger: Ledger) -> None:
    if conflict := _find_conflict(record, ledger):
        raise _superseded(record, conflict)


def _find_conflict(record: RunRecord, ledger: Ledger) -> str | None:
    """Return what has changed since the run began that its results would ignore or undo, if anything."""
    current_id = ledger.current_id(record.prefix)
    is_append = record.settings["append"]
    if (current_id or "") > record.run_id or (is_append and current_id != record.based_on):
        return "Another run got ahead of this one"
    if not all(ledger.is_available(part) for part in parts_of(record.deliveries) if part.delivery_id != record.run_id):
        return "A delivery was withdrawn or removed during this run"
    if is_append and _was_loaded_meanwhile(record, ledger):
        return "Another run loaded one of the same files during this run"
    return None


def _was_loaded_meanwhile(record: RunRecord, ledger: Ledger) -> bool:
    """Return whether a run of another year has stored one of this run's files, which later appends would get twice."""
    began = start_of(record.run_id)
    since = (run for run in ledger.published if datetime.fromisoformat(run.recorded_at) > began)
    theirs = (ledger.described.get(run.run_id) for run in since if run.is_aca == record.is_aca)
    own = _fingerprints(record.deliveries.get(record.run_id))
    return any(own & _fingerprints(delivery) for delivery in theirs if delivery and delivery["appended"])


def _fingerprints(delivery: Delivery | None) -> set[str]:
    by_input = delivery["files"].values() if delivery else ()
    return {fingerprint for files in by_input for fingerprint in files.values()} - {TABLE_FINGERPRINT}


def _superseded(record: RunRecord, conflict: str) -> SupersededError:
    return SupersededError(
        f"{conflict} for {record.payment_year} {record.model_run}, and this one was not published. Retry it, from "
        "ingest, if its inputs are still wanted."
    )


def _clean_up(run: RunContext, ledger: Ledger) -> None:
    """Remove what this and earlier runs of the year left. The replaced run's results stay, for those reading them."""
    record = run.record
    warehouse = run.warehouse

    def is_earlier(run_id: str) -> bool:
        return run_id.startswith(record.prefix) and run_id < record.run_id

    if unfinished := set(filter(RUN_ID_FORM.fullmatch, filter(is_earlier, staged_run_ids(warehouse, STAGING)))):
        unfinished -= {other.run_id for other in read_headers(warehouse) if other.status == PUBLISHED}
        # One of them may be recording itself as published just now, and its delivery must never be shared.
        record_events(warehouse, [(run_id, REMOVED, name) for run_id in sorted(unfinished) for name in INPUT_NAMES])
        _delete_run_data(warehouse, unfinished)
    if is_being_read(warehouse):
        remove(warehouse, STAGING, lambda owner: owner == record.run_id)
        return
    remove(warehouse, STAGING, lambda owner: owner == record.run_id or is_earlier(owner))
    # An analysis's id begins with its run's.
    kept = tuple(other.run_id for other in current_runs(ledger.published))
    remove(warehouse, RESULTS, lambda owner: is_earlier(owner) and not owner.startswith(kept))


def _delete_run_data(warehouse: Warehouse, run_ids: set[str]) -> None:
    """Delete all that these runs stored. Their staging goes last, since it marks the cleanup as unfinished."""
    if run_ids:
        theirs = f"delivery_id IN ({sql_list(sorted(run_ids))})"
        run_all(*(partial(warehouse.delete, table, theirs) for table in tables.DELIVERED))
        remove(warehouse, RESULTS, run_ids.__contains__)
        remove(warehouse, STAGING, run_ids.__contains__)

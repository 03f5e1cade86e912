"""Make a run's results visible, or clear away a run that will not be published."""

from contextlib import suppress
from functools import partial

from pyspark.sql import DataFrame

from raf_spark import tables
from raf_spark.errors import GateError, RafError
from raf_spark.pipeline.context import Run
from raf_spark.readers.canonical import rejected_rows
from raf_spark.readers.columns import CLAIMS, ENROLLMENT
from raf_spark.runtime.frames import small_frame, union
from raf_spark.runtime.parallel import together
from raf_spark.scoring.payment import spread_over_months
from raf_spark.tables.run_record import FAILED, PUBLISHED, RUN_ID_FORM, RunRecord, current_runs
from raf_spark.tables.table import Table
from raf_spark.warehouse.results import replace_partition, without_run_columns, write_history
from raf_spark.warehouse.runs import read_runs, record_run

RECENT_COMMITS = 50


def publish(run: Run) -> None:
    record = run.record
    staged = run.staging.read
    results = {
        tables.MEMBER_MONTHS: spread_over_months(staged("period_scores"), record.payment_year),
        tables.DIAGNOSES: staged("diagnoses"),
        tables.MEMBER_HCCS: staged("member_hccs"),
        tables.MEMBER_SCORES: staged("member_scores"),
        tables.MEMBERS: staged("members"),
        tables.REJECTED_ROWS: _rejected(run),
    }
    history = {tables.SCORE_HISTORY: staged("period_scores"), tables.MODEL_HISTORY: staged("member_scores")}
    together(
        *(partial(_replace, run, table, rows) for table, rows in results.items()),
        *(partial(write_history, run.warehouse, record, table, rows) for table, rows in history.items()),
    )
    if _is_overtaken(record, read_runs(run.warehouse)):
        raise _overtaken(record)
    record.seconds |= run.progress.seconds
    record_run(run.warehouse, record, PUBLISHED)
    try:
        _sweep(run)
    except Exception:
        record.warnings.append(
            "The results are published, but earlier runs' leftovers were not removed. The next run will."
        )


def abandon(run: Run, error: Exception, *, can_resume: bool) -> None:
    """Leave nothing of the run's data behind, unless its stage can simply be tried again."""
    record = run.record
    warehouse = run.warehouse
    is_overtaken = False
    has_failed_gate = isinstance(error, GateError)
    # The first failure is the one to report. What cannot be removed now is swept by the next run.
    with suppress(Exception):
        runs = read_runs(warehouse)
        if any(other.run_id == record.run_id and other.status == PUBLISHED for other in runs):
            return
        is_overtaken = _is_overtaken(record, runs)
        if has_failed_gate and not is_overtaken:
            replace_partition(warehouse, record, tables.FAILED_REJECTED_ROWS, _rejected(run))
            record_run(warehouse, record, FAILED)
        if has_failed_gate or not can_resume:
            for table in tables.DELIVERED if record.run_id in record.deliveries else ():
                warehouse.delete(table, f"delivery_id = '{record.run_id}'")
            run.staging.remove(lambda run_id: run_id == record.run_id)
    if is_overtaken:
        raise _overtaken(record) from None


def _replace(run: Run, table: Table, rows: DataFrame) -> None:
    """Delta skips a write whose txnVersion is not the greatest so far, so the run that began last wins every table."""
    record = run.record
    # The stamp without its century, to fit in a long.
    began = int(record.stamp[2:])
    replace_partition(run.warehouse, record, table, rows, txnAppId=f"raf_{record.prefix}", txnVersion=began)
    commits = run.warehouse.commits(table, RECENT_COMMITS)
    newest = next((commit for commit in commits if commit.run_id.startswith(record.prefix)), None)
    if newest is None or newest.run_id != record.run_id:
        raise _overtaken(record)
    record.table_versions[table.name] = newest.version


def _rejected(run: Run) -> DataFrame:
    frames = [without_run_columns(small_frame(run.spark, [], tables.REJECTED_ROWS.schema))]
    if run.counts["claims"]["rejected"]:
        frames.append(rejected_rows(run.claims, CLAIMS))
    if run.counts["enrollment"]["rejected"]:
        frames.append(rejected_rows(run.enrollment, ENROLLMENT))
    return union(frames)


def _is_overtaken(record: RunRecord, runs: list[RunRecord]) -> bool:
    """Whether a later run of the year has been published, or has replaced deliveries that this one appends to."""
    has_later = any(other.prefix == record.prefix and other.run_id > record.run_id for other in current_runs(runs))
    still_stored = _needed_deliveries(runs) | {record.run_id}
    return has_later or not still_stored.issuperset(record.deliveries)


def _needed_deliveries(runs: list[RunRecord]) -> set[str]:
    return {delivery_id for run in current_runs(runs) for delivery_id in run.deliveries}


def _overtaken(record: RunRecord) -> RafError:
    return RafError(
        f"Another run got ahead of this one for {record.payment_year} {record.model_run}, and this one was not "
        "published. Retry it if its inputs should stand."
    )


def _sweep(run: Run) -> None:
    """Remove what this and earlier runs of the year staged, and the deliveries that no published run needs now."""
    record = run.record
    run.staging.remove(lambda run_id: run_id.startswith(record.prefix) and run_id <= record.run_id)
    is_first = all(commit.version == 0 for commit in run.warehouse.commits(tables.CLAIMS, 2))
    if is_first and not run.last:
        return
    needed = _needed_deliveries(read_runs(run.warehouse))
    replaced = set(run.last.deliveries if run.last else ()) - needed
    earlier = f"delivery_id >= '{record.prefix}' AND delivery_id < '{record.run_id}'"
    unneeded = f"(({earlier}) OR delivery_id IN {_in_list(replaced)}) AND delivery_id NOT IN {_in_list(needed)}"
    together(*(partial(run.warehouse.delete, table, unneeded) for table in tables.DELIVERED))


def _in_list(run_ids: set[str]) -> str:
    return "(" + ", ".join(f"'{run_id}'" for run_id in ["", *sorted(filter(RUN_ID_FORM.fullmatch, run_ids))]) + ")"

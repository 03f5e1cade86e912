"""The `runs` table. A run is published once its row is there, and every reader goes by it."""

import json
from dataclasses import asdict
from datetime import datetime, timezone

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.settings import MODEL_RUNS
from raf_spark.tables.run_record import FORMAT_VERSION, PUBLISHED, RUN_ID_FORM, RunRecord, current_runs, stamp_of
from raf_spark.tables.table import Values
from raf_spark.warehouse.access import Readable, Writable

STAMP = "%Y%m%d%H%M%S%f"
JSON_COLUMNS = ("settings", "deliveries", "counts", "gates", "warnings", "table_versions", "seconds")


class NoSuchRunError(InputError):
    def __init__(self, message: str, published: str = "none") -> None:
        super().__init__(message)
        self.published = published


def new_run(payment_year: int, model_run: str, earlier: list[RunRecord]) -> RunRecord:
    """Ids rise with time, even if the clock went back."""
    now = int(datetime.now(timezone.utc).strftime(STAMP))
    stamp = max([now, *(int(run.stamp) + 1 for run in earlier)])
    return RunRecord(f"{payment_year}_{model_run}_{stamp}", payment_year, model_run)


def start_of(run_id: str) -> datetime:
    return datetime.strptime(stamp_of(run_id), STAMP).replace(tzinfo=timezone.utc)


def timestamp() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="microseconds")


def record_run(warehouse: Writable, run: RunRecord, status: str) -> None:
    run.status = status
    run.recorded_at = timestamp()
    values = asdict(run)
    row = [json.dumps(values[name]) if name in JSON_COLUMNS else values[name] for name in tables.RUNS.names]
    warehouse.append(tables.RUNS, [row], run.run_id)


def read_runs(warehouse: Readable) -> list[RunRecord]:
    """Each run as last recorded, oldest first."""
    rows = warehouse.collect(tables.RUNS)
    _check_ours(warehouse, rows)
    # Once published, a run stays so, whatever was recorded of it later.
    rows.sort(key=lambda row: (row["status"] == PUBLISHED, row["recorded_at"]))
    latest = {row["run_id"]: row for row in rows}
    return sorted(map(_as_record, latest.values()), key=lambda run: run.stamp)


def _as_record(row: Values) -> RunRecord:
    values = {name: json.loads(row[name]) if name in JSON_COLUMNS else row[name] for name in tables.RUNS.names}
    return RunRecord(**values)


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


def all_runs(warehouse: Readable) -> list[RunRecord]:
    if not (runs := read_runs(warehouse)):
        raise InputError(f"{warehouse.location} holds no runs. Check --warehouse, or use `raf run` first.")
    return runs


def published_runs(warehouse: Readable, payment_year: int | None, model_run: str | None) -> list[RunRecord]:
    runs = all_runs(warehouse)
    if not (chosen := current_runs(runs, payment_year, model_run)):
        others = ", ".join(f"{run.payment_year} {run.model_run}" for run in current_runs(runs)) or "none"
        raise NoSuchRunError(f"{warehouse.location} has no such published run. It has: {others}.", others)
    return chosen


def furthest_run(warehouse: Readable, payment_year: int | None, model_run: str | None) -> RunRecord:
    """Of the latest payment year, the final run if there is one, else the midyear or the initial."""
    runs = published_runs(warehouse, payment_year, model_run)
    return max(runs, key=lambda run: (run.payment_year, MODEL_RUNS.index(run.model_run)))


def numbered_runs(warehouse: Readable, payment_year: int | None, model_run: str | None) -> dict[int, RunRecord]:
    """Those of that year and model run, each under its number among all the runs."""
    chosen = {
        number: run
        for number, run in enumerate(all_runs(warehouse), 1)
        if payment_year in (None, run.payment_year) and model_run in (None, run.model_run)
    }
    if not chosen:
        raise InputError("The warehouse has no run of that payment year and model run.")
    return chosen

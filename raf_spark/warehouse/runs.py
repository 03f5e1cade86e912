"""The `runs` table. A run is published once its row is there, and every reader goes by it."""

import json
from dataclasses import asdict
from datetime import datetime, timezone
from typing import NamedTuple

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.settings import MODEL_RUNS, Settings
from raf_spark.tables.lines import is_aca
from raf_spark.tables.run_record import (
    ACA_RUN,
    FORMAT_VERSION,
    PUBLISHED,
    RUN_ID_FORM,
    RunRecord,
    current_runs,
    stamp_of,
)
from raf_spark.tables.table import Table, Values
from raf_spark.warehouse.access import Readable, Writable

STAMP = "%Y%m%d%H%M%S%f"
JSON_COLUMNS = ("settings", "deliveries", "counts", "gates", "warnings", "table_versions", "seconds")


class NoSuchRunError(InputError):
    def __init__(self, message: str, published: str = "none") -> None:
        super().__init__(message)
        self.published = published


class Asked(NamedTuple):
    """Which runs a user wants. None is any."""

    payment_year: int | None = None
    model_run: str | None = None
    benefit_year: int | None = None

    @classmethod
    def by(cls, settings: Settings) -> "Asked":
        return cls(settings.payment_year, settings.chosen_run, settings.benefit_year)

    @property
    def in_logs(self) -> tuple[int | None, str | None]:
        """The `payment_year` and `model_run` to look for in the logs, which both lines share."""
        if not self.benefit_year:
            return self.payment_year, self.model_run
        return (None, None) if self.payment_year or self.model_run else (self.benefit_year, ACA_RUN)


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
    stored = (name for name in tables.RUNS.names if row.get(name) is not None)
    values = {name: json.loads(row[name]) if name in JSON_COLUMNS else row[name] for name in stored}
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
    """Medicare's, unless `model_run` is ACA_RUN."""
    runs = all_runs(warehouse)
    chosen = [run for run in current_runs(runs, payment_year, model_run) if model_run or not run.is_aca]
    return _unless_none(warehouse, chosen, runs)


def runs_of_either_line(warehouse: Readable, asked: Asked) -> list[RunRecord]:
    """Medicare's, and then ACA's. To name a run of one line alone leaves out the other line."""
    runs = all_runs(warehouse)
    medicare = [run for run in runs if not run.is_aca]
    names_medicare = bool(medicare and (asked.payment_year or asked.model_run))
    chosen = []
    if names_medicare or not asked.benefit_year:
        chosen += current_runs(medicare, asked.payment_year, asked.model_run)
    if asked.benefit_year or not names_medicare:
        chosen += current_runs(runs, asked.benefit_year or asked.payment_year, ACA_RUN)
    return _unless_none(warehouse, chosen, runs)


def runs_with(warehouse: Readable, table: Table, asked: Asked) -> list[RunRecord]:
    if is_aca(table):
        return published_runs(warehouse, asked.benefit_year or asked.payment_year, ACA_RUN)
    return published_runs(warehouse, asked.payment_year, asked.model_run)


def _unless_none(warehouse: Readable, chosen: list[RunRecord], runs: list[RunRecord]) -> list[RunRecord]:
    if not chosen:
        others = ", ".join(f"{run.payment_year} {run.model_run}" for run in current_runs(runs)) or "none"
        raise NoSuchRunError(f"{warehouse.location} has no such published run. It has: {others}.", others)
    return chosen


def furthest(runs: list[RunRecord]) -> RunRecord:
    """Of the latest year, the final run if there is one, else the midyear or the initial."""
    return max(runs, key=lambda run: (run.payment_year, (*MODEL_RUNS, ACA_RUN).index(run.model_run)))


def numbered_runs(warehouse: Readable, asked: Asked) -> dict[int, RunRecord]:
    """Those asked for, each under its number among all the runs."""
    payment_year, model_run = asked.in_logs
    chosen = {
        number: run
        for number, run in enumerate(all_runs(warehouse), 1)
        if payment_year in (None, run.payment_year) and model_run in (None, run.model_run)
    }
    if not chosen:
        raise InputError("The warehouse has no run of that year and model run.")
    return chosen

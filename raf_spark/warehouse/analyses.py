"""Forecasts, reconciliations and transfers. Each is published whole, under an id of its own, or not at all.

Its tables are written to its own copy, then put into the Delta tables, and last comes its row in `summaries`.
Readers go by that row and that copy.
"""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.runtime.frames import union
from raf_spark.runtime.parallel import run_all
from raf_spark.tables.run_record import RunRecord, current_runs
from raf_spark.tables.summaries import Summary
from raf_spark.tables.table import Table
from raf_spark.warehouse.access import RESULTS, new_stamp
from raf_spark.warehouse.integrity import analysis_damage, require_whole
from raf_spark.warehouse.results import PublishTransaction, as_declared, begin_publishing, from_table
from raf_spark.warehouse.runs import read_headers
from raf_spark.warehouse.staging import Staging, remove
from raf_spark.warehouse.store import Warehouse
from raf_spark.warehouse.summaries import Analysis, analyses_with, analysis_ids, save_summary

# The one before the latest stays for whoever is still reading it.
COPIES_KEPT = 2


def read_analysis(warehouse: Warehouse, runs: list[RunRecord], table: Table) -> DataFrame:
    frames = []
    for run, analysis in analyses_with(warehouse, runs, table):
        if analysis.analysis_id:
            require_whole(warehouse, analysis_damage(warehouse, analysis, table))
            frames.append(Staging(warehouse, analysis.analysis_id, RESULTS).read(table.name))
        else:
            frames.append(from_table(warehouse, run, table).where(F.col("run_id") == run.run_id))
    return union(frames, padded=True)


def publish_analysis(
    warehouse: Warehouse, run: RunRecord, command: str, frames: Mapping[Table, DataFrame], summary: Summary
) -> None:
    """Store an analysis of a run. If a later run was published meanwhile, keep only its summary, with a warning."""
    analysis_id = f"{run.run_id}_{command}_{new_stamp()}"
    copy = Staging(warehouse, analysis_id, RESULTS)

    def write(table: Table) -> int:
        copy.materialize(as_declared(frames[table], run, table), table.name)
        return warehouse.count_copy(analysis_id, table.name) or 0

    names = [table.name for table in frames]
    counts = run_all(*(partial(write, table) for table in frames))
    analysis = Analysis(command, analysis_id, names, dict(zip(names, counts, strict=True)))
    with begin_publishing(warehouse, run, analysis_id, tables.SUMMARIES, command) as turn:
        if any(current.run_id == run.run_id for current in current_runs(read_headers(warehouse))):
            run_all(
                *(
                    partial(_publish, turn, copy, table, table in frames)
                    for table in tables.ANALYSES_BY_COMMAND[command]
                )
            )
        else:
            summary["warnings"].append(
                f"A later run has replaced {run.run_id}, which these figures are of. Their tables were not published: "
                "run this command again."
            )
        if not save_summary(warehouse, run, analysis, summary, turn.next_step().transaction):
            raise turn.lost()

    # What cannot be removed now is removed by a vacuum.
    with suppress(Exception):
        replaced = analysis_ids(warehouse, run, command)[:-COPIES_KEPT]
        remove(warehouse, RESULTS, set(replaced).__contains__)


def _publish(turn: PublishTransaction, copy: Staging, table: Table, has_rows: bool) -> None:
    if has_rows:
        turn.publish_frame(table, copy)
    else:
        # An earlier analysis may have had this table.
        turn.clear(table)

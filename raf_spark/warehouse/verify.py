"""Check a warehouse against its own record, and say how to repair what differs."""

from collections.abc import Iterator

from typing_extensions import TypedDict

from raf_spark import tables
from raf_spark.errors import DamageError
from raf_spark.tables.lines import ACA, line_of
from raf_spark.tables.run_record import RunHeader, RunRecord, current_runs
from raf_spark.tables.table import Table
from raf_spark.warehouse import integrity
from raf_spark.warehouse.access import Readable
from raf_spark.warehouse.integrity import Damage
from raf_spark.warehouse.runs import FLAT_FORMAT, all_runs, load_runs
from raf_spark.warehouse.summaries import Analysis, read_analyses


class Problem(TypedDict):
    """`table` is a Delta table, or `results/TABLE` for a run's or an analysis's own copy."""

    run_id: str
    table: str
    problem: str
    fix: str


class Verification(TypedDict):
    """`runs` are the published runs that were checked. The warehouse is whole if there are no `problems`."""

    runs: list[str]
    problems: list[Problem]
    warnings: list[str]


def verify_warehouse(warehouse: Readable) -> Verification:
    runs = current_runs(all_runs(warehouse))
    problems = [problem for run in runs for problem in _problems(warehouse, run)]
    problems += _unpublished_rows(warehouse, runs)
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

"""Read the warehouse for summaries and provider statements, and create its views."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from typing_extensions import Unpack

from raf_spark import tables
from raf_spark.cuts.grouping import NEEDS_MONTH, NEEDS_PROVIDER, check_cuts, summarize
from raf_spark.cuts.views import SOURCES, view_queries
from raf_spark.cuts.workbooks import (
    GAP_COLUMNS,
    NO_GAPS,
    Statement,
    statement_file_names,
    write_statement,
    write_summary,
)
from raf_spark.cuts.years import PublishedYear, as_published, for_cuts, tenures, under_model_year, with_rescored
from raf_spark.delivery.attribution import provider_spans, providers_at_year_end
from raf_spark.delivery.read import StoredRun
from raf_spark.errors import InputError
from raf_spark.gaps.finding import is_open
from raf_spark.gaps.service import read_attribution
from raf_spark.keywords import StatementsKeywords, SummaryKeywords
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.formatting import pluralize, truncate_list
from raf_spark.runtime.frames import Materialize, add_missing_columns, small_frame
from raf_spark.runtime.locations import local_path, quote
from raf_spark.runtime.sheets import workbook_path
from raf_spark.settings import Settings, attribute_name
from raf_spark.tables.cuts import SUMMARY_COLUMNS
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import Values
from raf_spark.warehouse.arrow.export import check_output
from raf_spark.warehouse.export import write_file
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.runs import latest_run, most_advanced, published_runs
from raf_spark.warehouse.staging import scratch

CUT_TYPES = dict.fromkeys(NEEDS_MONTH, "date") | dict.fromkeys(("hospice_flag", "msp_flag"), "boolean")


def summary(
    spark: SparkSession, /, by: str | Sequence[str] = (), *, last_year: bool = True, **options: Unpack[SummaryKeywords]
) -> DataFrame:
    """Summarize a year's scores and revenue by any cuts, with last year's beside them.

    It goes by the year's most advanced published run. With `model_year`, that run's claims are scored again under
    another year's models, and nothing is published.

    Args:
        spark: The session to use.
        by: The cuts, such as `contract`, `segment`, `practice` or an attribute. With none, there is one row.
        last_year: Set last year's figures beside this year's, if that year is published.
        **options: `warehouse` is required.

    Returns:
        A row per group, with its cuts and measures. A member with no value is in the group whose value is null.

    Raises:
        InputError: The warehouse has no such run, or a cut is unknown.

    Example:
        >>> groups = raf_spark.summary(spark, by=["contract"], warehouse="./warehouse")
        >>> groups.columns[:3]
        ['contract', 'members', 'member_months']
    """
    found = compute_summary(
        spark, [by] if isinstance(by, str) else by, last_year, Settings.for_task("summary", options)
    )
    for message in found.warnings:
        warnings.warn(message, stacklevel=2)
    return found.as_frame(spark)


@dataclass(frozen=True)
class CutSummary:
    """A summary on the driver. `last_run` is last year's run, if it was compared."""

    by: list[str]
    groups: list[Values]
    total: Values
    run: RunRecord
    last_run: RunRecord | None
    warnings: list[str]

    def as_frame(self, spark: SparkSession) -> DataFrame:
        # An attribute is text, even if it has the name of another cut.
        types = {name: "string" if name in self.run.attributes else CUT_TYPES.get(name, "string") for name in self.by}
        types |= {column.name: column.type for column in SUMMARY_COLUMNS}
        schema = ", ".join(f"{quote(name)} {kind}" for name, kind in types.items())
        return small_frame(spark, ([group[name] for name in types] for group in self.groups), schema).coalesce(1)

    def write(self, spark: SparkSession, output: str) -> None:
        if not output.lower().endswith(".xlsx"):
            order = (F.col(quote(name)).asc_nulls_last() for name in self.by or ["members"])
            write_file(self.as_frame(spark).orderBy(*order), output)
            return
        notes = [*self.warnings, f"Made by raf-spark from run {self.run.run_id}."]
        write_summary(workbook_path(output), self.by, self.groups, self.total, notes, bool(self.last_run))


def check_summary_output(output: str) -> None:
    if output.lower().endswith(".xlsx"):
        workbook_path(output)
    elif output.lower().endswith((".csv", ".parquet")):
        check_output(output)
    else:
        raise InputError(f"--output {output} must end in .csv, .parquet or .xlsx.")


def compute_summary(spark: SparkSession, by: Sequence[str], last_year: bool, settings: Settings) -> CutSummary:
    # As an attribute's name is, so that the header of its column will do.
    cuts = list(dict.fromkeys(map(attribute_name, by)))
    with redact_errors(settings.verbose), _open_years(spark, settings, cuts, last_year) as years:
        groups, total = years.summarize(cuts)
        last_run = years.last.run.record if years.last else None
        return CutSummary(cuts, groups, total, years.this.run.record, last_run, years.warnings)


@dataclass
class OpenedYears:
    """The year to summarize, and any year to compare it with. What several summaries share is computed once."""

    this: PublishedYear
    last: PublishedYear | None
    model_year: int | None
    materialize: Materialize
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def providers(self) -> DataFrame | None:
        spans = provider_spans(self.this.run.warehouse)
        if spans is None:
            self.warnings.append("No attribution is stored, so no member has a provider. Give --attribution.")
        return spans if spans is None else self.materialize(spans, "providers")

    @cached_property
    def _this_periods(self) -> DataFrame:
        if not self.model_year:
            if self.this.revenue is None:
                self.warnings.append(f"There is no revenue for {self.this.payment_year}: its run needs `raf forecast`.")
            return as_published(self.this)
        periods, found = under_model_year(self.this, self.model_year, self.materialize)
        self.warnings += [
            f"The scores are under {self.model_year}'s models and factors, and so have no revenue.",
            *found,
        ]
        return periods

    @cached_property
    def _last_periods(self) -> DataFrame:
        assert self.last
        return with_rescored(as_published(self.last), self.last, self.this.rules, self.materialize)

    def summarize(self, by: Sequence[str]) -> tuple[list[Values], Values]:
        attributes = self.this.run.record.attributes
        periods = [self._this_periods, *([self._last_periods] if self.last else [])]
        if "tenure" in by and "tenure" not in attributes:
            members, found = tenures(self.this, self.last, self.materialize)
            periods = [rows.join(members, "member_id", "left") for rows in periods]
            self.warnings += found
        providers = self.providers if NEEDS_PROVIDER.intersection(by) else None
        own_cuts = [name for name in by if name in attributes]
        this = for_cuts(periods[0], self.this, by, own_cuts, providers)
        last = for_cuts(periods[1], self.last, by, own_cuts, providers) if self.last else None
        if self.last and (absent := [name for name in own_cuts if name not in self.last.run.record.attributes]):
            self.warnings.append(
                f"Last year's run did not keep {truncate_list(absent)}, so its members have no value there."
            )
        return summarize(this, last, by, self.this.payment_year, self.materialize)


@contextmanager
def _open_years(spark: SparkSession, settings: Settings, by: Sequence[str], last_year: bool) -> Iterator[OpenedYears]:
    warehouse = open_warehouse(spark, settings.location)
    record = latest_run(published_runs(warehouse, settings.payment_year, settings.chosen_run))
    check_cuts(by, record.attributes)
    earlier = [run for run in published_runs(warehouse, None, None) if run.payment_year == record.payment_year - 1]

    def published(run: RunRecord) -> PublishedYear:
        stored = StoredRun(warehouse, run)
        return PublishedYear(stored, stored.member_revenue())

    with scratch(warehouse, record.run_id) as materialize:
        last = published(latest_run(earlier)) if earlier and last_year and not settings.model_year else None
        years = OpenedYears(published(record), last, settings.model_year, materialize)
        years.warnings += read_attribution(years.this.run, settings, materialize).warnings
        yield years


def statements(
    spark: SparkSession, output: str | Path, /, *, group: str = "practice", **options: Unpack[StatementsKeywords]
) -> list[Path]:
    """Write a workbook for each provider group, with its own members' months, scores, PMPM, recapture and open gaps.

    Args:
        spark: The session to use.
        output: A local folder. An earlier statement of the same group is replaced.
        group: Whether a group is a `practice` or a `provider`.
        **options: `warehouse` is required, and so is `attribution` unless it is stored.

    Returns:
        The files that were written.

    Raises:
        InputError: The warehouse has no such run or no attribution, or `output` is not a local folder.

    Example:
        >>> files = raf_spark.statements(spark, "statements", warehouse="./warehouse", attribution="plan/attribution")
        >>> files[0].name
        'statement_Practice-1.xlsx'
    """
    files, found = write_statements(spark, output, group, Settings.for_task("statements", options))
    for message in found:
        warnings.warn(message, stacklevel=2)
    return files


def write_statements(
    spark: SparkSession, output: str | Path, by: str, settings: Settings
) -> tuple[list[Path], list[str]]:
    """Write the statements, and return their files and warnings."""
    folder = local_path(str(output))
    if by not in NEEDS_PROVIDER:
        raise InputError("--group must be practice or provider.")
    if folder is None or folder.is_file():
        raise InputError(f"--output {output} must be a folder on this machine.")
    with redact_errors(settings.verbose), _open_years(spark, settings, [by], last_year=True) as years:
        if years.providers is None:
            raise InputError("Give --attribution: the warehouse stores none, so no member has a provider.")
        by_group, has_gaps = _gather_statements(years, by)

    run = years.this.run.record
    title = f"payment year {run.payment_year}, {run.model_run} run"
    paths = {group: folder / name for group, name in statement_file_names(list(by_group)).items()}
    for group, statement in by_group.items():
        write_statement(paths[group], statement, title, bool(years.last), has_gaps)
    if stale := sorted(set(folder.glob("statement_*.xlsx")) - set(paths.values())):
        years.warnings.append(
            f"{folder} also holds {pluralize(len(stale), 'older statement')}, of groups that have none now."
        )
    return list(paths.values()), years.warnings


def _gather_statements(years: OpenedYears, by: str) -> tuple[dict[str, Statement], bool]:
    """File every row under its own group, and return whether the run has gaps."""
    totals, _ = years.summarize([by])
    by_group = {row[by]: Statement(row[by], row) for row in totals if row[by] is not None and row["members"]}
    if unattributed := sum(row["member_months"] for row in totals if row[by] is None):
        years.warnings.append(f"{pluralize(unattributed, 'member month')} have no {by}, and are in no statement.")
    for row in years.summarize([by, "month"])[0]:
        if row[by] in by_group:
            by_group[row[by]].months.append(row)
    for row in years.summarize([by, "member_id"])[0]:
        if row[by] in by_group and row["members"]:
            by_group[row[by]].members.append(row)

    run = years.this.run
    gaps, recapture = (run.analysis(table) for table in (tables.GAPS, tables.RECAPTURE))
    if gaps is None or recapture is None:
        years.warnings.append(f"{NO_GAPS} Use `raf forecast` first.")
        return by_group, False
    assert years.providers is not None
    # A member whom a group gains only after their last month is none of its members.
    latest = providers_at_year_end(years.providers, run.record.payment_year).select(
        "member_id", F.col(by).alias("group")
    )
    own = {(group, row["member_id"]) for group, statement in by_group.items() for row in statement.members}
    open_gaps = add_missing_columns(gaps, tables.GAPS.optional_types).where(is_open()).select(*GAP_COLUMNS)
    for gap in open_gaps.join(latest, "member_id", "inner").orderBy("member_id", "hcc", "kind").collect():
        if (gap["group"], gap["member_id"]) in own:
            by_group[gap["group"]].gaps.append(gap.asDict())
    counts = recapture.groupBy("member_id").agg(
        F.count("*").alias("expected"), F.count("closed_on").alias("recaptured")
    )
    for member in counts.join(latest, "member_id", "inner").collect():
        if (member["group"], member["member_id"]) in own:
            by_group[member["group"]].expected += member["expected"]
            by_group[member["group"]].recaptured += member["recaptured"]
    return by_group, True


def views(spark: SparkSession, warehouse: str | Path) -> str:
    """Create the views for BI tools in a catalog, and return their SQL. For a folder, only return it.

    A table that the views read, and that the warehouse lacks so far, is created empty.

    Args:
        spark: The session to use.
        warehouse: A folder, an object-store URI or `catalog.schema`.

    Returns:
        A `CREATE OR REPLACE VIEW` statement for each view, in Spark SQL, with semicolons between them.

    Raises:
        InputError: The warehouse has no published Medicare run.

    Example:
        >>> raf_spark.views(spark, "./warehouse").splitlines()[0]
        'CREATE OR REPLACE VIEW current_member_months AS'
    """
    store = open_warehouse(spark, str(warehouse))
    with redact_errors(verbose=False), store.locks.shared():
        runs = most_advanced(published_runs(store, None, None))
        for table in (*SOURCES, tables.MEMBER_MONTHS):
            if not store.exists(table) or set(table.names) - set(store.read(table).columns):
                store.write(table, small_frame(spark, [], table.schema), "views")
        attributes = list(dict.fromkeys(name for run in runs for name in run.attributes))
        prefix = f"{store.schema}." if store.schema else ""
        commands = [
            f"CREATE OR REPLACE VIEW {prefix}{name} AS\n{query}"
            for name, query in view_queries(store.sql_name, attributes).items()
        ]
        for command in commands if store.schema else ():
            spark.sql(command)
    return ";\n\n".join(commands) + ";"

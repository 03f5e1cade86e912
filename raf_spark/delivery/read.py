"""Read a published run's inputs and results as DataFrames."""

from dataclasses import dataclass, field
from typing import cast

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.delivery.attribution import provider_spans, split_by_provider
from raf_spark.errors import InputError
from raf_spark.models.reference import raps_models
from raf_spark.quality.claim_counts import to_claim_counts
from raf_spark.readers.canonical import used_spans, valid_rows
from raf_spark.readers.columns import InputKind
from raf_spark.readers.linking import FOR_THE_FILTER, link_claims, rename_members, resolve_spans
from raf_spark.runtime.frames import add_missing_columns, small_frame, union
from raf_spark.scoring.classify import feeds_model
from raf_spark.scoring.payment import spread_over_months, with_attribute_columns
from raf_spark.settings import Settings
from raf_spark.tables.cuts import REVENUE_COLUMNS
from raf_spark.tables.lines_of_business import line_of
from raf_spark.tables.results import ATTRIBUTE_VALUES
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.summaries import ForecastSummary
from raf_spark.tables.table import BY_YEAR_AND_RUN, MONEY, Table, Values
from raf_spark.warehouse import deliveries
from raf_spark.warehouse.analyses import read_analysis
from raf_spark.warehouse.deliveries import effective_inputs
from raf_spark.warehouse.effective_rows import effective_rows, effective_rows_by_input, without_restated
from raf_spark.warehouse.integrity import deliveries_to_skip
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.results import RunSnapshot, read_history, read_result, with_run_columns
from raf_spark.warehouse.runs import RunSelector, latest_run, most_advanced, published_runs, runs_with
from raf_spark.warehouse.store import Warehouse
from raf_spark.warehouse.summaries import derived_rows, read_analyses, read_summaries

# What the readers keep for their own rules is no part of an export.
LINKING_COLUMNS = ("delivery", *FOR_THE_FILTER, "entitlement_years")


@dataclass(frozen=True)
class StoredRun:
    """A run's inputs and results. Its inputs can be read from ingest on, and the rest once it is published."""

    warehouse: Warehouse
    record: RunRecord
    _skipped: dict[Table, list[str]] = field(default_factory=dict, compare=False)

    @classmethod
    def latest(cls, spark: SparkSession, settings: Settings) -> "StoredRun":
        warehouse = open_warehouse(spark, settings.location)
        return cls(warehouse, latest_run(published_runs(warehouse, settings.payment_year, settings.chosen_run)))

    def delivered(self, table: Table) -> DataFrame:
        """Return rows as their files gave them, before any linking."""
        return effective_rows(self._read(table), self.record, table)

    def delivery_ids(self, table: Table) -> set[str]:
        """Return the ids of the deliveries whose rows of that input the run uses."""
        return {part.delivery_id for part in effective_inputs(self.record.deliveries, table.input)}

    def aliases(self) -> DataFrame | None:
        return self._rows_by_input(tables.ALIASES)

    def fhir_deletions(self) -> DataFrame | None:
        return self._rows_by_input(tables.FHIR_DELETIONS)

    def input_rows(self, table: Table) -> DataFrame:
        """Return an input's rows after linking. An input that the run was not given has no rows."""
        if not self.delivery_ids(table):
            return small_frame(self.warehouse.spark, [], table.schema)
        linked = {"claims": self.claims, "enrollment": self.enrollment}
        return linked[table.input]() if table.input in linked else self.delivered(table)

    def claims(self) -> DataFrame:
        claims = self.delivered(line_of(self.record).table_of("claims"))
        links = self._links()
        return claims if links is None else link_claims(claims, links)

    def claim_records(self, *, linked: bool = True) -> DataFrame:
        """Return what a run reads in place of the claim lines. A warehouse of an earlier format has none."""
        # The lines are the audit trail, and so must be whole as well.
        self._check(line_of(self.record).table_of("claims"))
        records = self.delivered(tables.CLAIM_RECORDS)
        links = self._links() if linked else None
        return records if links is None else link_claims(records, links)

    def claim_counts(self, kind: InputKind) -> DataFrame:
        """Return the counts that the deliveries stored. Linking can add warnings, so a linked run counts again."""
        # Read in either case, since reading checks that none is lost.
        stored = self.delivered(tables.CLAIM_COUNTS)
        return to_claim_counts(self.claim_records(), kind) if deliveries.is_linked(self.record.deliveries) else stored

    def enrollment(self) -> DataFrame:
        table = line_of(self.record).table_of("enrollment")
        spans = self.delivered(table)
        if (links := self._links()) is None:
            return spans
        # A member can be restated under another id.
        spans = without_restated(rename_members(spans, links), self.record.deliveries)
        return resolve_spans(spans, deliveries.formats(self.record.deliveries, "enrollment"), table)

    def as_exported(self, table: Table) -> DataFrame:
        """Return the rows of an input that are used."""
        rows = self.input_rows(table)
        usable = used_spans(rows) if table.input == "enrollment" else valid_rows(rows)
        return usable.drop(*LINKING_COLUMNS, *(column.name for column in table.columns if column.internal))

    def result(self, table: Table) -> DataFrame:
        if table.name == tables.MEMBER_MONTHS.name:
            return with_attribute_columns(self._months(self.scores()), self.record.attributes)
        return read_result(self.warehouse, self.record, table)

    def analysis(self, table: Table) -> DataFrame | None:
        """Return a table of this run's own latest analyses, or None if they lack it."""
        has_table = any(table.name in each.tables for each in read_analyses(self.warehouse, self.record))
        return read_analysis(self.warehouse, [self.record], table) if has_table else None

    def member_revenue(self) -> DataFrame | None:
        """Return the run's priced months. A forecast by an earlier release gets the `revenue` column that it lacks."""
        rows = self.analysis(tables.MEMBER_REVENUE)
        if rows is None:
            return None
        forecast = cast(ForecastSummary, read_summaries(self.warehouse, self.record)["forecast"])
        part_c = F.col("benchmark_payment" if forecast["basis"] == "benchmark" else "part_c_payment")
        earlier_release = F.coalesce(part_c + F.col("part_d_payment"), part_c, "part_d_payment").cast(MONEY)
        return add_missing_columns(rows, {"revenue": MONEY}).withColumn(
            "revenue", F.coalesce("revenue", earlier_release)
        )

    def current_member_months(self, providers: DataFrame | None) -> DataFrame:
        """Return the run's months with their revenue, provider and attributes. `providers` is from `provider_spans`."""
        months = self._months(split_by_provider(self.scores(), providers, self.record.payment_year))
        amounts = {column.name: column.type for column in REVENUE_COLUMNS}
        if (revenue := self.member_revenue()) is not None:
            key = list(tables.MEMBER_MONTHS.key)
            months = months.join(revenue.select(*key, *amounts), key, "left")
        table = tables.CURRENT_MEMBER_MONTHS.with_attributes(self.record.attributes)
        months = with_attribute_columns(
            add_missing_columns(months, amounts | tables.MEMBER_MONTHS.optional_types), self.record.attributes
        )
        return months.select(table.names)

    def _months(self, periods: DataFrame) -> DataFrame:
        return with_run_columns(
            spread_over_months(periods, self.record.payment_year), self.record, tables.MEMBER_MONTHS
        )

    def scores(self) -> DataFrame:
        """Return the scores of `member_months`, with a row for each period in place of each month."""
        scores = read_history(self.warehouse, self.record, tables.SCORE_HISTORY)
        # Another run may have added the column to the table.
        return scores if self.record.attributes else scores.drop(ATTRIBUTE_VALUES.name)

    def hcc_claims(self) -> DataFrame:
        hccs = self.result(tables.MEMBER_HCCS).select(
            "member_id",
            "model",
            "hcc",
            "paid",
            "superseded_by",
            "provisional",
            F.explode("diagnosis_codes").alias("diagnosis_code"),
        )
        counted = self.result(tables.DIAGNOSES).where(F.col("reason").isNull())
        rows = hccs.join(counted, ["member_id", "diagnosis_code"], "inner")
        return rows.where(feeds_model(raps_models(self.record.settings))).select(tables.HCC_CLAIMS.names)

    def member_rows(self, table: Table, member_id: str, *columns: str) -> list[Values]:
        """Return one member's rows of a result, or their valid claim lines. Without `columns`, return every column."""
        rows = valid_rows(self.claims()) if table.input == "claims" else self.result(table)
        rows = rows.where(F.col("member_id") == member_id).select(*columns or "*")
        return [row.asDict(recursive=True) for row in rows.collect()]

    def _rows_by_input(self, table: Table) -> DataFrame | None:
        self._check(table)
        if not self.warehouse.exists(table):
            return None
        return effective_rows_by_input(self._read(table), self.record.deliveries)

    def _links(self) -> DataFrame | None:
        if not deliveries.is_linked(self.record.deliveries):
            return None
        return self._read(tables.LINKS).where(F.col("delivery_id") == self.record.run_id)

    def _read(self, table: Table) -> DataFrame:
        skipped = self._check(table)
        rows = self.warehouse.read(table)
        return rows.where(~F.col("delivery_id").isin(skipped)) if skipped else rows

    def _check(self, table: Table) -> list[str]:
        if table not in self._skipped:
            self._skipped[table] = deliveries_to_skip(self.warehouse, self.record, table)
        return self._skipped[table]


def read_table(
    spark: SparkSession,
    warehouse: str,
    table: str,
    payment_year: int | None = None,
    model_run: str | None = None,
    benefit_year: int | None = None,
) -> DataFrame:
    """Read a table as the last published runs left it, even if a later run was killed part-way.

    Args:
        spark: The session to use.
        warehouse: A folder, an object-store URI or `catalog.schema`.
        table: Any table that `raf export` can write, such as `member_months`.
        payment_year: Only this payment year.
        model_run: Only this model run: `initial`, `midyear` or `final`.
        benefit_year: Only this ACA benefit year.

    Returns:
        The table's rows, in no set order.

    Raises:
        InputError: There is no such table, or no published run has it.
        RafError: Stored rows are missing. `verify` says how to repair the warehouse.

    Example:
        >>> months = raf_spark.read_table(spark, "./warehouse", "member_months", model_run="final")
        >>> "risk_score" in months.columns
        True
    """
    if table not in tables.EXPORTS:
        raise InputError(f"There is no such table. Choose from {', '.join(tables.EXPORTS)}.")
    declared = tables.EXPORTS[table]
    store = open_warehouse(spark, str(warehouse))
    asked = RunSelector(payment_year, model_run, benefit_year)
    if declared in tables.LOGS:
        rows = _log_rows(store, declared)
        for name, value in zip(BY_YEAR_AND_RUN, asked.in_logs, strict=True):
            if value is not None:
                rows = rows.where(F.col(name) == value)
        return rows

    records = runs_with(store, declared, asked)
    runs = [StoredRun(store, record) for record in records]
    if declared in tables.ANALYSES:
        return read_analysis(store, records, declared)
    if declared.input:
        return _input_rows(store, records, declared)
    if declared == tables.CURRENT_MEMBER_MONTHS:
        providers = provider_spans(store)
        return union(
            (StoredRun(store, run).current_member_months(providers) for run in most_advanced(records)), padded=True
        )
    if declared == tables.HCC_CLAIMS:
        return union(run.hcc_claims() for run in runs)
    return union((run.result(declared) for run in runs), padded=True)


def _input_rows(warehouse: Warehouse, records: list[RunRecord], table: Table) -> DataFrame:
    frames = []
    for record, delivery_ids in deliveries.last_holders(records, table.input):
        if table.input == "enrollment" and deliveries.has_own_enrollment(record):
            rows = RunSnapshot(warehouse, record).read(table)
        else:
            rows = StoredRun(warehouse, record).as_exported(table)
        frames.append(rows.where(F.col("delivery_id").isin(delivery_ids)))
    return union(frames, padded=True)


def _log_rows(warehouse: Warehouse, table: Table) -> DataFrame:
    rows = derived_rows(warehouse, table)
    return warehouse.read(table) if rows is None else small_frame(warehouse.spark, rows, table.schema)

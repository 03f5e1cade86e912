"""Work out the transfers of a published ACA run, and store them beside it."""

from typing import Any

from pyspark.sql import SparkSession

from raf_spark import tables
from raf_spark.aca.market import read_age_curves, read_averages
from raf_spark.aca.segments import collect_segments, count_pool_members, rated_spans
from raf_spark.aca.transfers import as_row, settle, state_warnings, totals
from raf_spark.models.hhs.reference import hhs_reference
from raf_spark.pipeline.published import StoredRun
from raf_spark.runtime.failures import explained
from raf_spark.runtime.frames import small_frame
from raf_spark.runtime.parallel import both
from raf_spark.runtime.progress import Progress
from raf_spark.settings import Settings
from raf_spark.tables.codes import MERGED
from raf_spark.tables.summaries import TransferSummary
from raf_spark.warehouse.analyses import publish_analysis
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.runs import Asked, furthest, runs_with
from raf_spark.warehouse.staging import scratch


def aca_transfers(spark: SparkSession, /, *, progress: bool = False, **options: Any) -> TransferSummary:
    """Do what `raf aca transfers` does, and return its summary. `options` are those of docs/reference/settings.md."""
    settings = Settings.of(**options)
    warehouse = open_warehouse(spark, settings.location)
    with explained(settings.verbose):
        run = StoredRun(warehouse, furthest(runs_with(warehouse, tables.ACA_SCORES, Asked.by(settings))))
        step = Progress(shown=progress).step("transfers", "Working out the transfers")
        with scratch(warehouse, run.record.run_id), step:
            return _transfers(run, settings)


def _transfers(run: StoredRun, settings: Settings) -> TransferSummary:
    spark = run.warehouse.spark
    reference = hhs_reference(settings.reference)
    curves = read_age_curves(spark, reference.federal_age_curve, settings)
    averages = read_averages(spark, settings.market, settings) if settings.market else None
    stated_merged = (state for state, pool in (averages.means if averages else ()) if pool == MERGED)
    spans = rated_spans(run.result(tables.ACA_SCORES), curves, {*settings.merged_markets, *stated_merged})
    segments, members = both(lambda: collect_segments(spans), lambda: count_pool_members(spans))
    settled, warnings = settle(segments, averages, reference, settings.administrative_share)

    table = tables.ACA_TRANSFERS
    rows = ([row[name] for name in table.own_names] for row in map(as_row, settled))
    frames = {table: small_frame(spark, rows, table.own_schema)}
    left_out = run.record.counts["aca_scores"]["reasons"]
    pools, issuers = totals(settled, members)
    summary = TransferSummary(
        run_id=run.record.run_id,
        tables=[table.name],
        warnings=[
            *(f"{count:,} spans are left out, as {reason}." for reason, count in left_out.items()),
            *state_warnings((segment.pool for segment in segments), curves, reference),
            *warnings,
        ],
        benefit_year=run.record.payment_year,
        basis="stated_averages" if averages else "whole_market",
        pools=pools,
        issuers=issuers,
    )
    publish_analysis(run.warehouse, run.record, "transfers", frames, summary)
    return summary

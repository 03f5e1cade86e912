"""Run an ACA benefit year, and store its transfers, on the same deliveries and gates as a Medicare run."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import ClassVar

from pyspark.sql import DataFrame, SparkSession
from typing_extensions import Unpack

from raf_spark import tables
from raf_spark.aca import counts
from raf_spark.aca.claims import claim_codes, two_year_stay_warnings
from raf_spark.aca.market import read_age_curves, read_averages
from raf_spark.aca.scores import member_categories, score_spans, with_categories, with_cost_sharing, with_issuers
from raf_spark.aca.spans import list_members, member_spans
from raf_spark.aca.transfers import (
    as_row,
    collect_segments,
    count_pool_members,
    rated_spans,
    settle,
    state_warnings,
    totals,
)
from raf_spark.delivery.read import StoredRun
from raf_spark.encounters.lines import by_procedure
from raf_spark.errors import InputError
from raf_spark.keywords import AcaTransfersKeywords, RunAcaKeywords
from raf_spark.models.hhs.model import ADULT
from raf_spark.models.hhs.reference import BenefitYear, hhs_reference
from raf_spark.models.reference import Reference
from raf_spark.pipeline.context import RunContext
from raf_spark.pipeline.ingest import count_inputs, input_frames, store_delivery, warn_of_newer_codes
from raf_spark.pipeline.publish import publish
from raf_spark.pipeline.runner import Pipeline
from raf_spark.quality.input_counts import Scope, code_kinds
from raf_spark.quality.measures import ingest_remarks
from raf_spark.readers.columns import ACA_CLAIMS, ACA_ENROLLMENT, PHARMACY, InputKind
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.frames import small_frame
from raf_spark.runtime.parallel import run_concurrently
from raf_spark.runtime.progress import Progress
from raf_spark.settings import Settings
from raf_spark.tables.inputs import ACA_EXPLANATIONS, MERGED
from raf_spark.tables.lines_of_business import ACA
from raf_spark.tables.run_record import ACA_RUN, RunRecord
from raf_spark.tables.summaries import TransferSummary
from raf_spark.warehouse.analyses import publish_analysis
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.runs import RunSelector, latest_run, runs_with
from raf_spark.warehouse.staging import scratch

# A run of an ACA plan, and its stages.

NO_PHARMACY = "There are no pharmacy claims, so drug classes come only from HCPCS codes. --pharmacy gives them."


class AcaRun(RunContext):
    line = ACA
    kinds: ClassVar[Mapping[str, InputKind]] = {
        "claims": ACA_CLAIMS,
        "enrollment": ACA_ENROLLMENT,
        "pharmacy": PHARMACY,
    }

    @cached_property
    def year(self) -> BenefitYear:
        return BenefitYear(self.settings)

    @property
    def reference(self) -> Reference:
        return self.year.reference.common

    @property
    def opening_warnings(self) -> Sequence[str]:
        return self.year.warnings

    @property
    def scope(self) -> Scope:
        year = self.year
        return Scope(year.year, year.first_day, year.last_day, code_kinds([year.model.by_age[ADULT]], self.reference))

    @property
    def code_sets(self) -> Mapping[str, Collection[str]]:
        models = self.year.model.by_age
        hccs = {hcc for model in models.values() for hcc in model.hccs}
        return {"models": list(models), "hccs": hccs, "reasons": ACA_EXPLANATIONS}


def run_aca(
    spark: SparkSession, /, *, stage: str | None = None, progress: bool = False, **settings: Unpack[RunAcaKeywords]
) -> RunRecord:
    """Score an ACA benefit year under HHS-HCC, and publish it to the warehouse.

    Args:
        spark: The session to use.
        stage: Do only this stage. A stage after `ingest` continues the newest run of the year.
        progress: Show each step on standard error.
        **settings: `benefit_year` and `warehouse` are required. So are `claims` and `enrollment`, unless you append.

    Returns:
        The run's record, with its `counts`, `gates` and `warnings`.

    Raises:
        InputError: A setting is wrong, or an input cannot be read.
        GateError: A quality gate failed. Nothing was published.

    Example:
        >>> inputs = {name: f"market/{name}" for name in ("claims", "enrollment", "pharmacy")}
        >>> raf_spark.run_aca(spark, benefit_year=2025, warehouse="./aca", **inputs).status
        'published'
    """
    year = Settings.for_task("run_aca", settings).aca_year
    # The readers, and the record of runs, are keyed by the payment year.
    chosen = Settings.of(**settings | {"benefit_year": year, "payment_year": year})
    return PIPELINE.run(spark, chosen, ACA_RUN, stage, progress)


def _ingest(run: AcaRun) -> None:
    store_delivery(run)
    with run.time_gates():
        count_inputs(run)
        run.warn(*([] if "pharmacy" in run.counts else [NO_PHARMACY]))
        run.gate("ingest", counts.ACA_INGEST_MEASURES, input_frames(run), ingest_remarks(run.counts))


def _filter(run: AcaRun) -> None:
    year = run.year
    materialize = run.staging.materialize
    fills = run.inputs["pharmacy"]

    def spans_and_members() -> tuple[DataFrame, DataFrame]:
        spans = materialize(with_cost_sharing(member_spans(run.enrollment, year), year.model), "spans")
        members = list_members(spans, run.enrollment, run.claim_records, fills, run.is_new("claims"), year.year)
        return spans, materialize(members, "members")

    lines = by_procedure(run.claim_records)
    codes, people = run_concurrently(lambda: claim_codes(lines, fills, year, materialize), spans_and_members)
    spans, members = people
    codes = with_categories(with_issuers(codes, spans), year.model, run.settings.mce_edits)
    codes, listed = run_concurrently(
        lambda: run.results.write(tables.ACA_CODES, codes), lambda: run.results.write(tables.ACA_MEMBERS, members)
    )
    with run.time_gates():
        _count_members(run, spans, members)
        run.warn(*two_year_stay_warnings(run.claim_records, year))
        run.counts["aca_codes"] = counts.count_verdicts(codes)
        # Where there are earlier results, the gate says how much would be lost.
        if not run.counts["aca_members"]["spans"] and not run.guards_months:
            raise InputError(
                f"Nobody can be scored: no ACA span has a day in {year.year}. Check --benefit-year, which is the year "
                "of the claims themselves."
            )
        frames = {"aca_codes": codes, "accepted_aca_codes": codes.where("reason is null"), "aca_members": listed}
        run.gate("filter", counts.ACA_FILTER_MEASURES, frames)


def _count_members(run: AcaRun, spans: DataFrame, members: DataFrame) -> None:
    in_year, days, warnings = counts.count_spans(spans)
    run.warn(*warnings)
    run.counts["aca_members"], on_new_claims = counts.count_members(members, in_year, days)
    if new := run.counts.get("delivery"):
        new["members"], new["unmatched_members"] = on_new_claims


def _classify(run: AcaRun) -> None:
    run.results.write(tables.ACA_HCCS, member_categories(run.results.read(tables.ACA_CODES), run.year.model))
    warn_of_newer_codes(run)


def _score(run: AcaRun) -> None:
    spans = run.staging.read("spans").where("in_year")
    spans = spans.withColumnsRenamed({"first_day": "enrollment_start_date", "last_day": "enrollment_end_date"})
    hccs = run.results.read(tables.ACA_HCCS)
    scores = run.results.write(tables.ACA_SCORES, score_spans(spans, hccs, run.year.model))
    with run.time_gates():
        run.counts["aca_scores"] = counts.count_scores(scores)
        frames = {"aca_hccs": hccs, "aca_scores": scores}
        run.gate("publish", counts.ACA_PUBLISH_MEASURES, frames, counts.aca_publish_remarks(run.counts))


def _publish(run: AcaRun) -> None:
    publish(run, ACA.owned, {})


PIPELINE = Pipeline(
    AcaRun, {"ingest": _ingest, "filter": _filter, "classify": _classify, "score": _score, "publish": _publish}
)


# Work out the transfers of a published ACA run, and store them beside it.


def aca_transfers(
    spark: SparkSession, /, *, progress: bool = False, **options: Unpack[AcaTransfersKeywords]
) -> TransferSummary:
    """Compute what each plan of a published ACA run pays or receives, and store it with the run.

    Args:
        spark: The session to use.
        progress: Show each step on standard error.
        **options: `warehouse` is required. Without `market`, its members are taken to be the whole market.

    Returns:
        What `raf aca transfers --json` prints.

    Raises:
        InputError: The warehouse has no ACA run, or a file cannot be read.

    Example:
        >>> "pools" in raf_spark.aca_transfers(spark, warehouse="./aca")
        True
    """
    settings = Settings.for_task("aca_transfers", options)
    warehouse = open_warehouse(spark, settings.location)
    with redact_errors(settings.verbose):
        run = StoredRun(warehouse, latest_run(runs_with(warehouse, tables.ACA_SCORES, RunSelector.by(settings))))
        step = Progress(shown=progress).step("transfers", "Computing the transfers")
        with scratch(warehouse, run.record.run_id), step:
            return _transfers(run, settings)


def _transfers(run: StoredRun, settings: Settings) -> TransferSummary:
    spark = run.warehouse.spark
    reference = hhs_reference(settings.reference)
    curves = read_age_curves(spark, reference.federal_age_curve, settings)
    averages = read_averages(spark, settings.market, settings) if settings.market else None
    stated_merged = (state for state, pool in (averages.means if averages else ()) if pool == MERGED)
    spans = rated_spans(run.result(tables.ACA_SCORES), curves, {*settings.merged_markets, *stated_merged})
    segments, members = run_concurrently(lambda: collect_segments(spans), lambda: count_pool_members(spans))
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

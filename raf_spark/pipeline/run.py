"""A Medicare run and its five stages: ingest, filter, classify, score and publish."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

from pyspark.sql import DataFrame, SparkSession
from typing_extensions import Unpack

from raf_spark import tables
from raf_spark.encounters.chart_reviews import link_warnings
from raf_spark.encounters.diagnoses import filter_claim_records
from raf_spark.errors import InputError
from raf_spark.keywords import RunKeywords
from raf_spark.membership.members import list_members
from raf_spark.membership.periods import member_periods
from raf_spark.membership.spans import ending_warnings
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.reference import Reference
from raf_spark.models.status import Status
from raf_spark.pipeline.context import RunContext
from raf_spark.pipeline.ingest import count_inputs, input_frames, store_delivery, warn_of_newer_codes
from raf_spark.pipeline.publish import publish
from raf_spark.pipeline.runner import Pipeline
from raf_spark.quality.counts import check_members, count_delivery, count_filtered, count_lines, count_scores
from raf_spark.quality.input_counts import Scope
from raf_spark.quality.measures import FILTER_MEASURES, INGEST_MEASURES, PUBLISH_MEASURES, ingest_remarks
from raf_spark.readers.attributes import source_column
from raf_spark.readers.columns import CLAIMS, CROSSWALK, ENROLLMENT, InputKind
from raf_spark.runtime.formatting import truncate_list
from raf_spark.runtime.parallel import run_concurrently
from raf_spark.runtime.storage import works_in_slices
from raf_spark.scoring.classify import classify, count_provisional, describe_provisional
from raf_spark.scoring.payment import (
    period_scores,
    score_members,
    score_with_statuses,
    spread_over_months,
    status_request,
    with_attribute_columns,
)
from raf_spark.scoring.what_if import describe_exclusions, value_exclusions
from raf_spark.settings import Settings
from raf_spark.tables.cuts import RESERVED_NAMES
from raf_spark.tables.inputs import EXPLANATIONS
from raf_spark.tables.lines_of_business import MEDICARE
from raf_spark.tables.run_record import CROSSWALK_INPUT, RunRecord
from raf_spark.warehouse.deliveries import effective_names
from raf_spark.warehouse.integrity import copy_key

# The embedded engine takes about 4 GB to resolve the corrections among this many claim lines.
MAX_LINES_AT_ONCE = 20_000_000


class MedicareRun(RunContext):
    line = MEDICARE
    kinds: ClassVar[Mapping[str, InputKind]] = {"claims": CLAIMS, "enrollment": ENROLLMENT, CROSSWALK_INPUT: CROSSWALK}
    # The filter stage finds these as it counts. A score stage in a process of its own must query them.
    statuses: list[Status] | None = None

    @cached_property
    def year(self) -> PaymentYear:
        return PaymentYear(**self.settings.stated)

    @property
    def reference(self) -> Reference:
        return self.year.reference

    @property
    def opening_warnings(self) -> Sequence[str]:
        return self.year.run.warnings

    @property
    def scope(self) -> Scope:
        return Scope.of(self.year)

    @property
    def code_sets(self) -> Mapping[str, Collection[str]]:
        models = self.year.models
        hccs = {hcc for model in models for hcc in model.hccs}
        return {"models": [model.name for model in models], "hccs": hccs, "reasons": EXPLANATIONS}


def ingest_stage(run: MedicareRun) -> None:
    store_delivery(run)
    gate_inputs(run)


def filter_stage(run: MedicareRun) -> None:
    periods = run.staging.materialize(member_periods(run.enrollment, run.year), "periods")
    diagnoses, lines = filter_claims(run, run.claim_records, periods)
    written = write_filtered(run, diagnoses, lines, periods)
    gate_filtered(run, written, periods)


def classify_stage(run: MedicareRun) -> None:
    diagnoses = run.results.read(tables.DIAGNOSES)
    periods = run.staging.read("periods")
    hccs = classify(diagnoses, periods, run.year)
    write_hccs(run, hccs, diagnoses, periods)


def score_stage(run: MedicareRun) -> None:
    hccs = run.results.read(tables.MEMBER_HCCS)
    periods = run.staging.read("periods")
    # The filter stage has found the statuses, unless it ran in another process.
    if run.statuses is None:
        scores = score_members(hccs, periods, run.year)
    else:
        scores = score_with_statuses(hccs, periods, run.year, run.statuses)
    scores = run.results.write(tables.MEMBER_SCORES, scores)
    totals = run.results.write(tables.SCORE_HISTORY, period_scores(scores, periods, run.year))
    gate_scores(run, hccs, scores, totals)


def publish_stage(run: MedicareRun) -> None:
    totals = run.results.read(tables.SCORE_HISTORY)
    months = spread_over_months(totals, run.record.payment_year)
    publish_results(run, months)


def gate_inputs(run: MedicareRun) -> None:
    _check_attributes(run)
    with run.time_gates():
        count_inputs(run)
        if run.appends("enrollment") and run.settings.enrollment_mode == "add":
            run.warn(*ending_warnings(run.enrollment, run.is_new("enrollment")))
        run.gate("ingest", INGEST_MEASURES, input_frames(run), ingest_remarks(run.counts))


def _check_attributes(run: MedicareRun) -> None:
    """Refuse an attribute that no enrollment file has, and warn of the files that lack one."""
    sources = [names for names in effective_names(run.record.deliveries, "enrollment") if not names.get("is_detail")]
    for name in run.settings.attribute:
        if name in RESERVED_NAMES:
            raise InputError(
                f"--attribute {name}: the results have a column of that name already. To keep yours, give it another "
                f"name: --attribute own_{name}, with the setting `columns: {{own_{name}: {name}}}`."
            )
        lacking = [names for names in sources if source_column(name) not in names["read"]]
        files = truncate_list([path for names in lacking for path in names["files"]], 2)
        if len(lacking) == len(sources):
            raise InputError(
                f"--attribute {name}: no such column was read from {files or 'the enrollment'}. Check its spelling, "
                "and give the enrollment again if it was loaded without that attribute."
            )
        if lacking:
            run.warn(f"The attribute {name} was not read from {files}, so those spans have no value for it.")


def filter_claims(run: MedicareRun, claim_records: DataFrame, periods: DataFrame) -> tuple[DataFrame, DataFrame]:
    """Return the diagnoses and the claim lines, each with its verdict."""
    procedures = run.input_totals.procedures
    slices = 1 + run.counts["claims"]["read"] // MAX_LINES_AT_ONCE if works_in_slices(periods.sparkSession) else 1
    return filter_claim_records(claim_records, procedures, periods, run.year, run.staging.materialize, slices)


class Filtered(NamedTuple):
    """What the filter stage has written."""

    diagnoses: DataFrame
    line_counts: DataFrame
    members: DataFrame


def write_filtered(run: MedicareRun, diagnoses: DataFrame, lines: DataFrame, periods: DataFrame) -> Filtered:
    written, line_counts = run_concurrently(
        lambda: run.results.write(tables.DIAGNOSES, diagnoses),
        lambda: run.staging.materialize(count_lines(lines, run.is_new("claims")), "line_counts"),
    )
    members = run.results.write(tables.MEMBERS, list_members(periods, run.enrollment, line_counts))
    return Filtered(written, line_counts, members)


def gate_filtered(run: MedicareRun, written: Filtered, periods: DataFrame) -> None:
    diagnoses, line_counts, members = written
    with run.time_gates():
        checked = check_members(members, run.enrollment, line_counts, run.year)
        counted = count_filtered(line_counts, diagnoses, members, periods, checked, status_request(periods, run.year))
        run.counts["verdicts"], run.counts["members"], statuses = counted
        run.statuses = [Status(**status) for status in statuses]
        run.warn(*link_warnings(run.counts["verdicts"]["doubted_links"]))
        if "delivery" in run.counts:
            count_delivery(line_counts, members, run.counts["delivery"])
        # Where there are earlier results, the gate says how much would be lost.
        if not run.counts["members"]["months"] and not run.guards_months:
            raise InputError(_no_members_message(run))
        frames = {"diagnoses": diagnoses, "accepted_diagnoses": diagnoses.where("reason is null"), "members": members}
        run.gate("filter", FILTER_MEASURES, frames)


def write_hccs(run: MedicareRun, hccs: DataFrame, diagnoses: DataFrame, periods: DataFrame) -> None:
    """Write the HCCs, and warn of excluded diagnoses and new codes that could change them."""
    by_reason = run.counts["verdicts"]["diagnoses"]
    has_pace = bool(run.counts["members"].get("pace_months"))
    _, excluded = run_concurrently(
        lambda: run.results.write(tables.MEMBER_HCCS, hccs),
        lambda: value_exclusions(diagnoses, periods, run.year, by_reason, has_pace),
    )
    run.counts["excluded_values"] = excluded
    run.warn(*describe_exclusions(excluded))
    _report_new_codes(run)


def _report_new_codes(run: MedicareRun) -> None:
    codes = run.counts["codes"]
    if codes.get("successor"):
        provisional = count_provisional(run.results.read(tables.DIAGNOSES), run.staging.read("periods"), run.year)
        run.counts["provisional"] = provisional
        if provisional["members"]:
            run.warn(describe_provisional(provisional, run.settings.successor_codes))
    warn_of_newer_codes(run, ", and replace no code that maps to an HCC")


def gate_scores(run: MedicareRun, hccs: DataFrame, scores: DataFrame, totals: DataFrame) -> None:
    with run.time_gates():
        run.counts["scores"] = count_scores(totals)
        months = spread_over_months(totals, run.record.payment_year)
        frames = {"member_hccs": hccs, "member_scores": scores, "period_scores": totals, "member_months": months}
        run.gate("publish", PUBLISH_MEASURES, frames)


def publish_results(run: MedicareRun, months: DataFrame) -> None:
    attributes = run.record.attributes
    derived = {
        tables.MEMBER_MONTHS.with_attributes(attributes): with_attribute_columns(months, attributes),
        tables.MODEL_HISTORY: run.results.read(tables.MEMBER_SCORES),
    }
    run.record.stored_rows[tables.MEMBER_MONTHS.name] = run.counts["scores"]["months"]
    run.record.stored_rows[tables.MODEL_HISTORY.name] = run.record.stored_rows[copy_key(tables.MEMBER_SCORES)]
    publish(run, (*MEDICARE.owned, tables.SCORE_HISTORY), derived)


def _no_members_message(run: MedicareRun) -> str:
    message = f"Nobody can be scored: no member is enrolled in any month of {run.settings.year}."
    end_years = run.counts["enrollment"]["years"]
    if run.counts["enrollment"]["set_aside"] and not end_years:
        return f"{message} None of the spans is Medicare's. --keep-other-payers scores those of other payers."
    if end_years and "open" not in end_years:
        message += f" The enrollment ends in {max(end_years)}."

    fitting_year = run.settings.year
    if lines_by_year := run.counts["claims"]["years"]:
        service_year = int(max(lines_by_year, key=lambda year: lines_by_year[year]))
        message += f" Most claims are from {service_year}."
        fitting_year = service_year + 1
    return (
        f"{message} Use --carry-forward to keep those enrolled at the end of the collection period, and --model-year "
        f"for a year without tables: --payment-year {fitting_year} --model-year {run.year.model_year} --carry-forward."
    )


PIPELINE = Pipeline(
    MedicareRun,
    {
        "ingest": ingest_stage,
        "filter": filter_stage,
        "classify": classify_stage,
        "score": score_stage,
        "publish": publish_stage,
    },
)


def run(
    spark: SparkSession, /, *, stage: str | None = None, progress: bool = False, **settings: Unpack[RunKeywords]
) -> RunRecord:
    """Score a Medicare payment year, and publish it to the warehouse.

    Args:
        spark: The session to use.
        stage: Do only this stage. A stage after `ingest` continues the newest run of the year.
        progress: Show each step on standard error.
        **settings: `payment_year` and `warehouse` are required. So are `claims` and `enrollment`, unless you append. An
            input can be a path, a table name, or a Spark or pandas DataFrame.

    Returns:
        The run's record, with its `counts`, `gates` and `warnings`.

    Raises:
        InputError: A setting is wrong, or an input cannot be read.
        GateError: A quality gate failed. Nothing was published.

    Example:
        >>> inputs = {"claims": "plan/claims", "enrollment": "plan/enrollment"}
        >>> raf_spark.run(spark, payment_year=2026, warehouse="./warehouse", **inputs).status
        'published'
        >>> raf_spark.run(spark, payment_year=2026, warehouse="./warehouse", model_run="initial", **inputs).model_run
        'initial'
    """
    chosen = Settings.for_task("run", settings)
    return PIPELINE.run(spark, chosen, chosen.model_run, stage, progress)

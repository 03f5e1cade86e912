"""Read the warehouse for audits: explain a score, choose evidence, and compare runs or models."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession
from typing_extensions import Unpack

from raf_spark import tables
from raf_spark.audit.compare import Comparison, compare_models
from raf_spark.audit.diff import RunHistory, choose_runs, score_changes
from raf_spark.audit.evidence import best_claims, cms_hccs, listed_members, own_hccs
from raf_spark.audit.explain import AcaTrail, Tracer
from raf_spark.audit.explain_types import Trail
from raf_spark.delivery.cms_reports import read_reports, stored_reports
from raf_spark.delivery.read import StoredRun
from raf_spark.errors import InputError
from raf_spark.keywords import CompareKeywords, EvidenceKeywords
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import ModelRun, PartC, SingleModel
from raf_spark.models.reference import Reference
from raf_spark.pricing.monthly_rates import RateSources, mmr_rates
from raf_spark.pricing.service import last_forecast_rates
from raf_spark.readers.canonical import check_rejections, read_linked
from raf_spark.reconciliation.cms_files import link_cms_files
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.frames import Materialize, checkpoint, recompute
from raf_spark.settings import Options, Settings
from raf_spark.tables.run_record import RunRecord
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.results import read_history
from raf_spark.warehouse.runs import RunSelector, all_runs, latest_run, load_runs, published_runs, runs_of_either_line
from raf_spark.warehouse.staging import scratch
from raf_spark.warehouse.store import Warehouse

CLAIMS_PER_HCC = 2


def explain(
    spark: SparkSession,
    warehouse: str,
    member_id: str,
    payment_year: int | None = None,
    model_run: str | None = None,
    benefit_year: int | None = None,
) -> Trail | AcaTrail:
    """Return one member's audit trail in the last published run: their claims, HCCs, factors and scores.

    Args:
        spark: The session to use.
        warehouse: A folder, an object-store URI or `catalog.schema`.
        member_id: The id as it is in your enrollment, with any leading zeros.
        payment_year: Only this payment year.
        model_run: Only this model run: `initial`, `midyear` or `final`.
        benefit_year: Only this ACA benefit year.

    Returns:
        What `raf explain --json` prints. An ACA member's trail has other keys, including `benefit_year`.

    Raises:
        InputError: The warehouse has no such run or member.

    Example:
        >>> raf_spark.explain(spark, "./warehouse", "000000001", model_run="final")["member_id"]
        '000000001'
    """
    store = open_warehouse(spark, str(warehouse))
    records = runs_of_either_line(store, RunSelector(payment_year, model_run, benefit_year))
    return Tracer().trace([StoredRun(store, record) for record in records], member_id)


def evidence(
    spark: SparkSession, members: str | Path, /, *, most: int = CLAIMS_PER_HCC, **options: Unpack[EvidenceKeywords]
) -> DataFrame:
    """Choose the claims that best support each paid Part C HCC of the members under a RADV audit.

    Args:
        spark: The session to use.
        members: A file or table with the column `member_id` or `mbi`.
        most: The number of claims to keep for each HCC.
        **options: `warehouse` is required. With `mor` or `mao004`, the HCCs are those that CMS paid.

    Returns:
        A row per member, HCC and claim, ranked. A member or an HCC that has no claim has a `reason`.

    Raises:
        InputError: The warehouse has no such run, or `members` cannot be read.

    Example:
        >>> claims = raf_spark.evidence(spark, "audit.csv", warehouse="./warehouse")
        >>> [row.listed_id for row in claims.select("listed_id").distinct().collect()]
        ['000000001']
    """
    settings = Settings.for_task("evidence", options)
    if most < 1:
        raise InputError("--most must be at least 1.")
    with redact_errors(settings.verbose):
        run = StoredRun.latest(spark, settings)
        listed = listed_members(run, str(members), settings)
        hccs = None
        if settings.mor or settings.mao004:
            year = PartC(**run.record.settings)
            periods = checkpoint(member_periods(run.enrollment(), year), "periods")
            reports = read_reports(spark, ["mor", "mao004"], year, settings, checkpoint)
            cms = link_cms_files(reports, run, periods, settings, checkpoint)
            hccs = cms_hccs(run, cms, periods, year)
            for message in cms.warnings:
                warnings.warn(message, stacklevel=2)
        return best_claims(run, own_hccs(run) if hccs is None else hccs, listed, most)


def diff(
    spark: SparkSession,
    warehouse: str | Path,
    before: str | int | None = None,
    after: str | int | None = None,
    *,
    payment_year: int | None = None,
) -> DataFrame:
    """Find whose scores changed between two published Medicare runs, and why.

    Args:
        spark: The session to use.
        warehouse: A folder, an object-store URI or `catalog.schema`.
        before: A run id, or its number in `raf runs`. Give both runs or neither.
        after: The run to compare with it.
        payment_year: With no runs named, compare this year's last two, the earlier model run first.

    Returns:
        A row per member and set of months that changed, with `cause`, `hccs_gained`, `hccs_lost` and `dollars`.

    Raises:
        InputError: The runs were not published, or `vacuum` has trimmed their history.

    Example:
        >>> changes = raf_spark.diff(spark, "./warehouse")
        >>> "cause" in changes.columns
        True
    """
    with redact_errors(verbose=False):
        names = [str(name) for name in (before, after) if name is not None]
        return diff_runs(open_warehouse(spark, str(warehouse)), names, payment_year).changes


class RunDiff(NamedTuple):
    before: RunRecord
    after: RunRecord
    changes: DataFrame


def diff_runs(warehouse: Warehouse, names: list[str], payment_year: int | None) -> RunDiff:
    """Compare the two runs that are named, or else a payment year's last two."""
    before, after = load_runs(warehouse, choose_runs(all_runs(warehouse), names, payment_year))
    rates = {year: year_rates(warehouse, year, checkpoint) for year in {before.payment_year, after.payment_year}}
    histories = [_history(warehouse, run, rates[run.payment_year]) for run in (before, after)]
    return RunDiff(before, after, score_changes(histories[0], histories[1], checkpoint))


def year_rates(warehouse: Warehouse, payment_year: int, materialize: Materialize) -> RateSources:
    """Return the rates of the year's stored MMRs, and of its last forecast."""
    run = StoredRun(warehouse, latest_run(published_runs(warehouse, payment_year, None)))
    year = PartC(**run.record.settings)
    settings = Settings.of()
    reports = stored_reports(warehouse, ["mmr"], year, settings, materialize)
    months = link_cms_files(reports, run, member_periods(run.enrollment(), year), settings, materialize).months
    return RateSources(
        None if months is None else mmr_rates(months, settings), last_forecast_rates(warehouse, payment_year)
    )


def _history(warehouse: Warehouse, run: RunRecord, rates: RateSources) -> RunHistory:
    if run.run_id not in warehouse.count_rows(tables.SCORE_HISTORY, "run_id"):
        raise InputError(f"`raf vacuum` has trimmed the history of the run {run.run_id}. Name a later run.")
    scores = read_history(warehouse, run, tables.SCORE_HISTORY)
    return RunHistory(scores, read_history(warehouse, run, tables.MODEL_HISTORY), run.payment_year, rates)


def compare(spark: SparkSession, from_model: str, to_model: str, /, **options: Unpack[CompareKeywords]) -> Comparison:
    """Score one population under two models, and break down the difference.

    Args:
        spark: The session to use.
        from_model: The model before, such as `cms-hcc-v24`. `MODEL:YEAR` picks the tables and factors of a year.
        to_model: The model after.
        **options: Give `warehouse` to use a published run's members, or else `payment_year`, `claims` and `enrollment`.

    Returns:
        The mean scores by segment, the variables behind the change, and the codes that map in only one model.

    Raises:
        InputError: A model is unknown, or there is no population to score.

    Example:
        >>> comparison = raf_spark.compare(spark, "cms-hcc-v24:2025", "cms-hcc-v28", warehouse="./warehouse")
        >>> comparison.segments[0].months > 0
        True
    """
    settings = Settings.for_task("compare", options)
    with redact_errors(settings.verbose), open_population(spark, settings) as population:
        for message in population.warnings:
            warnings.warn(message, stacklevel=2)
        before = population.under(from_model)
        after = population.under(to_model)
        return compare_models(population.claims, population.enrollment, before, after, population.materialize)


@dataclass(frozen=True)
class ComparedPopulation:
    claims: DataFrame
    enrollment: DataFrame
    options: Options
    materialize: Materialize
    warnings: list[str]

    def under(self, model: str) -> SingleModel:
        """Return the population's year under one model, which is named as MODEL or MODEL:YEAR."""
        wanted_year = self.options["model_year"] or self.options["payment_year"]
        name, model_year = Reference(self.options["reference"]).choose(model, wanted_year)
        year = SingleModel(name, **self.options | {"model_year": model_year})
        # Both sides must see the same diagnoses, so the procedure list stays that of the run.
        year.run = ModelRun.of(Settings.of(**self.options), year.reference)
        return year


@contextmanager
def open_population(spark: SparkSession, settings: Settings) -> Iterator[ComparedPopulation]:
    if settings.claims and settings.enrollment:
        claims, enrollment = read_linked(spark, settings.claims, settings.enrollment, settings)
        rejections = check_rejections(claims, "The claims", settings)
        rejections += check_rejections(enrollment, "The enrollment", settings)
        yield ComparedPopulation(claims, enrollment, dict(settings), recompute, rejections)
        return

    warehouse = open_warehouse(spark, settings.location)
    run = StoredRun(warehouse, published_runs(warehouse, settings.payment_year, settings.chosen_run)[-1])
    changes = settings.model_dump(include={"reference", "factors", "carry_forward"}, exclude_unset=True)
    with scratch(warehouse, run.record.run_id) as materialize:
        yield ComparedPopulation(run.claims(), run.enrollment(), run.record.settings | changes, materialize, [])

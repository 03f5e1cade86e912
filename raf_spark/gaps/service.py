"""Read a forecast's pharmacy, lab and attribution inputs, and store its gaps and provider totals."""

from dataclasses import dataclass, field, replace
from typing import cast

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.delivery.attribution import provider_spans, providers_at_year_end, store_attribution
from raf_spark.delivery.read import StoredRun
from raf_spark.encounters.versions import with_fill_verdicts
from raf_spark.forecasting.claims_year import ClaimsYear
from raf_spark.gaps import finding
from raf_spark.gaps.finding import find_gaps
from raf_spark.gaps.history import (
    hcc_history,
    recapture,
    recapture_by_month,
    recapture_rates,
    with_final_view,
    with_findings,
)
from raf_spark.gaps.providers import practice_totals, provider_scores
from raf_spark.gaps.rules import AcuteScreen, Rules, read_rules, read_screens
from raf_spark.gaps.screens import screen_diagnoses
from raf_spark.gaps.suspects import (
    administered_drugs,
    diagnosis_evidence,
    fill_evidence,
    find_absent_drugs,
    find_suspects,
    lab_evidence,
    with_evidence,
    with_lab_values,
)
from raf_spark.gaps.valuation import gap_totals, value_gaps
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import OnePart, PartC, PartD
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.readers.canonical import canonical, check_rejections, rejected_rows, valid_rows
from raf_spark.readers.columns import ATTRIBUTION, LABS, PHARMACY, InputKind
from raf_spark.readers.inputs import OpenedInput, open_input
from raf_spark.runtime.formatting import truncate_list
from raf_spark.runtime.frames import Materialize, add_missing_columns, union
from raf_spark.runtime.parallel import run_concurrently
from raf_spark.scoring.classify import people_by_model
from raf_spark.settings import Options, Settings
from raf_spark.tables.summaries import ForecastSummary, GapFindings
from raf_spark.tables.table import Table
from raf_spark.warehouse.analyses import read_analysis
from raf_spark.warehouse.results import without_run_columns
from raf_spark.warehouse.summaries import read_summaries

# The files that no run reads: pharmacy claims, lab results and attribution. Only attribution is stored.


@dataclass
class SideInputs:
    """The pharmacy, lab and attribution inputs.

    `rows` has each input that was given. `rules` is set if there is evidence for them. `providers` is all the stored
    attribution, as spans.
    """

    rules: Rules | None = None
    screens: list[AcuteScreen] = field(default_factory=list)
    rows: dict[InputKind, DataFrame] = field(default_factory=dict)
    set_aside: list[DataFrame] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    providers: DataFrame | None = None


def read_side_inputs(run: StoredRun, settings: Settings, materialize: Materialize) -> SideInputs:
    inputs = read_attribution(run, settings, materialize)
    given = [kind for kind in (PHARMACY, LABS) if getattr(settings, kind.name)]
    if not settings.gaps:
        inputs.warnings += [f"--{kind.name} was not read, as --no-gaps leaves out its use." for kind in given]
        return inputs
    inputs.providers = provider_spans(run.warehouse)
    inputs.screens = read_screens(run.warehouse.spark, settings)
    inputs.rules = read_rules(run.warehouse.spark, settings) if given else None
    for kind in given:
        _read_side_input(inputs, kind, run, settings, materialize)
    if inputs.set_aside:
        inputs.warnings.append("`raf export set_aside_rows` lists the rows that were not used.")
    return inputs


def read_attribution(run: StoredRun, settings: Settings, materialize: Materialize) -> SideInputs:
    """Read the attribution that the settings name, if any, and store its new files as a delivery."""
    inputs = SideInputs()
    if settings.attribution:
        of_year = settings.model_copy(update={"payment_year": run.record.payment_year})
        opened = _read_side_input(inputs, ATTRIBUTION, run, of_year, materialize)
        store_attribution(run.warehouse, opened, inputs.rows[ATTRIBUTION], settings)
    return inputs


def _read_side_input(
    inputs: SideInputs, kind: InputKind, run: StoredRun, settings: Settings, materialize: Materialize
) -> OpenedInput:
    """Add one input's rows and warnings to `inputs`."""
    locations = getattr(settings, kind.name)
    opened = open_input(run.warehouse.spark, locations, kind, settings)
    rows = canonical(opened.sources, kind, settings)
    if kind == LABS and inputs.rules:
        rows = with_lab_values(rows, inputs.rules)
    if kind == PHARMACY:
        rows = _without_unpaid_fills(rows)
    rows = inputs.rows[kind] = materialize(rows, kind.name)
    name = truncate_list(locations, 1)
    rejections = check_rejections(rows, name, settings, may_all_fail=kind == LABS)
    remarks = _remarks(kind, valid_rows(rows), run.result(tables.MEMBERS), name)
    inputs.warnings += [*opened.warnings, *rejections, *remarks]
    if rows.isEmpty():
        inputs.warnings.append(f"{name} has no rows.")
    if rejections:
        inputs.set_aside.append(rejected_rows(rows, kind.name))
    return opened


def _without_unpaid_fills(fills: DataFrame) -> DataFrame:
    """Give a reason to each fill that is no evidence that the member takes the drug."""
    unpaid = F.when(F.col("fill_verdict").isNotNull(), "the fill was denied, reversed or adjusted")
    return with_fill_verdicts(fills).withColumn("rejected_reason", F.coalesce("rejected_reason", unpaid))


def _remarks(kind: InputKind, rows: DataFrame, members: DataFrame, name: str) -> list[str]:
    known = members.select("member_id", F.lit(True).alias("is_known"))
    remarks = [F.when(F.col("is_known").isNull(), "the member is not in the run: check the ids, and their zeros")]
    if kind != LABS:
        remarks.append(F.col("warning"))
    else:
        lacks_unit = F.col("list").isNotNull() & (F.col("unit") == "")
        remarks.append(F.when(F.col("code").isNull(), "there is no LOINC code, so no rule can use the result"))
        remarks.append(F.when(lacks_unit, "there is no unit, and the test's usual one is assumed"))
    said = rows.join(known, "member_id", "left").select(F.explode(F.array(*remarks)).alias("remark")).dropna()
    return [
        f"In {count:,} rows of {name}, {remark}." for remark, count in sorted(said.groupBy("remark").count().collect())
    ]


# The part of a forecast that finds and values gaps, and adds them up by provider.

GAP_YEARS = 2


@dataclass
class GapTables:
    frames: dict[Table, DataFrame] = field(default_factory=dict)
    findings: GapFindings = field(default_factory=GapFindings)
    warnings: list[str] = field(default_factory=list)


def compute_gaps(
    this: ClaimsYear,
    history: list[ClaimsYear],
    scores: DataFrame,
    terms: PaymentTerms,
    side: SideInputs,
    chronic_hccs: str | None,
) -> GapTables:
    materialize = this.materialize
    settings: Options = this.run.record.settings | {"chronic_hccs": chronic_hccs}
    part_c = PartC(**settings)
    part_d = PartD(**settings)
    periods = materialize(member_periods(this.enrollment(), this.current), "periods")
    earlier = [_counted_earlier(this, other) for other in history[:GAP_YEARS]]
    result = GapTables(warnings=_unchecked(this, history, periods, part_c))
    diagnoses = this.run.result(tables.DIAGNOSES)
    if not this.current.run.is_final:
        diagnoses = materialize(with_final_view(diagnoses, this.final_diagnoses), "diagnoses")
    final_run = this.rules("final").run
    what_to_do = {"action": finding.action(final_run.last_day), "deadline": finding.deadline(final_run.deadline)}
    screened = screen_diagnoses(diagnoses, this.claims(), side.screens, this.current, materialize)
    doubts = [] if screened is None else [materialize(screened, "flagged")]
    suspects = []
    if side.rules:
        suspected, absent_drugs = _apply_rules(this, periods, side, side.rules)
        suspects.append(suspected)
        doubts.append(absent_drugs)
        result.warnings += _unused_rules(this, side.rules)
    findings = union([*suspects, *doubts]) if doubts else None
    if doubts:
        diagnoses = with_findings(diagnoses, suspects, union(doubts))

    def in_part(year: OnePart) -> tuple[DataFrame, DataFrame]:
        hccs = materialize(hcc_history(diagnoses, earlier, periods, year), "hcc_history")
        gaps = value_gaps(materialize(find_gaps(hccs), "gaps"), scores, periods, year, terms, materialize)
        gaps = materialize(gaps.withColumns(what_to_do), "valued")
        if findings is not None:
            gaps = materialize(with_evidence(gaps, findings), "described")
        return hccs, add_missing_columns(gaps, tables.GAPS.optional_types)

    in_part_c, in_part_d = run_concurrently(lambda: in_part(part_c), lambda: in_part(part_d) if part_d.models else None)
    hccs, gaps = in_part_c
    expected = recapture(hccs)
    rates = materialize(recapture_rates(expected), "rates")
    result.frames = {tables.GAPS: gaps, tables.RECAPTURE: expected, tables.RECAPTURE_RATES: rates}
    result.findings = GapFindings(gaps=gap_totals(gaps), recapture=recapture_by_month(rates))
    if in_part_d:
        _, part_d_gaps = in_part_d
        result.frames[tables.PART_D_GAPS] = part_d_gaps
        result.findings["part_d_gaps"] = gap_totals(part_d_gaps)
    if side.providers is not None:
        _add_providers(result, this, scores, side.providers)
    if side.rows:
        result.frames[tables.SET_ASIDE_ROWS] = union(side.set_aside) if side.set_aside else _no_rows(this)
    return result


def kept_gaps(run: StoredRun) -> GapTables:
    """Return the gaps of the run's last forecast, for a forecast that finds none of its own."""
    summary = cast(ForecastSummary | None, read_summaries(run.warehouse, run.record).get("forecast"))
    if not summary or "gaps" not in summary:
        return GapTables()
    frames = {}
    for table in (*tables.GAP_LISTS, tables.SET_ASIDE_ROWS):
        if table.name in summary["tables"]:
            frames[table] = without_run_columns(read_analysis(run.warehouse, [run.record], table))
    findings = {name: value for name, value in summary.items() if name in GapFindings.__optional_keys__}
    warning = (
        "The gaps were not computed again. Those of this run's earlier forecast are kept, at that forecast's prices."
    )
    return GapTables(frames, cast(GapFindings, findings), [warning])


def _counted_earlier(this: ClaimsYear, earlier: ClaimsYear) -> DataFrame:
    """Return an earlier year's accepted diagnoses. Deliveries since its own run may have deleted some."""
    if earlier.run.delivery_ids(tables.CLAIMS) < this.run.delivery_ids(tables.CLAIMS):
        earlier = replace(earlier, run=this.run)
    return earlier.final_diagnoses.where("reason is null")


def _unchecked(this: ClaimsYear, history: list[ClaimsYear], periods: DataFrame, year: OnePart) -> list[str]:
    """Return warnings of where recapture could not be checked, so that an empty list is not taken as all clear."""
    if not any(other.payment_year == this.payment_year - 1 for other in history):
        return [
            f"The warehouse has no claims of {this.payment_year - 2}, so that year's chronic HCCs were not checked "
            "for recapture. Append them to find those gaps."
        ]
    listed = {name for name, _ in year.chronic}
    in_use = people_by_model(periods, year).select("model").distinct().orderBy("model").collect()
    return [
        f"No list of chronic HCCs is known for {model}, which scores some members. An HCC that it alone pays was "
        "not checked for recapture. Give a list with --chronic-hccs."
        for (model,) in in_use
        if model not in listed
    ]


def _no_rows(this: ClaimsYear) -> DataFrame:
    return this.run.result(tables.REJECTED_ROWS).select(tables.SET_ASIDE_ROWS.own_names).limit(0)


def _apply_rules(this: ClaimsYear, periods: DataFrame, side: SideInputs, rules: Rules) -> tuple[DataFrame, DataFrame]:
    """Return the suspects, and the diagnoses whose usual drug is absent."""
    materialize = this.materialize
    last_day = this.current.run.last_day
    fills = side.rows.get(PHARMACY)
    frames = [] if fills is None else [fill_evidence(fills, rules)]
    frames += [lab_evidence(side.rows[LABS])] if LABS in side.rows else []
    found = materialize(union(frames), "evidence")
    coded = diagnosis_evidence(this.claims(), found, periods, rules, this.current, materialize)
    everything = union([found, materialize(coded, "coded")])
    suspects = materialize(find_suspects(everything, rules, last_day), "suspects")
    if fills is None:
        return suspects, suspects.limit(0)
    taken = union([found, administered_drugs(this.claims(), rules)])
    absent = find_absent_drugs(this.run.result(tables.DIAGNOSES), fills, taken, rules, last_day)
    return suspects, materialize(absent, "absent_drugs")


def _unused_rules(this: ClaimsYear, rules: Rules) -> list[str]:
    mapped = {code for model in this.current.models for code in model.mappings}
    return [
        f"The rule {rule.name} can find nothing, as what it suggests maps to no HCC in {this.payment_year}."
        for rule in rules.suspects
        if rule.suggests not in mapped
    ]


def _add_providers(result: GapTables, this: ClaimsYear, scores: DataFrame, spans: DataFrame) -> None:
    providers = this.materialize(providers_at_year_end(spans, this.payment_year), "providers")
    if tied := providers.where("is_tied").count():
        result.warnings.append(
            f"{tied:,} members have several providers in their last month. The greatest id is taken."
        )
    frames = result.frames
    gaps = frames[tables.GAPS]
    part_d_gaps = frames.get(tables.PART_D_GAPS, gaps.limit(0))
    totals = this.materialize(provider_scores(scores, frames[tables.RECAPTURE], gaps, part_d_gaps, providers), "totals")
    for table in frames.keys() & {tables.GAPS, tables.PART_D_GAPS}:
        frames[table] = frames[table].drop("provider", "practice").join(providers.drop("is_tied"), "member_id", "left")
    frames[tables.PROVIDER_SCORES] = totals
    result.findings["practices"] = practice_totals(totals)

"""The part of a forecast that finds and values gaps, and adds them up by provider."""

from dataclasses import dataclass, field, replace
from typing import cast

from pyspark.sql import DataFrame

from raf_spark import tables
from raf_spark.forecasting.years import ClaimsYear
from raf_spark.gaps import actions, evidence
from raf_spark.gaps.finding import find_gaps
from raf_spark.gaps.history import hcc_history, with_final_view, with_findings
from raf_spark.gaps.providers import latest_providers, practice_totals, provider_scores
from raf_spark.gaps.recapture import recapture, recapture_by_month, recapture_rates
from raf_spark.gaps.rules import Rules
from raf_spark.gaps.suspects import find_absent_drugs, find_suspects, with_evidence
from raf_spark.gaps.valuing import gap_totals, value_gaps
from raf_spark.membership.periods import member_periods
from raf_spark.models.variants import OnePart, PartC, PartD
from raf_spark.pipeline.published import StoredRun
from raf_spark.pipeline.side_inputs import SideInputs
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.readers.columns import ATTRIBUTION, LABS, PHARMACY
from raf_spark.runtime.frames import union, with_absent
from raf_spark.runtime.parallel import both
from raf_spark.scoring.classify import people_by_model
from raf_spark.tables.summaries import ForecastSummary, GapFindings
from raf_spark.tables.table import Table
from raf_spark.warehouse.analyses import read_analysis
from raf_spark.warehouse.results import without_run_columns
from raf_spark.warehouse.summaries import read_summaries

GAP_YEARS = 2


@dataclass
class Gaps:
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
) -> Gaps:
    materialize = this.materialize
    settings = this.run.record.settings | {"chronic_hccs": chronic_hccs}
    part_c = PartC(**settings)
    part_d = PartD(**settings)
    periods = materialize(member_periods(this.enrollment(), this.current), "periods")
    earlier = [_counted_earlier(this, other) for other in history[:GAP_YEARS]]
    result = Gaps(warnings=_unchecked(this, history, periods, part_c))
    diagnoses = this.run.result(tables.DIAGNOSES)
    if not this.current.run.is_final:
        diagnoses = materialize(with_final_view(diagnoses, this.final_diagnoses), "diagnoses")
    final_run = this.rules("final").run
    what_to_do = {"action": actions.action(final_run.last_day), "deadline": actions.deadline(final_run.deadline)}
    findings = None
    if side.rules:
        suspects, absent_drugs = _apply_rules(this, periods, side, side.rules)
        diagnoses = with_findings(diagnoses, suspects, absent_drugs)
        findings = union([suspects, absent_drugs])
        result.warnings += _idle_rules(this, side.rules)

    def in_part(year: OnePart) -> tuple[DataFrame, DataFrame]:
        hccs = materialize(hcc_history(diagnoses, earlier, periods, year), "hcc_history")
        gaps = value_gaps(materialize(find_gaps(hccs), "gaps"), scores, periods, year, terms, materialize)
        gaps = materialize(gaps.withColumns(what_to_do), "valued")
        if findings is not None:
            gaps = materialize(with_evidence(gaps, findings), "described")
        return hccs, with_absent(gaps, tables.GAPS.optional_types)

    in_part_c, in_part_d = both(lambda: in_part(part_c), lambda: in_part(part_d) if part_d.models else None)
    hccs, gaps = in_part_c
    expected = recapture(hccs)
    rates = materialize(recapture_rates(expected), "rates")
    result.frames = {tables.GAPS: gaps, tables.RECAPTURE: expected, tables.RECAPTURE_RATES: rates}
    result.findings = GapFindings(gaps=gap_totals(gaps), recapture=recapture_by_month(rates))
    if in_part_d:
        _, part_d_gaps = in_part_d
        result.frames[tables.PART_D_GAPS] = part_d_gaps
        result.findings["part_d_gaps"] = gap_totals(part_d_gaps)
    if ATTRIBUTION in side.rows:
        _add_providers(result, this, scores, side.rows[ATTRIBUTION])
    if side.rows:
        result.frames[tables.SET_ASIDE_ROWS] = union(side.set_aside) if side.set_aside else _no_rows(this)
    return result


def kept_gaps(run: StoredRun) -> Gaps:
    """Return the gaps of the run's last forecast, for a forecast that finds none of its own."""
    summary = cast(ForecastSummary | None, read_summaries(run.warehouse, run.record).get("forecast"))
    if not summary or "gaps" not in summary:
        return Gaps()
    frames = {}
    for table in (*tables.GAP_LISTS, tables.SET_ASIDE_ROWS):
        if table.name in summary["tables"]:
            frames[table] = without_run_columns(read_analysis(run.warehouse, [run.record], table))
    findings = {name: value for name, value in summary.items() if name in GapFindings.__optional_keys__}
    warning = (
        "The gaps were not computed again. Those of this run's earlier forecast are kept, at that forecast's prices."
    )
    return Gaps(frames, cast(GapFindings, findings), [warning])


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
    """The suspects, and the diagnoses whose usual drug is absent."""
    materialize = this.materialize
    last_day = this.current.run.last_day
    fills = side.rows.get(PHARMACY)
    frames = [] if fills is None else [evidence.fill_evidence(fills, rules)]
    frames += [evidence.lab_evidence(side.rows[LABS])] if LABS in side.rows else []
    found = materialize(union(frames), "evidence")
    coded = evidence.diagnosis_evidence(this.claims(), found, periods, rules, this.current, materialize)
    everything = union([found, materialize(coded, "coded")])
    suspects = materialize(find_suspects(everything, rules, last_day), "suspects")
    if fills is None:
        return suspects, suspects.limit(0)
    taken = union([found, evidence.given_drugs(this.claims(), rules)])
    absent = find_absent_drugs(this.run.result(tables.DIAGNOSES), fills, taken, rules, last_day)
    return suspects, materialize(absent, "absent_drugs")


def _idle_rules(this: ClaimsYear, rules: Rules) -> list[str]:
    mapped = {code for model in this.current.models for code in model.mappings}
    return [
        f"The rule {rule.name} can find nothing, as what it suggests maps to no HCC in {this.payment_year}."
        for rule in rules.suspects
        if rule.suggests not in mapped
    ]


def _add_providers(result: Gaps, this: ClaimsYear, scores: DataFrame, attribution: DataFrame) -> None:
    providers = this.materialize(latest_providers(attribution, this.payment_year), "providers")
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

"""The part of a forecast that finds and values gaps, and adds them up by provider."""

from dataclasses import dataclass, field

from pyspark.sql import DataFrame

from raf_spark import tables
from raf_spark.forecasting.years import ClaimsYear
from raf_spark.gaps import evidence
from raf_spark.gaps.finding import find_gaps, with_deadline
from raf_spark.gaps.history import hcc_history, with_findings
from raf_spark.gaps.providers import latest_providers, practice_totals, provider_scores
from raf_spark.gaps.recapture import recapture, recapture_by_month, recapture_rates
from raf_spark.gaps.rules import Rules
from raf_spark.gaps.suspects import find_absent_drugs, find_suspects, with_evidence
from raf_spark.gaps.valuing import gap_totals, value_gaps
from raf_spark.membership.periods import member_periods
from raf_spark.models.variants import OnePart, PartC, PartD
from raf_spark.pipeline.side_inputs import SideInputs
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.readers.columns import ATTRIBUTION, LABS, PHARMACY
from raf_spark.runtime.frames import union, with_absent
from raf_spark.runtime.parallel import both
from raf_spark.tables.summaries import GapFindings
from raf_spark.tables.table import Table

GAP_YEARS = 2


@dataclass
class Gaps:
    frames: dict[Table, DataFrame] = field(default_factory=dict)
    findings: GapFindings = field(default_factory=GapFindings)
    warnings: list[str] = field(default_factory=list)


def work_out_gaps(
    this: ClaimsYear, history: list[ClaimsYear], scores: DataFrame, terms: PaymentTerms, side: SideInputs
) -> Gaps:
    materialize = this.materialize
    result = Gaps()
    periods = materialize(member_periods(this.enrollment(), this.current), "periods")
    earlier = [materialize(other.counted_diagnoses(), "earlier") for other in history[:GAP_YEARS]]
    diagnoses = this.run.result(tables.DIAGNOSES)
    deadline = this.rules("final").run.deadline
    findings = None
    if side.rules:
        suspects, absent_drugs = _apply_rules(this, periods, side, side.rules)
        diagnoses = with_findings(diagnoses, suspects, absent_drugs)
        findings = union([suspects, absent_drugs])
        result.warnings += _idle_rules(this, side.rules)

    def in_part(year: OnePart) -> tuple[DataFrame, DataFrame]:
        hccs = materialize(hcc_history(diagnoses, earlier, periods, year), "hcc_history")
        gaps = value_gaps(materialize(find_gaps(hccs), "gaps"), scores, periods, year, terms, materialize)
        gaps = materialize(with_deadline(gaps, deadline), "valued")
        if findings is not None:
            gaps = materialize(with_evidence(gaps, findings), "described")
        return hccs, with_absent(gaps, tables.GAPS.optional_types)

    settings = this.run.record.settings
    part_d = PartD(**settings)
    in_part_c, in_part_d = both(lambda: in_part(PartC(**settings)), lambda: in_part(part_d) if part_d.models else None)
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

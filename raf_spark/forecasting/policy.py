"""The revenue that hangs on the rules for unlinked chart reviews and audio-only visits, by contract."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.chart_reviews import is_added_by_review
from raf_spark.encounters.diagnoses import filter_lines
from raf_spark.encounters.lines import is_audio_only
from raf_spark.forecasting.amounts import PAYMENTS, Amount
from raf_spark.forecasting.claims_year import ClaimsYear
from raf_spark.forecasting.estimate import PlanMonth
from raf_spark.models.payment_year import PaymentYear
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.runtime.frames import union
from raf_spark.scoring.what_if import score_diagnoses, tagged, untagged
from raf_spark.tables.summaries import PolicyRisk

UNLINKED_REVIEWS = "unlinked_reviews"
AUDIO_ONLY = "audio_only"
NO_RULE = "no_rule"
# Each rule is applied on top of the case before it.
CASES = (NO_RULE, UNLINKED_REVIEWS, AUDIO_ONLY)
DIAGNOSIS = ["member_id", "claim_id", "diagnosis_code"]


def rules_applied(year: PaymentYear) -> dict[str, bool]:
    return {UNLINKED_REVIEWS: year.run.refuses_unlinked_reviews, AUDIO_ONLY: year.settings.audio_only_rule}


def rule_changes(this: ClaimsYear, last: ClaimsYear | None) -> dict[str, int]:
    """Return -1 for each rule that has come in since last year, 1 for one that has gone, and otherwise 0."""
    now = rules_applied(this.rules("final"))
    before = rules_applied(last.rules(last.run.record.model_run)) if last else now
    return {rule: before[rule] - now[rule] for rule in now}


def policy_risks(
    this: ClaimsYear,
    last: ClaimsYear | None,
    priced: DataFrame,
    expected: Mapping[PlanMonth, Amount],
    terms: PaymentTerms,
) -> list[PolicyRisk]:
    """Scale each contract's `expected` revenue by what each rule takes from the sample's, which is in `priced`."""
    cases = _case_revenue(this, terms)
    if cases is None:
        return []
    sample = _by_contract(this.sampled(priced).withColumn("tag", F.lit("")))
    by_contract: dict[str, Amount] = defaultdict(Amount)
    for ((contract, _), _), amount in expected.items():
        by_contract[contract] += amount
    applied = rules_applied(this.rules("final"))
    changes = rule_changes(this, last)

    risks = []
    for before, rule in pairwise(CASES):
        for contract in sorted({contract for contract, _ in cases}):
            lost = cases[contract, before] - cases[contract, rule]
            whole, of_sample = by_contract[contract], sample[contract, ""]
            at_risk = Amount(
                part_c=lost.part_c * whole.part_c / of_sample.part_c if of_sample.part_c else 0,
                part_d=lost.part_d * whole.part_d / of_sample.part_d if of_sample.part_d else 0,
            ).rounded()
            if not (at_risk.part_c or at_risk.part_d):
                continue
            risks.append(
                PolicyRisk(
                    rule=rule,
                    contract_id=contract or None,
                    is_applied=applied[rule],
                    member_months=round(whole.months, 2),
                    revenue=round(at_risk.revenue, 2),
                    part_c=at_risk.part_c,
                    part_d=at_risk.part_d,
                    from_last_year=round(changes[rule] * at_risk.revenue, 2) + 0 if last else None,
                )
            )
    return risks


def policy_steps(risks: list[PolicyRisk], changes: Mapping[str, int]) -> dict[str, Amount]:
    """Return each rule's step in the bridge from last year. There are none unless a rule has changed since then."""
    if not any(changes.values()):
        return {}
    steps = dict.fromkeys(changes, Amount())
    for risk in risks:
        direction = changes[risk["rule"]]
        steps[risk["rule"]] += Amount(0, direction * risk["part_c"], direction * risk["part_d"])
    return steps


def _case_revenue(this: ClaimsYear, terms: PaymentTerms) -> dict[tuple[str, str], Amount] | None:
    """Price each of the CASES by contract, for the sample's members whom a rule can touch. None if there are none."""
    rules = this.rules("final")
    touched = this.sample_claims.where(is_added_by_review() | is_audio_only()).select("member_id")
    claims = this.materialize(this.sample_claims.join(touched, "member_id", "left_semi"), "policy_claims")
    if claims.isEmpty():
        return None
    periods = this.final_periods_of(this.enrollment().join(touched, "member_id", "left_semi"))

    def filtered(is_strict: bool) -> DataFrame:
        year = rules.with_rules(unlinked_review_rule=is_strict, audio_only_rule=is_strict)
        return this.materialize(filter_lines(claims, periods, year, this.materialize), "policy_diagnoses")

    lenient = filtered(is_strict=False).where("reason is null")
    strict = filtered(is_strict=True)
    unlinked = strict.where("reason = 'unlinked_review'")
    cases = {
        NO_RULE: lenient,
        UNLINKED_REVIEWS: lenient.join(unlinked, DIAGNOSIS, "left_anti"),
        AUDIO_ONLY: strict.where("reason is null"),
    }
    diagnoses = union(tagged(rows, F.lit(case)) for case, rows in cases.items())
    case_periods = this.materialize(union(tagged(periods, F.lit(case)) for case in CASES), "policy_periods")
    scores = untagged(score_diagnoses(diagnoses, case_periods, rules, this.materialize))
    return _by_contract(price(scores, terms))


def _by_contract(priced: DataFrame) -> dict[tuple[str, str], Amount]:
    contract = F.coalesce(F.upper("contract_id"), F.lit("")).alias("contract")
    sums = priced.groupBy(contract, "tag").agg(*(F.sum(F.col(name) * F.size("months")) for name in PAYMENTS))
    amounts: dict[tuple[str, str], Amount] = defaultdict(Amount)
    for contract_id, tag, part_c, part_d in sums.collect():
        amounts[contract_id, tag] = Amount(0, float(part_c or 0), float(part_d or 0))
    return amounts

"""Choose an accrual's assumptions, and say in words what it rests on and what it lacks."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.reconciliation.pairing import IS_ELSEWHERE, NOT_SUBMITTED
from raf_spark.runtime.formatting import dollars, exact_dollars, pluralize
from raf_spark.settings import Settings
from raf_spark.settlement.accrual import ONE, ZERO, AccrualTerms, LateClaims
from raf_spark.settlement.exposure import PARTS, MonthSums
from raf_spark.settlement.position import Position
from raf_spark.tables.inputs import REMOVED_REASONS
from raf_spark.tables.settlement import OutsideHccs
from raf_spark.tables.summaries import Assumption, ForecastSummary

NO_MAO004 = (
    "There is no MAO-004, so CMS is taken to hold all our diagnoses. deletes_outstanding and not_yet_accepted cannot "
    "be told apart from accepted_unpaid, which includes them in full. Give --mao004."
)
NO_FORECAST = "late_claims is 0, as this run has no forecast. Use `raf forecast` first."
NO_FACTORS = "late_claims is 0, as the forecast has no completion factors."
PAST_DEADLINE = "The final deadline has passed, so nothing that CMS lacks can still be paid."
RANGE = (
    "Low: CMS accepts nothing more, and late claims are at the forecast's low end. High: it accepts everything, and "
    "they are at its high end. These are bounds on those two steps, not a confidence interval."
)
NOT_COVERED = (
    "Months that no MMR pays yet; later changes of enrollment or status; CMS's audits, beyond the reserve; and Part "
    "D's reinsurance, low-income subsidies and risk corridors."
)


class ChosenTerms(NamedTuple):
    """`acceptance_rate` is None where no diagnosis needed one."""

    terms: AccrualTerms
    acceptance_rate: float | None
    assumptions: list[Assumption]
    warnings: list[str]


def choose_terms(
    position: Position, forecast: ForecastSummary | None, is_closed: bool, settings: Settings
) -> ChosenTerms:
    warnings = [NO_MAO004] if position.cms.diagnoses is None else []
    rate, rate_basis = (ZERO, PAST_DEADLINE) if is_closed else _acceptance_rate(position, settings)

    late = LateClaims({})
    if is_closed:
        late_basis = PAST_DEADLINE
    elif forecast and forecast["factors"]:
        late, late_basis = LateClaims.of(forecast), f"The forecast's completion factors. {forecast['method']}"
    else:
        late_basis = NO_FACTORS if forecast else NO_FORECAST
    if not late.growth:
        warnings.append(late_basis)

    reserves = settings.audit_reserve, settings.audit_reserve_amount
    terms = AccrualTerms(rate or ZERO, ZERO if is_closed else ONE, late, *reserves, settings.sequestration)
    reserve_basis = "Of the expected payment before it, from the settings"
    if settings.audit_reserve_amount:
        reserve_basis += f". A further {exact_dollars(settings.audit_reserve_amount)} is spread over Part C's months"
    assumptions = [
        _share("Acceptance rate", rate, rate_basis),
        _words("Late claims", late_basis),
        _share("Audit reserve", settings.audit_reserve, reserve_basis),
        _share(
            "Sequestration",
            settings.sequestration,
            "Of the accrual, from the settings. The MMR's amounts are before it.",
        ),
        _words(
            "Scores", "Both sides are scored with the run's statuses, and with the MMR's frailty where it states one."
        ),
        _words("Rates", "A change of score is priced at the MMR's monthly rate. Rebates and premiums stay as paid."),
        _words("Range", RANGE),
        _words("Not included", NOT_COVERED),
    ]
    return ChosenTerms(terms, None if rate is None else float(rate), assumptions, warnings)


def describe_months(sums: Sequence[MonthSums], outside: OutsideHccs) -> tuple[list[str], list[str]]:
    """Return what the months show of HCCs from elsewhere, and warnings of those that were not priced as usual."""
    kept = []
    warnings = []
    if outside["hccs"]:
        hccs = f"{pluralize(outside['hccs'], 'HCC')} of {pluralize(outside['members'], 'member')}"
        kept.append(f"Kept on both sides: {hccs} on the MOR, which no record of the plan's gives.")
    for part in PARTS:
        its_sums = [each for each in sums if each.part == part.name]
        if amount := sum(each.outside for each in its_sums):
            kept.append(
                f"Kept on both sides: {dollars(float(amount))} that Part {part.name} pays above the plan's records, "
                "for members whose diagnoses can come from Original Medicare or an earlier plan."
            )
        if amount := sum(each.other_segment for each in its_sums):
            warnings.append(
                f"{dollars(float(amount))} of Part {part.name}'s accepted_unpaid is in months whose segment differs "
                "from the MMR's. It is paid only if CMS's status comes to match yours: see `raf reconcile`."
            )
        if unpriced := sum(each.unpriced_months for each in its_sums):
            is_all = unpriced == sum(each.paying_months for each in its_sums)
            outcome = "So the part has no accrual." if is_all else "They stay at what was paid."
            warnings.append(
                f"Part {part.name} cannot be priced in {pluralize(unpriced, 'month')} on the MMRs: the run has no "
                "score, the MMR has no score or rate, only one side has dialysis, or an MSP factor is missing. "
                f"{outcome}"
            )
    return kept, warnings


def _acceptance_rate(position: Position, settings: Settings) -> tuple[Decimal | None, str]:
    """Return the share of additions that CMS will accept, and where that comes from."""
    cms = position.cms
    if settings.acceptance_rate is not None:
        return settings.acceptance_rate, "From the settings"
    if cms.diagnoses is None:
        return None, "Not used, as there is no MAO-004"

    additions = position.additions
    is_disallowed = ~F.col("cms_reason").isin(NOT_SUBMITTED, *REMOVED_REASONS)
    lacking, disallowed = additions.agg(F.count("*"), F.count_if(is_disallowed)).collect()[0]
    own = position.run.diagnoses.where(f"reason is null and not {IS_ELSEWHERE}")
    held = own.count() - lacking
    files = "MAO-004"
    if cms.mao002 is not None:
        files = "MAO-004 and MAO-002"
        rejected = (
            cms.mao002.groupBy("claim_id").agg(F.bool_or("is_accepted").alias("is_accepted")).where("not is_accepted")
        )
        disallowed += (
            additions.where(F.col("cms_reason") == NOT_SUBMITTED).join(rejected, "claim_id", "left_semi").count()
        )
    if judged := held + disallowed:
        basis = f"From the plan's {files} history: CMS allowed {held:,} of the {judged:,} diagnoses that it judged"
        return round(Decimal(held) / judged, 6), basis
    if not lacking:
        return None, "Not used, as CMS lacks nothing"
    raise InputError(f"The {files} history has none of your diagnoses, and so gives no rate. Give --acceptance-rate.")


def _words(name: str, text: str) -> Assumption:
    return Assumption(name=name, value=None, unit=None, basis=text)


def _share(name: str, value: Decimal | None, basis: str) -> Assumption:
    return Assumption(name=name, value=None if value is None else float(value), unit="share", basis=basis)

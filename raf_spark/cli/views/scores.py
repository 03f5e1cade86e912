"""Print how a score was computed, for `raf calc` and `raf explain`."""

from calendar import month_abbr
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import groupby

from raf_spark.audit.explain import AcaCategory, AcaCode, AcaSpan, AcaTrail
from raf_spark.audit.explain_types import Arithmetic
from raf_spark.cli.terminal import show, table
from raf_spark.models.hhs.calculator import HhsCalculation
from raf_spark.models.hhs.model import METALS


def show_arithmetic(factors: Mapping[str, Decimal], labels: Mapping[str, str], steps: Arithmetic) -> None:
    rows: list[tuple[str, object, str]] = [(name, factor, labels.get(name, "")) for name, factor in factors.items()]
    divisor = steps["divisor"]
    normalization = steps["normalization_factor"]
    adjustment = steps["coding_adjustment"]
    weight = steps["blend_weight"]
    portion = steps["portion"]
    if steps["raw_score"] is not None:
        rows.append(("Raw score", steps["raw_score"], f"sum / {_plain(divisor)}" if divisor and divisor != 1 else ""))
    if steps["adjusted_score"] is not None and normalization is not None and adjustment is not None:
        rows.append(("Normalized", steps["normalized_score"], f"/ {_plain(normalization)}"))
        rows.append(("Adjusted for coding", steps["adjusted_score"], f"x {_plain(1 - adjustment)}"))
    if portion is not None and weight is not None and weight != 1:
        rows.append(("Share of the blend", _plain(portion), f"x {_plain(weight)}"))
    show(table(rows, indent=4))
    if steps["reason"]:
        show(f"    No payment score: {steps['reason']}.")


def _plain(number: Decimal) -> str:
    """Format a number with three decimal places, or more if it needs them."""
    return f"{number:.3f}" if number == round(number, 3) else f"{number.normalize():f}"


MAX_CLAIMS = 20


def show_calculation(result: HhsCalculation) -> None:
    show(f"HHS-HCC: the {result.model} model, {METALS[result.metal]}")
    show(table((step.code, "->", step.reason or " ".join(step.categories)) for step in result.codes))
    show(*(f"  {category} is {why}" for category, why in result.dropped.items()))
    _show_sum(result.factors, result.labels, result.score, result.csr_factor, result.csr_adjusted_score)


def _show_sum(
    factors: Mapping[str, Decimal], labels: Mapping[str, str], score: Decimal, csr_factor: Decimal, adjusted: Decimal
) -> None:
    rows = [(name, factor, labels.get(name, "")) for name, factor in factors.items()]
    show(table([*rows, ("Score", score, ""), ("After cost sharing", adjusted, f"x {csr_factor:.2f}")], indent=4))


def show_aca_trail(trail: AcaTrail) -> None:
    show(f"Member {trail['member_id']}: ACA benefit year {trail['benefit_year']}")
    if trail["reason"]:
        show(f"Not scored: {trail['reason']}.")
    for issuer_id, categories in groupby(trail["categories"], key=lambda category: category["issuer_id"]):
        show("", f"HCCs and drug classes with issuer {issuer_id}")
        for category in categories:
            _show_category(category)
    if trail["not_counted"] or trail["unmapped"]:
        refused = [(*_claim_row(code), code["explanation"]) for code in trail["not_counted"]]
        show("", "Excluded codes", table(refused))
    if trail["unmapped"]:
        show(f"  These map to no HCC: {' '.join(trail['unmapped'])}")
    for span in trail["spans"]:
        _show_span(span)


def _show_category(category: AcaCategory) -> None:
    note = "" if category["paid"] else f"  (superseded by {', '.join(category['superseded_by'] or ())})"
    show(f"  {category['category']}  {category['label']}{note}")
    show_claims([_claim_row(code) for code in category["claims"]])


def show_claims(rows: list[tuple[object, ...]]) -> None:
    """Print the first claims behind an HCC, and how many more there are."""
    show(table(rows[:MAX_CLAIMS], indent=6))
    if len(rows) > MAX_CLAIMS:
        show(f"      and {len(rows) - MAX_CLAIMS:,} more; --json lists them all")


def _claim_row(code: AcaCode) -> tuple[object, ...]:
    kind = "chart review" if code["chart_review"] else code["claim_type"]
    return code["code"], code["service_date"], f"claim {code['claim_id']}", kind


def _show_span(span: AcaSpan) -> None:
    show("", f"Plan {span['plan_id']}, {span['enrollment_start_date']} to {span['enrollment_end_date']}")
    score = span["score"]
    csr_factor = span["csr_factor"]
    adjusted = span["csr_adjusted_score"]
    if score is None or csr_factor is None or adjusted is None:
        show(f"  Not scored: {span['reason']}.")
        return
    person = f"{span['sex']}, age {span['age_last']}, enrolled for {span['enrollment_duration']} of 12 months"
    show(f"  The {span['model']} model, {METALS[span['metal'] or '']}: {person}")
    factors = {factor["variable"]: factor["factor"] for factor in span["factors"] or ()}
    _show_sum(factors, span["labels"], score, csr_factor, adjusted)
    if span["reason"]:
        show(f"  It has no part in the transfers: {span['reason']}.")


def month_ranges(months: Sequence[int]) -> str:
    """Format month numbers as ranges: [1, 2, 3, 7] becomes `Jan-Mar, Jul`."""
    ranges: list[list[int]] = []
    for month in months:
        if ranges and month == ranges[-1][-1] + 1:
            ranges[-1].append(month)
        else:
            ranges.append([month])
    return ", ".join(_range(numbers[0], numbers[-1]) for numbers in ranges)


def _range(first: int, last: int) -> str:
    return month_abbr[first] if first == last else f"{month_abbr[first]}-{month_abbr[last]}"

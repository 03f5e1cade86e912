"""What a run counts: the JSON of `runs.counts`. A key that is `NotRequired` was added after the first release, or is
left out where there is nothing to count."""

from collections import Counter
from typing import Literal

from typing_extensions import NotRequired, TypedDict

Assumption = Literal[
    "assumed_orec", "assumed_part_b_start", "assumed_dialysis", "assumed_low_income", "assumed_non_dual"
]
ASSUMPTIONS: dict[Assumption, str] = {
    "assumed_orec": "OREC from Medicare status or age",
    "assumed_part_b_start": "Part B start from enrollment status or age",
    "assumed_dialysis": "dialysis from Medicare status or esrd_status",
    "assumed_low_income": "low-income subsidy from dual status",
    "assumed_non_dual": "non-dual for want of a dual code, although on Medicaid",
}


class RowsOfFile(TypedDict):
    file: str
    reason: str
    rows: int


class OddFile(TypedDict):
    """A file that differs from the others of its input.

    `share` of the file's rows are as `measure` says, against `others` of the other files' rows.
    """

    file: str
    measure: str
    share: float
    others: float


class Unread(TypedDict):
    """A column that was not read. `setting` would map its name to `column`."""

    name: str
    column: str
    setting: str


class Finding(TypedDict):
    """How complete one field is. It was `found` on that many of the `rows` that it applies to, which `among` names."""

    fact: str
    label: str
    input: str
    read_from: list[str]
    found: int
    rows: int
    share: float | None
    among: str
    if_absent: str
    lookalikes: list[Unread]


class RowCounts(TypedDict):
    """Counts of one input's rows.

    `read` and `rejected` cover every delivery of the run; `new_read` and `new_rejected` what it was given.
    """

    read: int
    rejected: int
    new_read: int
    new_rejected: int
    years: dict[str, int]
    rejections: list[RowsOfFile]
    set_aside: NotRequired[int]
    warnings: NotRequired[list[RowsOfFile]]
    oddest_file: NotRequired[OddFile | None]


class EnrollmentCounts(RowCounts):
    without_birth_date: NotRequired[int]
    without_sex: NotRequired[int]
    start_before_birth: NotRequired[int]
    start_after_death: NotRequired[int]
    ended: NotRequired[int]


class ClaimCounts(RowCounts):
    in_period: int
    odd_dates: int
    new_specialty: int
    negative_amounts: NotRequired[int]
    icd10_codes: NotRequired[int]
    icd10_codes_too_early: NotRequired[int]


class DeliveryCounts(TypedDict):
    """Counts of the claims that a run appends.

    `codes` is as in `Counts`, but includes those outside the run's period.
    """

    lines: int
    odd_dates: int
    need_diagnosis: int
    lack_diagnosis: int
    codes: dict[str, int]
    members: NotRequired[int]
    unmatched_members: NotRequired[int]
    verdicts: NotRequired[dict[str, int]]


class VerdictCounts(TypedDict):
    """Counts of lines and diagnoses, keyed by verdict. The verdict `counts` means accepted.

    `doubted_links` counts the lines of chart reviews that count although no encounter of theirs was found, by cause.
    """

    lines: dict[str, int]
    diagnoses: dict[str, int]
    original_lines: NotRequired[dict[str, int]]
    doubted_links: NotRequired[dict[str, int]]


class MemberCounts(TypedDict):
    """Counts of a run's members.

    `zeros_differ` counts the unmatched members who would match if leading zeros were ignored.

    `month_mismatches` counts those whose having a month, or none, contradicts their spans' dates. Each key that
    begins with `claims_` counts the members who have such a claim.
    """

    members: int
    months: int
    on_claims: int
    without_months: int
    reasons: dict[str, int]
    zeros_differ: int
    assumed_orec: int
    assumed_part_b_start: int
    assumed_dialysis: int
    assumed_low_income: int
    assumed_non_dual: NotRequired[int]
    with_months: NotRequired[int]
    dual_months: NotRequired[int]
    pace_months: NotRequired[int]
    new_enrollee_months: NotRequired[int]
    month_mismatches: NotRequired[int]
    claims_before_birth: NotRequired[int]
    claims_after_death: NotRequired[int]
    claims_after_enrollment: NotRequired[int]


class SegmentCounts(TypedDict):
    """Counts of one segment's months. `thousandths` is the sum of the months' scores."""

    months: int
    thousandths: int


class ScoreCounts(TypedDict):
    """Counts of a run's scored months. `unexplained` counts months with neither a score nor a reason."""

    months: int
    unexplained: int
    members_scored: int
    members_explained: int
    reasons: dict[str, int]
    segments: dict[str, SegmentCounts]
    part_c_months: NotRequired[int]
    part_c_thousandths: NotRequired[int]
    part_d_months: NotRequired[int]
    part_d_thousandths: NotRequired[int]


class ProvisionalHcc(TypedDict):
    model: str
    hcc: str
    members: int


class Provisional(TypedDict):
    """The members who have a paid HCC only if successors score as their predecessors, and those HCCs."""

    members: int
    hccs: list[ProvisionalHcc]


class ExcludedValue(TypedDict):
    """The members whose Part C scores a setting would change, and the sum of the changes in their mean scores."""

    members: int
    points: float
    is_estimate: bool


class AcaMemberCounts(TypedDict):
    """Counts of an ACA run's members.

    `reasons` counts the members who have no span in the year. `spans` and `days` are those in the year.
    """

    members: int
    on_claims: int
    unmatched_on_claims: int
    on_fills: int
    unmatched_on_fills: int
    zeros_differ: int
    reasons: dict[str, int]
    spans: int
    days: int


class AcaModelCounts(TypedDict):
    """Counts of one age group's spans. `thousandths` is the sum of the days' scores, after the cost-sharing factor."""

    days: int
    thousandths: int


class AcaScoreCounts(TypedDict):
    """Counts of an ACA run's scores. `reasons` counts spans. `unexplained` ones have neither a score nor a reason."""

    spans: int
    members_scored: int
    unexplained: int
    reasons: dict[str, int]
    models: dict[str, AcaModelCounts]


class Counts(TypedDict, total=False):
    """All of a run's counts.

    Each stage adds its own. `codes` counts diagnoses as mapped, unmapped, unknown, malformed, newer or successor.

    `commonest` goes by input and column, and has the share of rows that the column's commonest value is on.

    An ACA run has the first six keys, and the last four. `aca_codes` goes by code system, and then by verdict.
    """

    codes: dict[str, int]
    facts: list[Finding]
    claims: ClaimCounts
    enrollment: EnrollmentCounts
    commonest: dict[str, dict[str, float]]
    delivery: DeliveryCounts
    verdicts: VerdictCounts
    members: MemberCounts
    provisional: Provisional
    excluded_values: dict[str, ExcludedValue]
    scores: ScoreCounts
    pharmacy: RowCounts
    aca_codes: dict[str, dict[str, int]]
    aca_members: AcaMemberCounts
    aca_scores: AcaScoreCounts


def input_counts(counts: Counts) -> dict[str, RowCounts]:
    """Return the row counts of each input that the run has."""
    found = {"claims": counts["claims"], "enrollment": counts["enrollment"]}
    return found | {"pharmacy": counts["pharmacy"]} if "pharmacy" in counts else found


def counted_drugs(counts: Counts) -> dict[str, int]:
    """Count an ACA run's NDCs and HCPCS drugs together, by verdict."""
    return dict(sum((Counter(counts["aca_codes"].get(system, {})) for system in ("ndc", "hcpcs")), Counter()))


def mean_aca_score(counts: Counts) -> float | None:
    models = counts["aca_scores"]["models"].values() if "aca_scores" in counts else ()
    return _mean(sum(sums["thousandths"] for sums in models), sum(sums["days"] for sums in models))


def mean_part_c(counts: Counts) -> float | None:
    scores = counts.get("scores")
    return _mean(scores.get("part_c_thousandths"), scores.get("part_c_months")) if scores else None


def mean_part_d(counts: Counts) -> float | None:
    scores = counts.get("scores")
    return _mean(scores.get("part_d_thousandths"), scores.get("part_d_months")) if scores else None


def _mean(thousandths: int | None, months: int | None) -> float | None:
    return (thousandths or 0) / (months * 1000) if months else None

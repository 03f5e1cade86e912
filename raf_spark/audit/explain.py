"""Build one member's audit trail, from claims to scores, in plain Python."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Protocol, TypeVar, cast

from typing_extensions import TypedDict

from raf_spark import tables
from raf_spark.audit.explain_types import AppliedFactor, Diagnosis, NotCounted, Trail, TrailHcc, TrailMonth, TrailScore
from raf_spark.errors import InputError
from raf_spark.models.calculator import FAILS_EDIT, Figure, why_dropped
from raf_spark.models.hhs.calculator import variable_labels
from raf_spark.models.hhs.model import DIAGNOSIS, HhsModel
from raf_spark.models.hhs.reference import BenefitYear
from raf_spark.models.model import ICD9_PREFIX, RAPS, CodeMapping
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.reference import NEWER, UNMAPPED, raps_models
from raf_spark.settings import Settings
from raf_spark.tables.analyses import AUDIT_EXPOSURE, TOO_LATE_TO_ACT
from raf_spark.tables.counts import ASSUMPTIONS
from raf_spark.tables.inputs import ACA_EXPLANATIONS, EXPLANATIONS
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import RUN_NAMES, Table, Values
from raf_spark.warehouse.arrow.folder import Folder, retry_if_republished
from raf_spark.warehouse.arrow.results import FolderRun
from raf_spark.warehouse.arrow.rows import Members
from raf_spark.warehouse.runs import RunSelector, latest_of_each_line, runs_of_either_line
from raf_spark.warehouse.summaries import read_analyses

Kind = TypeVar("Kind")
ClaimCode = tuple[date, str, str]
"""A claim's end date, its id, and one of its codes."""


class PublishedRun(Protocol):
    """What an audit trail needs from a published run. It is implemented on both Spark and Arrow."""

    @property
    def record(self) -> RunRecord: ...

    def member_rows(self, table: Table, member_id: str, *columns: str) -> list[Values]: ...


class UnknownMemberError(InputError):
    """`runs` names the runs that were searched, as `2026 final`."""

    def __init__(self, message: str, runs: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.runs = runs


def trace(run: PublishedRun, member_id: str, year: PaymentYear | None) -> Trail:
    """Build a Medicare member's audit trail. `year` comes from `rules_of`."""
    record = run.record
    members = member_rows(run, tables.MEMBERS, member_id)
    if not members:
        raise UnknownMemberError(
            f"That member is in neither input of the {record.payment_year} {record.model_run} run. Check the id, with "
            "its leading zeros, or give --payment-year and --model-run."
        )
    member = members[0]
    diagnoses = as_dicts(member_rows(run, tables.DIAGNOSES, member_id), Diagnosis)
    hccs = as_dicts(member_rows(run, tables.MEMBER_HCCS, member_id), TrailHcc)
    hccs.sort(key=lambda hcc: (hcc["model"], int(hcc["hcc"].lstrip("RXHC"))))
    models = {model.name: model for model in year.models} if year else {}
    taking_raps = raps_models(record.settings)
    for hcc in hccs:
        takes_raps = hcc["model"] in taking_raps
        hcc["claims"] = [diagnosis for diagnosis in diagnoses if _supports(diagnosis, hcc, takes_raps)]
        hcc["dropped"] = (
            None if hcc["paid"] else why_dropped(models.get(hcc["model"]), hcc["hcc"], hcc["superseded_by"])
        )
    return Trail(
        member_id=member_id,
        payment_year=record.payment_year,
        model_run=record.model_run,
        run_id=record.run_id,
        age=member["age"],
        sex=member["sex"],
        reason=member["reason"],
        assumptions=[text for name, text in ASSUMPTIONS.items() if member[name]],
        hccs=hccs,
        scores=as_dicts(member_rows(run, tables.MEMBER_SCORES, member_id), TrailScore),
        months=as_dicts(member_rows(run, tables.MEMBER_MONTHS, member_id), TrailMonth),
        not_counted=_not_counted(_claim_codes(run, member_id), diagnoses, hccs, member, year),
    )


def member_rows(run: PublishedRun, table: Table, member_id: str) -> list[Values]:
    """Return the member's rows in the table's order, without the columns that they all share."""
    shared = {"member_id", *RUN_NAMES}
    rows = sorted(
        run.member_rows(table, member_id), key=lambda row: [(row[name] is not None, row[name]) for name in table.key]
    )
    return [{name: value for name, value in row.items() if name not in shared} for row in rows]


def as_dicts(rows: list[Values], kind: type[Kind]) -> list[Kind]:
    return cast(list[Kind], rows)


def _claim_codes(run: PublishedRun, member_id: str) -> list[ClaimCode]:
    """Return every code on the member's claims, mapped or not."""
    lines = run.member_rows(tables.CLAIMS, member_id, "claim_end_date", "claim_id", "diagnosis_codes")
    return [
        (line["claim_end_date"], line["claim_id"], code) for line in lines for code in line["diagnosis_codes"] or ()
    ]


def rules_of(record: RunRecord) -> PaymentYear | None:
    """Load a run's rules, which only refine the reasons. Return None if the run's reference folder is gone."""
    with suppress(InputError):
        year = PaymentYear(**record.settings)
        return year if year.models else None
    return None


def _supports(diagnosis: Diagnosis, hcc: TrailHcc, takes_raps: bool) -> bool:
    feeds_model = diagnosis["claim_type"] != RAPS or takes_raps
    return not diagnosis["reason"] and diagnosis["diagnosis_code"] in hcc["diagnosis_codes"] and feeds_model


def _not_counted(
    claim_codes: list[ClaimCode],
    diagnoses: list[Diagnosis],
    hccs: list[TrailHcc],
    member: Values,
    year: PaymentYear | None,
) -> list[NotCounted]:
    earning = {code for hcc in hccs for code in hcc["diagnosis_codes"]}
    explanations: dict[tuple[date, str, str, str], str] = {}
    for diagnosis in diagnoses:
        code = diagnosis["diagnosis_code"]
        if diagnosis["reason"] or code not in earning:
            reason, explanation = _no_hcc_reason(diagnosis, member, year)
            explanations[diagnosis["claim_end_date"], diagnosis["claim_id"], code, reason] = explanation

    # A code that maps to no HCC is not in `diagnoses` at all.
    mapped = {(diagnosis["claim_id"], diagnosis["diagnosis_code"]) for diagnosis in diagnoses}
    prefix = year.era.code_prefix if year else ""
    for end_date, claim_id, stored_code in claim_codes:
        code = stored_code.removeprefix(ICD9_PREFIX)
        if year and stored_code != prefix + code:
            explanation = f"is not an {year.era.code_set} code, by its claim's label or date"
            explanations[end_date, claim_id, code, "code_set"] = explanation
        elif (claim_id, code) not in mapped and code not in earning:
            explanations[end_date, claim_id, code, "unmapped"] = UNMAPPED
    return [
        NotCounted(claim_end_date=end_date, claim_id=claim_id, diagnosis_code=code, reason=reason, explanation=text)
        for (end_date, claim_id, code, reason), text in sorted(explanations.items())
    ]


def _no_hcc_reason(diagnosis: Diagnosis, member: Values, year: PaymentYear | None) -> tuple[str, str]:
    code = diagnosis["diagnosis_code"]
    if reason := diagnosis["reason"]:
        return reason, EXPLANATIONS[reason]
    if member["reason"]:
        return "member_not_scored", f"the member is not scored: {member['reason']}"
    if diagnosis["claim_type"] == RAPS:
        return "raps", f"{UNMAPPED} in a model of this member's that takes RAPS"
    if year and _fails_edit(code, member, year):
        return "edit", FAILS_EDIT
    if year and code in year.successor_codes and not year.settings.successor_codes:
        return "newer_code", f"{NEWER}: --successor-codes scores it as the code that it replaces"
    return "unmapped", f"{UNMAPPED} in this member's models"


def _fails_edit(code: str, member: Values, year: PaymentYear) -> bool:
    def is_valid(mapping: CodeMapping) -> bool:
        return mapping.is_valid(member["age"], member["sex"], year.settings.mce_edits)

    return any(not any(map(is_valid, model.mappings[code])) for model in year.models if code in model.mappings)


# One ACA member's audit trail, from the claims to each span's score. Most keys are a table's columns.


class AcaCode(TypedDict):
    """A row of `aca_codes`, with its `reason` in words as the `explanation`."""

    issuer_id: str | None
    claim_id: str
    system: str
    code: str
    service_date: date
    paid_date: date | None
    claim_type: str
    chart_review: str | None
    model: str | None
    categories: list[str] | None
    reason: str | None
    explanation: str | None


class AcaCategory(TypedDict):
    """A row of `aca_hccs`, with its `claims`."""

    issuer_id: str
    model: str
    category: str
    label: str
    paid: bool
    superseded_by: list[str] | None
    claims: list[AcaCode]


class AcaSpan(TypedDict):
    """A row of `aca_scores`. `labels` puts its factors' variables in words."""

    plan_id: str | None
    enrollment_start_date: date
    enrollment_end_date: date
    model: str | None
    hccs: list[str] | None
    rxcs: list[str] | None
    score: Figure | None
    csr_adjusted_score: Figure | None
    reason: str | None
    factors: list[AppliedFactor] | None
    csr_indicator: int | None
    csr_factor: Figure | None
    age_last: int | None
    enrollment_duration: int
    issuer_id: str | None
    base_plan_id: str | None
    metal: str | None
    market: str | None
    rating_area: str | None
    premium: Figure | None
    birth_date: date | None
    sex: str | None
    subscriber_id: str | None
    is_dependent: bool
    labels: dict[str, str]


class AcaTrail(TypedDict):
    """An ACA member's audit trail.

    `reason` says why the member has no span in the year. `unmapped` has the diagnoses that map to no HCC.
    """

    member_id: str
    benefit_year: int
    run_id: str
    reason: str | None
    spans: list[AcaSpan]
    categories: list[AcaCategory]
    not_counted: list[AcaCode]
    unmapped: list[str]


def trace_aca(run: PublishedRun, member_id: str, hhs: HhsModel | None) -> AcaTrail:
    """Build an ACA member's audit trail. `hhs` comes from `model_of`."""
    record = run.record
    if not (members := member_rows(run, tables.ACA_MEMBERS, member_id)):
        raise UnknownMemberError(
            f"That member is in no input of the ACA run of {record.payment_year}. Check the id, with its leading "
            "zeros, or give --benefit-year."
        )
    codes = as_dicts(member_rows(run, tables.ACA_CODES, member_id), AcaCode)
    codes.sort(key=lambda code: code["service_date"])
    for code in codes:
        code["explanation"] = ACA_EXPLANATIONS[code["reason"]] if code["reason"] else None
    categories = as_dicts(member_rows(run, tables.ACA_HCCS, member_id), AcaCategory)
    for category in categories:
        theirs = (code for code in codes if code["issuer_id"] == category["issuer_id"])
        category["claims"] = [code for code in theirs if category["category"] in (code["categories"] or ())]
    spans = as_dicts(member_rows(run, tables.ACA_SCORES, member_id), AcaSpan)
    spans.sort(key=lambda span: span["enrollment_start_date"])
    for span in spans:
        span["labels"] = _labels(span, categories, hhs)

    lines = run.member_rows(tables.ACA_CLAIMS, member_id, "diagnosis_codes")
    mapped = {code["code"] for code in codes if code["system"] == DIAGNOSIS}
    return AcaTrail(
        member_id=member_id,
        benefit_year=record.payment_year,
        run_id=record.run_id,
        reason=members[0]["reason"],
        spans=spans,
        categories=categories,
        not_counted=[code for code in codes if code["reason"]],
        unmapped=sorted({code for line in lines for code in line["diagnosis_codes"] or ()} - mapped),
    )


def model_of(record: RunRecord) -> HhsModel | None:
    """Load an ACA run's model, which only refines the labels. Return None if the run's reference folder is gone."""
    with suppress(InputError):
        return BenefitYear(Settings.of(**record.settings)).model
    return None


def _labels(span: AcaSpan, categories: list[AcaCategory], hhs: HhsModel | None) -> dict[str, str]:
    paid = {
        row["category"]: row["label"] for row in categories if row["paid"] and row["issuer_id"] == span["issuer_id"]
    }
    variables = [factor["variable"] for factor in span["factors"] or ()]
    return variable_labels(hhs, span["model"], paid, variables) if hhs and span["model"] else paid


# Find a member in either line of business.

Trace = Callable[[PublishedRun, str], Trail | AcaTrail]


class Tracer:
    """Builds audit trails. It caches a run's models until the run is replaced."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[str, Trace]] = {}

    def trace(self, runs: Sequence[PublishedRun], member_id: str) -> Trail | AcaTrail:
        """Trace a member in the last Medicare run or, if they are not in it, in the last ACA run."""
        last_of_line = {run.record.is_aca: run for run in runs}
        refusals = []
        for run in last_of_line.values():
            try:
                return self._trace_for(run.record)(run, member_id)
            except UnknownMemberError as refusal:
                refusals.append(str(refusal))
        raise UnknownMemberError(" ".join(refusals), [run.record.title for run in last_of_line.values()])

    def _trace_for(self, run: RunRecord) -> Trace:
        kept = self._kept.get(run.prefix)
        if kept is None or kept[0] != run.run_id:
            work: Trace = partial(trace_aca, hhs=model_of(run)) if run.is_aca else partial(trace, year=rules_of(run))
            kept = self._kept[run.prefix] = run.run_id, work
        return kept[1]


# Members' audit trails from a folder warehouse, with no Spark.


GAP_FIELDS = ("model", "hcc", "label", "kind", "reason", "evidence", "action", "score_change")


class TrailWithGaps(TypedDict):
    """`gaps` is None if no forecast of the run has looked for any."""

    trail: Trail | AcaTrail
    gaps: list[Values] | None


class FolderExplainer:
    """Explains members' scores from a local folder, with no engine. Each call reads the latest published runs."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._tracer = Tracer()

    def explain(self, member_id: str, asked: RunSelector) -> Trail | AcaTrail:
        def read(runs: list[RunRecord]) -> Trail | AcaTrail:
            return self._tracer.trace([FolderRun(self.folder, run) for run in runs], member_id)

        return retry_if_republished(self.folder, lambda: runs_of_either_line(self.folder, asked), read)

    def with_open_gaps(self, member_id: str, asked: RunSelector) -> TrailWithGaps:
        """Explain a member in the run that the report shows, which is the most advanced, and list their open gaps."""

        def read(records: list[RunRecord]) -> TrailWithGaps:
            runs = [FolderRun(self.folder, record) for record in latest_of_each_line(records)]
            trail = self._tracer.trace(runs, member_id)
            run = next(run for run in runs if run.record.run_id == trail["run_id"])
            return TrailWithGaps(trail=trail, gaps=self._open_gaps(run, member_id))

        return retry_if_republished(self.folder, lambda: runs_of_either_line(self.folder, asked), read)

    def _open_gaps(self, run: FolderRun, member_id: str) -> list[Values] | None:
        found = [
            run.analysis(analysis, table, Members.only(member_id))
            for analysis in read_analyses(self.folder, run.record)
            for table in (tables.GAPS, tables.PART_D_GAPS)
            if table.name in analysis.tables
        ]
        # An earlier release's gaps have no action, and can offer a diagnosis that was withdrawn.
        if not found or any("action" not in rows.column_names for rows in found):
            return None
        return [
            {name: gap.get(name) for name in GAP_FIELDS}
            for rows in found
            for gap in sorted(rows.to_pylist(), key=lambda gap: -(gap["score_change"] or 0))
            if gap["kind"] != AUDIT_EXPOSURE and not gap["counted_under"] and gap["action"] != TOO_LATE_TO_ACT
        ]

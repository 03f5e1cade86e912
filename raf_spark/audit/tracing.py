"""One member's audit trail, from the claims to each month's score."""

from contextlib import suppress
from datetime import date
from typing import Protocol, TypeVar, cast

from raf_spark import tables
from raf_spark.audit.trail import Diagnosis, NotCounted, Trail, TrailHcc, TrailMonth, TrailScore
from raf_spark.errors import InputError
from raf_spark.models.calculator import FAILS_EDIT, why_dropped
from raf_spark.models.codes import NEWER, UNMAPPED
from raf_spark.models.model import RAPS, CodeMapping
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.reference import raps_models
from raf_spark.tables.codes import EXPLANATIONS
from raf_spark.tables.counts import ASSUMPTIONS
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import RUN_NAMES, Table, Values

Kind = TypeVar("Kind")
ClaimCode = tuple[date, str, str]
"""A claim's end date, its id, and one of its codes."""


class PublishedRun(Protocol):
    """Spark and Arrow each give one."""

    @property
    def record(self) -> RunRecord: ...

    def member_rows(self, table: Table, member_id: str, *columns: str) -> list[Values]: ...


class UnknownMemberError(InputError):
    pass


def trace(run: PublishedRun, member_id: str, year: PaymentYear | None) -> Trail:
    """`year` is that of `rules_of`."""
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
    """The member's rows in the table's order, without the columns that they all share."""
    shared = {"member_id", *RUN_NAMES}
    rows = sorted(
        run.member_rows(table, member_id), key=lambda row: [(row[name] is not None, row[name]) for name in table.key]
    )
    return [{name: value for name, value in row.items() if name not in shared} for row in rows]


def as_dicts(rows: list[Values], kind: type[Kind]) -> list[Kind]:
    return cast(list[Kind], rows)


def _claim_codes(run: PublishedRun, member_id: str) -> list[ClaimCode]:
    """Every code on the member's claims, mapped or not."""
    lines = run.member_rows(tables.CLAIMS, member_id, "claim_end_date", "claim_id", "diagnosis_codes")
    return [
        (line["claim_end_date"], line["claim_id"], code) for line in lines for code in line["diagnosis_codes"] or ()
    ]


def rules_of(record: RunRecord) -> PaymentYear | None:
    """Only for finer reasons: the trail stands even if the run's reference folder is gone."""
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
            reason, explanation = _why_nothing(diagnosis, member, year)
            explanations[diagnosis["claim_end_date"], diagnosis["claim_id"], code, reason] = explanation

    # A code that maps to no HCC is not in `diagnoses` at all.
    mapped = {(diagnosis["claim_id"], diagnosis["diagnosis_code"]) for diagnosis in diagnoses}
    for end_date, claim_id, code in claim_codes:
        if (claim_id, code) not in mapped and code not in earning:
            explanations[end_date, claim_id, code, "unmapped"] = UNMAPPED
    return [
        NotCounted(claim_end_date=end_date, claim_id=claim_id, diagnosis_code=code, reason=reason, explanation=text)
        for (end_date, claim_id, code, reason), text in sorted(explanations.items())
    ]


def _why_nothing(diagnosis: Diagnosis, member: Values, year: PaymentYear | None) -> tuple[str, str]:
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

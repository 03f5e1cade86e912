"""Read the coders' findings, and score each sampled member again with them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from raf_spark.errors import InputError
from raf_spark.models.calculator import Calculator
from raf_spark.models.model import Model
from raf_spark.models.payment_year import PartC, round3
from raf_spark.models.reference import UNMAPPED, clean_code
from raf_spark.pricing.terms import cents
from raf_spark.radv.sample import AuditSample, SampledMember
from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.small_tables import padded_code

FINDINGS = InputKind("findings", (("sample_id",), ("item",), ("hcc",), ("finding",)), ("found",))
VALID, FAILED, REPLACED = "valid", "failed", "replaced"
WORDS = {
    **dict.fromkeys((VALID, "validated", "supported", "confirmed", "pass", "passed", "yes", "y"), VALID),
    **dict.fromkeys((FAILED, "fail", "invalid", "not valid", "not validated", "no", "n"), FAILED),
    **dict.fromkeys(("unsupported", "not supported", "no record"), FAILED),
    **dict.fromkeys((REPLACED, "replace"), REPLACED),
}
HCC_NAME = r"HCC[\s_-]*0*(\d+)"
NamedRow = tuple[str, Mapping[str, str]]
"""The prefix for an error about a row, and its cells."""


@dataclass(frozen=True)
class CoderFinding:
    """A finding on one item. `found` has the categories that the record supports in place of the audited one."""

    outcome: str
    found: frozenset[str] = frozenset()


def sample_id_of(rows: Iterable[NamedRow], location: str) -> str:
    ids = {cells["sample_id"].lower() for _, cells in rows} - {""}
    if len(ids) != 1:
        raise InputError(
            f"{location} must have the rows of one sample, with the sample_id that `raf radv sample` wrote."
        )
    return ids.pop()


def read_findings(rows: Iterable[NamedRow], sample: AuditSample, year: PartC) -> dict[int, CoderFinding]:
    """Return the findings by item. A blank one is left out, so copies of a workbook can be shared among coders."""
    items = sample.items
    models = {model.name: model for model in year.models}
    findings: dict[int, CoderFinding] = {}
    for where, cells in rows:
        number = padded_code(cells["item"].replace(",", "."), 0)
        if not (number.isascii() and number.isdigit() and int(number) in items):
            raise InputError(f"{where} item is none of the sample's. Add no rows: put another HCC under `found`.")
        member, audited = items[int(number)]
        if cells["hcc"].upper() != (audited.hcc if audited else ""):
            raise InputError(f"{where} hcc is not that of its item. Was one column sorted alone? Restore the rows.")
        finding = _finding(cells, where, models[audited.model], member, year) if audited else None
        if finding and findings.setdefault(int(number), finding) != finding:
            raise InputError(f"{where} another row has a different finding for this item. Keep one.")
    return findings


def _finding(
    cells: Mapping[str, str], where: str, model: Model, member: SampledMember, year: PartC
) -> CoderFinding | None:
    word = " ".join(cells["finding"].lower().replace("_", " ").strip(" .").split())
    found = cells.get("found", "")
    if re.fullmatch(HCC_NAME, word.upper()) and not found:
        word, found = REPLACED, word
    if word and word not in WORDS:
        raise InputError(f"{where} finding is not understood. Write {VALID}, {FAILED} or {REPLACED}.")
    outcome = WORDS.get(word)
    if not found:
        if outcome == REPLACED:
            raise InputError(f"{where} found is blank. Give the HCC or the diagnosis code that the record supports.")
        return CoderFinding(outcome) if outcome else None
    if outcome == VALID:
        raise InputError(f"{where} finding is {VALID}, and found is filled in. Write {REPLACED}, or clear found.")
    names = re.split(r"[\s,;]+", re.sub(HCC_NAME, r"HCC\1", found.upper()).strip(" ,;"))
    return CoderFinding(
        REPLACED, frozenset(hcc for name in names for hcc in _categories(name, where, model, member, year))
    )


def _categories(name: str, where: str, model: Model, member: SampledMember, year: PartC) -> list[str]:
    """Return what an HCC or a diagnosis code gives the member. A valid code may give nothing."""
    if name in model.hccs:
        return [name]
    code = clean_code(name)
    if code not in model.mappings and year.reference.codes_of(model.code_set).why_unmapped(code, model) != UNMAPPED:
        raise InputError(
            f"{where} found must have HCCs of {model.name}, written as {next(iter(model.hccs))}, or whole "
            f"{model.code_set} codes."
        )
    status = member.periods[0].status
    return model.categories_of(code, status.age, status.sex, year.settings.mce_edits)


@dataclass(frozen=True)
class MemberError:
    """What the findings do to one member. `difference` is the overpayment in dollars. An unknown value is None."""

    member_id: str | None
    stratum: int
    months: int
    score_before: Decimal | None
    score_after: Decimal | None
    score_change: Decimal | None
    difference: Decimal | None


def member_errors(sample: AuditSample, findings: Mapping[int, CoderFinding], year: PartC) -> list[MemberError]:
    """Score each member with the audited HCCs, and with those that the findings support. A blank supports none."""
    supported: dict[str | None, set[tuple[str, str]]] = {member.member_id: set() for member in sample.members}
    for number, (member, audited) in sample.items.items():
        if audited and (finding := findings.get(number)):
            hccs = [audited.hcc] if finding.outcome == VALID else finding.found
            supported[member.member_id].update((audited.model, hcc) for hcc in hccs)
    calculator = Calculator(year)
    return [_member_error(member, supported[member.member_id], calculator) for member in sample.members]


def _member_error(member: SampledMember, supported: set[tuple[str, str]], calculator: Calculator) -> MemberError:
    audited = {(each.model, each.hcc) for each in member.hccs}
    scores: list[tuple[Decimal, Decimal]] = []
    dollars: list[Decimal] = []
    months = sum(len(period.months) for period in member.periods)
    for period in member.periods:
        before, after = (
            calculator.month((), period.status, period.frailty_score, hccs).risk_score for hccs in (audited, supported)
        )
        if before is None or after is None:
            # Without a score, only a member whose HCCs all stand is known to have no error.
            required = {(each.model, each.hcc) for each in member.hccs if each.required}
            no_error = Decimal(0) if required <= supported <= audited else None
            return MemberError(member.member_id, member.stratum, months, None, None, no_error, no_error)
        scores += [(before, after)] * len(period.months)
        # An unchanged score needs no rate.
        rates = [Decimal(0)] * len(period.months) if before == after else period.rates
        dollars += [cents(rate * before) - cents(rate * after) for rate in rates if rate is not None]

    difference = sum(dollars, Decimal("0.00")) if len(dollars) == months else None
    if not months:
        return MemberError(member.member_id, member.stratum, 0, None, None, Decimal(0), difference)
    mean_before, mean_after = (sum(side, Decimal(0)) / months for side in zip(*scores, strict=True))
    means = round3(mean_before), round3(mean_after)
    return MemberError(member.member_id, member.stratum, months, *means, mean_before - mean_after, difference)

"""Track which RAPS clusters CMS has accepted, and so what a submission must add and delete.

    March    sent     A B C      the return refuses B, with 455
    April    voided   C
    May      sends    B, and a delete of C

A cluster whose return is not in yet is taken as held, so it is never sent twice.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple

from raf_spark.tables.inputs import RAPS_UNDECIDED

NOTICES = frozenset({"500", "502"})
# A delete that fails with one of these leaves nothing held.
ALREADY_GONE = frozenset({"490", "491"})
# What a claim's own sender has taken back. Any other refusal is only our filter's opinion.
UNDONE = ("voided", "replaced", "superseded", "not_final", "deleted")
NO_CLAIM = "CMS holds it, but no claim that counts shows it. If it is wrong, give the claim's void"
UNDECIDED = (
    "the claim has neither an eligible procedure nor an accepted specialty. If it was a visit, add the specialty"
)
SENT_TODAY = "it is in another file of the same date. Send it on a later day"
# CMS refuses a longer span with error 460.
MAX_SPAN_DAYS = 31
TOO_LONG = f"its dates span more than {MAX_SPAN_DAYS} days (error 460). Give each visit a claim of its own"
LONG_STAY = f"the stay spans more than {MAX_SPAN_DAYS} days, which CMS may refuse with error 460. Check the return"
INPATIENT = ("01", "02")
MAX_ID_LENGTH = 25


class Cluster(NamedTuple):
    """A RAPS diagnosis cluster. Dates are YYYYMMDD."""

    member_id: str
    provider_type: str
    from_date: str
    through_date: str
    diagnosis_code: str

    @property
    def diagnosis(self) -> tuple[str, str, str]:
        """What identifies the diagnosis, whatever its provider type."""
        return self.member_id, self.through_date, self.diagnosis_code

    @property
    def is_too_long(self) -> bool:
        return (_as_date(self.through_date) - _as_date(self.from_date)).days > MAX_SPAN_DAYS


class Participant(NamedTuple):
    mbi: str
    birth_date: str
    contract_id: str | None


class Claimed(NamedTuple):
    """A cluster from one of the plan's claims. `reason` says why it is excluded."""

    cluster: Cluster
    claim_id: str
    reason: str | None


class Sent(NamedTuple):
    cluster: Cluster
    is_delete: bool
    errors: frozenset[str]
    beneficiary_id: str
    birth_date: str
    corrected_id: str
    day: str


class Correction(NamedTuple):
    """A cluster that a person must correct. `is_sent` says whether the submission includes it anyway."""

    cluster: Cluster
    claim_ids: list[str]
    errors: list[str]
    problem: str
    is_sent: bool


@dataclass
class AcceptedClusters:
    """The clusters that CMS holds.

    `refused` has each cluster's last submission, if CMS rejected it. `new_ids` has the ids that CMS changed.

    `days` has the date of each file that a cluster was in.
    """

    held: set[Cluster] = field(default_factory=set)
    refused: dict[Cluster, Sent] = field(default_factory=dict)
    new_ids: dict[str, str] = field(default_factory=dict)
    days: set[tuple[Cluster, str]] = field(default_factory=set)

    @classmethod
    def after(cls, history: Iterable[Sent]) -> "AcceptedClusters":
        holdings = cls()
        for sent in history:
            if sent.corrected_id:
                holdings.new_ids[sent.beneficiary_id] = sent.corrected_id
            holdings.days.add((sent.cluster, sent.day))
            holdings.refused.pop(sent.cluster, None)
            if sent.errors - NOTICES - (ALREADY_GONE if sent.is_delete else frozenset()):
                holdings.refused[sent.cluster] = sent
            elif sent.is_delete:
                holdings.held.discard(sent.cluster)
            else:
                holdings.held.add(sent.cluster)
        return holdings

    def current_id(self, mbi: str) -> str:
        for _ in self.new_ids:
            if mbi not in self.new_ids:
                break
            mbi = self.new_ids[mbi]
        return mbi


@dataclass(frozen=True)
class SubmissionRules:
    """The dates and error lists that govern a submission.

    Days are YYYYMMDD. `cures` and `meanings` are keyed by error code.
    """

    first_day: str
    last_day: str
    today: str
    mapped_codes: Collection[str]
    cures: Mapping[str, str]
    meanings: Mapping[str, str]
    resend_all: bool = False


@dataclass
class Submission:
    """The contents of one submission.

    `clusters` has each one to send, and whether it is a delete. `people` have the ids that they are sent under.
    """

    people: Mapping[str, Participant]
    clusters: dict[Cluster, bool] = field(default_factory=dict)
    by_mbi: set[Cluster] = field(default_factory=set)
    corrections: list[Correction] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)


def plan_submission(
    claimed: Iterable[Claimed], members: Mapping[str, Participant], holdings: AcceptedClusters, terms: SubmissionRules
) -> Submission:
    """Decide which clusters to send. `counts` has those that are `new`, `resent`, `deletes` and `already_held`."""
    wanted: dict[Cluster, list[str]] = defaultdict(list)
    undone: dict[Cluster, list[str]] = defaultdict(list)
    undecided: dict[Cluster, list[str]] = defaultdict(list)
    people = {name: person._replace(mbi=holdings.current_id(person.mbi)) for name, person in members.items()}
    for cluster, claim_id, reason in claimed:
        if reason is None:
            wanted[cluster].append(claim_id)
        elif reason == RAPS_UNDECIDED:
            undecided[cluster].append(claim_id)
        elif reason in UNDONE:
            undone[cluster].append(claim_id)
    submission = Submission(people)

    for cluster, claim_ids in sorted(wanted.items()):
        if cluster in holdings.held:
            submission.counts["already_held"] += 1
        else:
            _send(submission, cluster, claim_ids, holdings, terms, is_delete=False)

    still_shown = {cluster.diagnosis for cluster in wanted}
    for cluster, claim_ids in sorted(undecided.items()):
        if cluster.diagnosis not in still_shown and cluster not in holdings.held:
            submission.corrections.append(Correction(cluster, sorted(set(claim_ids)), [], UNDECIDED, is_sent=False))

    taken_back = {cluster.diagnosis: claim_ids for cluster, claim_ids in undone.items()}
    for cluster in sorted(holdings.held - wanted.keys()):
        if cluster.member_id not in people or not terms.first_day <= cluster.through_date <= terms.last_day:
            continue
        is_shown = cluster.diagnosis in still_shown
        if cluster in undone or (cluster.diagnosis in taken_back and not is_shown):
            _send(submission, cluster, taken_back[cluster.diagnosis], holdings, terms, is_delete=True)
        elif not is_shown and cluster.diagnosis_code in terms.mapped_codes:
            submission.corrections.append(Correction(cluster, [], [], NO_CLAIM, is_sent=False))
    return submission


def _send(
    submission: Submission,
    cluster: Cluster,
    claim_ids: list[str],
    holdings: AcceptedClusters,
    terms: SubmissionRules,
    is_delete: bool,
) -> None:
    person = submission.people[cluster.member_id]
    claims = sorted(set(claim_ids))
    problem = _fault(cluster, person, terms)
    is_too_long = not problem and not is_delete and cluster.is_too_long
    if is_too_long and cluster.provider_type not in INPATIENT:
        problem = TOO_LONG
    if problem:
        submission.corrections.append(Correction(cluster, claims, [], problem, is_sent=False))
        return

    last = holdings.refused.get(cluster)
    refusal = last if last and last.is_delete == is_delete else None
    errors = sorted(refusal.errors - NOTICES) if refusal else []
    cures = {terms.cures.get(code, "correct") for code in errors}
    is_mended = refusal is not None and _has_changed(refusal, person)
    is_sent = "correct" not in cures or is_mended or terms.resend_all
    as_cms_sees_it = cluster._replace(member_id=person.mbi)
    if as_cms_sees_it in submission.by_mbi:
        # Another of our member ids has the same MBI.
        return
    if is_sent and (cluster, terms.today) in holdings.days:
        submission.corrections.append(Correction(cluster, claims, errors, SENT_TODAY, is_sent=False))
        return
    if cures - {"resend"} and not is_mended:
        meanings = "; ".join(terms.meanings.get(code, "an error that is not on our list") for code in errors)
        problem = f"CMS refused {'its delete' if is_delete else 'it'}: {meanings}"
        submission.corrections.append(Correction(cluster, claims, errors, problem, is_sent))
    elif is_too_long:
        submission.corrections.append(Correction(cluster, claims, errors, LONG_STAY, is_sent))
    if is_sent:
        submission.clusters[cluster] = is_delete
        submission.by_mbi.add(as_cms_sees_it)
        submission.counts["deletes" if is_delete else "resent" if refusal else "new"] += 1


def _has_changed(refusal: Sent, person: Participant) -> bool:
    return refusal.beneficiary_id != person.mbi or refusal.birth_date not in ("", person.birth_date)


def _fault(cluster: Cluster, person: Participant, terms: SubmissionRules) -> str | None:
    """Return why CMS would reject a cluster or why it would not fit its record, or None."""
    faults = {
        "contract_id is not five characters, such as H0001": not re.fullmatch("[A-Z0-9]{5}", person.contract_id or ""),
        "mbi is too long, or is not plain letters and digits": not re.fullmatch(
            f"[!-~]{{1,{MAX_ID_LENGTH}}}", person.mbi
        ),
        "the claim has no bill type, and so no provider type": not cluster.provider_type,
        "the claim starts after it ends": cluster.from_date > cluster.through_date,
        "the claim ends after the file's date": cluster.through_date > terms.today,
    }
    return next((text for text, applies in faults.items() if applies), None)


def _as_date(text: str) -> date:
    return datetime.strptime(text, "%Y%m%d").date()

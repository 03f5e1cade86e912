"""An audit's sample: how its members are picked, and all that is kept to score them again."""

import hashlib
import heapq
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any, Literal

from pydantic import BaseModel

from raf_spark.errors import InputError
from raf_spark.models.status import Status

Basis = Literal["run", "mor", "mao004"]
BASES: Mapping[str, str] = {
    "run": "the run's own HCCs",
    "mor": "the HCCs on the MOR",
    "mao004": "the HCCs that the MAO-004 allows",
}


class SampledPeriod(BaseModel):
    """A member's months with one status. `rates` has each month's dollars for a point of score, or None if unknown."""

    status: Status
    frailty_score: Decimal | None
    months: list[int]
    rates: list[Decimal | None]


class AuditedHcc(BaseModel):
    """A category that the member had. One that is not `required` matters only if all its `superiors` fail."""

    model: str
    hcc: str
    superiors: list[str]
    required: bool


class SampledMember(BaseModel):
    """A member of the sample. One who is on CMS's list and not in the run has only the `listed_id`."""

    member_id: str | None
    listed_id: str | None = None
    mbi: str | None = None
    stratum: int = 1
    periods: list[SampledPeriod] = []
    hccs: list[AuditedHcc] = []


Item = tuple[SampledMember, AuditedHcc | None]


class AuditSample(BaseModel):
    """A drawn sample. CMS's own list has no `stratum_sizes`.

    `frame_rates` adds up the monthly rates of the frame's members, but for the `unpriced_months`.
    """

    run_id: str
    settings: dict[str, Any]
    basis: Basis
    contract: str | None
    members: list[SampledMember]
    stratum_sizes: dict[int, int] | None
    frame_rates: Decimal | None = None
    unpriced_months: int = 0

    @property
    def payment_year(self) -> int:
        return int(self.settings["payment_year"])

    @property
    def sample_id(self) -> str:
        """An id that the same draw gets again, whatever the rates, so that its findings still apply."""
        drawn = [(member.member_id, member.listed_id, member.stratum, hcc) for member, hcc in self.items.values()]
        content = repr((self.run_id, self.contract, self.stratum_sizes, drawn))
        return f"radv-{self.payment_year}-{hashlib.sha256(content.encode()).hexdigest()[:10]}"

    @property
    def items(self) -> dict[int, Item]:
        """The workbook's rows by their numbers. A member with no HCC has one row."""
        rows = ((member, hcc) for member in self.members for hcc in member.hccs or (None,))
        return dict(enumerate(rows, 1))

    @property
    def lacks_rates(self) -> bool:
        return any(None in period.rates for member in self.members for period in member.periods)


def stratify(scores: Mapping[str, float], count: int) -> list[list[str]]:
    """Divide members into strata of equal size, with the highest scores in the first."""
    ranked = sorted(scores, key=lambda member_id: (-scores[member_id], member_id))
    ends = [len(ranked) * number // count for number in range(count + 1)]
    return [ranked[start:end] for start, end in pairwise(ends)]


def pick(strata: Sequence[Sequence[str]], size: int, seed: int) -> list[list[str]]:
    """Pick `size` members at random, as evenly from the strata as can be. A smaller stratum is taken whole.

    Members are ordered by a hash, so a seed gives the same sample on any machine and in any release.
    """
    if size < 2 * len(strata):
        raise InputError("--size must be at least 2 for each stratum, or the sample has no variance.")

    def lot(member_id: str) -> bytes:
        return hashlib.sha256(f"{seed} {member_id}".encode()).digest()

    share, extra = divmod(size, len(strata))
    return [sorted(heapq.nsmallest(share + (index < extra), members, key=lot)) for index, members in enumerate(strata)]

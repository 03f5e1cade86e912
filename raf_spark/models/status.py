"""A member's status in one month, and the RAFT codes that follow from it."""

from dataclasses import dataclass
from typing import Literal, get_args

from raf_spark.models.model import Profile

PlanType = Literal["MA", "C-SNP", "PACE", "PDP"]
DualStatus = Literal["none", "partial", "full"]
EsrdStage = Literal["none", "dialysis", "transplant-1", "transplant-2", "transplant-3", "graft-4-9", "graft-10"]
PLAN_TYPES: tuple[str, ...] = get_args(PlanType)
DUAL_STATUSES: tuple[str, ...] = get_args(DualStatus)
ESRD_STAGES: tuple[str, ...] = get_args(EsrdStage)
DIALYSIS_RAFT_CODES = ("D", "ED", "G1", "G2")
GRAFT_RAFT_CODES = ("C1", "C2", "I1", "I2", "E1", "E2")


@dataclass(frozen=True)
class Status:
    """Everything except diagnoses that a month's score depends on.

    `medicaid` is true if any month is dual, in the year that the era's rules go by.
    """

    age: int
    sex: str
    orec: int
    dual: str
    medicaid: bool
    institutional: bool
    low_income: bool
    new_enrollee: bool
    esrd_stage: str
    plan_type: str

    @property
    def profile(self) -> Profile:
        return Profile(
            self.age,
            self.sex,
            self.orec,
            medicaid=self.medicaid,
            new_enrollee_medicaid=self.medicaid,
            full_dual=self.dual == "full",
            partial_dual=self.dual == "partial",
            institutional=self.institutional,
            esrd=self.esrd_stage != "none",
            transplant_month=int(self.esrd_stage[-1]) if self.esrd_stage.startswith("transplant") else 0,
        )

    @property
    def raft_code(self) -> str | None:
        """The Part C factor type. A stand-alone drug plan has none."""
        if self.plan_type == "PDP":
            return None
        if self.esrd_stage.startswith("transplant"):
            return "G1" if self.esrd_stage == "transplant-1" else "G2"
        if self.esrd_stage == "dialysis":
            return "ED" if self.new_enrollee else "D"
        if self.esrd_stage.startswith("graft"):
            setting = "E" if self.new_enrollee else "I" if self.institutional else "C"
            return setting + ("1" if self.esrd_stage == "graft-4-9" else "2")
        if self.new_enrollee:
            return "SE" if self.plan_type == "C-SNP" else "E"
        return "I" if self.institutional else {"none": "CN", "partial": "CP", "full": "CF"}[self.dual]

    @property
    def part_d_raft_code(self) -> str:
        column = 2 if self.institutional else 1 if self.low_income else 0
        if not self.new_enrollee:
            return ("D1", "D2", "D3")[column]
        return (("D4", "D6", "D8") if self.esrd_stage == "none" else ("D5", "D7", "D9"))[column]

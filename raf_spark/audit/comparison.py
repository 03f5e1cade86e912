"""What `raf compare` finds."""

from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True)
class SegmentChange:
    """Mean scores of a segment, or of all if it is None. A payment score is None if a factor is unknown."""

    segment: str | None
    months: int
    raw_before: Decimal
    raw_after: Decimal
    payment_before: Decimal | None
    payment_after: Decimal | None


@dataclass(frozen=True)
class VariableChange:
    """A variable's part in the mean raw score. An HCC number that two models use differently has a row for each."""

    variable: str
    label: str
    before: Decimal
    after: Decimal


@dataclass(frozen=True)
class CodeChange:
    """A code in use that only one of the models maps."""

    code: str
    hccs_before: str
    hccs_after: str
    members: int


@dataclass(frozen=True)
class Comparison:
    """Over the member months that both models score."""

    segments: list[SegmentChange]
    variables: list[VariableChange]
    codes: list[CodeChange]

"""What the calculator returns, and `raf calc --json` prints."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from pydantic import WithJsonSchema

Figure = Annotated[Decimal, WithJsonSchema({"type": "number"})]
"""An exact decimal, which our JSON has as a number."""


@dataclass(frozen=True)
class CodeStep:
    """A diagnosis code's categories, or the reason why it has none. `scored_as` is the code that it replaces."""

    code: str
    hccs: tuple[str, ...]
    reason: str | None
    scored_as: str | None = None


@dataclass(frozen=True)
class ModelSteps:
    """One model's way from codes to its portion of the score. What cannot be known is None, with a `reason`."""

    part: str
    raft_code: str
    model: str | None = None
    segment: str | None = None
    codes: tuple[CodeStep, ...] = ()
    hccs: tuple[str, ...] = ()
    dropped: dict[str, str] | None = None
    labels: dict[str, str] | None = None
    factors: dict[str, Figure] | None = None
    divisor: Figure | None = None
    raw_score: Figure | None = None
    normalization_factor: Figure | None = None
    normalized_score: Figure | None = None
    coding_adjustment: Figure | None = None
    adjusted_score: Figure | None = None
    blend_weight: Figure | None = None
    portion: Figure | None = None
    reason: str | None = None
    provisional: tuple[str, ...] = ()


@dataclass(frozen=True)
class Calculation:
    """A month's scores. In a blend, `hccs` and `raw_score` are those of the model with the greatest weight."""

    hccs: tuple[str, ...]
    raw_score: Figure | None
    raft_code: str | None
    risk_score: Figure | None
    part_d_raft_code: str | None
    part_d_risk_score: Figure | None
    frailty_score: Figure | None
    steps: tuple[ModelSteps, ...]

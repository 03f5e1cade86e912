"""What `raf radv sample` and `raf radv estimate` return, and print with `--json`."""

from typing_extensions import TypedDict


class SampleSummary(TypedDict):
    """A drawn sample. `unsupported_hccs` are those of its `hccs` for which the run has no claim."""

    sample_id: str
    run_id: str
    basis: str
    members: int
    frame_size: int | None
    strata: int
    hccs: int
    unsupported_hccs: int
    warnings: list[str]


class Interval(TypedDict):
    """An overpayment, extrapolated to the frame. `confidence` is in percent. `reason` says why a figure is None."""

    confidence: float
    distribution: str | None
    point_estimate: float | None
    standard_error: float | None
    lower: float | None
    upper: float | None
    reason: str | None


class MethodResult(Interval):
    """The estimate under one of CMS's methods, and what CMS would recover by its `rule`."""

    method: str
    rule: str
    recovered: float | None


class MemberDifference(TypedDict):
    """One member's mean scores before and after the findings, and their overpayment."""

    member_id: str | None
    stratum: int
    months: int
    score_before: float | None
    score_after: float | None
    difference: float | None


class AuditEstimate(Interval):
    """An audit's payment error. `sampled_error` is that of the sampled members alone. Overpayments are positive."""

    sample_id: str | None
    sample_size: int
    frame_size: int | None
    findings: dict[str, int]
    sampled_error: float | None
    methods: list[MethodResult]
    current_method: str
    current_practice: str
    members: list[MemberDifference]
    warnings: list[str]

"""`raf calc`."""

from dataclasses import asdict
from decimal import Decimal
from typing import Any, cast

from raf_spark.audit.trail import Arithmetic
from raf_spark.cli import flags
from raf_spark.cli.command import Command, Flag, Given, arguments, choice, number, switch, text
from raf_spark.cli.terminal import show, show_json, table
from raf_spark.cli.views.arithmetic import show_arithmetic
from raf_spark.models.calculation import CodeStep, ModelSteps
from raf_spark.models.calculator import calculate, listed_codes, sex_code
from raf_spark.models.status import DUAL_STATUSES, ESRD_STAGES, PLAN_TYPES

CODES = arguments("codes", "CODE", "ICD-10-CM codes, with or without their dots")
AGE = number("age", "A", "on 1 February of the payment year")
SEX = choice("sex", ("F", "M"), "female and male will do too", sex_code)
# Each has the name of a keyword of `calculate`.
STATUS: tuple[Flag[Any], ...] = (
    choice("orec", range(4), "original reason for entitlement (default: 1 under 65, else 0)", int),
    choice("dual", DUAL_STATUSES, "this month's dual status"),
    switch("medicaid", "dual in some other month of the year"),
    switch("institutional", "long-term institutional"),
    switch("low_income", "has the Part D low-income subsidy (default: if dual)"),
    switch("new_enrollee", "under 12 months of Part B in the collection period"),
    choice("esrd_stage", ESRD_STAGES, "dialysis, or the months since a transplant"),
    choice("plan_type", PLAN_TYPES, "default: MA", str.upper),
    text("frailty_score", "X", "added to the Part C score"),
    flags.MODEL,
)


def calc(given: Given) -> None:
    codes = listed_codes(given[CODES])
    status = {flag.name: given[flag] for flag in STATUS if given.get(flag) is not None}
    result = calculate(codes, age=given[AGE], sex=given[SEX], **status, **dict(given.settings))
    if given.get(flags.JSON):
        show_json(asdict(result))
        return

    for steps in result.steps:
        _show_model(steps)
        show("")
    if result.frailty_score is not None:
        show(f"Frailty, added to Part C: {result.frailty_score}")
    _show_payment_score("C", result.raft_code, result.risk_score)
    _show_payment_score("D", result.part_d_raft_code, result.part_d_risk_score)


def _show_model(steps: ModelSteps) -> None:
    title = ", ".join(filter(None, (steps.model, steps.segment))) or "no model"
    show(f"Part {steps.part}: {title}")
    show(table((step.code, "->", _outcome(step)) for step in steps.codes))
    show(*(f"  {hcc} is provisional, until CMS maps its codes" for hcc in steps.provisional))
    show(*(f"  {hcc} is {why}" for hcc, why in (steps.dropped or {}).items()))
    show_arithmetic(steps.factors or {}, steps.labels or {}, cast(Arithmetic, asdict(steps)))


def _outcome(step: CodeStep) -> str:
    outcome = step.reason or " ".join(step.hccs)
    return f"{outcome}, as {step.scored_as}" if step.scored_as else outcome


def _show_payment_score(part: str, raft_code: str | None, score: Decimal | None) -> None:
    if raft_code:
        show(f"Part {part} payment score: {'none' if score is None else score} (RAFT code {raft_code})")


COMMAND = Command(
    name="calc",
    summary="score one person, without Spark",
    example="raf calc --payment-year 2026 --age 74 --sex F --dual full E11.22 I50.9",
    work=calc,
    arguments=(CODES,),
    required=(flags.PAYMENT_YEAR, AGE, SEX),
    optional=(*STATUS, flags.MODEL_YEAR, flags.MCE_EDITS, flags.SUCCESSOR_CODES, flags.REFERENCE, flags.JSON),
)

"""`raf calc`."""

from argparse import Namespace
from dataclasses import asdict

from raf_spark.cli.steps import arithmetic
from raf_spark.cli.text import show, show_json, table
from raf_spark.models.calculator import CodeStep, ModelSteps, calculate
from raf_spark.settings import Settings

STATUS = (
    *("age", "sex", "orec", "dual", "medicaid", "institutional", "low_income", "new_enrollee", "esrd_stage"),
    *("plan_type", "frailty_score", "model"),
)


def calc(options: Namespace, settings: Settings) -> None:
    status = {name: getattr(options, name) for name in STATUS if getattr(options, name) is not None}
    codes = [code for listed in options.codes for code in listed.split(",") if code]
    result = calculate(codes, **status, **dict(settings))
    if options.json:
        show_json(asdict(result))
        return
    for steps in result.steps:
        show(*_model(steps), "")
    if result.frailty_score is not None:
        show(f"Frailty, added to Part C: {result.frailty_score}")
    for part, raft_code, score in (
        ("C", result.raft_code, result.risk_score),
        ("D", result.part_d_raft_code, result.part_d_risk_score),
    ):
        if raft_code:
            show(f"Part {part} payment score: {'none' if score is None else score} (RAFT code {raft_code})")


def _outcome(step: CodeStep) -> str:
    outcome = step.reason or " ".join(step.hccs)
    return f"{outcome}, as {step.scored_as}" if step.scored_as else outcome


def _model(steps: ModelSteps) -> list[str]:
    lines = [f"Part {steps.part}: {', '.join(filter(None, (steps.model, steps.segment))) or 'no model'}"]
    lines += table([(step.code, "->", _outcome(step)) for step in steps.codes])
    lines += [f"  {hcc} is provisional, until CMS maps its codes" for hcc in steps.provisional]
    lines += [f"  {hcc} is {why}" for hcc, why in (steps.dropped or {}).items()]
    return lines + arithmetic(steps.factors or {}, steps.labels or {}, asdict(steps))

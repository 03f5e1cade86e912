"""Commands that score one person at a time: `raf calc` and `raf serve`."""

import os
import secrets
import sys
from contextlib import suppress
from dataclasses import asdict
from decimal import Decimal
from typing import TYPE_CHECKING, Any, cast

from raf_spark.audit.explain_types import Arithmetic
from raf_spark.cli import flags
from raf_spark.cli.command import Command, Flag, ParsedArgs, arguments, choice, number, switch, text, texts
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.cli.views.scores import show_arithmetic
from raf_spark.errors import InputError, RafError
from raf_spark.models.calculator import CodeStep, ModelSteps, calculate, listed_codes, sex_code
from raf_spark.models.hhs.calculator import calculate_aca, metal_code
from raf_spark.models.hhs.model import METALS, is_hhs
from raf_spark.models.status import DUAL_STATUSES, ESRD_STAGES, PLAN_TYPES

if TYPE_CHECKING:
    from raf_spark.server.scores import MemberAccess

CODES = arguments("codes", "CODE", "ICD-10-CM codes, with or without their dots; ICD-9-CM for 2011 to 2013")
AGE = number("age", "A", "age on 1 February of the payment year; for HHS-HCC, on the last day enrolled")
SEX = choice("sex", ("F", "M"), "female and male are also accepted", sex_code)
# Each has the name of a keyword of `calculate`.
STATUS: tuple[Flag[Any], ...] = (
    choice("orec", range(4), "original reason for entitlement (default: 1 under 65, else 0)", int),
    choice("dual", DUAL_STATUSES, "this month's dual status"),
    switch("medicaid", "dual in some other month of the year"),
    switch("institutional", "long-term institutional"),
    switch("low_income", "has the Part D low-income subsidy (default: if dual)"),
    switch("new_enrollee", "under 12 months of Part B in the collection period"),
    choice("esrd_stage", ESRD_STAGES, "dialysis, or the months since a transplant"),
    choice("plan_type", PLAN_TYPES, "the plan type (default: MA)", str.upper),
    text("frailty_score", "X", "added to the Part C score"),
)
METAL = choice("metal", tuple(METALS), "the metal level, as a letter or a word; required for HHS-HCC", metal_code)
# Each has the name of a keyword of `calculate_aca`.
ACA_STATUS: tuple[Flag[Any], ...] = (
    METAL,
    number("csr_indicator", "N", "for HHS-HCC: CMS's cost-sharing indicator (default: 1, no reduction)"),
    number("months", "N", "for HHS-HCC: the months enrolled (default: 12)"),
)
DRUGS = (
    texts("ndc", "NDC", "for HHS-HCC: a drug that was filled; may be repeated"),
    texts("hcpcs", "CODE", "for HHS-HCC: a drug that was given; may be repeated"),
)


def calc(given: ParsedArgs) -> None:
    if is_hhs(given.get(flags.MODEL)):
        _calc_aca(given)
    else:
        _calc_medicare(given)


def _calc_aca(given: ParsedArgs) -> None:
    from raf_spark.cli.views.scores import show_calculation

    given.refuse(STATUS, "is only for Medicare's models")
    if not given.get(METAL):
        raise InputError("Give --metal: P, G, S, B or C.")
    status = given.stated((AGE, SEX, flags.MODEL, *ACA_STATUS))
    status |= {flag.name: listed_codes(given[flag]) for flag in DRUGS if flag.name in given.on_command_line}
    result = calculate_aca(listed_codes(given[CODES]), **status, **dict(given.settings))
    if given.get(flags.JSON):
        show_json(asdict(result))
    else:
        show_calculation(result)


def _calc_medicare(given: ParsedArgs) -> None:
    given.refuse((*ACA_STATUS, *DRUGS), "is only for ACA plans. Give --model hhs-hcc-v08")
    status = given.stated((AGE, SEX, flags.MODEL, *STATUS))
    result = calculate(listed_codes(given[CODES]), **status, **dict(given.settings))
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


CALC_COMMAND = Command(
    name="calc",
    summary="score one person, without Spark",
    example="raf calc --payment-year 2026 --age 74 --sex F --dual full E11.22 I50.9",
    work=calc,
    arguments=(CODES,),
    required=(flags.YEAR, AGE, SEX),
    optional=(
        *STATUS,
        flags.MODEL,
        *ACA_STATUS,
        *DRUGS,
        flags.MODEL_YEAR,
        flags.MCE_EDITS,
        flags.SUCCESSOR_CODES,
        flags.REFERENCE,
        flags.JSON,
    ),
)


HOST = text("host", "H", "the address to listen on (default: 127.0.0.1, this machine alone)")
PORT = number("port", "N", "the port to listen on (default: 8000; 0 picks a free one)")
ALLOW_HOST = texts("allow_host", "NAME", "another name that clients call the server by; may be repeated")
NO_TLS = "Other machines can reach this server, and it does not encrypt. Put it behind a proxy that does."


def serve(given: ParsedArgs) -> None:
    try:
        from raf_spark.server.app import LOOPBACK_NAMES, address_of, create_app, open_port, server_for
    except ModuleNotFoundError:
        raise RafError("The wheel for platforms has no server. Add it: pip install fastapi uvicorn orjson") from None

    host = given.get_or(HOST, LOOPBACK_NAMES[0])
    allowed = given.get_or(ALLOW_HOST, [])
    names = [host, *([allowed] if isinstance(allowed, str) else allowed)]
    stated_token = os.environ.get("RAF_TOKEN", "").strip()
    warehouse = given.settings.warehouse
    access = _member_access(warehouse, stated_token or secrets.token_urlsafe(24)) if warehouse else None
    app = create_app(given.settings, names, access)

    with open_port(host, given.get_or(PORT, 8000)) as listener, suppress(KeyboardInterrupt):
        show(f"Serving at {address_of(listener)}/ until Ctrl-C.")
        if access and not stated_token:
            show(f"The token for member lookups: {access.token}")
        warn([] if host in LOOPBACK_NAMES else [NO_TLS])
        sys.stdout.flush()
        server_for(app).run([listener])


def _member_access(warehouse: str, token: str) -> "MemberAccess":
    from raf_spark.audit.explain import FolderExplainer
    from raf_spark.cli.reading import local_folder
    from raf_spark.server.scores import MemberAccess
    from raf_spark.warehouse.runs import all_runs

    if not (token.isascii() and token.isprintable()):
        raise InputError("RAF_TOKEN must be plain ASCII, since it travels in a header.")
    if not (folder := local_folder(warehouse)):
        raise InputError(
            "`raf serve` reads a warehouse that is a folder on this machine. For others, use `raf explain`."
        )
    all_runs(folder)
    return MemberAccess(FolderExplainer(folder), token)


SERVE_COMMAND = Command(
    name="serve",
    summary="serve the calculator page and the HTTP API",
    example="raf serve --warehouse ./warehouse --port 8000",
    work=serve,
    optional=(
        flags.WAREHOUSE,
        HOST,
        PORT,
        ALLOW_HOST,
        flags.MCE_EDITS,
        flags.SUCCESSOR_CODES,
        flags.REFERENCE,
        flags.CHRONIC_HCCS,
    ),
)

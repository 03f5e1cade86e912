"""Commands for a mock RADV audit: `raf radv sample` and `raf radv estimate`."""

from dataclasses import replace

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Flag, ParsedArgs, for_setting, number, text
from raf_spark.cli.commands.audit import CMS_HCCS, MAX_PER_HCC, MEMBER_LIST
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.runtime.formatting import dollars, exact_dollars, pluralize
from raf_spark.runtime.progress import Progress
from raf_spark.tables.radv import AuditEstimate, SampleSummary

DRAW = (
    number("size", "N", "how many members to draw (default: 200)"),
    number("seed", "S", "the same seed draws the same members (default: 0)"),
    number("strata", "N", "draw equally from this many strata, by risk score (default: 1)"),
)
CONTRACT = text("contract", "ID", "audit only this contract")
CMS_LIST = replace(MEMBER_LIST, help="CMS's own list, in place of a draw: a column member_id or mbi")
SAMPLE_FILE = text("output", "F", "the workbook for coders: an .xlsx or .csv file")


def sample(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.radv.service import check_sample_output, radv_sample

    output = given[SAMPLE_FILE]
    check_sample_output(output)
    if members := given.get(CMS_LIST):
        given.refuse(DRAW, "is for a draw, and --members gives the sample")
    spark = start_warehouse(given.settings, members).spark
    with Progress().step("sample", "Drawing the sample"):
        chosen = given.stated([*DRAW, CONTRACT, MAX_PER_HCC])
        summary = radv_sample(spark, output, members=members, **chosen, **given.settings.stated)
    if given.get(flags.JSON):
        show_json(summary)
    else:
        _show_sample(summary, output)
    warn(summary["warnings"])


def _show_sample(summary: SampleSummary, output: str) -> None:
    from raf_spark.radv.sample import BASES

    members = pluralize(summary["members"], "member")
    strata = f", in {summary['strata']} strata" if summary["strata"] > 1 else ""
    frame_size = summary["frame_size"]
    show(
        f"Drew {members} of {frame_size:,}{strata}." if frame_size else f"Took the list's {members}.",
        f"Auditing {BASES[summary['basis']]}: {summary['hccs']:,}, and {summary['unsupported_hccs']:,} have no claim.",
        f"Wrote {output}. Fill in its findings, and give it to `raf radv estimate`.",
    )


SAMPLE_COMMAND = Command(
    name="radv sample",
    summary="draw a mock RADV audit, and write a workbook for coders",
    example="raf radv sample --payment-year 2026 --warehouse ./warehouse --size 35 --seed 1 --output sample.xlsx",
    work=sample,
    required=(flags.WAREHOUSE, SAMPLE_FILE),
    optional=(
        *(*DRAW, CONTRACT, CMS_LIST, MAX_PER_HCC, *CMS_HCCS),
        replace(for_setting("mmr", "P"), help="price the months by these MMRs; may be repeated"),
        *(flags.JSON, *flags.WHICH_RUN, *flags.ENGINE_FLAGS),
    ),
)

FINDINGS = text("findings", "F", "the sample's workbook, filled in: an .xlsx or .csv file")
ERRORS = text("errors", "F", "in place of findings, each sampled item's stratum, stratum_size and difference")
CONFIDENCE: Flag[float] = Flag("confidence", "two-sided, in percent (default: 90)", metavar="N", parse=float)
FRAME_SIZE = number("frame_size", "N", "how many members CMS's own list was drawn from")
FFS_ADJUSTER: Flag[float] = Flag(
    "ffs_adjuster", "what the method of 2012 takes off its lower limit", metavar="DOLLARS", parse=float
)
ESTIMATE_FLAGS = (FINDINGS, ERRORS, CONFIDENCE, FRAME_SIZE, FFS_ADJUSTER)


def estimate(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.radv import service

    findings, errors = given.get(FINDINGS), given.get(ERRORS)
    service.check_estimate_arguments(findings, errors, given.get_or(CONFIDENCE, service.CONFIDENCE))
    spark = start_engine(given.settings, findings or errors)
    result = service.radv_estimate(spark, **given.stated(ESTIMATE_FLAGS), **given.settings.stated)
    if given.get(flags.JSON):
        show_json(result)
    else:
        _show_estimate(result)
    warn(result["warnings"])


def _show_estimate(result: AuditEstimate) -> None:
    if result["findings"]:
        show("Findings: " + ", ".join(f"{count:,} {outcome}" for outcome, count in result["findings"].items()))
    show(f"Overpaid in the sample of {result['sample_size']:,}: {exact_dollars(result['sampled_error'])}")
    if result["point_estimate"] is not None:
        interval = f"{result['confidence']:g}% interval {dollars(result['lower'])} to {dollars(result['upper'])}"
        show(f"Extrapolated to {result['frame_size']:,}: {dollars(result['point_estimate'])} ({interval})")
    if result["reason"]:
        show(result["reason"])

    rows = [
        (
            f"Of {each['method']}",
            f"{each['confidence']:g}%",
            *map(dollars, (each["point_estimate"], each["lower"], each["upper"], each["recovered"])),
            each["rule"],
        )
        for each in result["methods"]
    ]
    show("", table(rows, ("CMS's method", "Confidence", "Estimate", "Lower", "Upper", "Recovered", "Recovers")))
    for each in result["methods"]:
        if each["reason"] not in (None, result["reason"]):
            show(f"  {each['method']}: {each['reason']}")
    show("", result["current_practice"])
    if result["sample_id"] and (result["sampled_error"] or 0) > 0:
        show("To book a figure, give it to `raf accrual --audit-reserve-amount`.")


ESTIMATE_COMMAND = Command(
    name="radv estimate",
    summary="compute an audit's payment error from its findings, and extrapolate it",
    example="raf radv estimate --findings sample.xlsx --warehouse ./warehouse",
    work=estimate,
    optional=(*ESTIMATE_FLAGS, flags.WAREHOUSE, flags.JSON, *flags.ENGINE_FLAGS),
)

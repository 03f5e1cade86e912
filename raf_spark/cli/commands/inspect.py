"""`raf inspect`."""

import textwrap
from collections.abc import Iterator
from dataclasses import asdict

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, argument, choice
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.cli.views.facts import facts_table
from raf_spark.models.reference import Reference
from raf_spark.readers.inspection_report import Inspection
from raf_spark.runtime.progress import Progress
from raf_spark.settings import Options

FILE = argument("file", "FILE", "a file, folder, glob or table")
KIND = choice(
    "kind",
    (
        "claims",
        "claim_lines",
        "claim_diagnoses",
        "enrollment",
        "member_status",
        "aca_enrollment",
        "pharmacy",
        "labs",
        "attribution",
        "beneficiaries",
        "diagnoses",
        "rates",
    ),
    "default: detected",
)
FORMAT = choice("format", flags.TEXT_FORMATS, flags.FORMAT_HELP)
YEAR_LABELS = {"claims": "Ending in", "pharmacy": "Filled in", "labs": "Dated", "attribution": "Dated"}
MOST_YEARS = 6
LINE_WIDTH = 118


def inspect(given: Given) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.pipeline.inspection import inspect_location

    # The year only settles the century of two-digit years.
    changes: Options = {"payment_year": given.settings.payment_year or Reference().latest_year}
    if text_format := given.get(FORMAT):
        changes |= {"claims_format": text_format, "enrollment_format": text_format}
    settings = given.settings.model_copy(update=changes)
    spark = start_engine(settings, given[FILE])
    with Progress().step("inspect", "Reading"):
        inspections = inspect_location(spark, given[FILE], given.get(KIND), settings)

    if given.get(flags.JSON):
        show_json(list(map(asdict, inspections)))
        return
    for inspection in inspections:
        _show(inspection)


def _show(inspection: Inspection) -> None:
    show("", f"As {inspection.kind}")
    for note in dict.fromkeys(inspection.read_as):
        show(*textwrap.wrap(note, LINE_WIDTH, initial_indent="  ", subsequent_indent="    "))
    show("", table(_totals(inspection)))
    for entry in inspection.rejections:
        show(f"  Rejected {entry['rows']:,} rows of {entry['file']}, from row {entry['first_row']}: {entry['reason']}.")
    if inspection.facts:
        show("", facts_table(inspection.facts))
    warn(inspection.warnings)


def _totals(inspection: Inspection) -> Iterator[tuple[str, str]]:
    rows = inspection.rows
    rejected = inspection.rejected
    records = f", from {inspection.records:,} records" if inspection.records != rows else ""
    yield "Rows", f"{rows:,}{records}: {rows - rejected:,} read, {rejected:,} rejected"
    if inspection.set_aside:
        yield "Set aside", f"{inspection.set_aside:,} of those read give no month"
    if inspection.members:
        yield "Members", f"{inspection.members:,}"
    if years := [f"{year}: {count:,}" for year, count in inspection.years.items()]:
        latest = ["...", *years[-MOST_YEARS:]] if len(years) > MOST_YEARS else years
        yield YEAR_LABELS.get(inspection.kind, "Starting in"), ", ".join(latest)
    if inspection.blank:
        yield "Blank", ", ".join(f"{name} {count:,}" for name, count in inspection.blank.items())


COMMAND = Command(
    name="inspect",
    summary="show how a file will be read, and what is wrong with it",
    example="raf inspect members.csv",
    work=inspect,
    arguments=(FILE,),
    optional=(
        KIND,
        FORMAT,
        flags.DATE_ORDER,
        flags.KEEP_OTHER_PAYERS,
        flags.PAYMENT_YEAR,
        flags.JSON,
        *flags.ENGINE_FLAGS,
    ),
)

"""Commands that examine input files before a run: `raf init` and `raf inspect`."""

import textwrap
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from raf_spark.cli import flags
from raf_spark.cli.command import Command, ParsedArgs, argument, arguments, choice, text
from raf_spark.cli.terminal import facts_table, show, show_json, table, warn
from raf_spark.errors import InputError
from raf_spark.models.reference import Reference
from raf_spark.runtime.formatting import pluralize
from raf_spark.runtime.progress import Progress
from raf_spark.runtime.temporary import atomic_write
from raf_spark.settings import Options, Settings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from raf_spark.readers.inspection import Inspection

FILES = arguments("files", "FILE", "a file, folder, glob or table of claims, enrollment, status or fills")
DEFAULT_OUTPUT = "settings.yml"
OUTPUT = text("output", "F", f"where to write (default: {DEFAULT_OUTPUT})")


def init(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.readers.settings_draft import GUESS, draft_settings

    if not (locations := given.get(FILES)):
        raise InputError("Name the files to look at, as in `raf init claims.csv members.csv`.")
    output = Path(given.get_or(OUTPUT, DEFAULT_OUTPUT))
    if output.exists():
        raise InputError(f"{output} exists already, and may hold your own settings. Name another file with --output.")
    stated_year = given.settings.payment_year
    settings = given.settings.model_copy(update={"payment_year": stated_year or Reference().latest_year})
    spark = start_engine(settings, *locations)
    with Progress().step("init", "Reading"):
        content = draft_settings(spark, locations, settings, is_year_stated=stated_year is not None)
    with atomic_write(output) as draft:
        draft.write_text(content, encoding="utf-8")

    guesses = content.count(f"  # {GUESS}")
    to_confirm = f" Confirm the {pluralize(guesses, 'line')} marked as {GUESS}." if guesses else ""
    show(f"Wrote {output}.{to_confirm} Then: raf run --config {output}")


INIT_COMMAND = Command(
    name="init",
    summary="write a settings file for your files, with guesses for you to confirm",
    example="raf init claims.csv members.csv --payment-year 2026",
    work=init,
    arguments=(FILES,),
    optional=(OUTPUT, flags.PAYMENT_YEAR, flags.WAREHOUSE, *flags.ENGINE_FLAGS),
)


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
    "the kind of input (default: detected)",
)
FORMAT = choice("format", flags.TEXT_FORMATS, flags.FORMAT_HELP)
YEAR_LABELS = {"claims": "Ending in", "pharmacy": "Filled in", "labs": "Dated", "attribution": "Dated"}
MAX_YEARS = 6
LINE_WIDTH = 118


def inspect(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_engine

    # The year only settles the century of two-digit years.
    changes: Options = {"payment_year": given.settings.payment_year or Reference().latest_year}
    if text_format := given.get(FORMAT):
        changes |= {"claims_format": text_format, "enrollment_format": text_format}
    settings = given.settings.model_copy(update=changes)
    spark = start_engine(settings, given[FILE])
    with Progress().step("inspect", "Reading"):
        inspections = _inspect_location(spark, given[FILE], given.get(KIND), settings)

    if given.get(flags.JSON):
        show_json(list(map(asdict, inspections)))
        return
    for inspection in inspections:
        _show(inspection)


def _inspect_location(spark: "SparkSession", location: str, kind: str | None, settings: Settings) -> list["Inspection"]:
    """Inspect a run's input, or else a rate book."""
    from raf_spark.pricing.rate_books import inspect_rates
    from raf_spark.readers.inspection import inspect as inspect_input

    if kind == "rates":
        return inspect_rates(spark, location, settings)
    try:
        return inspect_input(spark, location, kind, settings)
    except InputError:
        # If it is not a rate book either, the first error is the more useful one.
        with suppress(InputError):
            if kind is None:
                return inspect_rates(spark, location, settings)
        raise


def _show(inspection: "Inspection") -> None:
    show("", f"As {inspection.kind}")
    for note in dict.fromkeys(inspection.read_as):
        show(*textwrap.wrap(note, LINE_WIDTH, initial_indent="  ", subsequent_indent="    "))
    show("", table(_totals(inspection)))
    for entry in inspection.rejections:
        show(f"  Rejected {entry['rows']:,} rows of {entry['file']}, from row {entry['first_row']}: {entry['reason']}.")
    if inspection.facts:
        show("", facts_table(inspection.facts))
    warn(inspection.warnings)


def _totals(inspection: "Inspection") -> Iterator[tuple[str, str]]:
    rows = inspection.rows
    rejected = inspection.rejected
    records = f", from {inspection.records:,} records" if inspection.records != rows else ""
    yield "Rows", f"{rows:,}{records}: {rows - rejected:,} read, {rejected:,} rejected"
    if inspection.set_aside:
        yield "Set aside", f"{inspection.set_aside:,} of those read give no month"
    if inspection.members:
        yield "Members", f"{inspection.members:,}"
    if years := [f"{year}: {count:,}" for year, count in inspection.years.items()]:
        latest = ["...", *years[-MAX_YEARS:]] if len(years) > MAX_YEARS else years
        yield YEAR_LABELS.get(inspection.kind, "Starting in"), ", ".join(latest)
    if inspection.blank:
        yield "Blank", ", ".join(f"{name} {count:,}" for name, count in inspection.blank.items())


INSPECT_COMMAND = Command(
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

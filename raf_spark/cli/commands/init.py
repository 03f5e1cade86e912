"""`raf init`."""

from pathlib import Path

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, arguments, text
from raf_spark.cli.terminal import show
from raf_spark.errors import InputError
from raf_spark.models.reference import Reference
from raf_spark.runtime.drafts import atomic_write
from raf_spark.runtime.progress import Progress
from raf_spark.runtime.wording import so_many

FILES = arguments("files", "FILE", "a file, folder, glob or table of claims, enrollment, status or fills")
DEFAULT_OUTPUT = "settings.yml"
OUTPUT = text("output", "F", f"where to write (default: {DEFAULT_OUTPUT})")


def init(given: Given) -> None:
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
    to_confirm = f" Confirm the {so_many(guesses, 'line')} marked as {GUESS}." if guesses else ""
    show(f"Wrote {output}.{to_confirm} Then: raf run --config {output}")


COMMAND = Command(
    name="init",
    summary="write a settings file for your files, with guesses for you to confirm",
    example="raf init claims.csv members.csv --payment-year 2026",
    work=init,
    arguments=(FILES,),
    optional=(OUTPUT, flags.PAYMENT_YEAR, flags.WAREHOUSE, *flags.ENGINE_FLAGS),
)

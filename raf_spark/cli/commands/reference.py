"""Commands that manage reference data: `raf reference list`, `import` and `rules`."""

from pathlib import Path

from raf_spark.cli import flags
from raf_spark.cli.command import Command, ParsedArgs, argument, text
from raf_spark.cli.terminal import show, show_json, table
from raf_spark.errors import InputError
from raf_spark.models.hhs.reference import hhs_reference
from raf_spark.models.importer import import_hhs_package, import_package, is_hhs_package
from raf_spark.models.reference import Reference

PACKAGE = argument("package", "PACKAGE", "a folder or zip")
SOURCE = text("source", "TEXT", "where the package came from")
CONFIDENCE = text("confidence", "TEXT", "a note on how reliable the package is")


def list_models(given: ParsedArgs) -> None:
    reference = hhs_reference(given.settings.reference)
    entries = sorted((reference.common.index | reference.index).items())
    if given.get(flags.JSON):
        show_json(
            [
                {"model": model, "payment_year": year, "confidence": entry["confidence"], "source": entry["source"]}
                for (model, year), entry in entries
            ]
        )
    else:
        rows = [(model, str(year), entry["confidence"], entry["source"]) for (model, year), entry in entries]
        show(table(rows, ("Model", "Year", "Confidence", "Source"), indent=0))


def import_model(given: ParsedArgs) -> None:
    folder = given.get(flags.OUTPUT) or given.settings.reference
    if not folder:
        raise InputError("Give --output: the folder that is to hold your reference data.")
    arguments = (given[PACKAGE], folder, given.settings.payment_year, given.get(flags.MODEL))
    notes = given.stated((SOURCE, CONFIDENCE))
    usage = f"To use it, give --reference {folder}, or put `reference: {folder}` in the settings."
    if is_hhs_package(given[PACKAGE]):
        hhs = import_hhs_package(*arguments, **notes)
        show(
            f"Imported {hhs.name} for {hhs.benefit_year}: {len(hhs.labels)} categories, {len(hhs.codes):,} codes.",
            usage,
        )
        return
    model = import_package(*arguments, **notes)
    show(
        f"Imported {model.name} for {model.payment_year}: {len(model.hccs)} HCCs, {len(model.mappings):,} codes.", usage
    )
    if not Reference().factors(model.payment_year):
        show(f"Payment scores for {model.payment_year} also need the `factors` setting.")


def copy_suspect_rules(given: ParsedArgs) -> None:
    from raf_spark.gaps.rules import copy_rules

    folder = Path(given[flags.OUTPUT])
    copy_rules(folder)
    show(f"The rules are in {folder}. Edit them, and give `raf forecast` --suspect-rules {folder}.")


LIST_COMMAND = Command(
    name="reference list",
    summary="show each model and year, with its source",
    example="raf reference list",
    work=list_models,
    optional=(flags.REFERENCE, flags.JSON),
)
IMPORT_COMMAND = Command(
    name="reference import",
    summary="turn a CMS model package into reference data",
    example="raf reference import package.zip --payment-year 2028 --output my-reference",
    work=import_model,
    arguments=(PACKAGE,),
    optional=(flags.OUTPUT, flags.REFERENCE, flags.YEAR, flags.MODEL, SOURCE, CONFIDENCE),
)
RULES_COMMAND = Command(
    name="reference rules",
    summary="copy the rules for suspects, for editing",
    example="raf reference rules --output my-rules",
    work=copy_suspect_rules,
    required=(flags.OUTPUT,),
)

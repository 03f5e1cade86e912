"""`raf score`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, text
from raf_spark.cli.terminal import show, warn
from raf_spark.models.reference import Reference
from raf_spark.runtime.progress import Progress

BENEFICIARIES = text("beneficiaries", "P", "ID, DOB, SEX, OREC and the model's flags")
DIAGNOSES = text("diagnoses", "P", "ID and ICD10")


def score(given: Given) -> None:
    from raf_spark.cli.startup import are_small, start_spark
    from raf_spark.pipeline.cms_program import score_files
    from raf_spark.warehouse.export import write_file
    from raf_spark.warehouse.outputs import check_output

    settings = given.settings
    output = given[flags.OUTPUT]
    model = Reference(settings.reference).model(given[flags.MODEL], settings.year)
    check_output(output)
    spark = start_spark(settings, small=are_small([given[BENEFICIARIES], given[DIAGNOSES]]))
    with Progress().step("score", f"Scoring under {model.name} for {settings.year}"):
        scored = score_files(spark, given[BENEFICIARIES], given[DIAGNOSES], model, settings)
        write_file(scored.scores, output)
    warn(scored.warnings)
    show(f"Wrote {output}.")


COMMAND = Command(
    name="score",
    summary="do what CMS's own program does",
    example="raf score --model cms-hcc-v28 --payment-year 2026 --beneficiaries b.csv --diagnoses d.csv --output s.csv",
    work=score,
    required=(flags.MODEL, flags.PAYMENT_YEAR, BENEFICIARIES, DIAGNOSES, flags.OUTPUT),
    optional=(flags.MCE_EDITS, flags.REFERENCE, *flags.SPARK),
)

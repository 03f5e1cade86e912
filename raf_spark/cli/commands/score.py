"""`raf score`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, text
from raf_spark.cli.terminal import show, warn
from raf_spark.models.hhs.model import DIAGNOSIS, is_hhs
from raf_spark.models.hhs.reference import hhs_reference
from raf_spark.models.reference import Reference
from raf_spark.runtime.progress import Progress

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from raf_spark.pipeline.cms_program import Scored

BENEFICIARIES = text("beneficiaries", "P", "ID, DOB, SEX, and the columns that CMS's program takes for the model")
DIAGNOSES = text("diagnoses", "P", "ID and ICD10; for HHS-HCC, DIAGNOSIS_SERVICE_DATE too")
DRUGS = (text("ndc", "P", "for HHS-HCC: ID and NDC"), text("hcpcs", "P", "for HHS-HCC: ID and HCPCS"))


def score(given: Given) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.warehouse.export import write_file
    from raf_spark.warehouse.outputs import check_output

    settings = given.settings
    output = given[flags.OUTPUT]
    work = _under_hhs_hcc(given) if is_hhs(given[flags.MODEL]) else _under_medicare(given)
    check_output(output)
    spark = start_engine(settings, *map(given.get, (BENEFICIARIES, DIAGNOSES, *DRUGS)), output=output)
    with Progress().step("score", f"Scoring under {given[flags.MODEL]} for {settings.year}"):
        scored = work(spark)
        write_file(scored.scores, output)
    warn(scored.warnings)
    show(f"Wrote {output}.")


def _under_medicare(given: Given) -> Callable[["SparkSession"], "Scored"]:
    from raf_spark.pipeline.cms_program import score_files

    settings = given.settings
    model = Reference(settings.reference).model(given[flags.MODEL], settings.year)
    given.refuse(DRUGS, "is only for HHS-HCC")
    return lambda spark: score_files(spark, given[BENEFICIARIES], given[DIAGNOSES], model, settings)


def _under_hhs_hcc(given: Given) -> Callable[["SparkSession"], "Scored"]:
    from raf_spark.pipeline.aca.cms_program import score_hhs_files

    settings = given.settings
    hhs = hhs_reference(settings.reference).model(given[flags.MODEL], settings.year)
    files = {DIAGNOSIS: given[DIAGNOSES]} | {flag.name: given[flag] for flag in DRUGS if given.get(flag)}
    return lambda spark: score_hhs_files(spark, given[BENEFICIARIES], files, hhs, settings)


COMMAND = Command(
    name="score",
    summary="do what CMS's own program does",
    example="raf score --model cms-hcc-v28 --payment-year 2026 --beneficiaries b.csv --diagnoses d.csv --output s.csv",
    work=score,
    required=(flags.MODEL, flags.YEAR, BENEFICIARIES, DIAGNOSES, flags.OUTPUT),
    optional=(*DRUGS, flags.MCE_EDITS, flags.REFERENCE, *flags.ENGINE_FLAGS),
)

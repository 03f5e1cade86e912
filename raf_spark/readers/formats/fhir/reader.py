"""FHIR bulk NDJSON: one resource on each line, in any mix."""

from collections.abc import Sequence

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.columns import CLAIMS, InputKind
from raf_spark.readers.files.dialect import check_line_length
from raf_spark.readers.files.lines import read_lines
from raf_spark.readers.files.listing import InputFile, name_of
from raf_spark.readers.formats.fhir.claims import claim_lines
from raf_spark.readers.formats.fhir.members import DERIVED, patient_aliases, spans
from raf_spark.readers.formats.specialties import specialty_warnings
from raf_spark.readers.source import Aliases, Source, plain_path
from raf_spark.settings import Settings

LONGEST_RESOURCE = 16 * 2**20


def read_fhir(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source | Aliases]:
    """One folder can be given as both claims and enrollment: each takes its own resources."""
    named = F.regexp_extract(F.get_json_object("value", "$.resourceType"), "^[A-Z][A-Za-z]{2,40}$", 0)
    lines = read_lines(spark, files).withColumn("resource", F.nullif(named, F.lit("")))
    survey = lines.groupBy("source_file", "resource").agg(F.count("*"), F.max(F.length("value"))).collect()
    counts: dict[str, int] = {}
    for file, resource, count, longest in survey:
        check_line_length(plain_path(file), longest, LONGEST_RESOURCE)
        if all(row["resource"] in (None, "Bundle") for row in survey if row["source_file"] == file):
            raise InputError(f"{plain_path(file)} is not FHIR NDJSON. It must have one whole resource on each line.")
        counts[resource or "unreadable"] = counts.get(resource or "unreadable", 0) + count
    wanted = ("ExplanationOfBenefit",) if kind == CLAIMS else ("Patient", "Coverage")
    if not counts.keys() & set(wanted):
        raise kind.refusal(name_of(files), f"FHIR {' and '.join(sorted(counts)) or 'files without'} resources")
    found = (f"{n:,} {name}{'' if name in (*wanted, 'unreadable') else ' (passed over)'}" for name, n in counts.items())
    notes = (f"{name_of(files)}: FHIR NDJSON, with {', '.join(sorted(found))}",)
    if kind != CLAIMS:
        return [Source(spans(lines), notes, warnings=(DERIVED,))]
    source = Source(claim_lines(lines, settings), notes, False, specialty_warnings("FHIR", settings), True)
    return [source, *([Aliases(patient_aliases(lines))] if "Patient" in counts else [])]

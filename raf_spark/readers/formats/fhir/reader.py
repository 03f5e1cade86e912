"""FHIR bulk NDJSON: one resource on each line, in any mix."""

from collections import Counter
from collections.abc import Sequence

from pyspark.sql import DataFrame, Row, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.columns import CLAIMS, InputKind
from raf_spark.readers.files.lines import read_lines
from raf_spark.readers.files.listing import InputFile, name_of, paths_of
from raf_spark.readers.files.splitter import splitter_for
from raf_spark.readers.files.text import check_line_length
from raf_spark.readers.formats.fhir.claims import claim_lines
from raf_spark.readers.formats.fhir.members import member_resources, patient_aliases
from raf_spark.readers.formats.fhir.names import CLAIM_NAMES, MEMBER_NAMES, fields, with_mapped
from raf_spark.readers.formats.fhir.spans import DERIVED, spans
from raf_spark.readers.source import Aliases, Source, plain_path
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import unless_empty
from raf_spark.settings import Settings

LONGEST_RESOURCE = 16 * 2**20
UNREADABLE = "unreadable"
# The last part of an extension's URL or of a code system's.
NAME = r'"(?:url|system)"\s*:\s*"[^"]*?([A-Za-z][\w.-]{1,63}|[\d.]{9,63})\\?/?"'
MOST_NAMES = 2000


def read_fhir(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source | Aliases]:
    """One folder can be given as both claims and enrollment: each takes its own resources."""
    parsed = splitter_for(spark).parse_json(F.col("value"), "resourceType string")
    named = regex.extract(parsed["resourceType"], "^[A-Z][A-Za-z]{2,40}$", 0)
    lines = read_lines(spark, files).withColumn("resource", unless_empty(named))
    surveys = _survey(lines)
    counts: Counter[str] = Counter()
    for survey in surveys:
        counts[survey["resource"] or UNREADABLE] += survey["lines"]
    wanted = ("ExplanationOfBenefit",) if kind == CLAIMS else ("Patient", "Coverage")
    if not counts.keys() & set(wanted):
        raise kind.refusal(name_of(files), f"FHIR {' and '.join(sorted(counts)) or 'files without'} resources")
    contents = (
        f"{n:,} {name}{'' if name in (*wanted, UNREADABLE) else ' (passed over)'}" for name, n in counts.items()
    )
    notes = (f"{name_of(files)}: FHIR NDJSON, with {', '.join(sorted(contents))}",)
    seen = {name for survey in surveys if survey["resource"] in wanted for name in survey["names"]}
    names = with_mapped(CLAIM_NAMES if kind == CLAIMS else MEMBER_NAMES, settings)
    if kind == CLAIMS:
        source = Source(claim_lines(lines, names), paths_of(files), fields(names, seen), "fhir", notes)
    else:
        stated = member_resources(lines, names)
        source = Source(
            spans(stated), paths_of(files), fields(names, seen), "fhir", notes, (DERIVED,), resources=stated
        )
    return [source, *([Aliases(patient_aliases(lines))] if "Patient" in counts else [])]


def _survey(lines: DataFrame) -> list[Row]:
    """One row for each file and type of resource. A file that is not NDJSON is refused."""
    names = F.array_distinct(regex.extract_all("value", NAME, 1))
    rows = lines.select(
        "source_file", "resource", F.length("value").alias("size"), F.posexplode_outer(names).alias("place", "name")
    )
    surveys = (
        rows.groupBy("source_file", "resource")
        .agg(
            F.count_if(F.coalesce("place", F.lit(0)) == 0).alias("lines"),
            F.max("size").alias("longest"),
            F.slice(F.sort_array(F.collect_set("name")), 1, MOST_NAMES).alias("names"),
        )
        .collect()
    )
    readable = {survey["source_file"] for survey in surveys if survey["resource"] not in (None, "Bundle")}
    for survey in surveys:
        path = plain_path(survey["source_file"])
        check_line_length(path, survey["longest"], LONGEST_RESOURCE)
        if survey["source_file"] not in readable:
            raise InputError(f"{path} is not FHIR NDJSON. It must have one whole resource on each line.")
    return surveys

"""FHIR in JSON: bulk NDJSON with one resource on each line, indented files, and Bundles in either."""

import re
from collections import Counter
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.columns import CLAIMS, InputKind
from raf_spark.readers.files.input_file import InputFile, check_line_length, name_of, opening, paths_of
from raf_spark.readers.files.lines import read_lines
from raf_spark.readers.files.splitter import splitter_for
from raf_spark.readers.formats.fhir.adjustments import CLAIM, deleted_resources, is_deletion
from raf_spark.readers.formats.fhir.claims import claim_lines
from raf_spark.readers.formats.fhir.datatypes import CLAIM_NAMES, MEMBER_NAMES, fields, with_mapped
from raf_spark.readers.formats.fhir.members import DERIVED, find_merges, member_resources, patient_aliases, spans
from raf_spark.readers.source import Aliases, Deletions, Source, plain_path
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import null_as_false, null_if_empty
from raf_spark.runtime.formatting import pluralize
from raf_spark.runtime.frames import union
from raf_spark.settings import Settings
from raf_spark.tables.inputs import ORIGIN

MAX_RESOURCE_LENGTH = 16 * 2**20
MAX_BUNDLE_SIZE = 256 * 2**20
MEMBER_RESOURCES = ("Patient", "Coverage")
BUNDLE = "Bundle"
# What a survey counts in place of a type of resource.
UNREADABLE = "unreadable"
DELETION = "deletions"
# The last part of an extension's URL or of a code system's.
NAME = r'"(?:url|system)"\s*:\s*"[^"]*?([A-Za-z][\w.-]{1,63}|[\d.]{9,63})\\?/?"'
MAX_NAMES = 2000
# JSON cannot hold this character, so as the end of a line it gives the whole file.
RECORD_SEPARATOR = "\x1e"
BUNDLE_SCHEMA = """
    meta struct<lastUpdated: string>,
    entry array<struct<resource: string, request: struct<method: string, url: string>>>"""
STATUSES = ("active", "cancelled", "draft", "entered-in-error")


def read_fhir(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source | Aliases | Deletions]:
    """Read the FHIR resources of one input.

    A folder can be given as both claims and enrollment, and each takes its own.
    """
    lines = _with_types(_json_objects(spark, files))
    surveys = _survey(lines)
    if any(survey["resource"] == BUNDLE for survey in surveys):
        lines = _with_entries(lines, _bundle_entries(lines))
        surveys = _survey(lines)
    counts: Counter[str] = Counter()
    for survey in surveys:
        counts[survey["resource"] or UNREADABLE] += survey["lines"]

    wanted = (CLAIM,) if kind == CLAIMS else MEMBER_RESOURCES
    parts: list[Source | Aliases | Deletions] = []
    if DELETION in counts:
        parts.append(Deletions(deleted_resources(lines).where(F.col("resource").isin(*wanted))))
    if "Patient" in counts:
        parts.append(Aliases(patient_aliases(lines)))
    if counts.keys() & set(wanted):
        return [_source(lines, files, kind, surveys, counts, settings), *parts]
    if DELETION in counts and UNREADABLE not in counts:
        return parts
    raise kind.refusal(name_of(files), f"FHIR {' and '.join(sorted(counts)) or 'files without'} resources")


def _source(
    lines: DataFrame,
    files: Sequence[InputFile],
    kind: InputKind,
    surveys: Sequence[Row],
    counts: Counter[str],
    settings: Settings,
) -> Source:
    wanted = (CLAIM,) if kind == CLAIMS else MEMBER_RESOURCES
    used = (*wanted, UNREADABLE, DELETION)
    contents = (f"{count:,} {name}{'' if name in used else ' (passed over)'}" for name, count in counts.items())
    notes = (f"{name_of(files)}: FHIR, with {', '.join(sorted(contents))}",)
    own_surveys = [survey for survey in surveys if survey["resource"] in wanted]
    warnings = tuple(f"{name_of(files)}: {text}" for text in (*_unread_types(counts), *_unread_modifiers(own_surveys)))
    names = with_mapped(CLAIM_NAMES if kind == CLAIMS else MEMBER_NAMES, settings)
    found = fields(names, {name for survey in own_surveys for name in survey["names"]})
    if kind == CLAIMS:
        return Source(claim_lines(lines, names), paths_of(files), found, "fhir", notes, warnings)

    stated = member_resources(lines, names)
    merges = find_merges(stated) if any(survey["links"] for survey in own_surveys) else {}
    rows = spans(stated, deleted_resources(lines) if DELETION in counts else None, merges)
    return Source(rows, paths_of(files), found, "fhir", notes, (DERIVED, *warnings), resources=stated)


def _json_objects(spark: SparkSession, files: Sequence[InputFile]) -> DataFrame:
    """Return each top-level object as `value`, with its origin."""
    indented = [file for file in files if _is_indented(opening(spark, file))]
    by_line = [file for file in files if file not in indented]
    frames = [read_lines(spark, by_line)] if by_line else []
    if indented:
        # A file may hold several objects. Inside one, two would have a comma between them.
        marked = regex.replace("value", r"\}\s*[\r\n]\s*\{", f"}}{RECORD_SEPARATOR}{{")
        wholes = read_lines(spark, indented, RECORD_SEPARATOR)
        frames.append(wholes.withColumn("value", F.explode(F.split(marked, RECORD_SEPARATOR))))
    return union(frame.select("value", *ORIGIN) for frame in frames)


def _is_indented(head: bytes) -> bool:
    """Tell whether a file's second line continues the object that its first line opens."""
    return bool(re.match(rb'\s*\{[^\r\n]*[\r\n]\s*"', head))


def _with_types(objects: DataFrame) -> DataFrame:
    """Add `resource`, which is null if the object is not a whole resource, and its `status`."""
    parsed = splitter_for(objects.sparkSession).parse_json(F.col("value"), "resourceType string, status string")
    named = regex.extract(parsed["resourceType"], "^[A-Z][A-Za-z]{2,40}$", 0)
    return objects.withColumns({"resource": null_if_empty(named), "stated_status": parsed["status"]})


def _bundle_entries(lines: DataFrame) -> DataFrame:
    """Return a row for each entry of each Bundle. A malformed Bundle gives one, with no resource."""
    parsed = splitter_for(lines.sparkSession).parse_json(F.col("value"), BUNDLE_SCHEMA)
    bundles = lines.where(F.col("resource") == BUNDLE).select(*ORIGIN, F.inline(F.array(parsed)))
    is_whole = F.col("unparsed").isNull()
    bundles = bundles.where(~is_whole | (F.size("entry") > 0))
    entries = bundles.withColumn("item", F.explode_outer(F.when(is_whole, F.col("entry"))))
    return entries.select(
        F.col("item.resource").alias("value"),
        F.col("item.request.method").alias("method"),
        F.col("item.request.url").alias("url"),
        F.try_to_timestamp(F.col("meta.lastUpdated")).alias("bundle_updated_at"),
        *ORIGIN,
    )


def _with_entries(lines: DataFrame, entries: DataFrame) -> DataFrame:
    """Put each Bundle's entries in its place. An entry that is neither a resource nor a deletion is unreadable."""
    typed = _with_types(entries.withColumn("value", F.coalesce("value", F.lit("{}"))))
    typed = typed.withColumn("resource", F.when(is_deletion(), DELETION).otherwise(F.col("resource")))
    return union([lines.where(~F.col("resource").eqNullSafe(BUNDLE)), typed], padded=True)


def _modifiers() -> dict[str, Column]:
    """Return tests for what FHIR says a reader may not pass over, and we do not read."""

    def has(pattern: str) -> Column:
        return regex.matches("value", pattern)

    is_patient = F.col("resource") == "Patient"
    return {
        "a modifierExtension": has(r'"modifierExtension"\s*:\s*\[\s*\{'),
        "implicitRules": has(r'"implicitRules"\s*:\s*"'),
        "a status that is not one of FHIR's": ~is_patient & ~F.lower(F.trim("stated_status")).isin(*STATUSES),
        "active: false": is_patient & has(r'"active"\s*:\s*false') & ~has('"replaced-by"'),
        "a link of type refer": is_patient & has(r'"type"\s*:\s*"refer"'),
    }


def _survey(lines: DataFrame) -> list[Row]:
    """Return one row for each file and type of resource. A file with no resource is refused."""
    names = F.array_distinct(regex.extract_all("value", NAME, 1))
    tests = {f"modifier_{number}": test for number, test in enumerate(_modifiers().values())}
    tests["links"] = (F.col("resource") == "Patient") & F.col("value").contains('"link"')
    flags = (null_as_false(test).alias(name) for name, test in tests.items())
    rows = lines.select("source_file", "resource", F.length("value").alias("size"), names.alias("names"), *flags)
    rows = rows.select("*", F.posexplode_outer("names").alias("place", "name"))
    is_first = F.coalesce("place", F.lit(0)) == 0
    surveys = (
        rows.groupBy("source_file", "resource")
        .agg(
            F.count_if(is_first).alias("lines"),
            F.max("size").alias("longest"),
            F.slice(F.sort_array(F.collect_set("name")), 1, MAX_NAMES).alias("names"),
            *(F.count_if(is_first & F.col(name)).alias(name) for name in tests),
        )
        .collect()
    )
    readable = {survey["source_file"] for survey in surveys if survey["resource"]}
    for survey in surveys:
        path = plain_path(survey["source_file"])
        check_line_length(
            path, survey["longest"], MAX_BUNDLE_SIZE if survey["resource"] == BUNDLE else MAX_RESOURCE_LENGTH
        )
        if survey["source_file"] not in readable:
            raise InputError(
                f"{path} holds no whole FHIR resource. Give one on each line, or an indented resource or Bundle."
            )
    return surveys


def _unread_types(counts: Counter[str]) -> list[str]:
    unread = sorted(counts.keys() - {CLAIM, *MEMBER_RESOURCES, UNREADABLE, DELETION})
    listed = ", ".join(f"{counts[name]:,} {name}" for name in unread)
    return [f"these resources were not read: {listed}."] if unread else []


def _unread_modifiers(surveys: Sequence[Row]) -> list[str]:
    warnings = []
    for number, label in enumerate(_modifiers()):
        counts: Counter[str] = Counter()
        for survey in surveys:
            counts[survey["resource"]] += survey[f"modifier_{number}"]
        warnings += [
            f"{label}, on {pluralize(count, f'{resource} resource')}, was not read. FHIR lets it change what the "
            "resource means: ask the sender."
            for resource, count in sorted(counts.items())
            if count
        ]
    return warnings

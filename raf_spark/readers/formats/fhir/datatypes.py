"""FHIR's shared data types as Spark schemas, and functions that pick values out of them."""

import re

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.files.splitter import splitter_for
from raf_spark.readers.source import PROBLEM
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import field_of, first_where, struct_of
from raf_spark.tables.inputs import ORIGIN

CODING = "struct<system: string, code: string>"
CONCEPT = f"struct<coding: array<{CODING}>>"
SIMPLE_VALUES = ("valueCode", "valueString", "valueDate", "valueBoolean", "valueInteger")
EXTENSIONS = (
    "array<struct<url: string, valueCoding: struct<code: string>, "
    f"valueCodeableConcept: {CONCEPT}, {', '.join(f'{name}: string' for name in SIMPLE_VALUES)}>>"
)
IDENTIFIER = "struct<system: string, value: string>"
REFERENCE = f"struct<reference: string, identifier: {IDENTIFIER}>"
PERIOD = "struct<start: string, end: string>"
META = f"struct<lastUpdated: string, tag: array<{CODING}>>"
MALFORMED = "the line is not a whole, well-formed FHIR resource: export it again"


def resources(lines: DataFrame, which: Column, schema: str) -> DataFrame:
    """The chosen lines, parsed into the columns of `schema`."""
    parsed = splitter_for(lines.sparkSession).parse_json(F.col("value"), schema)
    # Through a generator, or Spark would parse the line again for each column.
    rows = lines.where(which).select("resource", *ORIGIN, F.inline(F.array(parsed)))
    is_malformed = F.col("resource").isNull() | F.col("unparsed").isNotNull()
    # FHIR's codes are in lower case, but a `Cancelled` claim must not count for that.
    status = F.lower(F.trim("status"))
    return rows.withColumns({PROBLEM: F.when(is_malformed, MALFORMED), "status": status}).drop("unparsed")


def ending_in(*names: str) -> str:
    """A pattern for the URL of an extension or code system that has one of these names."""
    return f"(?i)(^|[/:])({'|'.join(map(re.escape, names))})/?$"


def codings(concepts: Column) -> Column:
    """All the codings of an array of concepts."""
    return F.flatten(F.filter(field_of(concepts, "coding"), lambda coding: coding.isNotNull()))


def is_of(coding: Column, system: str) -> Column:
    return regex.matches(F.coalesce(coding["system"], F.lit("")), system)


def code(coding: Column, system: str) -> Column:
    """The first code whose system matches a pattern."""
    return first_where(coding, lambda one: is_of(one, system))["code"]


def named_values(extensions: Column) -> Column:
    """Extensions as codings: each URL as the system, and its value as the code, whatever type that has."""

    def as_coding(extension: Column) -> Column:
        in_concept = F.get(extension["valueCodeableConcept"]["coding"], 0)["code"]
        value = F.coalesce(extension["valueCoding"]["code"], in_concept, *(extension[name] for name in SIMPLE_VALUES))
        return struct_of(system=extension["url"], code=value)

    return F.transform(extensions, as_coding)


def referred_id(reference: Column) -> Column:
    """`Patient/12/_history/3`, a whole URL and `urn:uuid:12` all refer to 12."""
    bare = regex.replace(reference["reference"], "/_history/.*|^urn:uuid:", "")
    return F.coalesce(F.substring_index(bare, "/", -1), reference["identifier"]["value"])


def last_updated() -> Column:
    return F.try_to_timestamp(F.col("meta.lastUpdated"))


def day_of(moment: Column) -> Column:
    """The date as it was written, in the writer's own time zone.

    FHIR puts the year first. 04/03/2025 could be either day, so it is left unreadable, to be rejected.
    """
    day = F.substring(moment, 1, 10)
    return F.when(regex.matches(day, r"^\d\d?\D"), F.concat(F.lit("?"), day)).otherwise(day)

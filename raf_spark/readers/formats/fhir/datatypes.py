"""FHIR's shared data types as Spark schemas, and SQL that picks values out of them."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.source import ORIGIN, PROBLEM

CONCEPT = "struct<coding: array<struct<system: string, code: string>>>"
EXTENSIONS = "array<struct<url: string, valueCoding: struct<code: string>, valueDate: string>>"
REFERENCE = "struct<reference: string, identifier: struct<value: string>>"
PERIOD = "struct<start: string, end: string>"
MALFORMED = "the line is not a whole, well-formed FHIR resource: export it again"


def resources(lines: DataFrame, which: Column, schema: str) -> DataFrame:
    """The chosen lines, parsed into the columns of `schema`."""
    parsed = F.from_json("value", f"{schema}, unparsed string", {"columnNameOfCorruptRecord": "unparsed"})
    # Through a generator, or Spark would parse the line again for each column.
    rows = lines.where(which).select("resource", *ORIGIN, F.inline(F.array(parsed)))
    is_malformed = F.col("resource").isNull() | F.col("unparsed").isNotNull()
    return rows.withColumn(PROBLEM, F.when(is_malformed, MALFORMED)).drop("unparsed")


def codings(concepts: str) -> str:
    """All the codings of an array of concepts."""
    return f"flatten(filter({concepts}.coding, codings -> codings is not null))"


def code(coding: str, system: str) -> str:
    """The first code whose system matches a pattern."""
    return f"get(filter({coding}, c -> coalesce(c.system, '') rlike '(?i){system}'), 0).code"


def extension(extensions: str, name: str, value: str = "valueCoding.code") -> str:
    return f"get(filter({extensions}, e -> endswith(e.url, '/{name}')), 0).{value}"


def referred_id(reference: str) -> str:
    """`Patient/12/_history/3`, a whole URL and `urn:uuid:12` all refer to 12."""
    bare = f"regexp_replace({reference}.reference, '/_history/.*|^urn:uuid:', '')"
    return f"coalesce(substring_index({bare}, '/', -1), {reference}.identifier.value)"

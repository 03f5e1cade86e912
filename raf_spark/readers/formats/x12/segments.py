"""Split X12 interchanges into segments, and check that each file is whole."""

import codecs
import re
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError, WrongInputError
from raf_spark.readers.files.dialect import check_line_length
from raf_spark.readers.files.lines import read_lines
from raf_spark.readers.files.listing import InputFile
from raf_spark.readers.source import ORIGIN, plain_path
from raf_spark.runtime.frames import union

ENVELOPES = {"ISA": "IEA", "GS": "GE", "ST": "SE"}
ISA_ELEMENTS = 16


def read_segments(spark: SparkSession, files: Sequence[InputFile]) -> DataFrame:
    """`tag`, and `e`: the elements, each a list of its components. `source_position` numbers the segments."""
    groups: dict[tuple[str, ...], list[InputFile]] = {}
    for file in files:
        groups.setdefault(separators(file.path, file.head(spark)[0]), []).append(file)
    frames = []
    for (element, component, terminator), group in groups.items():
        lines = read_lines(spark, group, None if terminator in "\r\n" else terminator)
        # Line breaks mean nothing, even inside a segment: some systems wrap at 80 columns.
        text = F.trim(F.translate("value", "\r\n\x1a\ufeff", ""))
        rows = lines.select(_split(text, element, component).alias("e"), F.length("value").alias("size"), *ORIGIN)
        frames.append(rows.withColumn("tag", F.get(F.get("e", 0), 0)))
    return union(frames)


def separators(path: str, head: bytes) -> tuple[str, ...]:
    """The element, component and segment separators, which the ISA segment declares."""
    text = head.removeprefix(codecs.BOM_UTF8).lstrip()[:1000].decode("latin-1")
    parts = text.split(text[3], ISA_ELEMENTS) if text.startswith("ISA") and len(text) > 3 else []
    ending = parts[ISA_ELEMENTS].lstrip("\r\n") if len(parts) > ISA_ELEMENTS else ""
    # A break after the component separator is the terminator, unless it only wraps the line.
    wrapped = re.match(r"(.)[\r\n]+([^\w\s])", ending)
    marks = (text[3:4], *(wrapped.groups() if wrapped else ending[:2]))
    if len(set(marks)) != 3 or not all(mark.isascii() and not mark.isalnum() and mark not in " \0" for mark in marks):
        raise InputError(f"{path} does not begin with a whole X12 ISA segment. Check the file, and its format.")
    check_line_length(path, max(map(len, head.split(marks[2].encode()))))
    return marks


def check_interchanges(segments: DataFrame) -> tuple[str, ...]:
    """Refuse a file that is cut off, damaged or no 837. Return warnings."""
    tag, first = F.col("tag"), F.get(F.get("e", 1), 0)
    is_malformed = ~tag.rlike("^[A-Z][A-Z0-9]{1,2}$") | (F.size("e") < 2)
    tags = [*ENVELOPES, *ENVELOPES.values()]
    files = segments.groupBy("source_file").agg(
        *(F.count_if(tag == name).alias(name) for name in tags),
        F.min(F.when(is_malformed, F.col("source_position"))).alias("malformed"),
        F.count_if((tag == "ST") & ~first.eqNullSafe("837")).alias("foreign"),
        F.max("size").alias("longest"),
        F.max_by("tag", "source_position").alias("last"),
        F.count_if(~tag.isin("ISA", "IEA", "GS", "GE")).alias("segments"),
        F.sum(F.when(tag == "SE", F.expr("try_cast(get(get(e, 1), 0) as int)"))).alias("declared"),
    )
    miscounted = []
    for file in sorted(files.collect()):
        path = plain_path(file["source_file"])
        check_line_length(path, file["longest"])
        if file["last"] != "IEA" or any(file[opens] != file[closes] for opens, closes in ENVELOPES.items()):
            raise InputError(f"{path} is cut off or damaged: an ISA, GS or ST lacks its end. Get a whole copy of it.")
        if file["malformed"]:
            raise InputError(f"{path}, segment {file['malformed']}: this is no X12 segment. Get a whole copy of it.")
        if file["foreign"]:
            raise WrongInputError(f"{path} holds X12 transactions other than 837 claims. Leave it out.")
        miscounted += [path] if (file["declared"] or 0) != file["segments"] else []
    more = f" and {len(miscounted) - 1} more" if len(miscounted) > 1 else ""
    return tuple(f"{path}{more}: SE01 does not match the segments. Check that none is lost." for path in miscounted[:1])


def _split(segment: Column, element: str, component: str) -> Column:
    return F.transform(F.split(segment, re.escape(element)), lambda text: F.split(F.trim(text), re.escape(component)))

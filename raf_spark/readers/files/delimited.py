"""Read delimited text and bind each file's columns by its own header."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain
from operator import and_, or_

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.dialect import DELIMITERS, Dialect, date_orders, is_day_first, sniff, with_samples
from raf_spark.readers.files.input_file import (
    LONG_LINE,
    MAX_LINE_LENGTH,
    InputFile,
    name_of,
    paths_of,
    with_given_paths,
)
from raf_spark.readers.files.splitter import splitter_for
from raf_spark.readers.source import PROBLEM, Fields, Source
from raf_spark.runtime import regex
from raf_spark.settings import Settings
from raf_spark.tables.inputs import ORIGIN

PADDING = " \t\u00a0\ufeff\u200b\r\n\x1a"
WRONG_WIDTH = "the row has more or fewer cells than the header: quote values that hold the delimiter"
OPEN_QUOTE = "a quoted value is not closed on its line: close it, or set `multiline: true`"
SWALLOWED_ROWS = "a stray quote joins several rows into one: remove it, or set `multiline: false`"


def read_delimited(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source]:
    samples = {}
    groups: dict[tuple[Dialect, frozenset[str]], list[InputFile]] = {}
    for file in files:
        dialect, samples[file] = sniff(file.path, *file.head(spark), kind, settings)
        orders = date_orders(chain(*samples[file].dates.values()))
        groups.setdefault((dialect, frozenset(orders)), []).append(file)
    everywhere = set().union(*(orders for _, orders in groups))
    sources = []
    for (dialect, proven), group in groups.items():
        # A file that proves nothing goes with the others of its input.
        day_first = is_day_first(
            group[0].path, set(proven) or (everywhere if len(everywhere) == 1 else set()), settings
        )
        note = f"{name_of(group)}: {_describe(dialect)}{', dates day first' if day_first else ''}"
        fields = Fields.of_table(dialect.above[-1], dict(dialect.places))
        rows = with_given_paths(_rows(spark, group, dialect), group)
        source = Source(rows, paths_of(group), fields, notes=(note, *fields.describe()), day_first=day_first)
        sources.append(with_samples(source, [samples[file] for file in group]))
    return sources


def _rows(spark: SparkSession, files: list[InputFile], dialect: Dialect) -> DataFrame:
    cells = dialect.cell_names
    rows = splitter_for(spark).cells(files, dialect).where(_is_data(cells, dialect))
    rows = rows.withColumn(PROBLEM, _problem(cells, dialect))
    # A row that was split wrongly may have a name where an id belongs, so none of it is kept.
    values = [
        F.expr(f"if({PROBLEM} is null, btrim(c{place}, '{PADDING}'), null) as {name}") for name, place in dialect.places
    ]
    return rows.select(*values, *ORIGIN, PROBLEM)


def _is_data(cells: list[str], dialect: Dialect) -> Column:
    has_content = F.expr(" or ".join(f"trim(coalesce({cell}, '')) not in ('', chr(26))" for cell in cells))
    if len(dialect.above) == 1:
        return has_content
    # Spark cannot skip rows by number, so titles and the header are known by what they say.
    known = [
        reduce(and_, (_bare(F.col(cell)) == _bare(F.lit(text)) for cell, text in zip(cells, (*row, ""), strict=False)))
        for row in dialect.above
        if any(row)
    ]
    return has_content & ~reduce(or_, known)


def _bare(text: Column) -> Column:
    return regex.replace(F.coalesce(text, F.lit("")), r"[^\x21\x23-\x7e]", "")


def _problem(cells: list[str], dialect: Dialect) -> Column:
    unsplit = F.btrim("unsplit", F.lit("\r\n"))
    delimiter = f"[{dialect.delimiter}]"
    shape = regex.replace(unsplit, r'"[^"]*"', "x")
    count = regex.count(shape, delimiter) + 1
    filled = regex.count(regex.replace(shape, rf"[\s{dialect.delimiter}]+$", ""), delimiter) + 1
    fits = (filled <= dialect.width) & (F.lit(dialect.ragged) | (count >= dialect.width))
    length = F.expr(" + ".join(f"coalesce(octet_length({cell}), 0)" for cell in cells))
    return (
        F.when(F.greatest(length, F.octet_length("unsplit")) > MAX_LINE_LENGTH, LONG_LINE)
        .when(F.col("unsplit").isNull(), None)
        .when(unsplit.contains("\n") & (shape.contains('"') | ~fits), SWALLOWED_ROWS)
        .when(shape.contains('"'), OPEN_QUOTE)
        .when(~fits, WRONG_WIDTH)
    )


def _describe(dialect: Dialect) -> str:
    facts = [f"{DELIMITERS[dialect.delimiter]}-delimited", dialect.encoding.replace("ISO-8859-1", "Windows-1252")]
    facts += [f"{len(dialect.above) - 1} title rows"] if len(dialect.above) > 1 else []
    facts += ["quoted line breaks"] if dialect.multiline else []
    return ", ".join(facts + (["empty last cells left out"] if dialect.ragged else []))

"""Join claim headers to the tables that hold their lines and their diagnoses.

    headers             lines                  diagnoses              claim lines
    claim  version      claim  version  CPT    claim  version  code   claim  version  CPT    codes
    A      1            A      1        99213  A      1        E119   A      1        99213  E119 I509
    A      2            A      2        99214  A      1        I509   A      2        99214  E119
                        B      1        99213  A      2        E119   B is invalid: it has no header

The join is on the claim id, and on whatever else both tables have of the member and the claim's version. A joined row
has its header's file and row number.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.claims import is_reversed
from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import (
    CLAIM_DIAGNOSES,
    CLAIM_LINES,
    CODE_TYPE,
    DIAGNOSES,
    LINE_COLUMNS,
    MEMBER_IDS,
    VERSION_COLUMNS,
    InputKind,
    is_date,
)
from raf_spark.readers.source import PROBLEM, WARNING, Source, add_problem, invalid_rows, numbered
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import null_as_false, null_if_empty, null_string
from raf_spark.runtime.frames import union, with_columns
from raf_spark.settings import Settings
from raf_spark.tables.inputs import ORIGIN, VOID

KEY = "join_key"
KEY_SEPARATOR = "\x1f"
CODES = "diagnosis_codes"
# Headers of one claim id that differ in any of these are different records.
IDENTITY = (*MEMBER_IDS, *VERSION_COLUMNS, "bill_type_code", "chart_review")


def join_details(
    headers: Sequence[Source], details: Mapping[InputKind, Sequence[Source]], settings: Settings
) -> list[Source]:
    """Return the headers with their details, and then a source for each detail file's rows that match no header."""
    if CLAIM_LINES in details and (lined := [each for each in headers if "claim_line_number" in each.rows.columns]):
        raise InputError(
            f"{lined[0].paths[0]} has claim_line_number, and so has lines already. With --claim-lines, --claims must "
            "have one row for each claim."
        )
    joined = list(headers)
    unmatched = []
    for kind in (kind for kind in (CLAIM_DIAGNOSES, CLAIM_LINES) if kind in details):
        sources = details[kind]
        names = _key_names([*headers, *sources])
        claims = _claims_by_key(headers, names, settings)
        keyed = [_detail_rows(source, names, settings) for source in sources]
        rows = union(keyed, padded=True).where(F.col(PROBLEM).isNull()).drop(*ORIGIN, PROBLEM, "claim_id")
        rows = _one_row_for_each_claim(rows) if kind == CLAIM_DIAGNOSES else rows
        joined = [_join(header, rows, claims, kind, names, settings) for header in joined]
        joined = [_with_names_of(sources, header) for header in joined]
        unmatched += [_unmatched(*pair, claims, kind, names) for pair in zip(sources, keyed, strict=True)]
    return [*joined, *unmatched]


def _key_names(sources: Sequence[Source]) -> list[str]:
    """Return the columns to join on. A version number is enough to tell a claim's versions apart."""
    shared = set.intersection(*(set(source.rows.columns) for source in sources))
    member = [name for name in MEMBER_IDS if name in shared][:1]
    version = [name for name in VERSION_COLUMNS if name in shared]
    return ["claim_id", *member, *(["claim_version"] if "claim_version" in version else version)]


def _key(cells: Cleaner, names: Sequence[str], settings: Settings) -> Column:
    parts = (F.coalesce(_comparable(cells, name, settings), F.lit("")) for name in names)
    return F.when(cells.text("claim_id").isNotNull(), F.concat_ws(KEY_SEPARATOR, *parts))


def _comparable(cells: Cleaner, name: str, settings: Settings) -> Column:
    """Return a cell as text that is the same however each table has written it."""
    if is_date(name):
        return cells.date(name, settings.year + 20).cast("string")
    if name == "claim_id" or name in MEMBER_IDS:
        return cells.text(name)
    return regex.replace(cells.code(name), r"^0+(\d)", "$1")


def _claims_by_key(headers: Sequence[Source], names: Sequence[str], settings: Settings) -> DataFrame:
    """Return each key that a header has, and whether it `is_ambiguous`, as several records share it."""
    frames = []
    for source in headers:
        cells = Cleaner(source)
        # A void needs no diagnoses, so it does no harm to give it another version's.
        is_void = is_reversed(cells) | cells.code("claim_frequency_code").endswith(VOID)
        is_void = null_as_false(is_void | cells.code("bill_type_code").like(f"%__{VOID}"))
        # In a table of lines, a blank takes its claim's value.
        blank = null_string() if cells.has("claim_line_number") else F.lit("")
        identity = {name: F.coalesce(_comparable(cells, name, settings), blank) for name in IDENTITY}
        key = _key(cells, names, settings)
        values = (F.when(~is_void, value).alias(name) for name, value in identity.items())
        frames.append(cells.rows().select(key.alias(KEY), *values))
    differs = reduce(or_, (F.min(name) != F.max(name) for name in IDENTITY))
    return union(frames).groupBy(KEY).agg(null_as_false(differs).alias("is_ambiguous"))


def _detail_rows(source: Source, names: Sequence[str], settings: Settings) -> DataFrame:
    cells = Cleaner(source)
    key = _key(cells, names, settings)
    own = {name: cells.cell(name) for name in (*LINE_COLUMNS, CODE_TYPE, WARNING) if cells.has(name)}
    if codes := [cells.cell(name) for name in DIAGNOSES if cells.has(name)]:
        own[CODES] = null_if_empty(F.concat_ws(",", *codes))
    values = (value.alias(f"detail_{name}") for name, value in own.items())
    return cells.rows().select(key.alias(KEY), cells.cell("claim_id").alias("claim_id"), *values, *ORIGIN, PROBLEM)


def _one_row_for_each_claim(diagnoses: DataFrame) -> DataFrame:
    codes = F.array_join(F.sort_array(F.collect_list(f"detail_{CODES}")), ",")
    others = [F.max(name).alias(name) for name in diagnoses.columns if name not in (KEY, f"detail_{CODES}")]
    return diagnoses.groupBy(KEY).agg(null_if_empty(codes).alias(f"detail_{CODES}"), *others)


def _join(
    header: Source, details: DataFrame, claims: DataFrame, kind: InputKind, names: Sequence[str], settings: Settings
) -> Source:
    """Give each header its details. A line's own value is taken before its header's, and diagnoses are pooled."""
    cells = Cleaner(header)
    key = _key(cells, names, settings)
    rows = cells.rows().select(*header.rows.columns, key.alias(KEY))
    rows = rows.join(claims.where("is_ambiguous"), KEY, "left").join(details, KEY, "left")
    rows = add_problem(
        rows,
        F.col("is_ambiguous"),
        f"several headers have this claim_id, and {kind.name} does not say which its rows are of: give both tables "
        "claim_version, or the member's id",
    )
    own = [name.removeprefix("detail_") for name in details.columns if name != KEY]
    values = {name: F.coalesce(f"detail_{name}", cells.cell(name)) for name in own}
    if CODES in own:
        values[CODES] = null_if_empty(F.concat_ws(",", cells.cell(CODES), f"detail_{CODES}"))
    return replace(header, rows=with_columns(rows, values).drop(*details.columns, "is_ambiguous"))


def _with_names_of(details: Sequence[Source], header: Source) -> Source:
    """Let a header's findings say which of the details' columns its facts were read from."""
    read = dict(header.fields.read)
    for source in details:
        for name in source.fields.read.keys() & {*LINE_COLUMNS, *DIAGNOSES}:
            read[name] = tuple(dict.fromkeys((*read.get(name, ()), *source.fields.read[name])))
    return replace(header, fields=replace(header.fields, read=read))


def _unmatched(source: Source, rows: DataFrame, claims: DataFrame, kind: InputKind, names: Sequence[str]) -> Source:
    problem = f"this row of {kind.name} matches no header on {', '.join(names)}: add the header, or correct the row"
    unmatched = add_problem(rows.join(claims, KEY, "left_anti"), F.lit(True), problem)
    invalid = invalid_rows(numbered(unmatched, rows), "claim_id", blank=("member_id", CODES))
    return replace(source, rows=invalid, is_detail=True)

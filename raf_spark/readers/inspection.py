"""Report how an input will be read, and what is wrong with it. Only counts and column names are returned."""

from dataclasses import dataclass, field

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError, WrongInputError
from raf_spark.readers.canonical import CLEANERS, complete, refuse_misread
from raf_spark.readers.columns import (
    ACA_ENROLLMENT,
    CLAIM_DIAGNOSES,
    CLAIM_LINES,
    CLAIMS,
    ENROLLMENT,
    KINDS,
    MEMBER_STATUS,
    PHARMACY,
    InputKind,
)
from raf_spark.readers.completeness import Findings, names_of, profile_input, row_warnings
from raf_spark.readers.inputs import OpenedInput, open_input
from raf_spark.readers.source import PROBLEM, numbered, plain_path
from raf_spark.runtime.frames import union
from raf_spark.settings import Settings
from raf_spark.tables.counts import Finding, RowsOfFile
from raf_spark.tables.inputs import ORIGIN

# What `raf inspect` finds.


class Rejections(RowsOfFile):
    first_row: int


@dataclass
class Inspection:
    """What `raf inspect` found.

    `records` are the file's own rows, resources or claims. Each gives one or more `rows`: claim lines or spans.
    """

    kind: str
    read_as: list[str]
    warnings: list[str]
    records: int = 0
    rows: int = 0
    rejected: int = 0
    rejections: list[Rejections] = field(default_factory=list)
    members: int | None = None
    years: dict[str, int] = field(default_factory=dict)
    blank: dict[str, int] = field(default_factory=dict)
    set_aside: int = 0
    facts: list[Finding] = field(default_factory=list)


WATCHED = {
    "claims": ("hcpcs_code", "provider_specialty_code", "submitted_date"),
    "enrollment": ("birth_date", "sex", "orec", "dual_status_code", "part_b_start_date", "county_code"),
    "aca_enrollment": ("birth_date", "sex"),
    "labs": ("code", "value"),
    "attribution": ("provider", "practice"),
}
DATED_BY = {
    "claims": "claim_end_date",
    "enrollment": "enrollment_start_date",
    "pharmacy": "dispensing_date",
    "labs": "day",
    "attribution": "month",
}


def inspect(spark: SparkSession, location: str, kind_name: str | None, settings: Settings) -> list[Inspection]:
    """Return one inspection for each kind of input that the location holds."""
    inspections: list[Inspection] = []
    refusals = {}
    details = (CLAIM_LINES, CLAIM_DIAGNOSES, MEMBER_STATUS)
    # A table of details has too few columns to be known by them.
    kind_name = kind_name or next((kind.name for kind in details if location in getattr(settings, kind.name)), None)
    for kind in (kind for kind in (*KINDS, *details) if kind_name == kind.title or (not kind_name and kind in KINDS)):
        # Some formats hold both claims and Medicare's enrollment. Any other file is of one kind.
        if inspections and (kind != ENROLLMENT or inspections[-1].kind != CLAIMS.title):
            continue
        try:
            opened = open_input(spark, [location], kind, settings)
        except InputError as error:
            refusals[kind] = error
            continue
        inspections += [_inspect(opened, kind, settings)] if opened.sources else []
    if not inspections:
        # The most telling refusal is of a file of the right kind, with the fewest columns missing.
        usual = [error for kind, error in refusals.items() if kind_name or kind not in (ACA_ENROLLMENT, PHARMACY)]
        faults = [error for error in usual if not isinstance(error, WrongInputError)] or usual
        nothing = InputError(f"{location} holds only changes of MBI, or deletions. Give it with the other files.")
        raise min(faults[:2], key=lambda error: str(error).count(","), default=nothing)
    return inspections


def _inspect(opened: OpenedInput, kind: InputKind, settings: Settings) -> Inspection:
    result = Inspection(kind.title, [note for source in opened.sources for note in source.notes], opened.warnings)
    if kind in CLEANERS:
        rows = complete(opened.sources, kind, settings)
    else:
        rows = union(source.rows.select(*ORIGIN, F.col(PROBLEM).alias("rejected_reason")) for source in opened.sources)
    is_read = F.col("rejected_reason").isNull()
    tests = {name: F.col(name).isNull() for name in WATCHED.get(kind.title, ())}
    tests |= {"diagnosis_codes": F.size("diagnosis_codes") == 0} if kind == CLAIMS else {}
    totals = rows.agg(
        F.count_distinct(F.xxhash64(*ORIGIN)),
        F.count("*"),
        F.count_if(~is_read),
        F.count_distinct(F.when(is_read, F.col("member_id"))) if kind in CLEANERS else F.lit(None),
        *(F.count_if(is_read & test) for test in tests.values()),
    ).collect()[0]
    result.records, result.rows, result.rejected, result.members = totals[:4]
    result.blank = {name: count for name, count in zip(tests, totals[4:], strict=True) if count}
    result.rejections = _rejections(rows, settings) if result.rejected else []
    if kind in CLEANERS:
        year = F.year(DATED_BY[kind.name])
        counted = profile_input(rows, kind, year)
        findings = Findings(kind.title, counted.by_file, list(map(names_of, opened.sources)), settings.ignore_columns)
        result.years = dict(sorted(counted.years.items()))
        result.set_aside = counted.set_aside.total()
        result.facts = findings.facts()
        result.warnings += [*row_warnings(counted), *findings.warnings()]
    return result


def _rejections(rows: DataFrame, settings: Settings) -> list[Rejections]:
    rejected = numbered(rows.where(F.col("rejected_reason").isNotNull()), rows)
    groups = rejected.groupBy("source_file", "rejected_reason").agg(F.count("*"), F.min("source_position")).collect()
    for file, reason, *_ in groups:
        refuse_misread(file, reason, settings)
    return [
        Rejections(file=plain_path(file), reason=reason, rows=count, first_row=first)
        for file, reason, count, first in sorted(groups)
    ]

"""Draft a settings file from a plan's files: which input each is, and which of our columns its headers are.

What a name proves is written as a setting. What it only suggests is commented out, for a person to confirm.
"""

import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.readers import claims, enrollment, member_status
from raf_spark.readers.claims import RECORD_TYPES, STATUSES
from raf_spark.readers.column_suggestions import guess_column
from raf_spark.readers.columns import (
    ACA_ENROLLMENT,
    CLAIM_DIAGNOSES,
    CLAIM_LINES,
    CLAIMS,
    DIAGNOSES,
    ENROLLMENT,
    MEMBER_IDS,
    MEMBER_STATUS,
    PHARMACY,
    InputKind,
)
from raf_spark.readers.files.dialect import MAX_CODE_VALUES, filled_values
from raf_spark.readers.files.input_file import InputFile
from raf_spark.readers.files.small_tables import Grid, first_rows
from raf_spark.readers.files.splitter import TypedTable
from raf_spark.readers.files.typed import open_location
from raf_spark.readers.formats.registry import FORMATS, format_of
from raf_spark.readers.inputs import open_input
from raf_spark.settings import Settings

GUESS = "a guess"
FILL_IN = "FILL_IN"
LINE_WIDTH = 120
# The codes that each column takes, and the usual ones to offer.
KNOWN_CODES: dict[str, tuple[Collection[str], str]] = {
    "claim_type": (claims.CLAIM_TYPES, "professional, institutional or other"),
    "claim_record_type": (RECORD_TYPES, "original, reversal or adjustment"),
    "claim_status": (STATUSES, "paid, denied or reversed"),
    "gender": ((*enrollment.SEXES, *enrollment.UNKNOWN_SEXES), "F or M"),
    "status_type": (member_status.STATUS_TYPES, "dual, low_income, institutional, hospice, esrd or msp"),
}
# Claim forms, by the names that warehouses give them.
LIKELY_MEANINGS = {r"HCFA|1500|^PROF": "professional", r"^UB|1450|^INST|^FAC": "institutional"}
OPENING = f"""\
# Settings for `raf run --config`. docs/reference/settings.md describes them all.
# Check each line that is marked "{GUESS}". If it is right, remove the "# " at its start."""


@dataclass(frozen=True)
class Draft:
    """What one location seems to be. `sure` and `guessed` map our columns to its headers."""

    location: str
    kind: InputKind
    is_sure: bool
    sure: Mapping[str, str] = field(default_factory=dict)
    guessed: Mapping[str, str] = field(default_factory=dict)
    rows: Grid = field(default_factory=list)

    @property
    def columns(self) -> dict[str, str]:
        return {**self.sure, **self.guessed}

    def values_of(self, column: str) -> frozenset[str]:
        position = self.rows[0].index(self.columns[column])
        return filled_values(row[position] for row in self.rows[1:] if position < len(row))


def draft_settings(spark: SparkSession, locations: Sequence[str], settings: Settings, is_year_stated: bool) -> str:
    """Return the text of a settings file for these files, folders or tables."""
    drafts = [draft for location in locations for draft in _drafts(spark, location, settings)]
    year = "benefit_year" if any(draft.kind == ACA_ENROLLMENT for draft in drafts) else "payment_year"
    sections = [
        OPENING,
        f"{year}: {settings.year}" if is_year_stated else f"# {year}: {settings.year}  # {GUESS}",
        f"warehouse: {_scalar(settings.warehouse or './warehouse')}",
        "\n".join(_input_lines(drafts)),
        "\n".join(_column_lines(drafts)),
        "\n".join(_value_lines(drafts)),
        "\n".join(_unread_lines(drafts)),
    ]
    return "\n\n".join(filter(None, sections)) + "\n"


def _drafts(spark: SparkSession, location: str, settings: Settings) -> list[Draft]:
    """Draft one location. A folder whose files have different columns gives a draft for each file."""
    tables, files = open_location(spark, location, settings)
    formats = {format_of(spark, file) for file in files}
    if any(FORMATS[name].kinds is not None for name in formats):
        return _standard_drafts(spark, location, settings)
    sources: dict[str, InputFile | TypedTable] = {**tables, **{file.path: file for file in files}}
    grids = {name: first_rows(spark, name, source, _fit, settings) for name, source in sources.items()}
    if len({tuple(rows[0]) for rows in grids.values()}) == 1:
        return [_table_draft(location, next(iter(grids.values())))]
    return [_table_draft(name, rows) for name, rows in grids.items()]


def _standard_drafts(spark: SparkSession, location: str, settings: Settings) -> list[Draft]:
    """Find which inputs a location of FHIR, 837 or CMS's files can be. Those need no mapping."""
    drafts = []
    with suppress(InputError):
        if open_input(spark, [location], ENROLLMENT, settings).sources:
            drafts.append(Draft(location, ENROLLMENT, is_sure=True))
    try:
        if open_input(spark, [location], CLAIMS, settings).sources:
            drafts.append(Draft(location, CLAIMS, is_sure=True))
    except InputError:
        if not drafts:
            raise
    return drafts


def _fit(headers: list[str]) -> int:
    return max(len(_sure(headers, kind)) + len(_guessed(headers, kind)) for kind in (CLAIMS, ENROLLMENT, MEMBER_STATUS))


def _table_draft(location: str, rows: Grid) -> Draft:
    headers = rows[0]
    kinds = (CLAIMS, ACA_ENROLLMENT, PHARMACY, MEMBER_STATUS)
    sure_names = {name for kind in kinds for name in _sure(headers, kind)}
    kind = _kind_with(sure_names | {name for kind in kinds for name in _guessed(headers, kind)})
    if kind is None:
        raise InputError(
            f"{location} has no column that looks like a claim id, a birth date or the start of a status. Leave it "
            "out, or map its columns by hand: see docs/reference/inputs.md."
        )
    return Draft(location, kind, _kind_with(sure_names) == kind, _sure(headers, kind), _guessed(headers, kind), rows)


def _kind_with(names: set[str]) -> InputKind | None:
    """Return the kind of table that has these columns of ours."""
    if "ndc_code" in names and "hcpcs_code" not in names:
        return PHARMACY
    if "claim_id" in names:
        is_dated = not names.isdisjoint(("claim_start_date", "claim_end_date"))
        is_whole = is_dated and not names.isdisjoint(MEMBER_IDS)
        has_diagnoses = not names.isdisjoint(DIAGNOSES)
        if (
            "claim_type" in names
            or "bill_type_code" in names
            or (is_whole and has_diagnoses == ("hcpcs_code" in names))
        ):
            return CLAIMS
        return CLAIM_LINES if "hcpcs_code" in names else CLAIM_DIAGNOSES if has_diagnoses else CLAIMS
    if "birth_date" in names:
        return ACA_ENROLLMENT if "metal" in names else ENROLLMENT
    return MEMBER_STATUS if "status_start_date" in names else None


def _sure(headers: Sequence[str], kind: InputKind) -> dict[str, str]:
    found = {name: headers[positions[0]] for name, positions in kind.find(headers, {}).items()}
    # Only the first of a table's member ids is used.
    unused_ids = [name for name in MEMBER_IDS if name in found][1:]
    return {name: header for name, header in found.items() if name not in unused_ids}


def _guessed(headers: Sequence[str], kind: InputKind) -> dict[str, str]:
    found = kind.find(headers, {})
    taken = {headers[position] for positions in found.values() for position in positions}
    if not found.keys().isdisjoint(MEMBER_IDS):
        found |= {name: [] for name in MEMBER_IDS}
    guessed: dict[str, str] = {}
    for header in (header for header in headers if header not in taken):
        column = guess_column(header, kind)
        if column in DIAGNOSES:
            column = next((name for name in DIAGNOSES if name not in found and name not in guessed), None)
        if column in kind.columns and column not in found:
            guessed.setdefault(str(column), header)
    return guessed


def _input_lines(drafts: Sequence[Draft]) -> Iterator[str]:
    for name in dict.fromkeys(draft.kind.name for draft in drafts):
        of_input = [draft for draft in drafts if draft.kind.name == name]
        yield f"{name}:"
        yield from (_entry(f"- {_scalar(draft.location)}", draft.is_sure) for draft in of_input)


def _column_lines(drafts: Sequence[Draft]) -> Iterator[str]:
    """Yield one entry for each of our columns. It is a guess if any table's header for it is."""
    headers: dict[str, list[str]] = defaultdict(list)
    for draft in drafts:
        for name, header in draft.columns.items():
            headers[name] += [header] if header not in headers[name] else []
    if not headers:
        return
    if same := [name for name, theirs in headers.items() if theirs == [name]]:
        yield from _comment(f"Read under our own names: {', '.join(same)}")
    headers = {name: theirs for name, theirs in headers.items() if name not in same}
    yield "# Our name for each column, and yours."
    yield "columns:"
    for name, theirs in headers.items():
        value = _scalar(theirs[0]) if len(theirs) == 1 else f"[{', '.join(map(_scalar, theirs))}]"
        yield _entry(f"{name}: {value}", is_sure=not any(name in draft.guessed for draft in drafts))

    has_details = any(draft.kind in (CLAIM_LINES, CLAIM_DIAGNOSES) for draft in drafts)
    for draft in (draft for draft in drafts if draft.rows):
        for name in draft.kind.not_requiring(DIAGNOSES if has_details else ()).lacks(draft.columns):
            yield f"  # {name}: {FILL_IN}  # {_scalar(draft.location)} needs this, here or in `constants`"


def _value_lines(drafts: Sequence[Draft]) -> Iterator[str]:
    unknown: dict[str, set[str]] = defaultdict(set)
    for draft in drafts:
        for name in KNOWN_CODES.keys() & draft.columns.keys():
            # A column with many values is not the code that we took it for, and may hold member data.
            if len(values := draft.values_of(name)) <= MAX_CODE_VALUES:
                unknown[name] |= {value for value in values if value.upper() not in KNOWN_CODES[name][0]}
    if not any(unknown.values()):
        return
    yield "# Your codes, and ours. These are the codes of the first rows that we do not know."
    yield "values:"
    for name, codes in sorted(unknown.items()):
        if pairs := ", ".join(f"{_scalar(value)}: {_likely_meaning(name, value)}" for value in sorted(codes)):
            yield f"{_entry(f'{name}: {{{pairs}}}', is_sure=False)}: use {KNOWN_CODES[name][1]}"


def _likely_meaning(column: str, value: str) -> str:
    likely = (meaning for pattern, meaning in LIKELY_MEANINGS.items() if re.search(pattern, value.upper()))
    return next(likely, FILL_IN) if column == "claim_type" else FILL_IN


def _unread_lines(drafts: Sequence[Draft]) -> Iterator[str]:
    for draft in (draft for draft in drafts if draft.rows):
        if unread := [header for header in draft.rows[0] if header and header not in draft.columns.values()]:
            yield from _comment(f"Not read in {_scalar(draft.location)}: {', '.join(map(_scalar, unread))}")


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, LINE_WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)


def _entry(text: str, is_sure: bool) -> str:
    return f"  {text}" if is_sure else f"  # {text}  # {GUESS}"


def _scalar(text: str) -> str:
    """Quote a user's text, unless YAML would read it as that text."""
    is_plain = re.fullmatch(r"[A-Za-z./][\w./-]*", text) and not re.fullmatch(
        r"(?i)null|true|false|yes|no|on|off", text
    )
    return text if is_plain else json.dumps(text)

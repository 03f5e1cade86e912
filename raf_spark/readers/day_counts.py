"""Read dates that are written as a count of days.

SAS counts from 1960-01-01 and Excel from 1899-12-30, 60 years earlier.

    claim_end_date  under SAS    under Excel
    23804           2025-03-04   1965-03-03     SAS, since no claim is that old

One epoch serves each column of a file: the one under which its dates are possible.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.cleaning import EXCEL_EPOCH, Cleaner
from raf_spark.readers.columns import InputKind
from raf_spark.readers.source import Source, plain_path
from raf_spark.runtime import regex
from raf_spark.runtime.formatting import truncate_list
from raf_spark.runtime.frames import Sums, collect_sums, with_columns
from raf_spark.settings import Epoch, Settings

EPOCHS: dict[Epoch, date] = {"excel": EXCEL_EPOCH, "sas": date(1960, 1, 1)}
LABELS: dict[Epoch, str] = {"excel": "Excel's", "sas": "SAS's"}
# The long ones are 9999-12-31, under each epoch.
# A fraction is a time of day, but in 3.122 the point may separate thousands.
DAY_COUNT = r"^(?:(?:-?\d{4,5}|2958465|2936549)(?:\.\d+)?|-?\d{1,3}(?:\.00?)?)$"
# A column that has only these holds years, and no dates.
YEARS = (1880, 2199)
# What empty cells and 1900-01-01 become in Excel.
MAX_EXCEL_PLACEHOLDER = 2
# A window of under 60 years cannot hold a number under both epochs.
YEARS_AHEAD = 5
YEARS_BACK = 54
MAX_AGE = 110
MIN_MEDICARE_AGE = 18
# One epoch is chosen if it makes this many times as many of a column's dates possible as the other does.
MIN_ODDS = 4

EpochCounts = Mapping[str, int]


def with_day_counts_as_dates(source: Source, kind: InputKind, settings: Settings) -> Source:
    """Rewrite day counts as dates, if the first rows have any, and say which epoch was taken."""
    if not any(re.match(DAY_COUNT, text) for texts in source.sampled_dates.values() for text in texts):
        return source
    cells = Cleaner(source)
    names = [name for name in source.rows.columns if name.endswith(("_date", "_datetime"))]
    numbers = {name: _day_count(cells, name) for name in names if not cells.is_date_typed(name)}
    terms = {
        f"{name} {counted}": test
        for name, number in numbers.items()
        for counted, test in _tests(number, _possible_days(name, kind, settings)).items()
    }
    (by_file,) = collect_sums(Sums(source.rows, {"file": F.col("source_file")}, terms))

    files: dict[tuple[str, Epoch], list[str]] = defaultdict(list)
    for sums in by_file:
        counts = {name: {counted: sums[f"{name} {counted}"] for counted in ("numbers", *EPOCHS)} for name in numbers}
        for name, epoch in _choose_epochs(plain_path(sums["file"]), counts, settings).items():
            files[name, epoch].append(sums["file"])

    dates = {name: cells.cell(name) for name, _ in files}
    for (name, epoch), its_files in files.items():
        as_date = F.when(F.col("source_file").isin(its_files), _as_iso_date(numbers[name], epoch))
        dates[name] = F.coalesce(as_date, dates[name])
    said = {epoch: _describe(files, epoch) for epoch in EPOCHS}
    # Excel's are the usual ones, and are what any number is otherwise taken for.
    warnings = said["sas"] if settings.date_epoch is None else ()
    return replace(
        source,
        rows=with_columns(source.rows, dates),
        notes=(*source.notes, *said["excel"], *said["sas"]),
        warnings=(*source.warnings, *warnings),
    )


def _day_count(cells: Cleaner, name: str) -> Column:
    text = F.trim(cells.cell(name))
    return F.when(regex.matches(text, DAY_COUNT), F.substring_index(text, ".", 1)).cast("int")


def _possible_days(name: str, kind: InputKind, settings: Settings) -> tuple[date, date]:
    year = settings.year
    if name == "birth_date":
        return date(year - MAX_AGE, 1, 1), date(year - (0 if kind.line else MIN_MEDICARE_AGE), 12, 31)
    return date(year - YEARS_BACK, 1, 1), date(year + YEARS_AHEAD, 12, 31)


def _tests(number: Column, possible: tuple[date, date]) -> dict[str, Column]:
    first, last = possible
    tests = {str(epoch): number.between((first - day).days, (last - day).days) for epoch, day in EPOCHS.items()}
    return tests | {"numbers": ~number.between(*YEARS)}


def _choose_epochs(path: str, counts: Mapping[str, EpochCounts], settings: Settings) -> dict[str, Epoch]:
    """Choose for each column that has day counts. One that proves nothing goes with the file's other columns."""
    numeric = {name: its_counts for name, its_counts in counts.items() if its_counts["numbers"]}
    proven = {name: _stated_epoch(name, settings) or _proven_epoch(numeric[name]) for name in numeric}
    of_file = set(filter(None, proven.values()))
    chosen: dict[str, Epoch] = {}
    for name, epoch in proven.items():
        if epoch or len(of_file) == 1:
            chosen[name] = epoch or next(iter(of_file))
        elif any(numeric[name][each] for each in EPOCHS):
            raise InputError(
                f"{path}: the numbers in {name} are possible dates both as SAS's day counts and as Excel's. Set "
                f"`date_epoch: {{{name}: sas}}` or `date_epoch: {{{name}: excel}}`."
            )
    return chosen


def _stated_epoch(name: str, settings: Settings) -> Epoch | None:
    stated = settings.date_epoch
    return stated.get(name) if isinstance(stated, dict) else stated


def _proven_epoch(counts: EpochCounts) -> Epoch | None:
    fewer, more = sorted(EPOCHS, key=lambda epoch: counts[epoch])
    return more if counts[more] and counts[more] >= MIN_ODDS * counts[fewer] else None


def _as_iso_date(number: Column, epoch: Epoch) -> Column:
    """Return null for a number that the usual cleaning should judge, such as a year among Excel's dates."""
    first_day = EPOCHS[epoch]
    if epoch == "excel":
        number = F.when(number.between(0, MAX_EXCEL_PLACEHOLDER) | (number > YEARS[1]), number)
    days = F.when(number.isNotNull(), F.least(number, F.lit((date.max - first_day).days)))
    return F.date_add(F.lit(first_day), days).cast("string")


def _describe(files: Mapping[tuple[str, Epoch], list[str]], epoch: Epoch) -> tuple[str, ...]:
    columns = [name for name, its_epoch in files if its_epoch == epoch]
    paths = sorted({plain_path(file) for name in columns for file in files[name, epoch]})
    text = f"the numbers in {', '.join(columns)} are read as {LABELS[epoch]} count of days from {EPOCHS[epoch]}"
    return (f"{truncate_list(paths, 1)}: {text}. The setting is `date_epoch`.",) if columns else ()

"""Count an input's canonical rows in one pass: what became of them, and what they state. Only totals come out."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.readers.columns import CLAIMS, InputKind
from raf_spark.readers.facts import fact_tests, needs_diagnosis
from raf_spark.readers.source import plain_path
from raf_spark.runtime.frames import with_absent
from raf_spark.runtime.sums import Groups, Sums, collect_sums
from raf_spark.tables.codes import WARNINGS_JOINT
from raf_spark.tables.counts import RowsOfFile

# Where a row came from, and what became of it.
OUTCOME = ("delivery_id", "source_file", "rejected_reason", "set_aside_reason", "warning")


@dataclass
class Tally:
    """`by_file` counts each file's rows as `read` and `rejected`, and its usable rows by each test.

    `new` counts the same of the rows that the run was given.
    """

    by_file: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    new: Counter[str] = field(default_factory=Counter)
    by_delivery: Counter[str] = field(default_factory=Counter)
    years: Counter[str] = field(default_factory=Counter)
    new_rejections: Counter[tuple[str, str]] = field(default_factory=Counter)
    warnings: Counter[tuple[str, str]] = field(default_factory=Counter)
    set_aside: Counter[str] = field(default_factory=Counter)

    @property
    def totals(self) -> Counter[str]:
        return sum(self.by_file.values(), Counter())


def tally(rows: DataFrame, kind: InputKind, year: Column) -> Tally:
    """Count canonical rows. `year` sorts the usable ones into years."""
    (groups,) = collect_sums(tally_sums(rows, year, row_tests(kind), is_new=F.lit(True)))
    return as_tally(groups)


def row_tests(kind: InputKind) -> dict[str, Column]:
    """Return what is counted of each kind of input, whatever the run."""
    tests = fact_tests(kind)
    if kind == CLAIMS:
        tests["several_diagnoses"] = needs_diagnosis() & (F.size("diagnosis_codes") > 1)
    return tests


def tally_sums(rows: DataFrame, year: Column, tests: Mapping[str, Column], is_new: Column) -> Sums:
    """Ask for what `as_tally` needs. Where rows have a number of `lines`, each counts as so many."""
    rows = with_absent(rows, {"delivery_id": "string", **tables.ENROLLMENT.optional_types})
    weight = F.col("lines") if "lines" in rows.columns else F.lit(1)
    keys = {**{name: F.col(name) for name in OUTCOME}, "is_new": is_new, "year": year}
    return Sums(rows, keys, {"rows": weight, **{name: F.when(test, weight) for name, test in tests.items()}})


def as_tally(groups: Groups) -> Tally:
    result = Tally()
    for group in groups:
        file = group["source_file"]
        reason = group["rejected_reason"]
        count = group["rows"]
        outcome = {"read": count, "rejected": count if reason else 0}
        result.by_file[file].update(outcome)
        result.by_delivery[group["delivery_id"]] += count
        result.new.update(outcome if group["is_new"] else {})
        if reason:
            result.new_rejections.update({(file, reason): count} if group["is_new"] else {})
        elif group["set_aside_reason"]:
            result.set_aside[group["set_aside_reason"]] += count
        else:
            passed = {name: group[name] for name in group if name not in (*OUTCOME, "is_new", "year", "rows")}
            result.by_file[file].update(passed)
            result.new.update(passed if group["is_new"] else {})
            result.years[str(group["year"] or "open")] += count
            warnings = group["warning"].split(WARNINGS_JOINT) if group["warning"] else []
            result.warnings.update({(file, warning): count for warning in warnings})
    return result


def by_file_and_reason(counts: Counter[tuple[str, str]]) -> list[RowsOfFile]:
    return [RowsOfFile(file=file, reason=reason, rows=rows) for (file, reason), rows in counts.most_common()]


def row_warnings(counted: Tally, skipped: Collection[str] = ()) -> list[str]:
    """One line for each thing that was not understood or was set aside, however many files have it."""
    by_reason: dict[str, Counter[str]] = defaultdict(Counter)
    for (file, reason), rows in sorted(counted.warnings.items()):
        if reason not in skipped:
            by_reason[reason][plain_path(file)] = rows
    lines = []
    for reason, files in by_reason.items():
        others = f" and {len(files) - 1} more" if len(files) > 1 else ""
        lines.append(f"In {files.total():,} rows of {files.most_common(1)[0][0]}{others}, {reason}.")
    return lines + [f"{rows:,} spans give no month, as {reason}." for reason, rows in counted.set_aside.most_common()]

"""Count how completely an input states each field that moves a score."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.readers.column_suggestions import column_for_code, has_unknown_values, is_accounted_for, looks_like
from raf_spark.readers.columns import CLAIMS, DIAGNOSES, InputKind, header_key
from raf_spark.readers.source import TABLE, Source, file_of, plain_path
from raf_spark.runtime.formatting import truncate_list
from raf_spark.runtime.frames import Groups, Sums, add_missing_columns, collect_sums
from raf_spark.tables.counts import Finding, RowsOfFile, Unread
from raf_spark.tables.inputs import INSTITUTIONAL, PROFESSIONAL, VOID, WARNING_SEPARATOR
from raf_spark.tables.run_record import SourceNames

# The facts that move a score: which of our columns give each, and on which rows it is found.


@dataclass(frozen=True)
class Fact:
    """A field that moves a score.

    `columns` are the input's, and the tests are on canonical rows. `among` names the rows that `applies` picks.
    """

    name: str
    label: str
    columns: tuple[str, ...]
    is_found: Callable[[], Column]
    if_absent: str
    among: str = "spans"
    applies: Callable[[], Column] = lambda: F.lit(True)


def _any_of(*names: str) -> Callable[[], Column]:
    return lambda: reduce(or_, (F.col(name).isNotNull() for name in names))


def _is_filtered_here(claim_type: str) -> Column:
    """Test whether our filter judges a record. CMS's own verdict replaces its bill type, procedure and specialty."""
    return (F.col("claim_type") == claim_type) & F.col("cms_verdict").isNull()


def _needs_procedure() -> Column:
    is_inpatient = F.coalesce(F.substring("bill_type_code", 1, 2).isin("11", "41"), F.lit(False))
    return _is_filtered_here(PROFESSIONAL) | (_is_filtered_here(INSTITUTIONAL) & ~is_inpatient)


def needs_diagnosis() -> Column:
    return (F.col("claim_type") != "other") & ~F.col("claim_frequency_code").eqNullSafe(VOID)


# By the title of the kind of input.
FACTS: dict[str, tuple[Fact, ...]] = {
    "enrollment": (
        Fact(
            "dual_status",
            "dual status",
            ("dual_status_code", "medicaid_indicator"),
            lambda: F.col("states_dual") | _any_of("dual_status_code", "cms_status.dual")(),
            "non-dual",
        ),
        Fact("orec", "OREC", ("original_reason_entitlement_code",), _any_of("orec"), "from Medicare status or age"),
        Fact(
            "esrd",
            "ESRD",
            ("medicare_status_code", "dialysis_start_date", "transplant_date", "esrd_status"),
            _any_of("medicare_status_code", "dialysis_start_date", "transplant_date", "esrd_flag", "cms_status"),
            "no ESRD",
        ),
        Fact(
            "part_b_start",
            "Part B start",
            ("part_b_start_date", "enrollment_status"),
            _any_of("part_b_start_date", "enrollment_status", "entitlement", "cms_status"),
            "new only if lately 65",
        ),
        Fact(
            "institutional",
            "institutional status",
            ("long_term_institutional_flag",),
            lambda: F.col("states_institutional") | F.col("long_term_institutional_flag"),
            "in the community",
        ),
        Fact(
            "low_income",
            "low income",
            ("low_income_subsidy_flag", "low_income_subsidy_indicator"),
            _any_of("low_income_subsidy_flag"),
            "only if dual",
        ),
        Fact("death", "death", ("death_date",), _any_of("death_date"), "alive"),
    ),
    "claims": (
        Fact(
            "specialty",
            "specialty",
            ("provider_specialty_code", "provider_taxonomy_code"),
            _any_of("provider_specialty_code"),
            "the provider passes",
            "professional lines",
            lambda: _is_filtered_here(PROFESSIONAL),
        ),
        Fact(
            "bill_type",
            "bill type",
            ("bill_type_code",),
            _any_of("bill_type_code"),
            "the line is refused",
            "institutional lines",
            lambda: _is_filtered_here(INSTITUTIONAL),
        ),
        Fact(
            "procedure",
            "procedure",
            ("hcpcs_code",),
            _any_of("hcpcs_code"),
            "the line is refused",
            "lines that need one",
            _needs_procedure,
        ),
        Fact(
            "diagnoses",
            "diagnoses",
            DIAGNOSES,
            lambda: F.size("diagnosis_codes") > 0,
            "nothing to count",
            "lines",
            needs_diagnosis,
        ),
    ),
    "aca_enrollment": (
        Fact("csr_variant", "cost-sharing variant", ("plan_id",), _any_of("csr_variant"), "no reduction"),
        Fact("subscriber", "subscriber", ("subscriber_id",), _any_of("subscriber_id"), "the member is billable"),
        Fact("premium", "premium", ("premium",), lambda: F.col("premium") > 0, "nothing is billed"),
    ),
    "pharmacy": (Fact("fill_paid", "day paid (fills)", ("paid_date",), _any_of("paid_date"), "on time", "fills"),),
    "labs": (),
    "attribution": (),
}
FACTS["aca_claims"] = (
    *(fact for fact in FACTS["claims"] if fact.name != "specialty"),
    Fact("paid", "day paid (claims)", ("submitted_date",), _any_of("submitted_date"), "on time", "lines"),
)


def fact_tests(kind: InputKind) -> dict[str, Column]:
    """Return the tests to count: for each field, the rows that it applies to and those that have it."""
    tests = {}
    for fact in FACTS[kind.title]:
        tests[f"{fact.name}_rows"] = fact.applies()
        tests[f"{fact.name}_found"] = fact.applies() & fact.is_found()
    return tests


# Count an input's canonical rows in one pass: what became of them, and what they state. Only totals come out.

# Where a row came from, and what became of it.
OUTCOME = ("delivery_id", "source_file", "rejected_reason", "set_aside_reason", "warning")


@dataclass
class InputProfile:
    """Counts of an input's rows.

    `by_file` counts each file's rows as `read` and `rejected`, and its usable rows by each test.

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


def profile_input(rows: DataFrame, kind: InputKind, year: Column) -> InputProfile:
    """Count canonical rows. `year` sorts the usable ones into years."""
    (groups,) = collect_sums(profile_sums(rows, year, row_tests(kind), is_new=F.lit(True)))
    return as_profile(groups)


def row_tests(kind: InputKind) -> dict[str, Column]:
    """Return what is counted of each kind of input, whatever the run."""
    tests = fact_tests(kind)
    if kind == CLAIMS:
        tests["several_diagnoses"] = needs_diagnosis() & (F.size("diagnosis_codes") > 1)
    return tests


def profile_sums(rows: DataFrame, year: Column, tests: Mapping[str, Column], is_new: Column) -> Sums:
    """Ask for what `as_profile` needs. Where rows have a number of `lines`, each counts as so many."""
    rows = add_missing_columns(rows, {"delivery_id": "string", **tables.ENROLLMENT.optional_types})
    weight = F.col("lines") if "lines" in rows.columns else F.lit(1)
    keys = {**{name: F.col(name) for name in OUTCOME}, "is_new": is_new, "year": year}
    return Sums(rows, keys, {"rows": weight, **{name: F.when(test, weight) for name, test in tests.items()}})


def as_profile(groups: Groups) -> InputProfile:
    result = InputProfile()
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
            warnings = group["warning"].split(WARNING_SEPARATOR) if group["warning"] else []
            result.warnings.update({(file, warning): count for warning in warnings})
    return result


def by_file_and_reason(counts: Counter[tuple[str, str]]) -> list[RowsOfFile]:
    return [RowsOfFile(file=file, reason=reason, rows=rows) for (file, reason), rows in counts.most_common()]


def row_warnings(counted: InputProfile, skipped: Collection[str] = ()) -> list[str]:
    """Return one warning for each kind of value that was not understood or not used, however many files have it."""
    by_reason: dict[str, Counter[str]] = defaultdict(Counter)
    for (file, reason), rows in sorted(counted.warnings.items()):
        if reason not in skipped:
            by_reason[reason][plain_path(file)] = rows
    lines = []
    for reason, files in by_reason.items():
        others = f" and {len(files) - 1} more" if len(files) > 1 else ""
        lines.append(f"In {files.total():,} rows of {files.most_common(1)[0][0]}{others}, {reason}.")
    return lines + [f"{rows:,} spans give no month, as {reason}." for reason, rows in counted.set_aside.most_common()]


# What was found of each fact that moves a score, and which unread names look like those that were not.

# Nearly every enrollment system has these, under one name or another.
USUAL_FACTS = ("dual_status", "orec")
MAX_STORED_NAMES = 500
MAX_SHOWN = 40


def names_of(source: Source) -> SourceNames:
    read = {ours: list(theirs) for ours, theirs in source.fields.read.items() if theirs}
    unread = list(source.fields.unread[:MAX_STORED_NAMES])
    return SourceNames(
        files=list(source.paths),
        format=source.format,
        read=read,
        unread=unread,
        unread_codes=list(source.fields.unread_codes),
        is_detail=source.is_detail,
    )


class Findings:
    """What was found of each field in the input with that `title`.

    `by_file` has its counts, and `sources` the names in its files.

    The `ignored` names draw no warning.
    """

    def __init__(
        self, title: str, by_file: Mapping[str, Counter[str]], sources: Sequence[SourceNames], ignored: Sequence[str]
    ) -> None:
        self._input = title
        self._sources = [_without(source, set(map(header_key, ignored))) for source in sources]
        self._totals = sum(by_file.values(), Counter())
        self._by_path: dict[str, Counter[str]] = defaultdict(Counter)
        for source_file, counts in by_file.items():
            self._by_path[file_of(source_file)].update(counts)

    def facts(self) -> list[Finding]:
        return [self._finding(fact) for fact in FACTS[self._input]]

    def warnings(self) -> list[str]:
        """Return each warning once, with the first file that it is about."""
        files: dict[str, list[str]] = defaultdict(list)
        for source in self._sources:
            for warning in self._warnings(source):
                files[warning] += source["files"]
        return [f"{truncate_list(list(dict.fromkeys(paths)), 1)}: {warning}" for warning, paths in files.items()]

    def _finding(self, fact: Fact) -> Finding:
        found = self._totals[f"{fact.name}_found"]
        rows = self._totals[f"{fact.name}_rows"]
        read_from = (name for source in self._sources for ours in fact.columns for name in source["read"].get(ours, ()))
        lookalikes = {
            unread["name"]: unread
            for source in self._sources
            for unread in self._lookalikes(source)
            if self._fact_of(unread["column"]) is fact
        }
        return Finding(
            fact=fact.name,
            label=fact.label,
            input=self._input,
            read_from=list(dict.fromkeys(read_from)),
            found=found,
            rows=rows,
            share=found / rows if rows else None,
            among=fact.among,
            if_absent=fact.if_absent,
            lookalikes=list(lookalikes.values()),
        )

    def _warnings(self, source: SourceNames) -> Iterator[str]:
        by_column: dict[str, list[Unread]] = defaultdict(list)
        for unread in self._lookalikes(source):
            by_column["diagnoses" if unread["column"] in DIAGNOSES else unread["column"]].append(unread)
        for column, unreads in by_column.items():
            names = truncate_list([unread["name"] for unread in unreads])
            looks = "was not read, and looks" if len(unreads) == 1 else "were not read, and look"
            yield f"{names} {looks} like {column}. If so, set `{unreads[0]['setting']}`."
        named = {unread["name"] for unreads in by_column.values() for unread in unreads}
        for name in source.get("unread_codes", ()):
            if name not in named and (ours := column_for_code(name, self._input)):
                yield (
                    f"{name} was not read, and could change what a row means. If it does, set "
                    f"`{_setting(ours, name)}`, and map its codes with `values`. If not, add it to `ignore_columns`."
                )
        if unknown := [name for name in source["unread"] if has_unknown_values(name)]:
            yield f"not read, as the meaning of the values is not known: {', '.join(unknown)}."
        if {"metal", "ratingarea"} <= set(map(header_key, source["unread"])):
            yield "metal and rating_area were not read. If these spans are an ACA plan's, use `raf aca run`."
        absent = [fact for fact in FACTS[self._input] if fact.name in USUAL_FACTS and self._is_absent(fact, source)]
        others = [name for name in source["unread"] if not is_accounted_for(name) and not looks_like(name, self._input)]
        unexplained = [fact for fact in absent if not by_column.keys() & set(fact.columns)]
        if unexplained and others and source["format"] == TABLE and not source.get("is_detail"):
            yield (
                f"no {' or '.join(fact.label for fact in unexplained)} was found, and these columns were not read: "
                f"{truncate_list(others, MAX_SHOWN)}. "
                f"If one has it, set `{_setting(unexplained[0].columns[0], 'NAME')}`."
            )

    def _lookalikes(self, source: SourceNames) -> Iterator[Unread]:
        free_diagnoses = iter([name for name in DIAGNOSES if name not in source["read"]])
        for name in source["unread"]:
            if not (lookalike := looks_like(name, self._input)):
                continue
            column = lookalike.column
            fact = self._fact_of(lookalike.column)
            if column in DIAGNOSES:
                column = next(free_diagnoses, column) if source["format"] == TABLE else "diagnosis_codes"
            is_wanted = lookalike.always and source["format"] == TABLE and column not in source["read"]
            if is_wanted or (fact and self._is_absent(fact, source)):
                yield Unread(name=name, column=column, setting=_setting(column, name))

    def _fact_of(self, column: str) -> Fact | None:
        return next((fact for fact in FACTS[self._input] if column in fact.columns), None)

    def _is_absent(self, fact: Fact, source: SourceNames) -> bool:
        counts = sum((self._by_path.get(path, Counter()) for path in source["files"]), Counter())
        if not counts["read"]:
            return not source["read"].keys() & set(fact.columns)
        return bool(counts[f"{fact.name}_rows"]) and not counts[f"{fact.name}_found"]


def _without(source: SourceNames, ignored: set[str]) -> SourceNames:
    def kept(names: Sequence[str]) -> list[str]:
        return [name for name in names if header_key(name) not in ignored]

    return {**source, "unread": kept(source["unread"]), "unread_codes": kept(source.get("unread_codes", ()))}


def _setting(column: str, name: str) -> str:
    return f"columns: {{{column}: {name}}}"

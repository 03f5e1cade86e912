"""Count a run's inputs for the first gate. Only totals reach the driver."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.model import ICD9_PREFIX, ICD10, ICD10_START, Model
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.reference import Reference, newer_than
from raf_spark.quality.claim_counts import (
    DIAGNOSES,
    ENDS_BEFORE_START,
    LINES,
    PROCEDURES,
    VALUES,
    largest_shares,
    with_buckets,
)
from raf_spark.readers.canonical import used_spans
from raf_spark.readers.cleaning import LAST_EARLY_PLACEHOLDER
from raf_spark.readers.columns import InputKind
from raf_spark.readers.completeness import FACTS, InputProfile, as_profile, by_file_and_reason, profile_sums, row_tests
from raf_spark.readers.source import plain_path
from raf_spark.runtime import regex
from raf_spark.runtime.frames import Groups, Sums, add_missing_columns, collect_sums
from raf_spark.tables.counts import ClaimCounts, DeliveryCounts, EnrollmentCounts, OddFile, RowCounts
from raf_spark.tables.inputs import NEGATIVE_AMOUNT

# Find the file that differs most from the others of its input. A misread usually strikes one file, not all.

# With fewer, a share says little.
MIN_ROWS = 50


def outlier_file(title: str, by_file: Mapping[str, Counter[str]]) -> OddFile | None:
    measures = {"are rejected": ("rejected", "read"), "have several diagnoses": ("several_diagnoses", "diagnoses_rows")}
    measures |= {f"have their {fact.label}": (f"{fact.name}_found", f"{fact.name}_rows") for fact in FACTS[title]}
    totals = sum(by_file.values(), Counter())
    candidates = []
    # Smallest first, so that of two files the smaller is the odd one.
    for file, counts in sorted(by_file.items(), key=lambda item: (item[1]["read"], item[0])):
        for measure, (part, whole) in measures.items():
            if min(counts[whole], totals[whole] - counts[whole]) >= MIN_ROWS:
                others = (totals[part] - counts[part]) / (totals[whole] - counts[whole])
                candidates.append(
                    OddFile(file=file, measure=measure, share=counts[part] / counts[whole], others=others)
                )
    return max(candidates, key=difference, default=None)


def difference(odd: OddFile) -> float:
    return round(abs(odd["share"] - odd["others"]), 6)


def describe_outlier_file(odd: OddFile) -> str:
    file = plain_path(odd["file"])
    return f"in {file}, {odd['share']:.0%} of rows {odd['measure']}, against {odd['others']:.0%} in the other files"


ENDS = {"enrollment": "enrollment_end_date", "pharmacy": "dispensing_date"}
MAX_WARNED_FILES = 50
MAX_YEARS_AHEAD = 5
# ICD-9 has codes that begin with E and V too.
ONLY_ICD10 = f"^({ICD9_PREFIX})?[A-DF-UW-Z][0-9]"
OTHER_CODE_SET = "other_code_set"
# A plan may enroll a member for the coming year before it hears of the death.
MAX_DAYS_AFTER_DEATH = 366


@dataclass(frozen=True)
class Scope:
    """What a run's claims are counted against: its year and period, its models' codes, and any list of specialties."""

    year: int
    first_day: date
    last_day: date
    code_kinds: Mapping[str, str]
    specialties: Sequence[str] | None = None
    code_prefix: str = ""
    tests_procedures: bool = True

    @classmethod
    def of(cls, year: PaymentYear) -> "Scope":
        kinds = code_kinds(year.models, year.reference, year.era.code_set)
        kinds |= dict.fromkeys(year.successor_codes, "successor")
        period = year.run.first_day, year.run.last_day
        specialties = list(year.reference.specialties)
        return cls(year.settings.year, *period, kinds, specialties, year.era.code_prefix, year.run.has_encounter_filter)

    def kind_of(self, stored_code: str | None) -> str:
        if not stored_code:
            return "malformed"
        if stored_code.startswith(ICD9_PREFIX) != bool(self.code_prefix):
            return OTHER_CODE_SET
        return self.code_kinds.get(stored_code.removeprefix(self.code_prefix), "unknown")

    @property
    def is_in_period(self) -> Column:
        return F.col("service_month").between(self.first_day, self.last_day)


@dataclass(frozen=True)
class InputTotals:
    """The totals of a run's inputs.

    `codes` counts the diagnoses of the run's period by kind, and `new_codes` those on the lines that it was given.

    `procedures` are those that the lines of the period have. `icd10_codes` counts the diagnoses that can only be of
    ICD-10, by whether they are dated before it began. `commonest` is as in `Counts`.
    """

    tallies: dict[str, InputProfile]
    codes: dict[str, int]
    new_codes: dict[str, int]
    procedures: set[str]
    icd10_codes: Counter[bool]
    commonest: dict[str, dict[str, float]]


def code_kinds(models: Sequence[Model], reference: Reference, code_set: str = ICD10) -> dict[str, str]:
    kinds = dict.fromkeys(reference.codes_of(code_set).billable, "unmapped")
    kinds |= {code: "newer" for model in models for code in newer_than(model, reference.new_codes)}
    return kinds | {code: "mapped" for model in models for code in model.mappings}


def total_inputs(inputs: Mapping[InputKind, DataFrame], is_new: Callable[[str], Column], scope: Scope) -> InputTotals:
    """Count a run's inputs in one query. The claims are given as their `claim_counts`.

    `is_new` takes an input's name, and picks the rows that the run was given.
    """
    (claims,) = (rows for kind, rows in inputs.items() if kind.name == "claims")
    (spans,) = (rows for kind, rows in inputs.items() if kind.name == "enrollment")
    requests = [_input_sums(rows, kind, is_new(kind.name), scope) for kind, rows in inputs.items()]
    codes, eras, claim_buckets, span_buckets, *groups = collect_sums(
        _code_sums(claims, is_new("claims"), scope),
        _era_sums(claims),
        Sums(claims.where(F.col("counted") == VALUES), {"bucket": F.col("code")}, {"rows": F.col("lines")}),
        Sums(with_buckets(used_spans(spans), "enrollment"), {"bucket": F.col("bucket")}, {"rows": F.lit(1)}),
        *requests,
    )
    in_period = [group for group in codes if group["in_period"]]
    return InputTotals(
        tallies={kind.name: as_profile(its_groups) for kind, its_groups in zip(inputs, groups, strict=True)},
        codes=_diagnoses_by_kind(in_period, scope),
        new_codes=_diagnoses_by_kind([group for group in codes if group["is_new"]], scope),
        procedures={group["code"] for group in in_period if group["counted"] == PROCEDURES and group["code"]},
        icd10_codes=Counter({group["is_early"]: group["lines"] for group in eras}),
        commonest={
            "claims": largest_shares(claim_buckets, "claims"),
            "enrollment": largest_shares(span_buckets, "enrollment"),
        },
    )


def _input_sums(rows: DataFrame, kind: InputKind, is_new: Column, scope: Scope) -> Sums:
    if kind.name == "claims":
        return _claim_sums(rows, kind, is_new, scope)
    tests = row_tests(kind)
    if kind.name == "enrollment":
        rows = add_missing_columns(rows, {"death_date": "date"})
        tests |= _span_tests(scope)
    return profile_sums(rows, F.year(ENDS[kind.name]), tests, is_new)


def _span_tests(scope: Scope) -> dict[str, Column]:
    start = F.col("enrollment_start_date")
    return {
        "without_birth_date": F.col("birth_date").isNull(),
        "without_sex": F.col("sex").isNull(),
        # A start in 1900 or before says that the start is not known.
        "start_before_birth": (F.last_day(start) < F.col("birth_date")) & (start > F.lit(LAST_EARLY_PLACEHOLDER)),
        "start_after_death": F.datediff(start, "death_date") > MAX_DAYS_AFTER_DEATH,
        "ended": F.col("enrollment_end_date") < F.lit(date(scope.year, 12, 31)),
    }


def _claim_sums(counts: DataFrame, kind: InputKind, is_new: Column, scope: Scope) -> Sums:
    year = F.year("service_month")
    tests = {name: F.array_contains("traits", name) for name in row_tests(kind)}
    tests["in_period"] = scope.is_in_period
    tests["odd_dates"] = F.array_contains("traits", ENDS_BEFORE_START) | (year > scope.year + MAX_YEARS_AHEAD)
    if scope.specialties is not None:
        tests["new_specialty"] = ~F.col("code").isin(*scope.specialties)
    return profile_sums(counts.where(F.col("counted") == LINES), year, tests, is_new)


def _code_sums(counts: DataFrame, is_new: Column, scope: Scope) -> Sums:
    codes = counts.where(F.col("counted").isin(DIAGNOSES, PROCEDURES) & (scope.is_in_period | is_new))
    keys = {"counted": F.col("counted"), "code": F.col("code"), "in_period": scope.is_in_period, "is_new": is_new}
    return Sums(codes, keys, {"lines": F.col("lines")})


def _era_sums(counts: DataFrame) -> Sums:
    codes = counts.where((F.col("counted") == DIAGNOSES) & regex.matches("code", ONLY_ICD10))
    return Sums(codes, {"is_early": F.col("service_month") < F.lit(ICD10_START)}, {"lines": F.col("lines")})


def _diagnoses_by_kind(codes: Groups, scope: Scope) -> dict[str, int]:
    totals: Counter[str] = Counter()
    for group in codes:
        if group["counted"] == DIAGNOSES:
            totals[scope.kind_of(group["code"])] += group["lines"]
    return dict(totals)


def row_counts(kind: InputKind, counted: InputProfile) -> RowCounts:
    return RowCounts(
        read=counted.totals["read"],
        rejected=counted.totals["rejected"],
        new_read=counted.new["read"],
        new_rejected=counted.new["rejected"],
        set_aside=counted.set_aside.total(),
        years=dict(counted.years),
        rejections=by_file_and_reason(counted.new_rejections),
        warnings=by_file_and_reason(_with_small_files_pooled(counted.warnings)),
        oddest_file=outlier_file(kind.title, counted.by_file),
    )


def _with_small_files_pooled(warnings: Counter[tuple[str, str]]) -> Counter[tuple[str, str]]:
    """Name the files with the most warnings, and pool the rest, or each run's record would grow with every delivery."""
    pooled: Counter[tuple[str, str]] = Counter()
    for number, ((file, reason), rows) in enumerate(warnings.most_common()):
        pooled[file if number < MAX_WARNED_FILES else "other files", reason] += rows
    return pooled


def claim_counts(kind: InputKind, counted: InputProfile, icd10_codes: Counter[bool]) -> ClaimCounts:
    totals = counted.totals
    return {
        **row_counts(kind, counted),
        "in_period": totals["in_period"],
        "odd_dates": totals["odd_dates"],
        "new_specialty": totals["new_specialty"],
        "negative_amounts": sum(rows for (_, warning), rows in counted.warnings.items() if warning == NEGATIVE_AMOUNT),
        "icd10_codes": icd10_codes.total(),
        "icd10_codes_too_early": icd10_codes[True],
    }


def enrollment_counts(kind: InputKind, counted: InputProfile) -> EnrollmentCounts:
    totals = counted.totals
    return {
        **row_counts(kind, counted),
        "without_birth_date": totals["without_birth_date"],
        "without_sex": totals["without_sex"],
        "start_before_birth": totals["start_before_birth"],
        "start_after_death": totals["start_after_death"],
        "ended": totals["ended"],
    }


def delivery_counts(counted: InputProfile, codes: dict[str, int]) -> DeliveryCounts:
    new = counted.new
    return DeliveryCounts(
        lines=new["read"] - new["rejected"],
        odd_dates=new["odd_dates"],
        need_diagnosis=new["diagnoses_rows"],
        lack_diagnosis=new["diagnoses_rows"] - new["diagnoses_found"],
        codes=codes,
    )

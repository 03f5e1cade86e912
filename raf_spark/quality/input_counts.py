"""What a run counts of its inputs, for the first gate. Only totals reach the driver."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.codes import newer_than
from raf_spark.models.model import Model
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.reference import Reference
from raf_spark.quality.claim_counts import DIAGNOSES, ENDS_BEFORE_START, LINES, PROCEDURES
from raf_spark.quality.files import oddest_file
from raf_spark.readers.columns import InputKind
from raf_spark.readers.tally import Tally, as_tally, by_file_and_reason, row_tests, tally_sums
from raf_spark.runtime.sums import Groups, Sums, collect_sums
from raf_spark.tables.counts import ClaimCounts, DeliveryCounts, EnrollmentCounts, RowCounts

ENDS = {"enrollment": "enrollment_end_date", "pharmacy": "dispensing_date"}
MAX_WARNED_FILES = 50
MAX_YEARS_AHEAD = 5


@dataclass(frozen=True)
class Scope:
    """What a run's claims are counted against: its year and period, its models' codes, and any list of specialties."""

    year: int
    first_day: date
    last_day: date
    code_kinds: Mapping[str, str]
    specialties: Sequence[str] | None = None

    @classmethod
    def of(cls, year: PaymentYear) -> "Scope":
        kinds = code_kinds(year.models, year.reference) | dict.fromkeys(year.successor_codes, "successor")
        return cls(year.settings.year, year.run.first_day, year.run.last_day, kinds, list(year.reference.specialties))

    @property
    def is_in_period(self) -> Column:
        return F.col("service_month").between(self.first_day, self.last_day)


@dataclass(frozen=True)
class InputTotals:
    """`codes` counts the diagnoses of the run's period by kind, and `new_codes` those on the lines that it was given.

    `procedures` are those that the lines of the period have.
    """

    tallies: dict[str, Tally]
    codes: dict[str, int]
    new_codes: dict[str, int]
    procedures: set[str]


def code_kinds(models: Sequence[Model], reference: Reference) -> dict[str, str]:
    kinds = dict.fromkeys(reference.code_list.billable, "unmapped")
    kinds |= {code: "newer" for model in models for code in newer_than(model, reference.new_codes)}
    return kinds | {code: "mapped" for model in models for code in model.mappings}


def total_inputs(inputs: Mapping[InputKind, DataFrame], is_new: Callable[[str], Column], scope: Scope) -> InputTotals:
    """Count a run's inputs in one query. The claims are given as their `claim_counts`.

    `is_new` takes an input's name, and picks the rows that the run was given.
    """
    (claims,) = (rows for kind, rows in inputs.items() if kind.name == "claims")
    requests = [_input_sums(rows, kind, is_new(kind.name), scope) for kind, rows in inputs.items()]
    codes, *groups = collect_sums(_code_sums(claims, is_new("claims"), scope), *requests)
    in_period = [group for group in codes if group["in_period"]]
    return InputTotals(
        tallies={kind.name: as_tally(its_groups) for kind, its_groups in zip(inputs, groups, strict=True)},
        codes=_diagnoses_by_kind(in_period, scope),
        new_codes=_diagnoses_by_kind([group for group in codes if group["is_new"]], scope),
        procedures={group["code"] for group in in_period if group["counted"] == PROCEDURES and group["code"]},
    )


def _input_sums(rows: DataFrame, kind: InputKind, is_new: Column, scope: Scope) -> Sums:
    if kind.name == "claims":
        return _claim_sums(rows, kind, is_new, scope)
    tests = row_tests(kind)
    if kind.name == "enrollment":
        tests |= {"without_birth_date": F.col("birth_date").isNull(), "without_sex": F.col("sex").isNull()}
    return tally_sums(rows, F.year(ENDS[kind.name]), tests, is_new)


def _claim_sums(counts: DataFrame, kind: InputKind, is_new: Column, scope: Scope) -> Sums:
    year = F.year("service_month")
    tests = {name: F.array_contains("traits", name) for name in row_tests(kind)}
    tests["in_period"] = scope.is_in_period
    tests["odd_dates"] = F.array_contains("traits", ENDS_BEFORE_START) | (year > scope.year + MAX_YEARS_AHEAD)
    if scope.specialties is not None:
        tests["new_specialty"] = ~F.col("code").isin(*scope.specialties)
    return tally_sums(counts.where(F.col("counted") == LINES), year, tests, is_new)


def _code_sums(counts: DataFrame, is_new: Column, scope: Scope) -> Sums:
    codes = counts.where((F.col("counted") != LINES) & (scope.is_in_period | is_new))
    keys = {"counted": F.col("counted"), "code": F.col("code"), "in_period": scope.is_in_period, "is_new": is_new}
    return Sums(codes, keys, {"lines": F.col("lines")})


def _diagnoses_by_kind(codes: Groups, scope: Scope) -> dict[str, int]:
    totals: Counter[str] = Counter()
    for group in codes:
        if group["counted"] == DIAGNOSES:
            kind = scope.code_kinds.get(group["code"], "unknown") if group["code"] else "malformed"
            totals[kind] += group["lines"]
    return dict(totals)


def row_counts(kind: InputKind, counted: Tally) -> RowCounts:
    return RowCounts(
        read=counted.totals["read"],
        rejected=counted.totals["rejected"],
        new_read=counted.new["read"],
        new_rejected=counted.new["rejected"],
        set_aside=counted.set_aside.total(),
        years=dict(counted.years),
        rejections=by_file_and_reason(counted.new_rejections),
        warnings=by_file_and_reason(_with_small_files_pooled(counted.warnings)),
        oddest_file=oddest_file(kind.title, counted.by_file),
    )


def _with_small_files_pooled(warnings: Counter[tuple[str, str]]) -> Counter[tuple[str, str]]:
    """Name the files with the most warnings, and pool the rest, or each run's record would grow with every delivery."""
    pooled: Counter[tuple[str, str]] = Counter()
    for number, ((file, reason), rows) in enumerate(warnings.most_common()):
        pooled[file if number < MAX_WARNED_FILES else "other files", reason] += rows
    return pooled


def claim_counts(kind: InputKind, counted: Tally) -> ClaimCounts:
    totals = counted.totals
    return {
        **row_counts(kind, counted),
        "in_period": totals["in_period"],
        "odd_dates": totals["odd_dates"],
        "new_specialty": totals["new_specialty"],
    }


def enrollment_counts(kind: InputKind, counted: Tally) -> EnrollmentCounts:
    totals = counted.totals
    return {
        **row_counts(kind, counted),
        "without_birth_date": totals["without_birth_date"],
        "without_sex": totals["without_sex"],
    }


def delivery_counts(counted: Tally, codes: dict[str, int]) -> DeliveryCounts:
    new = counted.new
    return DeliveryCounts(
        lines=new["read"] - new["rejected"],
        odd_dates=new["odd_dates"],
        need_diagnosis=new["diagnoses_rows"],
        lack_diagnosis=new["diagnoses_rows"] - new["diagnoses_found"],
        codes=codes,
    )

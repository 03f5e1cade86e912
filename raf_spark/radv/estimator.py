"""Extrapolate a sample's errors to its frame, and apply each of CMS's methods.

docs/reference/radv.md has the formulas and their sources.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist, fmean, variance
from typing import NamedTuple

from scipy.special import stdtrit

from raf_spark.errors import InputError
from raf_spark.radv.findings import MemberError, NamedRow
from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.small_tables import amount, padded_code
from raf_spark.tables.radv import Interval, MethodResult

ERRORS = InputKind("sampled errors", (("stratum",), ("stratum_size",), ("difference",)), ())
# As CMS's methods state them, and not as exact quantiles.
Z_2012 = 2.575
Z_2019 = 1.645
ONE_IN_STRATUM = "A stratum has only one sampled item, so its variance is unknown."
NEEDS_SCORES = "It needs each member's change in score, and the sum of the frame's rates."


class Stratum(NamedTuple):
    size: int
    values: Sequence[float]


@dataclass(frozen=True)
class Extrapolation:
    """An estimate of a total. With `degrees` of freedom its interval takes Student's t, and otherwise z."""

    total: float
    standard_error: float | None
    degrees: int | None

    def scaled(self, factor: float) -> "Extrapolation":
        error = None if self.standard_error is None else self.standard_error * factor
        return Extrapolation(self.total * factor, error, self.degrees)

    def interval(self, confidence: float, z: float | None = None) -> Interval:
        """Return the two-sided interval at a confidence in percent. `z` is a multiplier that a method has fixed."""
        tail = 0.5 + confidence / 200
        takes_t = z is None and bool(self.degrees)
        multiplier = float(stdtrit(self.degrees, tail)) if takes_t else z or NormalDist().inv_cdf(tail)
        error = self.standard_error
        return Interval(
            confidence=confidence,
            distribution="t" if takes_t else "z",
            point_estimate=_cents(self.total),
            standard_error=None if error is None else _cents(error),
            lower=None if error is None else _cents(self.total - multiplier * error),
            upper=None if error is None else _cents(self.total + multiplier * error),
            reason=ONE_IN_STRATUM if error is None else None,
        )


def no_interval(confidence: float, reason: str) -> Interval:
    return Interval(
        confidence=confidence,
        distribution=None,
        point_estimate=None,
        standard_error=None,
        lower=None,
        upper=None,
        reason=reason,
    )


def _cents(dollars: float) -> float:
    # Adding 0 turns a negative zero into a plain one.
    return round(dollars, 2) + 0


def extrapolate(strata: Sequence[Stratum]) -> Extrapolation:
    """Estimate the frame's total. A stratum that was taken whole adds no variance."""
    total = math.fsum(size * fmean(values) for size, values in strata)
    sampled = [(size, values) for size, values in strata if size > len(values)]
    degrees = len(strata[0].values) - 1 if len(strata) == 1 else None
    if any(len(values) < 2 for _, values in sampled):
        return Extrapolation(total, None, degrees)
    variances = (size * (size - len(values)) * variance(values) / len(values) for size, values in sampled)
    return Extrapolation(total, math.sqrt(math.fsum(variances)), degrees)


def strata_of(
    errors: Sequence[MemberError], sizes: Mapping[int, int], value: Callable[[MemberError], float]
) -> list[Stratum]:
    return [Stratum(size, [value(each) for each in errors if each.stratum == number]) for number, size in sizes.items()]


class ScoreErrors(NamedTuple):
    """The frame's mean change in score, priced at its rates: by member, and `weighted` by months."""

    by_member: Extrapolation
    weighted: Extrapolation

    @classmethod
    def of(cls, errors: Sequence[MemberError], sizes: Mapping[int, int], frame_rates: float) -> "ScoreErrors":
        def total(value: Callable[[MemberError], float]) -> Extrapolation:
            return extrapolate(strata_of(errors, sizes, value))

        def change(member: MemberError) -> float:
            return float(member.score_change or 0)

        months = total(lambda member: member.months).total
        mean = total(lambda member: member.months * change(member)).total / months
        # A ratio's standard error is that of the total of its residuals, over its denominator.
        residuals = total(lambda member: member.months * (change(member) - mean))
        weighted = Extrapolation(mean * months, residuals.standard_error, len(errors) - 1)
        return cls(total(change).scaled(frame_rates / sum(sizes.values())), weighted.scaled(frame_rates / months))


def by_method(
    dollars: Extrapolation | str, scores: ScoreErrors | str, ffs_adjuster: float | None
) -> list[MethodResult]:
    """Apply each of CMS's methods. An argument that is text says why it is unknown."""

    def interval(estimate: Extrapolation | str, confidence: float, z: float | None = None) -> Interval:
        return no_interval(confidence, estimate) if isinstance(estimate, str) else estimate.interval(confidence, z)

    def result(
        method: str, rule: str, found: Interval, recovered: float | None, why: str | None = None
    ) -> MethodResult:
        owed = None if recovered is None else _cents(max(recovered, 0))
        return {**found, "method": method, "rule": rule, "recovered": owed, "reason": found["reason"] or why}

    of_2012 = interval(dollars, 99, Z_2012)
    of_2018 = interval(dollars, 90)
    of_2019 = interval(scores if isinstance(scores, str) else scores.by_member, 90, Z_2019)
    of_2021 = interval(scores if isinstance(scores, str) else scores.weighted, 90)
    adjusted = None if of_2012["lower"] is None or ffs_adjuster is None else of_2012["lower"] - ffs_adjuster
    no_adjuster = "CMS's fee-for-service adjuster is not known. Give --ffs-adjuster." if ffs_adjuster is None else None
    if_significant = None if of_2019["lower"] is None else of_2019["point_estimate"] if of_2019["lower"] > 0 else 0
    return [
        result("2012", "The lower limit, less an adjuster", of_2012, adjusted, no_adjuster),
        result("2018", "The lower limit", of_2018, of_2018["lower"]),
        result("2019", "The point estimate, if the lower limit is above 0", of_2019, if_significant),
        result("2021", "Not decided", of_2021, None, "CMS has not decided to collect an extrapolated amount."),
    ]


def read_errors(rows: Iterable[NamedRow], location: str) -> list[Stratum]:
    """Read a file that has a row for each sampled item."""
    sizes: dict[str, int] = {}
    values = defaultdict(list)
    for where, cells in rows:
        name = padded_code(cells["stratum"], 0).lstrip("0") or cells["stratum"][:1]
        size = _size(cells["stratum_size"], where)
        if not name:
            raise InputError(f"{where} stratum is blank. In a simple sample, write 1 on every row.")
        if sizes.setdefault(name, size) != size:
            raise InputError(f"{where} stratum_size differs from that of its stratum's earlier rows. Correct one.")
        values[name].append(_signed_amount(cells["difference"], where))
        if len(values[name]) > size:
            raise InputError(f"{where} its stratum has more rows than its stratum_size. Correct that.")
    if not sizes:
        raise InputError(f"{location} has no rows. Give it one for each sampled item.")
    return [Stratum(size, values[name]) for name, size in sizes.items()]


def _size(text: str, where: str) -> int:
    if not (found := re.fullmatch(r"([1-9][0-9]*|[1-9][0-9]{0,2}(?:[,. '][0-9]{3})+)(?:[.,]00?)?", text)):
        raise InputError(f"{where} stratum_size must be a whole number, from 1.")
    return int(re.sub(r"\D", "", found[1]))


def _signed_amount(text: str, where: str) -> float:
    """Parse dollars, which an accountant may have put in brackets to make them negative."""
    bare = re.sub(r"[$\s]", "", text).replace("\u2212", "-")
    digits = re.sub(r"^-|^\((.*)\)$|-$", lambda match: match[1] or "", bare, count=1)
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", digits):
        raise InputError(f"{where} difference has a point that may mark thousands. Write it with two decimals.")
    if (size := amount(digits, f"{where} difference")) is None:
        raise InputError(f"{where} difference is blank. Write 0 for an item that had no error.")
    return float(size if digits == bare else -size)

"""The measures that gates check, each declared once with its meaning. docs/reference/gates.md is made from them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from raf_spark.membership.members import UNMATCHED
from raf_spark.quality.claim_counts import most_common
from raf_spark.quality.input_counts import OTHER_CODE_SET, describe_outlier_file, difference
from raf_spark.tables.counts import Counts, DeliveryCounts, OddFile, RowCounts, input_counts, mean_part_c, mean_part_d

Measures = Mapping[str, float | None]
# With fewer members, a high share of new enrollees is no surprise.
MIN_MEMBERS = 100
# The minimum denominator of a delivery's shares, so that one slip in a correction of three lines cannot stop a run.
MIN_DELIVERY_ROWS = 20
# The verdicts that say nothing of how well a line was read.
UNJUDGED = ("outside_period", "after_deadline", "void", "voided", "replaced", "superseded", "delete_review")
# Each measure, and how the names of its columns end.
REPEATED_VALUE_MEASURES = {"commonest_date_share": "_date", "commonest_id_share": "_id"}


@dataclass(frozen=True)
class Measure:
    """A figure that a suite can check. `compute` takes a run's counts and those of the run that it would replace."""

    name: str
    meaning: str
    compute: Callable[[Counts, Counts | None], float | None]


def compute_measures(measures: Iterable[Measure], counts: Counts, last: Counts | None) -> Measures:
    """Return each measure's value by name. It is None where the measure does not apply."""
    return {measure.name: measure.compute(counts, last) for measure in measures}


def of_run(name: str, meaning: str, compute: Callable[[Counts], float | None]) -> Measure:
    """Declare a measure of the whole run."""
    return Measure(name, meaning, lambda counts, _: compute(counts))


def of_delivery(name: str, meaning: str, compute: Callable[[DeliveryCounts], float]) -> Measure:
    """Declare a measure of the claims that a run appends."""
    return Measure(name, meaning, lambda counts, _: compute(new) if (new := counts.get("delivery")) else None)


def versus_last_run(name: str, counted: str, count: Callable[[Counts], int]) -> Measure:
    """Declare the ratio of a count to the same count in the run that this one would replace."""
    meaning = f"This run's {counted}, divided by those of the run that it would replace"
    return Measure(name, meaning, lambda counts, last: share(count(counts), count(last)) if last else None)


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def own_share(part: int, whole: int) -> float:
    """Return a share whose denominator is at least MIN_DELIVERY_ROWS."""
    return part / max(whole, MIN_DELIVERY_ROWS)


def usable(rows: RowCounts) -> int:
    return rows["read"] - rows["rejected"]


def _counted(counts: Counts) -> int:
    return counts["verdicts"]["diagnoses"].get("counts", 0)


def _in_period(by_verdict: Mapping[str, int]) -> int:
    return sum(by_verdict.values()) - by_verdict.get("outside_period", 0)


def ingest_remarks(counts: Counts) -> dict[str, str]:
    """Return the details to add to each measure's finding."""
    odd_file = _outlier_file(counts)
    remarks = {"largest_file_difference": describe_outlier_file(odd_file)} if odd_file else {}
    if other := counts["codes"].get(OTHER_CODE_SET):
        remarks["malformed_codes_share"] = (
            f"{other:,} are ICD-9 where the models map ICD-10, or the reverse, by their claims' dates or "
            "diagnosis_code_type. Check those, and --model-year"
        )
    return remarks | {measure: f"see {where}" for measure, (_, where) in _most_common_values(counts).items()}


def _most_common_values(counts: Counts) -> dict[str, tuple[float, str]]:
    """Return each measure of a repeated value that applies, with the column that it is of."""
    found = {measure: most_common(counts["commonest"], suffix) for measure, suffix in REPEATED_VALUE_MEASURES.items()}
    return {measure: shares[0] for measure, shares in found.items() if shares}


def _outlier_file(counts: Counts) -> OddFile | None:
    candidates = (rows["oddest_file"] for rows in input_counts(counts).values())
    return max(filter(None, candidates), key=difference, default=None)


def _most_common_share(counts: Counts, measure: str) -> float | None:
    found = _most_common_values(counts).get(measure)
    return found[0] if found else None


def _largest_file_difference(counts: Counts) -> float | None:
    outlier = _outlier_file(counts)
    return difference(outlier) if outlier else None


def _code_share(counts: Counts, *kinds: str) -> float | None:
    return share(sum(counts["codes"].get(kind, 0) for kind in kinds), sum(counts["codes"].values()))


def _without_diagnosis_share(counts: Counts) -> float | None:
    (diagnoses,) = (fact for fact in counts["facts"] if fact["fact"] == "diagnoses")
    return share(diagnoses["rows"] - diagnoses["found"], diagnoses["rows"])


def _used_spans(counts: Counts) -> int:
    return usable(counts["enrollment"]) - counts["enrollment"]["set_aside"]


def _new_enrollee_share(counts: Counts) -> float | None:
    members = counts["members"]
    return share(members["new_enrollee_months"], members["months"]) if members["with_months"] >= MIN_MEMBERS else None


def _superseded_share(counts: Counts) -> float | None:
    originals = counts["verdicts"]["original_lines"]
    return share(originals.get("superseded", 0), _in_period(originals))


def _excluded_lines_share(new: DeliveryCounts) -> float:
    judged = {name: lines for name, lines in new["verdicts"].items() if name not in UNJUDGED}
    excluded = sum(judged.values()) - judged.get("counts", 0)
    return own_share(excluded, sum(judged.values()))


def _members_unaccounted_for(counts: Counts) -> int:
    scores = counts["scores"]
    accounted_for = counts["members"]["without_months"] + scores["members_scored"] + scores["members_explained"]
    return counts["members"]["members"] - accounted_for


INGEST_MEASURES = (
    of_run("claim_lines", "The valid claim lines", lambda counts: usable(counts["claims"])),
    of_run(
        "claim_lines_in_period",
        "The valid lines that end in the run's period",
        lambda counts: counts["claims"]["in_period"],
    ),
    of_run(
        "claims_rejected_share",
        "The share of lines that are invalid, such as those with no id or date. With `--append`, it covers only the "
        "new lines.",
        lambda counts: share(counts["claims"]["new_rejected"], counts["claims"]["new_read"]),
    ),
    of_run(
        "enrollment_rejected_share",
        "The share of enrollment rows that are invalid. With `--append`, it covers only the new rows.",
        lambda counts: share(counts["enrollment"]["new_rejected"], counts["enrollment"]["new_read"]),
    ),
    of_run(
        "spans_without_birth_date",
        "The spans in use that have no birth date",
        lambda counts: counts["enrollment"]["without_birth_date"],
    ),
    of_run(
        "spans_without_sex", "The spans in use that have no sex", lambda counts: counts["enrollment"]["without_sex"]
    ),
    of_run(
        "odd_dates_share",
        "The share of lines that end before they start, or over five years after the payment year",
        lambda counts: share(counts["claims"]["odd_dates"], usable(counts["claims"])),
    ),
    of_run(
        "malformed_codes_share",
        "The share of diagnoses that are not shaped like a code, or are not of the models' code set",
        lambda counts: _code_share(counts, "malformed", OTHER_CODE_SET),
    ),
    of_run(
        "unknown_codes_share",
        "The share of diagnoses that are not on our lists of codes",
        lambda counts: _code_share(counts, "unknown"),
    ),
    of_run(
        "unlisted_specialty_lines",
        "The lines whose specialty has a letter, and is newer than our list",
        lambda counts: counts["claims"]["new_specialty"],
    ),
    of_run(
        "lines_without_diagnosis_share",
        "The share of lines that have no diagnosis. Check the diagnosis columns.",
        _without_diagnosis_share,
    ),
    of_run(
        "largest_file_difference",
        "The largest difference between one file and the others in the share of invalid rows, of lines with several "
        "diagnoses, or of any [fact](../how-to/check-a-feed.md#the-facts). Each side needs 50 rows.",
        _largest_file_difference,
    ),
    of_run(
        "spans_before_birth_share",
        "The share of spans that start before the month of birth. Check for two-digit birth years.",
        lambda counts: share(counts["enrollment"]["start_before_birth"], _used_spans(counts)),
    ),
    of_run(
        "spans_after_death_share",
        "The share of spans that start over a year after the death. Check `death_date` for a placeholder.",
        lambda counts: share(counts["enrollment"]["start_after_death"], _used_spans(counts)),
    ),
    of_run(
        "spans_if_none_ends",
        "The number of spans if none ends before the payment year does, and otherwise 0. Check `enrollment_rows`.",
        lambda counts: 0 if counts["enrollment"]["ended"] else _used_spans(counts),
    ),
    of_run(
        "codes_before_icd10_share",
        "The share of ICD-10 codes that are dated before October 2015. Check the dates' century and epoch.",
        lambda counts: share(counts["claims"]["icd10_codes_too_early"], counts["claims"]["icd10_codes"]),
    ),
    of_run(
        "commonest_date_share",
        "The largest share of 1,000 or more claims or spans that have one date. It is counted by hash, and so can be "
        "0.4 points too high.",
        lambda counts: _most_common_share(counts, "commonest_date_share"),
    ),
    of_run(
        "commonest_id_share",
        "The largest share that have one id, counted as for `commonest_date_share`",
        lambda counts: _most_common_share(counts, "commonest_id_share"),
    ),
    of_run(
        "negative_amount_lines",
        "The lines with a negative `paid_amount` that are not [marked as reversals](inputs.md#reversals-and-denials)",
        lambda counts: counts["claims"]["negative_amounts"],
    ),
    versus_last_run("claim_lines_vs_last_run", "lines in the period", lambda counts: counts["claims"]["in_period"]),
    versus_last_run(
        "enrollment_rows_vs_last_run", "valid enrollment rows", lambda counts: usable(counts["enrollment"])
    ),
    of_delivery(
        "delivery_malformed_codes_share",
        "`malformed_codes_share`, for the appended claims",
        lambda new: own_share(new["codes"].get("malformed", 0), sum(new["codes"].values())),
    ),
    of_delivery(
        "delivery_unknown_codes_share",
        "`unknown_codes_share`, for the appended claims",
        lambda new: own_share(new["codes"].get("unknown", 0), sum(new["codes"].values())),
    ),
    of_delivery(
        "delivery_odd_dates_share",
        "`odd_dates_share`, for the appended claims",
        lambda new: own_share(new["odd_dates"], new["lines"]),
    ),
    of_delivery(
        "delivery_lines_without_diagnosis_share",
        "`lines_without_diagnosis_share`, for the appended claims",
        lambda new: own_share(new["lack_diagnosis"], new["need_diagnosis"]),
    ),
)
DELIVERY_UNMATCHED_SHARE = of_delivery(
    "delivery_unmatched_members_share",
    "`unmatched_members_share`, for the members on the appended claims",
    lambda new: own_share(new["unmatched_members"], new["members"]),
)
FILTER_MEASURES = (
    of_run(
        "unmatched_members_share",
        "The share of the members on claims who are absent from the enrollment",
        lambda counts: share(counts["members"]["reasons"].get(UNMATCHED, 0), counts["members"]["on_claims"]),
    ),
    of_run(
        "members_matching_without_zeros",
        "The unmatched members who would match if leading zeros were ignored",
        lambda counts: counts["members"]["zeros_differ"],
    ),
    of_run(
        "counted_diagnoses_share",
        "The share of the period's diagnoses that are accepted, among those that map to an HCC",
        lambda counts: share(_counted(counts), _in_period(counts["verdicts"]["diagnoses"])),
    ),
    of_run(
        "lines_unaccounted_for",
        "The valid lines that got no verdict",
        lambda counts: usable(counts["claims"]) - sum(counts["verdicts"]["lines"].values()),
    ),
    of_run(
        "members_whose_months_contradict_spans",
        "The members who have a month though no span of theirs touches the year before their death, or none though "
        "one does. This compares dates alone, so it checks the code that assigns months.",
        lambda counts: counts["members"]["month_mismatches"],
    ),
    of_run(
        "members_with_claims_before_birth_share",
        "The share of the members on claims who have one before their birth. Check whether ids are shared.",
        lambda counts: share(counts["members"]["claims_before_birth"], counts["members"]["on_claims"]),
    ),
    of_run(
        "members_with_claims_after_death_share",
        "The share of the members on claims who have one over 60 days after their death. Check `death_date`.",
        lambda counts: share(counts["members"]["claims_after_death"], counts["members"]["on_claims"]),
    ),
    of_run(
        "members_with_claims_after_enrollment_share",
        "The share of the members on claims who have one over 60 days after their last span. The denominator is at "
        "least 20. Check that the enrollment is current.",
        lambda counts: own_share(counts["members"]["claims_after_enrollment"], counts["members"]["on_claims"]),
    ),
    of_run(
        "members_if_none_is_dual",
        "The number of members if none is dual, and otherwise 0. Check the dual status column.",
        lambda counts: 0 if counts["members"]["dual_months"] else counts["members"]["with_months"],
    ),
    of_run(
        "assumed_orec_share",
        "The share of members whose OREC is assumed. Add `original_reason_entitlement_code`.",
        lambda counts: share(counts["members"]["assumed_orec"], counts["members"]["with_months"]),
    ),
    of_run(
        "new_enrollee_share",
        "The share of months that are a new enrollee's, among 100 members or more. Check that Part B's start is not "
        "really the plan's.",
        _new_enrollee_share,
    ),
    of_run(
        "superseded_originals_share",
        "The share of original lines that are superseded. Check whether different claims share an id.",
        _superseded_share,
    ),
    versus_last_run("counted_diagnoses_vs_last_run", "accepted diagnoses", _counted),
    versus_last_run("member_months_vs_last_run", "member months", lambda counts: counts["members"]["months"]),
    DELIVERY_UNMATCHED_SHARE,
    of_delivery(
        "delivery_refused_lines_share",
        "The share of appended lines that are excluded for their content, such as their procedure. Voided, replaced "
        "and late lines, and those outside the period, are left out.",
        _excluded_lines_share,
    ),
)
PUBLISH_MEASURES = (
    of_run("members_unaccounted_for", "The members who went missing after the filter", _members_unaccounted_for),
    of_run(
        "months_unaccounted_for",
        "The months that went missing after the filter",
        lambda counts: counts["members"]["months"] - counts["scores"]["months"],
    ),
    of_run(
        "months_without_score_or_reason",
        "The months that have neither a score nor a reason",
        lambda counts: counts["scores"]["unexplained"],
    ),
    of_run("mean_risk_score", "The mean Part C payment score over all scored months", mean_part_c),
    of_run("mean_part_d_risk_score", "The mean Part D payment score over all scored months", mean_part_d),
)

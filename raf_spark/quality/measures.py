"""The figures that the default gates look at, from a run's counts and those of the last published run."""

from collections.abc import Mapping

from raf_spark.membership.members import UNMATCHED
from raf_spark.quality.claim_counts import most_common
from raf_spark.quality.input_counts import describe_outlier_file, difference
from raf_spark.tables.counts import Counts, DeliveryCounts, OddFile, RowCounts, input_counts, mean_part_c, mean_part_d

Measures = Mapping[str, float | None]
# With fewer, a high share of new enrollees is no surprise.
MIN_MEMBERS = 100
# A delivery's shares are of at least so many, lest one slip in a correction of three lines stop the run.
MIN_DELIVERY_ROWS = 20
# The verdicts that say nothing of how well a line was read.
UNJUDGED = ("outside_period", "after_deadline", "void", "voided", "replaced", "superseded", "delete_review")
# Each measure, and how the names of its columns end.
REPEATED_VALUE_MEASURES = {"commonest_date_share": "_date", "commonest_id_share": "_id"}


def ingest_measures(counts: Counts, last: Counts | None) -> Measures:
    claims = counts["claims"]
    spans = counts["enrollment"]
    codes = counts["codes"]
    (diagnoses,) = (fact for fact in counts["facts"] if fact["fact"] == "diagnoses")
    odd_file = _outlier_file(counts)
    return {
        **_delivery_ingest_measures(counts.get("delivery")),
        **_plausibility_measures(counts),
        "claim_lines": usable(claims),
        "claim_lines_in_period": claims["in_period"],
        "claims_rejected_share": share(claims["new_rejected"], claims["new_read"]),
        "enrollment_rejected_share": share(spans["new_rejected"], spans["new_read"]),
        "spans_without_birth_date": spans["without_birth_date"],
        "spans_without_sex": spans["without_sex"],
        "odd_dates_share": share(claims["odd_dates"], usable(claims)),
        "malformed_codes_share": share(codes.get("malformed", 0), sum(codes.values())),
        "unknown_codes_share": share(codes.get("unknown", 0), sum(codes.values())),
        "unlisted_specialty_lines": claims["new_specialty"],
        "lines_without_diagnosis_share": share(diagnoses["rows"] - diagnoses["found"], diagnoses["rows"]),
        "largest_file_difference": difference(odd_file) if odd_file else None,
        "claim_lines_vs_last_run": share(claims["in_period"], last["claims"]["in_period"]) if last else None,
        "enrollment_rows_vs_last_run": share(usable(spans), usable(last["enrollment"])) if last else None,
    }


def ingest_remarks(counts: Counts) -> dict[str, str]:
    """What to add to a measure's finding."""
    odd_file = _outlier_file(counts)
    remarks = {"largest_file_difference": describe_outlier_file(odd_file)} if odd_file else {}
    return remarks | {measure: f"see {where}" for measure, (_, where) in _most_common_values(counts).items()}


def filter_measures(counts: Counts, last: Counts | None) -> Measures:
    members = counts["members"]
    verdicts = counts["verdicts"]
    originals = verdicts["original_lines"]
    new_enrollee_share = share(members["new_enrollee_months"], members["months"])
    return {
        **_delivery_filter_measures(counts.get("delivery")),
        "unmatched_members_share": share(members["reasons"].get(UNMATCHED, 0), members["on_claims"]),
        "members_matching_without_zeros": members["zeros_differ"],
        "counted_diagnoses_share": share(_counted(counts), _in_period(verdicts["diagnoses"])),
        "lines_unaccounted_for": usable(counts["claims"]) - sum(verdicts["lines"].values()),
        "members_whose_months_contradict_spans": members["month_mismatches"],
        "members_with_claims_before_birth_share": share(members["claims_before_birth"], members["on_claims"]),
        "members_with_claims_after_death_share": share(members["claims_after_death"], members["on_claims"]),
        "members_with_claims_after_enrollment_share": own_share(
            members["claims_after_enrollment"], members["on_claims"]
        ),
        "members_if_none_is_dual": 0 if members["dual_months"] else members["with_months"],
        "assumed_orec_share": share(members["assumed_orec"], members["with_months"]),
        "new_enrollee_share": new_enrollee_share if members["with_months"] >= MIN_MEMBERS else None,
        "superseded_originals_share": share(originals.get("superseded", 0), _in_period(originals)),
        "counted_diagnoses_vs_last_run": share(_counted(counts), _counted(last)) if last else None,
        "member_months_vs_last_run": share(members["months"], last["members"]["months"]) if last else None,
    }


def publish_measures(counts: Counts, last: Counts | None) -> Measures:
    members = counts["members"]
    scores = counts["scores"]
    accounted_for = members["without_months"] + scores["members_scored"] + scores["members_explained"]
    return {
        "members_unaccounted_for": members["members"] - accounted_for,
        "months_unaccounted_for": members["months"] - scores["months"],
        "months_without_score_or_reason": scores["unexplained"],
        "mean_risk_score": mean_part_c(counts),
        "mean_part_d_risk_score": mean_part_d(counts),
    }


def _plausibility_measures(counts: Counts) -> Measures:
    claims = counts["claims"]
    spans = counts["enrollment"]
    used_spans = usable(spans) - spans["set_aside"]
    return {
        **dict.fromkeys(REPEATED_VALUE_MEASURES),
        **{measure: largest for measure, (largest, _) in _most_common_values(counts).items()},
        "spans_before_birth_share": share(spans["start_before_birth"], used_spans),
        "spans_after_death_share": share(spans["start_after_death"], used_spans),
        "spans_if_none_ends": 0 if spans["ended"] else used_spans,
        "codes_before_icd10_share": share(claims["icd10_codes_too_early"], claims["icd10_codes"]),
        "negative_amount_lines": claims["negative_amounts"],
    }


def _most_common_values(counts: Counts) -> dict[str, tuple[float, str]]:
    """Return each measure of a repeated value that applies, with the column that it is of."""
    found = {measure: most_common(counts["commonest"], suffix) for measure, suffix in REPEATED_VALUE_MEASURES.items()}
    return {measure: shares[0] for measure, shares in found.items() if shares}


def _delivery_ingest_measures(new: DeliveryCounts | None) -> Measures:
    codes = new["codes"] if new else {}
    return {
        "delivery_malformed_codes_share": own_share(codes.get("malformed", 0), sum(codes.values())) if new else None,
        "delivery_unknown_codes_share": own_share(codes.get("unknown", 0), sum(codes.values())) if new else None,
        "delivery_odd_dates_share": own_share(new["odd_dates"], new["lines"]) if new else None,
        "delivery_lines_without_diagnosis_share": own_share(new["lack_diagnosis"], new["need_diagnosis"])
        if new
        else None,
    }


def _delivery_filter_measures(new: DeliveryCounts | None) -> Measures:
    judged = {name: lines for name, lines in (new["verdicts"] if new else {}).items() if name not in UNJUDGED}
    refused = sum(judged.values()) - judged.get("counts", 0)
    return {
        "delivery_unmatched_members_share": own_share(new["unmatched_members"], new["members"]) if new else None,
        "delivery_refused_lines_share": own_share(refused, sum(judged.values())) if new else None,
    }


def own_share(part: int, whole: int) -> float:
    return part / max(whole, MIN_DELIVERY_ROWS)


def _outlier_file(counts: Counts) -> OddFile | None:
    candidates = (rows["oddest_file"] for rows in input_counts(counts).values())
    return max(filter(None, candidates), key=difference, default=None)


def usable(rows: RowCounts) -> int:
    return rows["read"] - rows["rejected"]


def _counted(counts: Counts) -> int:
    return counts["verdicts"]["diagnoses"].get("counts", 0)


def _in_period(by_verdict: Mapping[str, int]) -> int:
    return sum(by_verdict.values()) - by_verdict.get("outside_period", 0)


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None

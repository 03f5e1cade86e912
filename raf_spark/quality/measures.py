"""The figures that each gate tests, worked out from a run's counts. None means that one does not apply."""

from typing import Any

from raf_spark.membership.members import UNMATCHED
from raf_spark.quality.files import OddFile, describe_odd_file, difference
from raf_spark.quality.gates import Measures

Counts = dict[str, Any]
# With fewer, a high share of new enrollees is no surprise.
FEWEST_MEMBERS = 100


def ingest_measures(counts: Counts, last: Counts | None) -> Measures:
    claims, spans, codes = counts["claims"], counts["enrollment"], counts["codes"]
    (diagnoses,) = (fact for fact in counts["facts"] if fact["fact"] == "diagnoses")
    odd_file = _oddest_file(counts)
    return {
        "claim_lines": _kept(claims),
        "claim_lines_in_period": claims["in_period"],
        "claims_rejected_share": _share(claims["new_rejected"], claims["new_read"]),
        "enrollment_rejected_share": _share(spans["new_rejected"], spans["new_read"]),
        "odd_dates_share": _share(claims["odd_dates"], _kept(claims)),
        "malformed_codes_share": _share(codes.get("malformed", 0), sum(codes.values())),
        "unknown_codes_share": _share(codes.get("unknown", 0), sum(codes.values())),
        "unlisted_specialty_lines": claims["new_specialty"],
        "lines_without_diagnosis_share": _share(diagnoses["rows"] - diagnoses["found"], diagnoses["rows"]),
        "largest_file_difference": difference(odd_file) if odd_file else None,
        "claim_lines_vs_last_run": _share(claims["in_period"], last["claims"]["in_period"]) if last else None,
        "enrollment_rows_vs_last_run": _share(_kept(spans), _kept(last["enrollment"])) if last else None,
    }


def ingest_remarks(counts: Counts) -> dict[str, str]:
    """What to add to a measure's finding."""
    odd_file = _oddest_file(counts)
    return {"largest_file_difference": describe_odd_file(odd_file)} if odd_file else {}


def filter_measures(counts: Counts, last: Counts | None) -> Measures:
    members, lines, diagnoses = counts["members"], counts["verdicts"]["lines"], counts["verdicts"]["diagnoses"]
    counted, originals = diagnoses.get("counts", 0), counts["verdicts"]["original_lines"]
    originals_in_period = sum(originals.values()) - originals.get("outside_period", 0)
    new_enrollee_share = _share(members["new_enrollee_months"], members["months"])
    return {
        "unmatched_members_share": _share(members["reasons"].get(UNMATCHED, 0), members["on_claims"]),
        "members_matching_without_zeros": members["zeros_differ"],
        "counted_diagnoses_share": _share(counted, sum(diagnoses.values()) - diagnoses.get("outside_period", 0)),
        "lines_unaccounted_for": _kept(counts["claims"]) - sum(lines.values()),
        "members_if_none_is_dual": 0 if members["dual_months"] else members["with_months"],
        "assumed_orec_share": _share(members["assumed_orec"], members["with_months"]),
        "new_enrollee_share": new_enrollee_share if members["with_months"] >= FEWEST_MEMBERS else None,
        "superseded_originals_share": _share(originals.get("superseded", 0), originals_in_period),
        "counted_diagnoses_vs_last_run": _share(counted, last["verdicts"]["diagnoses"].get("counts", 0))
        if last
        else None,
        "member_months_vs_last_run": _share(members["months"], last["members"]["months"]) if last else None,
    }


def publish_measures(counts: Counts, last: Counts | None) -> Measures:
    members, scores = counts["members"], counts["scores"]
    explained = members["without_months"] + scores["members_explained"]
    return {
        "members_unaccounted_for": members["members"] - scores["members_scored"] - explained,
        "months_unaccounted_for": members["months"] - scores["months"],
        "months_without_score_or_reason": scores["unexplained"],
        "mean_risk_score": mean_score(scores, "part_c"),
        "mean_part_d_risk_score": mean_score(scores, "part_d"),
    }


def mean_score(scores: Counts, part: str) -> float | None:
    return _share(scores.get(f"{part}_thousandths", 0), scores.get(f"{part}_months", 0) * 1000)


def _oddest_file(counts: Counts) -> OddFile | None:
    candidates = (counts[name]["oddest_file"] for name in ("claims", "enrollment"))
    return max(filter(None, candidates), key=difference, default=None)


def _kept(rows: Counts) -> int:
    return int(rows["read"] - rows["rejected"])


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None

"""Submissions against a CMS that keeps what it is sent, refuses at random, and objects to duplicates."""

from datetime import date, datetime

from hypothesis import given
from hypothesis import strategies as st

from raf_spark.pace.cms_state import (
    SENT_TODAY,
    AcceptedClusters,
    Claimed,
    Cluster,
    Participant,
    Sent,
    SubmissionRules,
    plan_submission,
)
from raf_spark.pace.submission import choose_file_id

PEOPLE = {"m": Participant("MBI", "19510615", "H0001")}
CLUSTERS = [Cluster("m", "20", "20250501", "20250501", code) for code in ("A", "B", "C", "D")]
TERMS = SubmissionRules("20250101", "20251231", "20260101", set("ABCD"), {"455": "resend"}, {})
SOME = st.sets(st.sampled_from(CLUSTERS))


def sent(cluster, is_delete=False, *errors, mbi="MBI", day="20251231"):
    return Sent(cluster, is_delete, frozenset(errors), mbi, "19510615", "", day)


def planned(claimed, history):
    return plan_submission(claimed, PEOPLE, AcceptedClusters.after(history), TERMS)


@given(st.lists(st.tuples(SOME, SOME), max_size=8), SOME)
def test_cms_ends_with_what_counts_and_never_sees_a_duplicate(months, last):
    stored, history = set(), []
    for counting, refused in [*months, (last, set())]:
        claimed = [Claimed(cluster, "c", None if cluster in counting else "voided") for cluster in CLUSTERS]
        for cluster, is_delete in planned(claimed, history).clusters.items():
            assert (cluster in stored) == is_delete
            history.append(sent(cluster, is_delete, *(["455"] if cluster in refused else [])))
            if cluster not in refused:
                stored ^= {cluster}
    assert stored == last


def test_what_no_claim_takes_back_is_listed_and_not_deleted():
    absent, filtered, *_ = CLUSTERS
    submission = planned([Claimed(filtered, "c", "procedure")], [sent(absent), sent(filtered)])
    assert (submission.clusters, [one.cluster for one in submission.corrections]) == ({}, [absent, filtered])


def test_a_void_of_one_claim_leaves_what_another_still_shows():
    claimed = [Claimed(CLUSTERS[0], "c", "voided"), Claimed(CLUSTERS[0], "d", None)]
    assert planned(claimed, [sent(CLUSTERS[0])]).clusters == {}


def test_a_refused_id_is_sent_again_once_it_is_corrected():
    claimed = [Claimed(CLUSTERS[0], "c", None)]
    assert planned(claimed, [sent(CLUSTERS[0], False, "353")]).clusters == {}
    assert planned(claimed, [sent(CLUSTERS[0], False, "353", mbi="TYPO")]).clusters == {CLUSTERS[0]: False}


def test_no_cluster_is_sent_twice_in_one_day():
    refused, voided, *_ = CLUSTERS
    claimed = [Claimed(refused, "c", None), Claimed(voided, "d", "voided")]
    today = planned(claimed, [sent(refused, False, "455", day=TERMS.today), sent(voided, day=TERMS.today)])
    assert (today.clusters, [one.problem for one in today.corrections]) == ({}, [SENT_TODAY] * 2)
    assert planned(claimed, [sent(refused, False, "455"), sent(voided)]).clusters == {refused: False, voided: True}


def test_two_member_ids_of_one_mbi_send_a_cluster_once():
    claimed = [Claimed(CLUSTERS[0]._replace(member_id=name), "c", None) for name in ("m", "n")]
    assert len(plan_submission(claimed, PEOPLE | {"n": PEOPLE["m"]}, AcceptedClusters(), TERMS).clusters) == 1


def test_a_span_that_error_460_would_refuse_is_listed():
    month, longer, stay = (
        Cluster("m", kind, start, "20250501", "A")
        for kind, start in (("20", "20250331"), ("20", "20250330"), ("01", "20250101"))
    )
    submission = planned([Claimed(cluster, "c", None) for cluster in (month, longer, stay)], [])
    assert set(submission.clusters) == {month, stay}
    assert [(one.cluster, one.is_sent, "460" in one.problem) for one in submission.corrections] == [
        (stay, True, True),
        (longer, False, True),
    ]


def test_two_files_of_one_second_have_ids_in_order():
    day, now = date(2025, 6, 15), datetime(2025, 6, 15, 0, 0, 35)
    assert choose_file_id(None, day, now, []) == "250615000Z"
    assert choose_file_id(None, day, now, ["250615000Z"]) == "2506150010"

"""The records are typed from the known order of fields. The error codes are synthetic."""

import json

import pytest

HEADER = "0*MAO-002*Report*20250601*20250601* *ENC0010000000012025*PRO*PROD"
TRAILER = "9*MAO-002*4*3*2*5*1*2*3"
DETAILS = [
    *(("a", "000*Accepted* * "), ("a", "001*Accepted*11111*A notice"), ("a", "002*Rejected*22222*A fault")),
    *(("b", "000*Rejected* * "), ("b", "001*Rejected*22222*A fault"), ("b", "001*Rejected*33333*Another")),
    # The record is accepted, but none of its lines.
    *(("c", "000*Accepted* * "), ("c", "001*Rejected*22222*A fault")),
]


def health(raf, tmp_path, details, newer="", trailer=TRAILER):
    lines = [f"1*MAO-002*H0001*{name}    *ICN{name}*{newer}{rest}" for name, rest in details]
    (tmp_path / "mao002.txt").write_text("\r\n".join([HEADER, *lines, trailer]))
    return raf("health", "--mao002", tmp_path / "mao002.txt", "--json")


@pytest.mark.parametrize("newer", ["", "PA* *"])
def test_acceptance_rates_and_the_commonest_errors(spark, raf, tmp_path, newer):
    _, printed = health(raf, tmp_path, DETAILS, newer)
    found = json.loads(printed[printed.index("{") : printed.rindex("}") + 1])["mao002"]
    assert [found[name] for name in ("encounters", "accepted_encounters", "lines", "line_rate")] == [3, 1, 4, 0.25]
    assert [tuple(error.values()) for error in found["errors"]] == [
        ("22222", "A fault", 3, 3, 0),
        ("11111", "A notice", 1, 0, 1),
        ("33333", "Another", 1, 1, 0),
    ]
    assert "Warning" not in printed


def test_another_order_of_fields_or_a_cut_file_is_refused(spark, raf, tmp_path):
    status, printed = health(raf, tmp_path, DETAILS, "extra*")
    assert (status, "not where we know them to be" in printed, "ICN" in printed) == (2, True, False)
    assert health(raf, tmp_path, DETAILS, trailer="")[0] == 2

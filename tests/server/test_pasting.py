"""Reading codes from pasted text."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from raf_spark.models.descriptions import descriptions, find_codes
from raf_spark.models.reference import Reference
from raf_spark.server.pasting import read_diagnoses, read_drugs

BILLABLE = Reference().code_list.billable
CODES = sorted(BILLABLE)
LAYOUTS = ("{} {}", "{} - {}", "{}\t{}", "{}: {}", "{}={}", "{} ({})", '"{}","{}"', "12. {} {}", "#{} {}")


def dotted(code):
    return f"{code[:3]}.{code[3:]}".rstrip(".")


def read(text):
    return read_diagnoses(text, BILLABLE)


def test_every_billable_code_with_its_official_description_gives_exactly_that_code():
    chance = random.Random(1)
    described = [code for code in CODES if code in descriptions()]
    assert len(described) > 0.99 * len(CODES)
    misread = []
    for code in described:
        line = chance.choice(LAYOUTS).format(chance.choice((code, dotted(code))), descriptions()[code])
        found = read(chance.choice((line, line.upper(), line.lower())))
        if (found.codes, found.doubtful, found.left_out, found.merged) != ([code], [], [], 0):
            misread.append(line)
    assert misread == []


@given(
    st.lists(st.tuples(st.sampled_from(CODES), st.booleans()), min_size=1, max_size=20),
    st.sampled_from([" ", ",", ", ", ";", "|", "+", "\t", "\n", "\r\n", "/", "\u00a0"]),
)
def test_a_list_of_codes_is_read_whole_and_its_repeats_are_counted(listed, separator):
    found = read(separator.join(dotted(code) if has_dot else code for code, has_dot in listed))
    assert found.codes == list(dict.fromkeys(code for code, _ in listed))
    assert len(found.codes) + found.merged == len(listed)


@given(st.lists(st.sampled_from(CODES), min_size=1, max_size=8, unique=True), st.sampled_from(["\n", "; ", ", ", " "]))
def test_several_codes_with_their_descriptions(codes, separator):
    found = read(separator.join(f"{dotted(code)} {descriptions().get(code, '')}" for code in codes))
    assert (found.codes, found.doubtful) == (codes, [])


@given(st.text())
def test_any_text_can_be_read_and_no_code_is_both_paid_and_doubted(text):
    found = read(text)
    assert not set(found.codes) & set(found.doubtful)
    assert all(len(code) == 5 for code in read_drugs(text).hcpcs)


@pytest.mark.parametrize(
    ("text", "codes", "doubtful"),
    [
        ("D51.9 Vitamin B12 deficiency anemia", ["D519"], []),
        ("D51.9 low B12", ["D519"], []),
        ("Z68.41 [BMI] 40.0-44.9", ["Z6841"], []),
        ("U07.1 C19 infection", ["U071"], ["C19"]),
        ("1.E11.22 2)I50.9", ["E1122", "I509"], []),
        ("I50.9=Heart failure", ["I509"], []),
        ("I10 hypertension", ["I10"], []),
        ("Heart failure (I50.9), seen 03/04/2025", ["I509"], []),
        ("E11-22", ["E1122"], []),
        ("\ufeffI50.9\u200b", ["I509"], []),
    ],
)
def test_lines_of_a_chart(text, codes, doubtful):
    found = read(text)
    assert (found.codes, found.doubtful) == (codes, doubtful)


@pytest.mark.parametrize(
    ("text", "ndc", "hcpcs", "malformed"),
    [
        ("J1745-JW j1745jz", [], ["J1745"], []),
        ("NDC#00002-8215-01 NDC00002821501", ["00002-8215-01", "00002821501"], [], []),
        ("1.J1745-Remicade 1000MG", [], ["J1745"], []),
        ("J174 0002-821", [], [], ["J174", "0002-821"]),
    ],
)
def test_drugs(text, ndc, hcpcs, malformed):
    found = read_drugs(text)
    assert (found.ndc, found.hcpcs, found.malformed) == (ndc, hcpcs, malformed)


def test_codes_are_found_by_the_beginnings_of_their_words_or_by_their_own():
    assert find_codes("unspec HEART fail")[0] == "I509"
    assert find_codes("i50.2") == ["I502", "I5020", "I5021", "I5022", "I5023"]
    assert "H8101" in find_codes("meniere right")
    assert find_codes(" ") == []

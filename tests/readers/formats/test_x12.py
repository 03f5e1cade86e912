"""Each case is one member. All are read together, once."""

import pytest

import raf_spark
from tests.readers.writers import interchange
from tests.support import checkpoint, inspected, verdicts

YEAR = raf_spark.PaymentYear(payment_year=2026)
RADIOLOGY, INTERNAL_MEDICINE, GROUP = "2085R0202X", "207R00000X", "193200000X"


def visit(code, day="0304", frequency=1, account="A", sent="0320", npi="1", billing=None, header=(), line=()):
    """A transaction with one claim, but for its member."""
    return lambda member: [
        *("ST*837*1*005010X222A1", f"BHT*0019*00*1*2025{sent}", "HL*1**20*1"),
        *([f"PRV*BI*PXC*{billing}"] if billing else []),
        *(f"NM1*85*2*CLINIC*****XX*{npi}", "HL*2*1*22*0", f"NM1*IL*1*SECRET*****MI*{member}"),
        *(f"CLM*{account}*10***11:B:{frequency}", *header, f"HI*ABK:{code}"),
        *("LX*1", "SV1*HC:99213*10", f"DTP*472*D8*2025{day}", *line),
    ]


def rendering(taxonomy=None):
    return ["NM1*82*1*ROE*****XX*7", *([f"PRV*PE*PXC*{taxonomy}"] if taxonomy else [])]


MARCH, SEPTEMBER = visit("I509"), visit("J441", "0910", sent="0915")
CASES = {
    "other dates": ([MARCH, SEPTEMBER], {"I509": None, "J441": None}),
    "another provider": ([MARCH, visit("J441", npi="2", sent="0401")], {"I509": None, "J441": None}),
    "sent again": ([MARCH, visit("C61", sent="0401"), SEPTEMBER], {"I509": "superseded", "C61": None, "J441": None}),
    "replaced by its dates": (
        [MARCH, SEPTEMBER, visit("C61", "0304", 7, sent="1001", header=["REF*F8*PAYERS"])],
        {"I509": "superseded", "J441": None, "C61": None},
    ),
    "voided by its dates": (
        [MARCH, SEPTEMBER, visit("C61", "0910", 8, sent="1001", header=["REF*F8*A"])],
        {"I509": None, "J441": "voided", "C61": "void"},
    ),
    "cited from a new account": (
        [MARCH, SEPTEMBER, visit("C61", "0910", 7, "B", "1001", header=["REF*F8*A"])],
        {"I509": None, "J441": "replaced", "C61": None},
    ),
    "the only claim, with its date corrected": (
        [MARCH, visit("C61", "0305", 7, sent="0401")],
        {"I509": "superseded", "C61": None},
    ),
    "ambiguous": (
        [MARCH, SEPTEMBER, visit("C61", "0606", 8, sent="1001")],
        {"I509": None, "J441": None, "C61": "void"},
    ),
    "billing provider": ([visit("I509", billing=RADIOLOGY)], {"I509": "provider_type"}),
    "a group": ([visit("I509", billing=GROUP)], {"I509": None}),
    "rendering provider": (
        [visit("I509", billing=INTERNAL_MEDICINE, header=rendering(RADIOLOGY))],
        {"I509": "provider_type"},
    ),
    "rendering provider without a taxonomy": ([visit("I509", billing=RADIOLOGY, header=rendering())], {"I509": None}),
    "the line's provider": ([visit("I509", billing=RADIOLOGY, line=rendering(INTERNAL_MEDICINE))], {"I509": None}),
    "deleted by REF": (
        [MARCH, visit("I509", account="B", header=["PWK*09*AA", "REF*F8*A", "REF*EA*8"])],
        {"I509": "deleted"},
    ),
    "deleted by PWK": (
        [MARCH, visit("I509", account="B", header=["PWK*09*AA", "PWK*EA*8", "REF*F8*A"])],
        {"I509": "deleted"},
    ),
    "a delete that cites nothing": ([visit("I509", header=["PWK*09*AA", "REF*EA*8"])], {"I509": "delete_review"}),
    "a review on the visit's account": (
        [MARCH, visit("C61", sent="0601", header=["PWK*09*AA"])],
        {"I509": None, "C61": None},
    ),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("x12") / "claims.837"
    path.write_text(interchange(*(claim(name) for name, (claims, _) in CASES.items() for claim in claims)), "utf-16")
    return path


@pytest.fixture(scope="module")
def judged(spark, path):
    return verdicts(path)


@pytest.fixture(scope="module")
def lines(spark, path):
    return checkpoint(raf_spark.read_claims(path, YEAR)).collect()


@pytest.mark.parametrize("case", CASES)
def test_which_claims_count(judged, case):
    assert judged[case] == CASES[case][1]


def test_claims_keep_their_account_number_and_an_ambiguous_void_is_reported(lines):
    assert {line.claim_id for line in lines} == {"A", "B"}
    (reported,) = (line for line in lines if line.warning)
    assert (reported.member_id, reported.claim_frequency_code) == ("ambiguous", "8")
    assert "could mean several claims" in reported.warning


def test_the_billing_provider_stands_in_and_the_marker_needs_no_setting(lines):
    assert [line.rendering_npi for line in lines if line.member_id == "billing provider"] == ["1"]
    reviews = {line.chart_review for line in lines if line.member_id == "a review on the visit's account"}
    assert reviews == {None, "add"}


def test_each_interchange_has_its_own_separators(spark, tmp_path):
    def written(member, marks, line_end=""):
        return interchange(MARCH(member)).translate(str.maketrans("*:~", marks)).replace(marks[2], marks[2] + line_end)

    (tmp_path / "a.837").write_text(written("a1", "*:~") + written("a2", "|>~", "\r\n"))
    (tmp_path / "b.837").write_text(written("b1", "*:\n") + written("b2", "*:~", "\n") + written("b3", "~*!"))
    rows = raf_spark.read_claims(tmp_path, YEAR).collect()
    assert sorted((row.member_id, row.hcpcs_code, row.diagnosis_codes) for row in rows) == [
        (member, "99213", ["I509"]) for member in ("a1", "a2", "b1", "b2", "b3")
    ]


def test_unsplit_codes_reject_a_claim_and_a_ta1_draws_no_warning(spark, raf, tmp_path):
    text = interchange(MARCH("1"), [segment.replace("ABK:", "ABK>") for segment in MARCH("2")])
    (tmp_path / "a.837").write_text(text.replace("~GS*", "~TA1*000000001*250101*1200*A*000~GS*"))
    found = inspected(raf, tmp_path / "a.837")["claims"]
    assert (found["rows"], found["rejected"], found["warnings"]) == (2, 1, [])
    assert "could not be split" in found["rejections"][0]["reason"]

"""Each case is one member. All are read together, once."""

import pytest

import raf_spark
from tests.readers.writers import BLUE_BUTTON, V3, concept, coverage, eob, ndjson, patient, updated
from tests.support import inspected, statuses, verdicts

YEAR = raf_spark.PaymentYear(payment_year=2026)
ICD10, CONTROL_NUMBER = "http://hl7.org/fhir/sid/icd-10-cm", "https://bluebutton.cms.gov/identifiers/CLM-CNTL-NUM"
RADIOLOGY, INTERNAL_MEDICINE, GROUP = "2085R0202X", "207R00000X", "193200000X"


def numbered(value, system="https://plan.example/claims"):
    return {"identifier": [{"system": system, "value": value}]}


def cites(*values, relationship="prior"):
    return {"related": [{"relationship": concept("r", relationship), "reference": {"value": v}} for v in values]}


def medicare(number, kind=None):
    codings = [{"system": f"{V3}/CodeSystem/CLM-TYPE-CD", "code": number}]
    codings += [{"system": f"{V3}/CodeSystem/EOB-TYPE", "code": kind}] if kind else []
    return {"type": {"coding": [*codings, {"system": "http://terminology.hl7.org/claim-type", "code": "professional"}]}}


def adjustment_type(code):
    system = f"{V3}/CodeSystem/CLM-ADJSTMT-TYPE-CD"
    return {"supportingInfo": [{"category": concept("c", "CLM_ADJSTMT_TYPE_CD"), "code": concept(system, code)}]}


def team(*members):
    """Each is a role and a taxonomy."""
    listed = [
        {"sequence": n, "role": concept("r", role)}
        | ({"qualification": concept("http://nucc.org/provider-taxonomy", taxonomy)} if taxonomy else {})
        for n, (role, taxonomy) in enumerate(members, 1)
    ]
    return {"careTeam": listed}


def typed(**types):
    listed = [
        {"diagnosisCodeableConcept": concept(ICD10, code), "type": [concept("t", kind)]} for code, kind in types.items()
    ]
    return {"diagnosis": listed}


def line_of(specialty):
    stated = {"url": f"{V3}/StructureDefinition/CLM-PRVDR-SPCLTY-CD", "valueCoding": {"code": specialty}}
    return {"item": [{"productOrService": concept("cpt", "99213"), "extension": [stated]}]}


CANCELLED, SAME_NUMBER = {"status": "cancelled"}, numbered("N1", CONTROL_NUMBER)
# Each member's claims, as an id, codes and changes; and what becomes of each code.
CLAIMS = {
    "by identifier": ([("1", "I509", numbered("N1")), ("2", "C61", cites("N1"))], {"I509": "replaced", "C61": None}),
    "an identifier that is another's id": (
        [("1", "I509", numbered("2")), ("2", "J441", {}), ("3", "C61", cites("2"))],
        {"I509": "replaced", "J441": None, "C61": None},
    ),
    "a status in capitals": ([("1", "I509", {"status": "Cancelled "})], {"I509": "void"}),
    "a date that is not FHIR's": (
        [("1", "I509", {"billablePeriod": {"end": "04/03/2025"}}), ("2", "C61", {})],
        {"C61": None},
    ),
    "replaced by its own word": ([("1", "I509", cites("N2", relationship="replacedby"))], {"I509": "replaced"}),
    "two merged into one": (
        [("1", "I509", numbered("N1")), ("2", "J441", numbered("N2")), ("3", "C61", cites("N1", "N2"))],
        {"I509": "replaced", "J441": "replaced", "C61": None},
    ),
    "a cancelled link in a chain": (
        [
            ("9", "I509", numbered("N1")),
            ("8", "J441", numbered("N2") | cites("N1") | CANCELLED),
            ("7", "C61", cites("N2")),
        ],
        {"I509": "voided", "J441": "void", "C61": None},
    ),
    "a cancelled claim is no rival": (
        [("999", "I509", CANCELLED), ("1000", "C61", cites("999"))],
        {"I509": "void", "C61": None},
    ),
    "the later of two adjustments": (
        [
            ("1", "I509", {}),
            ("3", "J441", cites("1") | updated("2025-06-01")),
            ("2", "C61", cites("1") | updated("2025-07-01")),
        ],
        {"I509": "replaced", "J441": "superseded", "C61": None},
    ),
    "a later version": (
        [("1", "C61", updated("2025-07-01")), ("1", "I509", updated("2025-06-01") | CANCELLED)],
        {"I509": "void", "C61": None},
    ),
    "a later version, in another zone": (
        [("1", "C61", {"meta": {"lastUpdated": "2025-06-01T23:00:00-08:00"}}), ("1", "I509", updated("2025-06-02"))],
        {"I509": "superseded", "C61": None},
    ),
    "moved from this patient": ([("m", "I509", numbered("M") | updated("2025-06-01"))], {"I509": "superseded"}),
    "moved to this patient": ([("m", "I509", numbered("M") | updated("2025-07-01"))], {"I509": None}),
    "a void of version 3": (
        [("1", "I509", numbered("N1")), ("2", "J441", adjustment_type("1") | cites("N1"))],
        {"I509": "voided", "J441": "void"},
    ),
    "a void and a new claim under one number": (
        [("1", "I509", SAME_NUMBER), ("2", "I509", SAME_NUMBER | adjustment_type("1")), ("0", "C61", SAME_NUMBER)],
        {"I509": "voided", "C61": None},
    ),
    "not final": ([("1", "I509", {"meta": {"tag": [{"code": "NotFinalAction"}]}})], {"I509": "not_final"}),
    "Medicare's types": (
        [("1", "I509", medicare("82")), ("2", "J441", medicare("2800", "DME")), ("3", "C61", medicare("2700"))],
        {"I509": "claim_type", "J441": "claim_type", "C61": None},
    ),
    "a stay needs no procedure": ([("1", "I509", medicare("60", "INPATIENT") | {"item": []})], {"I509": None}),
    "each version's provisional diagnoses": (
        [("1", "", typed(I509="reason-for-visit", J441="patientreasonforvisit", F331="admitting", C61="other"))],
        {"C61": None},
    ),
    "a line's specialty": ([("1", "I509", line_of("30"))], {"I509": "provider_type"}),
    "taxonomies": (
        [
            ("1", "I509", team(("referring", INTERNAL_MEDICINE), ("rendering", RADIOLOGY))),
            ("2", "J441", team(("supervisor", RADIOLOGY), ("performing", None))),
            ("3", "C61", team(("rendering", GROUP))),
        ],
        {"I509": "provider_type", "J441": None, "C61": None},
    ),
}


@pytest.fixture(scope="module")
def judged(spark, tmp_path_factory):
    path = tmp_path_factory.mktemp("fhir") / "claims.ndjson"
    claims = (eob(n, name, codes, **more) for name, (own, _) in CLAIMS.items() for n, codes, more in own)
    path.write_text(ndjson(claims), encoding="utf-16")
    return verdicts(path)


@pytest.mark.parametrize("case", CLAIMS)
def test_which_claims_stand(judged, case):
    assert judged[case] == CLAIMS[case][1]


def test_a_claim_whose_codes_cannot_be_read_is_rejected(spark, tmp_path):
    unknown = {"diagnosis": [{"diagnosisCodeableConcept": concept("https://plan.example/dx", "I509")}]}
    resources = [eob("1", "A", "", **unknown), eob("2", "A", "C61", **medicare("71", "CARRIER"), **cites("gone"))]
    (tmp_path / "a.ndjson").write_text(ndjson(resources))
    unread, read = raf_spark.read_claims(tmp_path, YEAR).orderBy("claim_id").collect()
    assert "`columns: {diagnosis_codes: NAME}`" in unread.rejected_reason
    assert (read.fee_for_service_flag, read.warning) == (True, "the claim that it adjusts or voids is not loaded")
    assert verdicts(tmp_path, columns={"diagnosis_codes": "dx"}) == {"A": {"I509": None, "C61": None}}


def mbi(value, **more):
    return {"system": "http://hl7.org/fhir/sid/us-mbi", "value": value, **more}


DUAL = "Dual Medicare/Medicaid"
CONTRACT = {"BENE-CNTRCT-NUM": "H0001", "BENE-PBP-NUM": "003"}
COST_SHARING = [
    {"url": f"{BLUE_BUTTON}/cstshr{n:02}", "valueCoding": {"code": "09" if n < 7 else "03"}} for n in range(1, 13)
]
MEMBERS = [
    *(patient(name) for name in ("was dual", "in a plan", "esrd", "left", "version 2", "own names")),
    patient(
        "new card", identifier=[mbi("OLD", period={"end": "2024-01-01"}), mbi("NEW", period={"start": "2024-01-02"})]
    ),
    coverage("was dual", "Part B"),
    coverage("was dual", DUAL, "2019-01-01", "2026-03-15", {"BENE-DUAL-STUS-CD": "02"}, status="cancelled"),
    coverage("was dual", DUAL, "2026-11-20", None, {"BENE-DUAL-STUS-CD": "01"}),
    coverage("in a plan", "Part B", "2025-04-01", "2099-12-31", {"BENE-MDCR-ENTLMT-RSN-CD": "1"}),
    coverage("in a plan", "Part C", "2026-02-03", None, CONTRACT),
    coverage("in a plan", "Part D", "2026-06-01", None, {"BENE-CNTRCT-NUM": "S0001", "BENE-LIS-COPMT-LVL-CD": "4"}),
    coverage("esrd", "Part A", extensions={"BENE-MDCR-STUS-CD": "11"}),
    coverage("left", "Plan 1", end="2026-02-28", **updated("2026-03-01")),
    coverage("left", "Plan 1", **updated("2025-03-01")),
    patient("died", deceasedDateTime="2026-04-02", **updated("2026-05-01")),
    patient("died", **updated("2025-05-01")),
    coverage("version 2", "Part D", extension=[*COST_SHARING, {"url": f"{BLUE_BUTTON}/rfrnc_yr", "valueDate": "2026"}]),
    coverage("own names", "Plan 1", extensions={"dual-eligibility-code": "02"}),
]


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    path = tmp_path_factory.mktemp("fhir") / "members.ndjson"
    path.write_text(ndjson(MEMBERS))
    return path


@pytest.fixture(scope="module")
def months(spark, members):
    return statuses(members, columns={"dual_status_code": "dual-eligibility-code"})


def test_medicaid_gives_its_months_their_status_and_is_never_enrollment(months):
    assert [months["was dual"][n].dual for n in range(1, 13)] == ["full"] * 3 + ["none"] * 7 + ["partial"] * 2


def test_version_3_gives_the_plan_orec_low_income_and_esrd(months):
    own = months["in a plan"]
    assert {(p.contract_id, p.plan_id, p.orec, p.assumed_orec, p.new_enrollee) for p in own.values()} == {
        ("H0001", "003", 1, False, True)
    }
    assert {month: period.low_income for month, period in own.items()} == {n: n >= 6 for n in range(2, 13)}
    assert months["esrd"][1].esrd_stage == "dialysis"


def test_version_2_gives_low_income_by_month(months):
    assert [n for n, period in sorted(months["version 2"].items()) if period.low_income] == list(range(7, 13))


def test_the_later_version_of_a_coverage_or_patient_stands(months):
    assert (sorted(months["left"]), sorted(months["died"])) == ([1, 2], [1, 2, 3, 4])


def test_the_current_mbi_has_no_end(spark, members):
    assert raf_spark.read_enrollment(members, YEAR).where("member_id = 'new card'").first().mbi == "NEW"


def test_an_unknown_extension_is_named_and_can_be_mapped(raf, months, tmp_path):
    assert months["own names"][1].dual == "full"
    (tmp_path / "a.ndjson").write_text(ndjson([patient("own names"), MEMBERS[-1]]))
    dual = inspected(raf, tmp_path)["enrollment"]["facts"][0]
    assert (dual["found"], dual["lookalikes"][0]["setting"]) == (
        0,
        "columns: {dual_status_code: dual-eligibility-code}",
    )

"""What FHIR says of other resources: merges, deletions and copies. And what it says that we do not read."""

import json

import pytest

from tests.plans import HEALTHY, HEART, LUNG, Plan
from tests.readers.writers import bundle, concept, coverage, deleting, eob, ndjson, patient, updated
from tests.support import inspected, statuses, verdicts

CONTROL_NUMBER = "https://bluebutton.cms.gov/identifiers/CLM-CNTL-NUM"


def export(folder, name, *resources):
    (folder / f"{name}.ndjson").write_text(ndjson(resources))
    return folder / f"{name}.ndjson"


def linked(link_type, other):
    return {"link": [{"type": link_type, "other": {"reference": f"Patient/{other}"}}]}


@pytest.mark.both_engines
def test_a_chain_of_merges_over_deliveries_is_one_member(spark, tmp_path):
    plan = Plan(spark, tmp_path, gates=False)
    people = [each for name in ("old", "seen") for each in (patient(name), coverage(name, "Part B"))]
    first = export(tmp_path, "first", *people, eob("a", "old", "I509"), eob("b", "seen", "J441"))
    plan.run(first, first)
    bare = {"resourceType": "Patient", "id": "old", "active": False, **linked("replaced-by", "middle")}
    survivor = patient("new", **linked("replaces", "middle"))
    later = export(tmp_path, "later", bare, survivor, patient("seen", **linked("seealso", "new")))
    run = plan.append(enrollment=later)
    assert plan.scores() == {"new": (12, HEART), "seen": (12, LUNG)}
    assert (run.counts["members"]["members"], [text for text in run.warnings if "not read" in text]) == (2, [])


def test_a_dental_or_vision_coverage_gives_no_month(spark, tmp_path):
    def of_type(member_id, concept, **more):
        return coverage(member_id, str(concept), type=concept, **{"class": [], **more})

    resources = [
        *(of_type("teeth", concept("ActCode", "DENTAL")), of_type("both", {"text": "Medical, dental and vision"})),
        *(of_type("eyes", concept("ActCode", "VISPOL")), coverage("eyes", "Part B", end="2026-02-28")),
    ]
    found = statuses(export(tmp_path, "a", *map(patient, ("teeth", "both", "eyes")), *resources))
    assert {name: sorted(months) for name, months in found.items()} == {
        "teeth": [0],
        "both": list(range(1, 13)),
        "eyes": [1, 2],
    }


@pytest.mark.both_engines
def test_deletions_may_come_alone_and_can_be_withdrawn(spark, tmp_path):
    plan = Plan(spark, tmp_path, gates=False)
    names = ("claim", "coverage", "patient", "again")
    resources = [each for name in names for each in (patient(name), coverage(name, "B"), eob(name, name, "I509"))]
    resources[-1] |= updated("2026-02-01")
    first = export(tmp_path, "first", *resources)
    plan.run(first, first)
    urls = ["https://server/fhir/ExplanationOfBenefit/claim", "Coverage/B-2016-06-01-coverage", "Patient/patient"]
    gone = export(tmp_path, "gone", deleting(*urls, "ExplanationOfBenefit/again", **updated("2026-01-05")))
    run = plan.append(gone, gone)
    assert plan.scores() == {"claim": (12, HEALTHY), "again": (12, HEART)}
    assert plan.problems() == []
    plan.withdraw(run)
    plan.append()
    assert plan.scores() == dict.fromkeys(names, (12, HEART))


def test_the_claims_history_is_current_over_a_shared_system(spark, tmp_path):
    def copy(claim_id, member_id, code, system, adjustment_type="0"):
        return eob(claim_id, member_id, code) | {
            "meta": {"tag": [{"code": system}]},
            "identifier": [{"system": CONTROL_NUMBER, "value": "9001"}],
            "supportingInfo": [{"code": concept("CLM-ADJSTMT-TYPE-CD", adjustment_type)}],
        }

    shared, history = "SharedSystem", "NationalClaimsHistory"
    resources = [
        *(copy("a", "differs", "I509", shared), copy("b", "differs", "J441", history)),
        copy("c", "early", "I509", shared),
        *(copy("d", "voided", "I509", shared), copy("e", "voided", "I509", history)),
        copy("f", "voided", "I509", shared, "1"),
        *(copy("g", "adjusted", "I509", history), copy("h", "adjusted", "J441", history, "2")),
        *(copy("i", "adjusted", "I509", history, "1"), copy("j", "adjusted", "I509", shared, "1")),
    ]
    found = verdicts(export(tmp_path, "a", *resources))
    assert {member: [code for code, reason in codes.items() if reason is None] for member, codes in found.items()} == {
        "differs": ["J441"],
        "early": ["I509"],
        "voided": [],
        "adjusted": ["J441"],
    }


@pytest.mark.both_engines
def test_indented_resources_and_bundles(spark, tmp_path):
    def indented(*resources):
        return "\n".join(json.dumps(resource, indent=2) for resource in resources)

    (tmp_path / "one.json").write_text(indented(eob("a", "1", "I509")), encoding="utf-8-sig")
    (tmp_path / "two.json").write_text(indented(eob("b", "2", "I509"), eob("c", "3", "I509")), newline="\r\n")
    (tmp_path / "bundle.json").write_text(indented(bundle([patient("4"), eob("d", "4", "I509")])), encoding="utf-16")
    export(tmp_path, "bundles", bundle([eob("e", "5", "I509")]), bundle([]), eob("f", "6", "I509"))
    assert verdicts(tmp_path) == {member_id: {"I509": None} for member_id in "123456"}


def test_each_modifier_and_type_that_was_not_read_is_named(spark, raf, tmp_path):
    path = export(
        tmp_path,
        "a",
        eob("a", "1", "I509", modifierExtension=[{"url": "https://plan/do-not-use", "valueBoolean": True}]),
        eob("b", "1", "I509", implicitRules="https://plan/rules", status="pended"),
        patient("1", active=False, **linked("refer", "2")),
        {"resourceType": "ClaimResponse"},
    )
    found = inspected(raf, path)
    said = {
        kind: [text.split(": ", 1)[1].split(", was")[0] for text in found[kind]["warnings"] if path.name in text]
        for kind in found
    }
    assert said == {
        "claims": [
            "these resources were not read: 1 ClaimResponse.",
            "a modifierExtension, on 1 ExplanationOfBenefit resource",
            "implicitRules, on 1 ExplanationOfBenefit resource",
            "a status that is not one of FHIR's, on 1 ExplanationOfBenefit resource",
        ],
        "enrollment": [
            "these resources were not read: 1 ClaimResponse.",
            "active: false, on 1 Patient resource",
            "a link of type refer, on 1 Patient resource",
        ],
    }

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from raf_spark import load_model
from raf_spark.cli.commands import calculator
from raf_spark.server.messages import AcaPerson, Person
from tests.server.serving import SIGNED, WOMAN
from tests.support import ANSWERS, read_csv


def as_command(person):
    words = ["calc", "--json", *person.get("codes", ())]
    for name, value in person.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif name != "codes":
            words += [f"--{flag}", value]
    return words


def answer_folder():
    """Each person, in the community and not dual, with the HCCs and raw score that CMS's program gives."""
    folder = ANSWERS / "models" / "cms_hcc_v28_2026"
    codes = {}
    for row in read_csv(folder / "diagnoses.csv.gz"):
        codes.setdefault(row["ID"], []).append(row["ICD10"])
    for row, right in zip(
        *(read_csv(folder / f"{name}.csv.gz") for name in ("beneficiaries", "expected")), strict=True
    ):
        born = datetime.strptime(row["DOB"], "%m/%d/%Y")
        age = 2026 - born.year - ((born.month, born.day) > (2, 1))
        person = {"payment_year": 2026, "age": age, "sex": "MF"[int(row["SEX"]) - 1], "orec": int(row["OREC"])}
        segment = "SCORE_COMMUNITY_NA" if age >= 65 else "SCORE_COMMUNITY_ND"
        yield person | {"codes": codes.get(row["ID"], [])}, (right["HCCS"].split(), float(right[segment]))


def test_a_whole_answer_folder_agrees_with_cms_and_with_the_command(client, raf):
    people, right = zip(*answer_folder(), strict=True)
    batches = (
        client.post("/v1/score/batch", json={"people": people[n : n + 1000]}) for n in range(0, len(people), 1000)
    )
    results = [result for batch in batches for result in batch.json()["results"]]
    assert [(result["hccs"], result["raw_score"]) for result in results] == list(right)
    assert results == [json.loads(raf(*as_command(person))[1]) for person in people]


@pytest.mark.parametrize(
    "changes",
    [
        {"payment_year": 2025, "dual": "partial", "medicaid": True, "low_income": False},
        {"esrd_stage": "graft-4-9", "institutional": True},
        {"plan_type": "pace", "frailty_score": "0.105", "sex": "male"},
        {"plan_type": "PDP", "new_enrollee": True, "age": 64, "orec": 0},
        {"model": "cms-hcc-v24", "model_year": 2025, "mce_edits": False},
        {"payment_year": 2027, "successor_codes": True},
    ],
)
def test_each_flag_has_its_field(client, raf, changes):
    person = WOMAN | {"codes": ["e11.22,I50.9", "C58", "nonsense"]} | changes
    assert client.post("/v1/score", json=person).json() == json.loads(raf(*as_command(person))[1])


def test_no_flag_lacks_a_field():
    flags = {
        flag.name
        for flag in (
            *calculator.CALC_COMMAND.arguments,
            *calculator.CALC_COMMAND.required,
            *calculator.CALC_COMMAND.optional,
        )
    }
    assert flags - {"json", "reference"} == {*Person.model_fields, *AcaPerson.model_fields} - {"benefit_year"}


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"age": 131}, "age"),
        ({"age": True}, "age"),
        ({"sex": "secret"}, "sex"),
        ({"payment_year": 2031}, "payment_year"),
        ({"model": "cms-hcc-v24"}, "model"),
        ({"duel": "full"}, "duel"),
        ({"reference": "elsewhere"}, "reference"),
        ({"frailty_score": "NaN"}, "frailty_score"),
        ({"codes": ["I10"] * 501}, "codes"),
        ({"codes": ["I10,I10"] * 251}, "codes"),
        ({"codes": [250.0]}, "codes.0"),
    ],
)
def test_a_refusal_names_the_field_and_spoils_no_other(client, changes, field):
    alone = client.post("/v1/score", json=WOMAN | changes)
    assert (alone.status_code, alone.json()["error"].partition(":")[0]) == (422, field)
    assert "secret" not in alone.text
    results = client.post("/v1/score/batch", json={"people": [WOMAN | changes, WOMAN, None]}).json()["results"]
    assert (results[0], results[1]["raw_score"], list(results[2])) == (alone.json(), 0.395, ["error"])


def test_gaps(client):
    earlier = ["E11.22", "I50.9", "N18.31", "S72.001A", "I10"]
    found = client.post("/v1/gaps", json=WOMAN | {"codes": ["E11.9", "N18.4"], "earlier_codes": earlier}).json()
    # Kidney disease is now worse, and a fracture is not chronic. 0.395 + HCC38 0.166 + HCC327 0.514 = 1.075 pays 0.948.
    # HCC37 is worth as much as HCC38. HCC226 adds 0.360, and 0.112 and 0.176 with the others: 1.723 pays 1.520.
    assert [(gap["hcc"], gap["reason"], gap["earlier_codes"], gap["score_change"]) for gap in found["gaps"]] == [
        ("HCC37", "milder", ["E1122"], 0),
        ("HCC226", "open", ["I509"], 0.572),
    ]
    other = client.post("/v1/gaps", json=WOMAN | {"earlier_codes": earlier, "model": "cms-hcc-v22"}).json()
    assert (other["gaps"], other["unchecked"]) == ([], ["cms-hcc-v22"])
    assert (found["is_complete"], other["is_complete"]) == (True, False)


@pytest.mark.parametrize(
    ("earlier", "codes", "hccs"),
    [
        ("C88.0", "", ["HCC21"]),
        ("F33.1 F29", "", ["HCC155"]),
        ("I50.9", "Z95.811", ["HCC226"]),
        ("I50.9 Z95.811", "", ["HCC223", "HCC226"]),
        ("I21.9 I63.9", "", []),
    ],
)
def test_which_earlier_codes_are_gaps(client, earlier, codes, hccs):
    found = client.post("/v1/gaps", json=WOMAN | {"codes": codes.split(), "earlier_codes": earlier.split()}).json()
    assert ([gap["hcc"] for gap in found["gaps"]], found["is_complete"]) == (hccs, True)


@pytest.mark.parametrize("blend", [{"plan_type": "PACE"}, {"payment_year": 2025}])
def test_a_gap_in_a_blend_has_its_whole_value_on_one_row(client, blend):
    person = WOMAN | blend
    before, after = (client.post("/v1/score", json=person | {"codes": codes}).json() for codes in ([], ["I509"]))
    first, *others = client.post("/v1/gaps", json=person | {"codes": [], "earlier_codes": ["I509"]}).json()["gaps"]
    assert (first["hcc"], first["score_change"]) == ("HCC226", round(after["risk_score"] - before["risk_score"], 3))
    assert all((gap["score_change"], gap["counted_under"]) == (0, "cms-hcc-v28 HCC226") for gap in others)


def test_a_code_that_was_not_read_is_no_all_clear(client):
    found = client.post("/v1/gaps", json=WOMAN | {"earlier_codes": ["E11", "I5O.9", "I10"]}).json()
    assert (found["gaps"], found["is_complete"]) == ([], False)
    assert [unread["code"] for unread in found["unread_codes"]] == ["E11", "I5O9"]


def test_a_code_in_each_model(client):
    def in_v28(code):
        models = client.get(f"/v1/codes/{code}", params={"payment_year": 2026}).json()["models"]
        return next(entry for entry in models if entry["model"] == "cms-hcc-v28")

    assert {(found["hcc"], found["sex"]) for found in in_v28("d66")["categories"]} == {("HCC111", "M"), ("HCC112", "F")}
    assert in_v28("E11")["reason"].startswith("is incomplete")
    assert "payment_year" in client.get("/v1/codes/D66").json()["error"]


def test_every_model_has_its_tables(client):
    for entry in client.get("/v1/models").json()["models"]:
        tables = client.get("/v1/models/{model}/{payment_year}".format(**entry)).json()
        assert len(tables["categories"]) == len(load_model(entry["model"], entry["payment_year"]).hccs)
    v28 = client.get("/v1/models/cms-hcc-v28/2026").json()
    assert v28["hierarchies"]["HCC37"] == ["HCC38"]
    assert "HCC226" in v28["interactions"]["DIABETES_HF_V28"]["groups"][1]
    assert next(found for found in v28["segments"] if found["segment"] == "COMMUNITY_NA")["factors"]["HCC226"] == 0.36
    assert client.get("/v1/models/cms-hcc-v28/1999").status_code == 404


def test_fifty_clients_at_once_get_only_right_answers(client):
    cases = list(answer_folder())

    def is_right(number):
        if number % 10 == 0:
            member = number // 10 % 12
            query = {"member_id": f"M{member}", "payment_year": 2026}
            trail = client.post("/v1/members/explain", json=query, headers=SIGNED).json()
            return {month["risk_score"] for month in trail["months"]} == {0.666 if member < 6 else 0.348}
        person, right = cases[number]
        result = client.post("/v1/score", json=person).json()
        return (result["hccs"], result["raw_score"]) == right

    with ThreadPoolExecutor(50) as clients:
        assert list(clients.map(is_right, range(500))) == [True] * 500


def test_an_aca_enrollee_alone_and_in_a_batch(client, raf):
    enrollee = {
        "model": "hhs-hcc-v08",
        "benefit_year": 2025,
        "age": 45,
        "sex": "F",
        "metal": "silver",
        "codes": ["I509"],
    }
    answer = client.post("/v1/score", json=enrollee).json()
    # 0.277 + 1.773
    assert answer["csr_adjusted_score"] == 2.05
    assert answer == json.loads(raf(*as_command(enrollee))[1])
    people = [
        WOMAN,
        enrollee,
        enrollee | {"metal": "tin"},
        enrollee | {"dual": "full"},
        enrollee | {"benefit_year": 2024},
    ]
    results = client.post("/v1/score/batch", json={"people": people}).json()["results"]
    assert (results[0]["raft_code"], results[1]) == ("CN", answer)
    assert [result["error"].partition(":")[0] for result in results[2:]] == ["metal", "dual", "model, benefit_year"]
    assert client.post("/v1/score", json=people[2]).json() == results[2]

import json
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal

import pytest

from raf_spark import InputError, PaymentYear, calculate, load_model
from raf_spark.models.payment_year import payment_steps
from raf_spark.models.reference import Reference, successors


@pytest.mark.parametrize(
    ("codes", "orec", "raw"),
    [
        ("", 0, "0.395"),
        ("", 1, "0.623"),
        ("", 3, "0.395"),
        ("Z95.811", 0, "0.395"),
        ("Z95.811 I50.9", 0, "2.900"),
        ("G80.1 G82.20 G82.50", 0, "0.709"),
        ("D66", 0, "0.845"),
    ],
)
def test_woman_of_72_in_2026(codes, orec, raw):
    assert calculate(codes.split(), payment_year=2026, age=72, sex="F", orec=orec).raw_score == Decimal(raw)


def test_one_model_alone_is_given_before_its_blend_weight(raf):
    person = ("--age", 76, "--sex", "F", "--dual", "partial", "--orec", 1, "E08.3293", "E13.9")
    status, printed = raf("calc", "--payment-year", 2024, "--model", "cms-hcc-v28", "--json", *person)
    result = json.loads(printed)
    assert (status, result["hccs"], result["raw_score"], result["risk_score"]) == (0, ["HCC37"], 0.754, 0.699)


def test_cms_example_for_dialysis():
    assert payment_steps(Decimal("1.162"), Decimal("1.060"), Decimal(0))[1] == Decimal("1.096")


def test_a_tie_rounds_up():
    assert payment_steps(Decimal("0.500"), Decimal(1), Decimal("0.059"))[1] == Decimal("0.471")  # 0.4705


def test_blend_of_2025():
    # V24: 0.386 / 1.153 = 0.335, x 0.941 = 0.315, x 0.33 = 0.104
    # V28: 0.395 / 1.045 = 0.378, x 0.941 = 0.356, x 0.67 = 0.239; unrounded, 0.10395 + 0.23852 = 0.342
    person = {"payment_year": 2025, "age": 72, "sex": "F"}
    assert calculate([], **person).risk_score == Decimal("0.343")
    assert calculate([], **person, round_blend_portions=False).risk_score == Decimal("0.342")


def test_unknown_factor_gives_a_reason_until_a_setting_supplies_it():
    person = {"payment_year": 2025, "age": 72, "sex": "F", "esrd_stage": "graft-10"}
    unknown = calculate([], **person)
    assert (unknown.raft_code, unknown.risk_score, unknown.part_d_risk_score) == ("C2", None, None)
    assert "no normalization" in unknown.steps[0].reason
    assert "`factors` setting" in unknown.steps[0].reason
    factor = {"payment_year": 2025, "component": "graft", "model": "esrd-v24", "normalization": 1}
    assert calculate([], **person, factors=[factor]).risk_score == round(unknown.raw_score * Decimal("0.941"), 3)


def test_weights_must_add_up():
    factor = {"payment_year": 2025, "component": "cms-hcc", "model": "cms-hcc-v28", "weight": 0.5}
    with pytest.raises(InputError, match=r"add up to 0\.83"):
        calculate([], payment_year=2025, age=72, sex="F", factors=[factor])
    whole = calculate([], payment_year=2025, age=72, sex="F", factors=[factor | {"weight": 1}])
    assert whole.risk_score == Decimal("0.356")


def test_steps_say_what_became_of_each_code(raf):
    _, printed = raf(
        "calc", "--payment-year", 2026, "--age", 72, "--sex", "f", "e11.22", "E119", "I10", "Z95811", "P2832"
    )
    for text in ("maps to no HCC", "HCC38 is superseded by HCC37", "HCC223 is discarded without", "/ 1.067", "x 0.941"):
        assert text in printed
    assert calculate(["C58"], payment_year=2026, age=72, sex="F").steps[0].codes[0].reason == "fails an age or sex edit"


WOMAN_OF_78 = {"payment_year": 2027, "age": 78, "sex": "F"}


def test_each_code_that_earns_nothing_has_its_own_reason():
    steps = calculate(["I10", "E11", "XYZ", "I42.00", "C7831"], **WOMAN_OF_78).steps[0].codes
    assert [step.reason for step in steps] == [
        "maps to no HCC",
        "is incomplete: it needs more characters",
        "is unknown: it is not on our lists of ICD-10-CM codes",
        "is newer than the tables: --successor-codes scores it as I420",
        "is newer than the tables: it dates from 2026-10-01",
    ]


def test_a_successor_scores_as_its_predecessor_only_when_asked():
    # 0.465 / 1.079 = 0.431, x 0.941. With HCC227: (0.465 + 0.189) / 1.079 = 0.606, x 0.941.
    assert calculate(["I4200"], **WOMAN_OF_78).risk_score == Decimal("0.406")
    result = calculate(["I4200"], **WOMAN_OF_78, successor_codes=True)
    assert result.risk_score == Decimal("0.570")
    assert (result.steps[0].provisional, result.steps[0].codes[0].scored_as) == (("HCC227",), "I420")
    assert calculate(["I4200", "I420"], **WOMAN_OF_78, successor_codes=True).steps[0].provisional == ()


def test_twelve_v28_codes_have_34_successors():
    year = PaymentYear(payment_year=2027, successor_codes=True)
    (v28,) = (model for model in year.models if model.name == "cms-hcc-v28")
    assert (len(set(v28.predecessors.values())), len(v28.predecessors)) == (12, 34)


def test_tables_that_know_the_new_codes_need_no_successors():
    model, new_codes = load_model("cms-hcc-v28", 2027), Reference().new_codes
    midyear = replace(model, mappings={**model.mappings, "D6911": model.mappings["D691"]})
    assert successors(midyear, new_codes) == {}


@pytest.mark.parametrize("sex", ["female", "Female.", "\uff26"])
def test_sex_can_be_spelled_out(raf, sex):
    assert "F70_74" in raf("calc", "--payment-year", 2026, "--age", 72, "--sex", sex)[1]


def test_pace_is_scored_in_2024():
    # V22, a non-dual woman of 70 to 74 with HCC85: (0.374 + 0.323) / 1.159 = 0.601, x 0.941
    result = calculate(["I509"], payment_year=2024, age=72, sex="F", plan_type="PACE")
    assert (result.raw_score, result.risk_score) == (Decimal("0.697"), Decimal("0.566"))


@pytest.mark.parametrize(("plan_type", "factor"), [("MA", "0.586"), ("PDP", "0.586"), ("PACE", "0.549")])
def test_part_d_of_2025_has_a_raw_score_and_says_what_it_lacks(plan_type, factor):
    result = calculate(["E1122"], payment_year=2025, age=72, sex="F", plan_type=plan_type)
    part_d = result.steps[-1]
    assert (part_d.factors["RXHCC30"], part_d.raw_score) == (Decimal(factor), sum(part_d.factors.values()))
    assert result.part_d_risk_score is None
    assert part_d.reason.startswith("no normalization for 2025")


@pytest.mark.parametrize("esrd_stage", ["none", "dialysis", "graft-10"])
def test_pace_of_2025_has_a_raw_score_and_says_what_it_lacks(esrd_stage):
    result = calculate(["I509"], payment_year=2025, age=72, sex="F", plan_type="PACE", esrd_stage=esrd_stage)
    assert (result.hccs, result.risk_score) == (("HCC85",), None)
    assert result.steps[0].reason.startswith("no normalization for 2025 PACE")


def test_a_factor_may_name_its_model_without_the_calibration():
    factor = {"payment_year": 2025, "component": "part-d", "model": "rxhcc-v08", "normalization": 1}
    result = calculate(["E1122"], payment_year=2025, age=72, sex="F", factors=[factor])
    assert result.part_d_risk_score == sum(result.steps[-1].factors.values())


def test_tables_can_be_read_from_python():
    model = load_model("cms-hcc-v28", 2026)
    assert model.hccs["HCC37"].label == "Diabetes with Chronic Complications"
    assert model.hccs["HCC37"].supersedes == ("HCC38",)
    assert {(mapping.sex, mapping.hcc) for mapping in model.mappings["D66"]} == {("M", "HCC111"), ("F", "HCC112")}
    assert load_model("cms-hcc-v24", 2025).hccs["HCC85"].label == "Congestive Heart Failure"


@pytest.mark.parametrize("command", [["--help"], ["calc", "--payment-year", "2026", "--age", "70", "--sex", "M"]])
def test_spark_is_not_even_imported(command):
    script = f"import sys, raf_spark.cli as c; sys.exit(c.main({command}) or 'pyspark' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=False).returncode == 0

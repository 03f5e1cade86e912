"""Sharing, restating and withdrawing deliveries. Each test starts from a copy of one warehouse."""

import json
import shutil

import pytest

import raf_spark
from tests.plans import HEALTHY, HEART, LUNG, Plan
from tests.support import claim, span

MEMBERS = [span("heart"), span("well")]
CLAIMS = [claim(f"c{n}", "heart", "I509") for n in range(100)]
AT_FIRST = {"heart": (12, HEART), "well": (12, HEALTHY)}
LEAVES = span("heart", enrollment_end_date="2026-03-31")


@pytest.fixture(scope="module")
def loaded(spark, tmp_path_factory):
    plan = Plan(spark, tmp_path_factory.mktemp("loaded"))
    plan.run(CLAIMS, MEMBERS)
    return plan


@pytest.fixture
def plan(spark, loaded, tmp_path):
    shutil.copytree(loaded.warehouse, tmp_path / "w")
    return Plan(spark, tmp_path)


def as_json(printed):
    return json.JSONDecoder().raw_decode(printed)[0]


def test_a_member_is_ended_and_the_delivery_is_taken_back(plan, raf):
    where = ("--warehouse", plan.warehouse)
    append = ("run", "--payment-year", 2026, "--append", *where)
    files = ("--enrollment", plan.file([LEAVES]), "--claims", plan.file([claim("new", "well", "J441")]))
    status, printed = raf(*append, *files, "--enrollment-mode", "members", "--json")
    run = as_json(printed)
    assert (status, run["status"], run["counts"]["claims"]["read"]) == (0, "published", 101)
    assert {"run_id", "gates", "warnings"} <= set(run)
    assert plan.scores() == {"heart": (3, HEART), "well": (12, LUNG)}

    assert "still have it" in raf("withdraw", run["run_id"], *where)[1]
    assert plan.scores() == {"heart": (3, HEART), "well": (12, LUNG)}
    listed = as_json(raf("deliveries", *where, "--json")[1])
    assert [(d["rows"], len(d["files"]), d["withdrawn"], len(d["runs"])) for d in listed] == [
        (102, 2, False, 2),
        (2, 2, True, 1),
    ]
    assert raf(*append)[0] == 0
    assert plan.scores() == AT_FIRST


def test_a_second_year_adds_no_rows(plan, loaded):
    plan.run(loaded.folder / "file-1.csv", loaded.folder / "file-2.csv", payment_year=2027, model_run="initial")
    assert (plan.plain("claims").count(), plan.plain("enrollment").count()) == (100, 2)
    assert [len(delivery["runs"]) for delivery in plan.deliveries()] == [2]
    assert plan.table("claims", 2027).count() == 100


def test_an_unknown_delivery_or_warehouse_is_named(plan, raf, tmp_path):
    status, printed = raf("withdraw", "x' or 1=1", "--warehouse", plan.warehouse)
    assert (status, "`raf deliveries` lists their ids" in printed) == (2, True)
    for command in ("deliveries", "vacuum"):
        status, printed = raf(command, "--warehouse", tmp_path / "nothing")
        assert (status, "holds no runs" in printed) == (2, True)
    assert not (tmp_path / "nothing").exists()


def test_an_added_end_warns_and_the_named_flag_cures_it(plan):
    file = plan.file([LEAVES])
    assert "--enrollment-mode members" in " ".join(plan.append(enrollment=file).warnings)
    assert plan.scores() == AT_FIRST
    assert "--enrollment-mode" not in " ".join(plan.append(enrollment=file, enrollment_mode="members").warnings)
    assert plan.scores() == {**AT_FIRST, "heart": (3, HEART)}


def test_the_shrink_gates_guard_a_full_file(plan):
    half = plan.file([span("heart")])
    with pytest.raises(raf_spark.GateError, match=r"member_months_vs_last_run is 0\.5"):
        plan.append(enrollment=half, enrollment_mode="full")
    assert len(plan.deliveries()) == 1
    full = plan.append(enrollment=half, enrollment_mode="full", allow_shrink=True)
    assert plan.scores() == {"heart": (12, HEART)}

    plan.vacuum()
    plan.withdraw(full)
    plan.append()
    assert plan.scores() == AT_FIRST


def test_a_bad_month_cannot_hide_among_good_ones(plan, raf):
    """12 of all 112 codes are malformed, which the gate allows. But that is every one of the month's."""
    month = plan.file([claim(f"m{n}", "well", "4280") for n in range(12)])
    status, printed = raf(
        "run", "--payment-year", 2026, "--warehouse", plan.warehouse, "--append", "--claims", month, "--json"
    )
    failed = [gate["column"] for gate in as_json(printed)["gates"] if gate["level"] == "fail" and not gate["passed"]]
    assert (status, failed) == (3, ["delivery_malformed_codes_share"])
    assert plan.plain("claims").count() == 100


def test_withdrawn_files_can_be_loaded_again(plan):
    file = plan.file([claim("new", "well", "J441")])
    plan.withdraw(plan.append(file))
    assert "Skipped" not in " ".join(plan.append(file).warnings)
    assert plan.scores()["well"] == (12, LUNG)
    assert plan.table("claims").count() == 101


def test_a_stage_that_is_tried_again_repeats_its_gate(plan, raf):
    stage = ("run", "--payment-year", 2026, "--warehouse", plan.warehouse, "--stage")
    strangers = plan.file([claim(f"s{n}", f"stranger{n}", "I10") for n in range(5)])
    assert raf(*stage, "ingest", "--append", "--claims", strangers)[0] == 0
    for _ in range(2):
        status, printed = raf(*stage, "filter")
        assert (status, "The filter gate failed" in printed, "unmatched_members_share" in printed) == (3, True, True)

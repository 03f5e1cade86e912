"""A warehouse that has lost rows gives no figure, says how to repair it, and is whole once that is done."""

import json
import shutil

import pytest
from deltalake import DeltaTable
from pyarrow import parquet

import raf_spark
from raf_spark.errors import DamageError
from tests.export_parity import WAYS, assert_exports_agree, both_ways
from tests.plans import HEART, LUNG, Killed, Plan, before_commit, raising
from tests.support import claim, span

SCORES = {"1": (12, HEART), "2": (12, LUNG)}


@pytest.fixture(scope="module")
def loaded(spark, tmp_path_factory):
    plan = Plan(spark, tmp_path_factory.mktemp("loaded"), gates=False)
    plan.run([claim("h", "1", "I509")], [span("1"), span("2")])
    plan.append([claim("l", "2", "J441"), claim("earlier", "2", "I10", claim_end_date="2024-05-01")])
    return plan


@pytest.fixture
def plan(loaded, tmp_path):
    return loaded.copy(tmp_path)


def appended(plan):
    return plan.deliveries()[-1]


def restore_claims(plan):
    DeltaTable(plan.warehouse / "claims").restore(0)


def appended_file(plan):
    return next((plan.warehouse / "claims" / f"delivery_id={appended(plan)['delivery_id']}").rglob("*.parquet"))


def delete_a_file(plan):
    appended_file(plan).unlink()


def cut_off_a_file(plan):
    file = appended_file(plan)
    file.write_bytes(file.read_bytes()[:100])


def assert_export_is_refused(raf, plan, table):
    output = plan.folder / "export.csv"
    for way in WAYS:
        with way():
            status, printed = raf("export", table, "--warehouse", plan.warehouse, "--output", output)
        assert (status, "`raf verify`" in printed, output.exists()) == (1, True, False), printed


def test_a_whole_warehouse_has_no_problem(plan, raf):
    assert "The warehouse is whole. Checked 1 published run." in both_ways(raf, "verify", "--warehouse", plan.warehouse)


@pytest.mark.parametrize("damage", [restore_claims, delete_a_file, cut_off_a_file])
def test_lost_claims_stop_a_run_until_their_file_is_given_again(plan, raf, damage):
    (file,) = appended(plan)["files"]
    damage(plan)
    assert_export_is_refused(raf, plan, "claims")
    status, printed = raf("verify", "--warehouse", plan.warehouse)
    assert (status, f"load {file} again" in printed, "should have 2" in printed) == (1, True, True)
    with pytest.raises(DamageError, match="--append --claims"):
        plan.append()

    run = plan.append(file)
    assert (plan.scores(), run.counts["claims"]["read"]) == (SCORES, 3)
    assert_exports_agree(raf, plan.warehouse, ["claims"])
    plan.vacuum()
    assert (plan.problems(), len(plan.plain("claims").collect())) == ([], 3)


def test_a_vacuum_keeps_the_files_that_a_restore_has_dropped(plan):
    restore_claims(plan)
    assert "claims has lost rows" in plan.vacuum()["warnings"][0]
    DeltaTable(plan.warehouse / "claims").restore(1)
    assert plan.problems() == []


def test_a_load_without_append_does_not_share_lost_rows(plan):
    first, second = (delivery["files"] for delivery in plan.deliveries())
    restore_claims(plan)
    plan.run([first[0], *second], first[1])
    assert plan.scores() == SCORES


def test_a_missing_part_of_a_result_stops_its_export(plan, raf):
    folder = plan.warehouse / "results" / appended(plan)["delivery_id"] / "members"
    rows = parquet.read_table(folder)
    shutil.rmtree(folder)
    folder.mkdir()
    parquet.write_table(rows.slice(0, 1), folder / "part-0.parquet")
    assert_export_is_refused(raf, plan, "members")
    status, printed = raf("verify", "--warehouse", plan.warehouse, "--json")
    (problem,) = json.loads(printed[: printed.rindex("}") + 1])["problems"]
    assert (status, problem["table"]) == (1, "results/members")

    plan.append()
    assert (plan.problems(), plan.table("members").count()) == ([], 2)


def test_a_lost_file_of_a_result_with_no_rows_is_named_as_such(plan):
    run_id = appended(plan)["delivery_id"]
    shutil.rmtree(plan.warehouse / "results" / run_id / "rejected_rows")
    (problem,) = plan.problems()
    assert problem["problem"] == f"results/rejected_rows has lost the file of {run_id}, which had no rows."


def test_lost_history_stops_the_months_and_an_explanation(plan, raf):
    DeltaTable(plan.warehouse / "score_history").restore(0)
    assert_export_is_refused(raf, plan, "member_months")
    assert raf("explain", "1", "--warehouse", plan.warehouse)[0] == 1


def test_a_backup_of_the_delta_tables_alone_is_read_from_them(plan, raf):
    shutil.rmtree(plan.warehouse / "results")
    assert plan.table("member_hccs").where("hcc = 'HCC226'").count() == 1
    assert_exports_agree(raf, plan.warehouse, ["member_hccs"])
    DeltaTable(plan.warehouse / "member_hccs").restore(0)
    assert_export_is_refused(raf, plan, "member_hccs")


@pytest.mark.parametrize("table", ["run_inputs", "delivery_details"])
def test_a_lost_record_of_a_run_s_files_is_not_taken_for_fewer_files(plan, table):
    DeltaTable(plan.warehouse / table).restore(0)
    with pytest.raises(DamageError, match="Restore a backup"):
        plan.append()
    assert [problem["table"] for problem in plan.problems()] == ["run_inputs"]


def test_rows_of_a_run_that_was_killed_while_publishing_are_found(spark, plan):
    with before_commit("runs", raising(Killed)), pytest.raises(Killed):
        plan.append([claim("c", "1", "C61")])
    assert plan.scores() == SCORES
    assert any("member_months has 24 rows of" in problem["problem"] for problem in plan.problems())
    plan.append()
    assert raf_spark.verify(spark, plan.warehouse)["problems"] == []

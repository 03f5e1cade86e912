"""Commands that overlap. Each test makes one happen at a chosen moment of another, with file locks and without."""

import errno
from unittest import mock

import pytest

from raf_spark.errors import InputError, RafError
from raf_spark.forecasting import service
from raf_spark.pipeline import ingest
from raf_spark.pipeline import publish as publishing
from tests.export_parity import assert_exports_agree
from tests.plans import HEALTHY, HEART, LUNG, Killed, Plan, before_call, before_commit, before_publishing, raising
from tests.support import claim, span, write_csv

RESULTS = ("member_months", "member_scores", "member_hccs", "members", "diagnoses")
BOTH_APPENDED = {"1": (12, HEART), "2": (12, LUNG)}
HEART_FAILURE = [claim("h", "1", "I509")]
LUNG_DISEASE = [claim("l", "2", "J441")]


@pytest.fixture(scope="module")
def loaded(spark, tmp_path_factory):
    plan = Plan(spark, tmp_path_factory.mktemp("loaded"), gates=False)
    plan.run([claim("a", "1", "I10")], [span(member, county_code="01000") for member in "12"])
    return plan


@pytest.fixture
def plan(loaded, tmp_path):
    return loaded.copy(tmp_path)


@pytest.fixture
def without_locks():
    """As in a catalog or an object store."""
    with mock.patch("raf_spark.warehouse.store.is_mounted", return_value=True):
        yield


@pytest.fixture(params=["with locks", "without locks"])
def either_way(request):
    if request.param == "without locks":
        request.getfixturevalue("without_locks")


def runs_in_plain_sql(plan):
    return {row.run_id for name in RESULTS for row in plan.plain(name).select("run_id").collect()}


@pytest.mark.usefixtures("either_way")
def test_an_append_that_is_overtaken_begins_again_on_top_of_the_other(plan):
    with before_publishing(lambda: plan.append(LUNG_DISEASE)):
        slow = plan.append(HEART_FAILURE)
    assert plan.scores() == BOTH_APPENDED
    assert "began again" in " ".join(slow.warnings)
    assert all(delivery["current_runs"] == [slow.run_id] for delivery in plan.deliveries())
    assert (runs_in_plain_sql(plan), plan.plain("claims").count()) == ({slow.run_id}, 3)


def test_an_append_takes_up_one_that_began_earlier_and_ended_during_it(plan):
    for stage in ("ingest", "filter", "classify", "score"):
        earlier = plan.append(LUNG_DISEASE, stage=stage)
    with before_publishing(lambda: plan.run(stage="publish")):
        later = plan.append(HEART_FAILURE)
    assert later.based_on == earlier.run_id
    assert plan.scores() == BOTH_APPENDED


@pytest.mark.usefixtures("without_locks")
@pytest.mark.parametrize("step", ["_publish_tables", "record_run"])
def test_without_locks_a_later_turn_shuts_out_one_that_is_publishing(plan, step):
    with before_call(publishing, step, lambda: plan.append(LUNG_DISEASE)):
        slow = plan.append(HEART_FAILURE)
    assert plan.scores() == BOTH_APPENDED
    assert runs_in_plain_sql(plan) == {slow.run_id}
    assert plan.table("runs").count() == 3


def test_a_whole_load_that_is_overtaken_touches_no_published_table(plan):
    winners = []
    overtaking = before_publishing(lambda: winners.append(plan.append(LUNG_DISEASE)))
    with overtaking, pytest.raises(RafError, match="not published"):
        plan.run(HEART_FAILURE, [span("1"), span("2")])
    assert plan.scores() == {"1": (12, HEALTHY), "2": (12, LUNG)}
    assert (runs_in_plain_sql(plan), plan.plain("claims").count()) == ({winners[0].run_id}, 2)


def test_a_file_that_two_years_append_at_once_is_stored_once(plan):
    file = plan.file(HEART_FAILURE)
    with before_publishing(lambda: plan.append(file, model_run="midyear")):
        run = plan.append(file)
    assert run.counts["claims"]["read"] == plan.plain("claims").count() == 2


@pytest.mark.usefixtures("either_way")
def test_a_failure_half_way_through_publishing_puts_the_published_rows_back(plan):
    published = runs_in_plain_sql(plan)
    disk_is_full = raising(OSError(errno.ENOSPC, "No space left on device"))
    with before_call(publishing, "record_run", disk_is_full), pytest.raises(RafError, match="disk is full"):
        plan.append(HEART_FAILURE)
    assert runs_in_plain_sql(plan) == published
    assert plan.problems() == []


def test_a_file_that_is_replaced_while_a_run_starts_is_not_taken_for_the_old_one(plan):
    file = plan.file(HEART_FAILURE)
    replacing = before_call(ingest, "_store_input", lambda: write_csv(file, LUNG_DISEASE))
    with replacing, pytest.raises(InputError, match="changed while it was being read"):
        plan.append(file)
    assert plan.plain("claims").count() == 1

    plan.append([file, plan.file(HEART_FAILURE)])
    assert plan.scores() == BOTH_APPENDED


def revenues(plan):
    members = sum(row.benchmark_payment for row in plan.table("member_revenue").collect())
    return members, sum(row.benchmark_payment for row in plan.table("revenue_totals").collect())


def test_an_interrupted_forecast_leaves_the_last_one_whole(plan, raf):
    plan.forecast(rate=1000)
    with before_commit("revenue_totals", raising(Killed)), pytest.raises(Killed):
        plan.forecast(rate=2000)
    # 2 members x 12 months x 0.348 x $1,000.
    assert revenues(plan) == (8352, 8352)
    assert_exports_agree(raf, plan.warehouse, ["member_revenue", "revenue_totals"])
    assert {problem["fix"] for problem in plan.problems()} == {"Run `raf forecast` again."}

    plan.forecast(rate=2000)
    plan.vacuum()
    assert revenues(plan) == (16704, 16704)
    assert plan.problems() == []
    # The run's copy, and the forecast's.
    assert len(list((plan.warehouse / "results").iterdir())) == 2


@pytest.mark.usefixtures("either_way")
def test_a_forecast_outlives_runs_and_a_vacuum_that_replace_its_run(plan):
    def meanwhile():
        plan.append(HEART_FAILURE)
        plan.append(LUNG_DISEASE)
        plan.vacuum()

    with before_call(service, "compute_forecast", meanwhile):
        summary = plan.forecast()
    assert summary["current"]["revenue"] == 8352
    assert "A later run has replaced" in summary["warnings"][-1]
    assert not (plan.warehouse / "member_revenue").exists()

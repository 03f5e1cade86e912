"""Commands that are killed, and commands that race."""

import itertools
from contextlib import ExitStack

import pytest

import raf_spark.tables
from tests.plans import HEALTHY, HEART, LUNG, NO_GATES, Plan
from tests.platforms.killing import is_killed
from tests.platforms.processes import BIN, background, wait_until
from tests.support import claim, span

RESULTS = [table.name for table in raf_spark.tables.RESULTS]
INPUTS = [table.name for table in raf_spark.tables.INPUTS]


@pytest.fixture
def plan(spark, tmp_path):
    return Plan(spark, tmp_path, gates=False)


def visit(code, year=2026):
    return [claim("c", "1", f"I10 {code}", claim_end_date=f"{year - 1}-05-01")]


def run_command(plan, code, year=2026):
    files = ("--claims", plan.file(visit(code, year)), "--enrollment", plan.file([span("1")]))
    return ["run", "--payment-year", year, *files, "--expectations", NO_GATES]


def published_score(plan, lines=1):
    """The score, once every table is seen to be whole, and of one run."""
    tables = {name: plan.table(name).collect() for name in (*RESULTS, *INPUTS)}
    assert len({row.run_id for name in RESULTS for row in tables[name]}) == 1
    sizes = {"member_months": 12, "member_scores": 2, "members": 1, "claims": lines, "enrollment": 1}
    assert {name: len(tables[name]) for name in sizes} == sizes
    assert tables["member_hccs"]
    stored_codes = {code for row in tables["claims"] for code in row.diagnosis_codes}
    assert {"I10"} <= {row.diagnosis_code for row in tables["diagnoses"]} <= stored_codes
    return str(tables["member_months"][0].risk_score)


@pytest.mark.long
def test_kill_a_run_after_every_write(spark, plan):
    """The same command is run again and again on what the last kill left, and gets one write further each time."""
    plan.run(visit("Z0000"), [span("1")])
    plan.age(days=40)
    command = run_command(plan, "I509")
    seen = []
    for write in itertools.count(1):
        assert is_killed(plan, write, *command)
        seen.append(published_score(plan))
        if seen[-1] != HEALTHY:
            break
    # Only the last write, which is to `runs`, publishes.
    assert len(seen) > 15
    assert seen[-1] == HEART

    assert not is_killed(plan, 0, *command)
    assert not any((plan.warehouse / "staging").glob("2026_*"))
    plan.vacuum()
    assert not any((plan.warehouse / "staging").iterdir())
    assert published_score(plan) == HEART
    assert [plan.plain(name).count() for name in ("member_months", "claims")] == [12, 1]


def test_kill_a_withdrawal_and_a_vacuum_after_every_write(plan):
    plan.run(visit("I509"), [span("1")])
    bad = plan.append(visit("J441"))
    assert is_killed(plan, 1, "withdraw", bad.run_id)
    assert published_score(plan, lines=2) == LUNG
    assert [delivery["withdrawn"] for delivery in plan.deliveries()] == [False, True]
    plan.append()
    plan.age(days=40)

    # What a vacuum has done stays done, so each one is killed after the first write that is left.
    kills = 0
    while is_killed(plan, 1, "vacuum", "--keep-runs", 1, "--older-than", 0):
        assert published_score(plan) == HEART
        kills += 1
    assert kills > 5
    assert plan.plain("claims").count() == 1
    plan.append(visit("J441"))
    assert published_score(plan, lines=2) == LUNG


def test_a_run_goes_on_beside_withdrawals_and_vacuums(plan):
    plan.run(visit("Z0000"), [span("1")])
    bad = plan.append(visit("J441"))
    append = ("run", "--payment-year", 2026, "--append", "--claims", plan.file(visit("I509")), "--warehouse", "w")
    with background(BIN / "raf", *append, cwd=plan.folder) as process:
        wait_until(lambda: any((plan.warehouse / "staging").iterdir()))
        plan.withdraw(bad)
        warnings = []
        while process.poll() is None:
            warnings += plan.vacuum()["warnings"]
        assert process.returncode == 0, (plan.folder / "process.log").read_text()
    assert "may be in progress" in warnings[0]
    # The run began with the delivery, and so began again without it.
    assert published_score(plan, lines=2) == HEART


def race(plan, *commands):
    with ExitStack() as stack:
        processes = [
            stack.enter_context(background(BIN / "raf", *command, "--warehouse", "w", cwd=plan.folder, log=f"{n}.log"))
            for n, command in enumerate(commands)
        ]
        return [process.wait() for process in processes]


def test_race_of_two_years(plan):
    assert race(plan, run_command(plan, "I509"), run_command(plan, "I509", 2027)) == [0, 0]
    assert published_score(plan) == HEART
    assert plan.table("member_months", 2027).count() == 12


def test_race_of_two_appends(plan):
    plan.run(visit("Z0000"), [span("1"), span("2")])
    files = [plan.file([claim(f"new {member}", member, "I509")]) for member in "12"]
    assert race(plan, *(("run", "--payment-year", 2026, "--append", "--claims", file) for file in files)) == [0, 0]
    assert plan.scores() == {"1": (12, HEART), "2": (12, HEART)}
    assert plan.problems() == []


def test_race_of_one_year(plan):
    statuses = race(plan, run_command(plan, "Z0000"), run_command(plan, "I509"))
    winners = [score for score, status in zip((HEALTHY, HEART), statuses, strict=True) if status == 0]
    assert published_score(plan) in winners
    assert all("Retry" in (plan.folder / f"{n}.log").read_text() for n, status in enumerate(statuses) if status)
    assert len({row.run_id for name in RESULTS for row in plan.plain(name).collect()}) == 1

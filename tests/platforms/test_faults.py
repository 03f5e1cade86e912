"""Runs that are killed, and runs that race."""

import itertools
import signal
import sys
from contextlib import ExitStack

import pytest

import raf_spark.tables
from tests.platforms.processes import BIN, background
from tests.support import claim, span, write_csv

pytestmark = pytest.mark.slow

RESULTS = [table.name for table in raf_spark.tables.RESULTS]
INPUTS = [table.name for table in raf_spark.tables.INPUTS]
# `raf`, but it kills itself and its JVM right after its Nth write.
DOOMED = """
import itertools, os, signal, sys
from raf_spark.cli import main
from raf_spark.warehouse.staging import Staging
from raf_spark.warehouse.store import Warehouse

writes = itertools.count(1)
def doomed(method):
    def write(*arguments):
        result = method(*arguments)
        if next(writes) == int(sys.argv[1]):
            os.killpg(0, signal.SIGKILL)
        return result
    return write
Warehouse._commit, Staging.materialize = doomed(Warehouse._commit), doomed(Staging.materialize)
sys.exit(main(sys.argv[2:]))
"""
# 0.395, and 0.395 + 0.360 for heart failure; / 1.067, x 0.941.
HEALTHY, SICK = "0.348", "0.666"


def options(folder, code, year=2026):
    claims = write_csv(
        folder / f"{code}-{year}.csv", [claim(code, "1", f"I10 {code}", claim_end_date=f"{year - 1}-05-01")]
    )
    return {"payment_year": year, "claims": claims, "enrollment": write_csv(folder / "enrollment.csv", [span("1")])}


def command(warehouse, settings):
    return [
        "run",
        "--warehouse",
        warehouse,
        *(word for name, value in settings.items() for word in (f"--{name.replace('_', '-')}", value)),
    ]


def published_score(spark, warehouse):
    """The score, once every table is seen to be of one run."""
    tables = {name: raf_spark.read_table(spark, warehouse, name, 2026).collect() for name in (*RESULTS, *INPUTS)}
    assert (
        len(
            {row.run_id for name in RESULTS for row in tables[name]}
            | {row.delivery_id for name in INPUTS for row in tables[name]}
        )
        == 1
    )
    assert [len(tables[name]) for name in ("member_months", "member_scores", "members", "claims", "enrollment")] == [
        12,
        2,
        1,
        1,
        1,
    ]
    assert tables["diagnoses"]
    assert tables["member_hccs"]
    return str(tables["member_months"][0].risk_score)


def test_kill_after_every_write(spark, tmp_path):
    """The same command is run again and again on what the last kill left, and gets one write further each time."""
    warehouse, sick, seen = tmp_path / "w", options(tmp_path, "I509"), []
    raf_spark.run(spark, warehouse=warehouse, **options(tmp_path, "Z0000"))
    for write in itertools.count(1):
        with background(sys.executable, "-c", DOOMED, write, *command(warehouse, sick), cwd=tmp_path) as process:
            if process.wait() == 0:
                break
            assert process.returncode == -signal.SIGKILL
        seen.append(published_score(spark, warehouse))
    assert published_score(spark, warehouse) == SICK
    assert [spark.read.format("delta").load(f"{warehouse}/{name}").count() for name in ("member_months", "claims")] == [
        12,
        1,
    ]
    assert not any((warehouse / "staging").iterdir())
    # The run is published by its write to `runs`, and only the two deletes of old deliveries follow that.
    assert len(seen) > 15
    assert seen == [HEALTHY] * (len(seen) - 3) + [SICK] * 3


def race(folder, *runs):
    with ExitStack() as stack:
        processes = [
            stack.enter_context(background(BIN / "raf", *command(folder / "w", run), cwd=folder, log=f"{n}.log"))
            for n, run in enumerate(runs)
        ]
        return [process.wait() for process in processes]


def test_race_of_two_years(spark, tmp_path):
    assert race(tmp_path, options(tmp_path, "I509"), options(tmp_path, "I509", 2027)) == [0, 0]
    assert published_score(spark, tmp_path / "w") == SICK
    assert raf_spark.read_table(spark, tmp_path / "w", "member_months", 2027).count() == 12


def test_race_of_one_year(spark, tmp_path):
    statuses = race(tmp_path, options(tmp_path, "Z0000"), options(tmp_path, "I509"))
    winners = [score for score, status in zip((HEALTHY, SICK), statuses, strict=True) if status == 0]
    assert published_score(spark, tmp_path / "w") in winners
    assert all("Retry" in (tmp_path / f"{n}.log").read_text() for n, status in enumerate(statuses) if status)
    assert (
        len(
            {
                row.run_id
                for name in RESULTS
                for row in spark.read.format("delta").load(f"{tmp_path}/w/{name}").collect()
            }
        )
        == 1
    )

"""The files in conf/ that users copy into a scheduler."""

import json
import re
import shutil

import pytest
import yaml

from raf_spark.cli import main
from tests.plans import HEART, Plan
from tests.platforms.processes import ROOT, call, install
from tests.support import claim, span

JOB = yaml.safe_load((ROOT / "conf" / "databricks.yml").read_text())["resources"]["jobs"]["raf"]
STAGES = ["ingest", "filter", "classify", "score", "publish"]


def test_the_bundle_retries_no_task_and_fixes_no_value_at_deployment():
    assert [task["task_key"] for task in JOB["tasks"]] == STAGES
    assert all(task["disable_auto_optimization"] for task in JOB["tasks"])
    assert "${var" not in str(JOB["tasks"])
    used = set(re.findall(r"job\.parameters\.(\w+)", str(JOB["tasks"])))
    assert used == {parameter["name"] for parameter in JOB["parameters"]}


def test_the_bundles_command_lines_publish_a_run(spark, tmp_path):
    plan = Plan(spark, tmp_path)
    values = {"payment_year": 2026, "model_run": "final", "warehouse": plan.warehouse}
    values |= {"claims": plan.file([claim("c", "1", "I509")]), "enrollment": plan.file([span("1")])}
    for task in JOB["tasks"]:
        words = task["python_wheel_task"]["parameters"]
        assert main([re.sub(r"{{job\.parameters\.(\w+)}}", lambda m: str(values[m[1]]), word) for word in words]) == 0
    assert plan.scores() == {"1": (12, HEART)}


@pytest.mark.slow
def test_the_dag_under_airflow(spark, tmp_path):
    plan = Plan(spark, tmp_path)
    settings = {"payment_year": 2026, "warehouse": str(plan.warehouse)}
    settings |= {"claims": str(plan.file([claim("c", "1", "I509")])), "enrollment": str(plan.file([span("1")]))}
    (tmp_path / "our 2026.yml").write_text(json.dumps(settings))
    (tmp_path / "dags").mkdir()
    shutil.copy(ROOT / "conf" / "airflow_dag.py", tmp_path / "dags")
    variables = {
        "AIRFLOW_HOME": str(tmp_path),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW_VAR_RAF_CONFIG": str(tmp_path / "our 2026.yml"),
    }

    airflow = install(tmp_path, "apache-airflow>=3,<4") / "airflow"
    call(airflow, "db", "migrate", cwd=tmp_path, **variables)
    call(airflow, "dags", "test", "raf", cwd=tmp_path, **variables)
    assert plan.scores() == {"1": (12, HEART)}
    shutil.rmtree(tmp_path / "venv")

"""The files in conf/ that users copy into a scheduler, and what a platform needs of the package."""

import json
import re
import runpy
import shutil
import sys
from io import BytesIO
from unittest import mock
from zipfile import ZipFile

import pytest
import yaml
from openpyxl import load_workbook
from packaging.requirements import Requirement

import raf_spark
from raf_spark import RafError
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.sheets import Book, Sheet, save_workbook
from tests.plans import HEART, Plan
from tests.platforms.processes import ROOT, call, install
from tests.support import claim, span

BUNDLE = yaml.safe_load((ROOT / "conf" / "databricks.yml").read_text())
JOB = BUNDLE["resources"]["jobs"]["raf"]
STAGES = ["ingest", "filter", "classify", "score", "publish"]


def test_the_bundle_retries_no_task_and_fixes_no_value_at_deployment():
    assert [task["task_key"] for task in JOB["tasks"]] == STAGES
    assert all(task["disable_auto_optimization"] for task in JOB["tasks"])
    assert "${var" not in str(JOB["tasks"])
    used = set(re.findall(r"job\.parameters\.(\w+)", str(JOB["tasks"])))
    assert used == {parameter["name"] for parameter in JOB["parameters"]}


def test_each_deployment_has_a_new_wheel():
    assert BUNDLE["artifacts"]["raf_spark"]["dynamic_version"] is True


@pytest.mark.parametrize(
    ("library", "allowed", "refused"), [("pyarrow", "25.0.1", "27.0.0"), ("pydantic", "2.10.0", "2.8.2")]
)
def test_the_platform_wheel_asks_for_versions_that_databricks_can_load(monkeypatch, library, allowed, refused):
    setuptools = mock.Mock(find_packages=lambda **_: [])
    monkeypatch.setitem(sys.modules, "setuptools", setuptools)
    monkeypatch.setenv("RAF_PLATFORM_SPARK", "1")
    monkeypatch.chdir(ROOT)
    runpy.run_path("setup.py")
    needs = map(Requirement, setuptools.setup.call_args.kwargs["install_requires"])
    (versions,) = (need.specifier for need in needs if need.name == library)
    assert (allowed in versions, refused in versions) == (True, False)


@pytest.mark.parametrize("fault", ["raise ImportError('needs NumPy 2')", "raise ValueError('dtype size changed')"])
def test_a_library_that_cannot_load_is_named(monkeypatch, tmp_path, fault):
    (tmp_path / "some_library.py").write_text(fault)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RafError, match="The library some_library could not be imported"), redact_errors(verbose=False):
        __import__("some_library")


def test_a_workbook_is_written_without_seeking(monkeypatch, tmp_path):
    """A Unity Catalog volume refuses random writes, so the zip file must not be built on it."""
    built_on = []
    original = ZipFile.__init__
    monkeypatch.setattr(
        ZipFile, "__init__", lambda *given, **more: built_on.append(given[1]) or original(*given, **more)
    )
    book = Book()
    Sheet(book, "Only").title("saved")
    save_workbook(book, tmp_path / "book.xlsx")
    assert [type(target) for target in built_on] == [BytesIO]
    assert load_workbook(tmp_path / "book.xlsx").active["A1"].value == "saved"


def run_script(monkeypatch, path, *arguments):
    monkeypatch.setattr(sys, "argv", [str(path), *map(str, arguments)])
    return runpy.run_path(str(path), run_name="__main__")


def run_bundle_job(monkeypatch, name, **values):
    for task in BUNDLE["resources"]["jobs"][name]["tasks"]:
        script = task["spark_python_task"]
        words = [re.sub(r"{{job\.parameters\.(\w+)}}", lambda m: str(values[m[1]]), w) for w in script["parameters"]]
        run_script(monkeypatch, ROOT / "conf" / script["python_file"], *words)


def test_the_bundles_jobs_publish_what_a_whole_run_does(spark, tmp_path, monkeypatch):
    plan = Plan(spark, tmp_path)
    inputs = {"claims": plan.file([claim("c", "1", "I509")]), "enrollment": plan.file([span("1")])}
    run_bundle_job(monkeypatch, "raf", payment_year=2026, model_run="final", warehouse=plan.warehouse, **inputs)
    assert plan.scores() == {"1": (12, HEART)}

    (by_jobs,) = raf_spark.runs(spark, plan.warehouse)
    whole = raf_spark.run(spark, payment_year=2026, warehouse=tmp_path / "whole", **inputs)
    assert by_jobs.gates == whole.gates
    assert (by_jobs.counts, by_jobs.stored_rows) == (whole.counts, whole.stored_rows)


def test_a_job_that_fails_exits_with_the_commands_status(spark, tmp_path, monkeypatch):
    with pytest.raises(SystemExit) as stop:
        run_script(monkeypatch, ROOT / "jobs" / "forecast.py", "--warehouse", tmp_path)
    assert stop.value.code == 2


def test_the_notebook_charts_each_months_score(spark, tmp_path, monkeypatch):
    plan = Plan(spark, tmp_path)
    widgets = {"payment_year": 2026, "warehouse": plan.warehouse}
    widgets |= {"claims": plan.file([claim("c", "1", "I509")]), "enrollment": plan.file([span("1")])}
    databricks = mock.Mock(spark=spark)
    databricks.dbutils.widgets.get = lambda name: str(widgets[name])
    monkeypatch.setitem(sys.modules, "databricks.sdk.runtime", databricks)
    monkeypatch.setenv("MPLBACKEND", "agg")
    notebook = run_script(monkeypatch, ROOT / "jobs" / "notebook.py")
    assert [bar.get_height() for bar in notebook["bars"]] == [float(HEART)] * 12
    assert databricks.display.call_args.args == (notebook["figure"],)


@pytest.mark.slow
def test_the_dag_under_airflow(spark, tmp_path):
    plan = Plan(spark, tmp_path)
    settings = {"payment_year": 2026, "warehouse": f"./{plan.warehouse.name}"}
    settings |= {"claims": str(plan.file([claim("c", "1", "I509")])), "enrollment": str(plan.file([span("1")]))}
    (tmp_path / "our 2026.yml").write_text(json.dumps(settings))
    (tmp_path / "dags").mkdir()
    shutil.copy(ROOT / "conf" / "airflow_dag.py", tmp_path / "dags")
    variables = {
        "AIRFLOW_HOME": str(tmp_path),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW_VAR_RAF_JOBS": str(ROOT / "jobs"),
        "AIRFLOW_VAR_RAF_PYTHON": sys.executable,
        "AIRFLOW_VAR_RAF_CONFIG": str(tmp_path / "our 2026.yml"),
    }

    airflow = install(tmp_path, "apache-airflow>=3,<4") / "airflow"
    call(airflow, "db", "migrate", cwd=tmp_path, **variables)
    call(airflow, "dags", "test", "raf", cwd=tmp_path, **variables)
    assert plan.scores() == {"1": (12, HEART)}
    shutil.rmtree(tmp_path / "venv")

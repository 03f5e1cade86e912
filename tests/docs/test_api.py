"""The public API: its docstrings, their examples, its keywords and its log."""

import doctest
import inspect
import json
import logging
import re
import shlex
import subprocess
import sys
import warnings

import pytest

import raf_spark
from raf_spark.cli import main
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.parallel import run_concurrently
from raf_spark.runtime.progress import Progress
from raf_spark.settings import ALL_TASKS, EngineSettings, Settings, settings_of
from tests.docs.pages import API_ORDER, ROOT
from tests.platforms.test_schedulers import run_bundle_job
from tests.support import claim, span, write_csv


def test_dir_lists_the_api_and_the_reference_has_all_of_it():
    public = {name for name in dir(raf_spark) if not name.startswith("_")}
    assert public == {*API_ORDER, "RafError", "InputError", "GateError", "IgnoredSettingWarning"}


@pytest.mark.parametrize("name", API_ORDER)
def test_each_argument_is_described(name):
    function = getattr(raf_spark, name)
    arguments = inspect.getdoc(function).partition("Args:\n")[2].partition("\n\n")[0]
    assert re.findall(r"^    \**(\w+):", arguments, re.MULTILINE) == list(inspect.signature(function).parameters)


@pytest.mark.long
def test_the_examples_and_the_jobs_that_follow_a_run(spark, raf, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    for line in re.search(r"```sh\n(.*?)\n```", page, re.DOTALL)[1].splitlines():
        if line.startswith("raf "):
            assert raf(*shlex.split(line)[1:])[0] == 0
        else:
            subprocess.run(line, shell=True, check=True)

    examples = "\n\n".join(inspect.getdoc(getattr(raf_spark, name)) for name in API_ORDER)
    test = doctest.DocTestParser().get_doctest(examples, {}, "api", None, 0)
    report = []
    with warnings.catch_warnings():
        warnings.simplefilter("error", raf_spark.IgnoredSettingWarning)
        failed, attempted = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert (failed, attempted >= len(API_ORDER)) == (0, True), "".join(report)

    medicare = {"warehouse": "./warehouse", "rates": "plan/prices/rates.csv", "gaps": False, "mmr": "plan/cms/mmr"}
    aca = {"warehouse": "./aca", "benefit_year": 2025, "append": True}
    for job, settings, key in (
        ("forecast", medicare, "tables"),
        ("reconcile", medicare, "tables"),
        ("sweep", medicare, "actions"),
        ("accrual", medicare, "part_c"),
        ("aca", aca, "pools"),
    ):
        (tmp_path / "job.yml").write_text(json.dumps(settings))
        run_bundle_job(monkeypatch, f"raf_{job}", config="job.yml")
        assert json.loads(capsys.readouterr().out)[key]


def test_a_setting_that_a_function_ignores_draws_a_warning():
    with pytest.warns(raf_spark.IgnoredSettingWarning, match="ignores rates, append") as caught:
        raf_spark.calculate([], payment_year=2026, age=70, sex="F", rates="r.csv", append=True, gaps=True)
    assert caught[0].filename == __file__


def test_every_setting_has_a_function_that_uses_it():
    used = {name for task in ALL_TASKS for name in settings_of(task)}
    # `spark_session` takes the engine's.
    assert set(Settings.model_fields) - used <= set(EngineSettings.model_fields)


def test_a_command_does_not_warn_of_other_commands_settings(tmp_path):
    (tmp_path / "raf.yml").write_text("{payment_year: 2026, rates: r.csv, submitter_id: SH0001}")
    command = [sys.executable, "-m", "raf_spark", "calc", "--age", "70", "--sex", "F", "--config", tmp_path / "raf.yml"]
    assert subprocess.run(command, capture_output=True, check=True, cwd=ROOT).stderr == b""


def test_json_logs_have_each_stage_and_no_member_data(spark, tmp_path, capsys):
    claims = write_csv(tmp_path / "claims.csv", [claim("SECRET1", "SECRET2", "I509")])
    enrollment = write_csv(tmp_path / "members.csv", [span("SECRET2")])
    run = ["run", "--payment-year=2026", f"--warehouse={tmp_path / 'w'}", "--log-format=json"]
    assert main([*run, f"--claims={claims}", f"--enrollment={enrollment}"]) == 0
    log = capsys.readouterr().err
    lines = [json.loads(line) for line in log.splitlines()]
    finished = [line["step"] for line in lines if line["event"] == "finished" and line["seconds"] >= 0]
    assert finished == ["start", "ingest", "filter", "classify", "score", "publish"]
    counts = [line["counts"] for line in lines if line["event"] == "counts"][-1]
    assert (counts["claims.read"], counts["scores.months"]) == (1, 12)
    assert not re.search("SECRET|I509", log)

    assert main(run) == 2
    error = json.loads(capsys.readouterr().err)
    assert (error["level"], error["exit_status"]) == ("ERROR", 2)


def test_a_program_gets_the_steps_through_logging(caplog):
    with caplog.at_level(logging.INFO, "raf_spark"), Progress(shown=False).step("score", "Scoring"):
        pass
    assert [record.fields["event"] for record in caplog.records] == ["started", "finished"]


@pytest.mark.spark_only
def test_spark_jobs_are_named_after_their_step(spark):
    def description():
        return spark.sparkContext.getLocalProperty("spark.job.description")

    with Progress(shown=False).step("filter", "Filtering"):
        assert run_concurrently(description, description) == ("raf filter", "raf filter")
    assert description() is None


def test_an_unknown_error_keeps_its_frames_and_loses_its_message():
    def look_up():
        raise KeyError("SECRET")

    with (
        pytest.raises(raf_spark.RafError, match=r"KeyError(?s:.*), in look_up$") as error,
        redact_errors(verbose=False),
    ):
        look_up()
    assert "SECRET" not in str(error.value)

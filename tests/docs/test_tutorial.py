"""Do what the tutorial, the README and the plan's year say, and find in the output every line that they show."""

import json
import re
import shlex
from decimal import Decimal
from pathlib import Path

import pytest

import raf_spark
from raf_spark.runtime.storage import read_delta
from raf_spark.settings import read_config
from raf_spark.tables.cuts import CUTS
from tests.docs.pages import ROOT

# A block of code, and the paragraph that leads up to it.
STEP = re.compile(r"((?:.+\n)+)\n```(\w+)\n([\s\S]*?)```\n")
RUN_ID = re.compile(r"\d{4}_[a-z]+_\d{20}")


def steps_of(page):
    return STEP.findall((ROOT / page).read_text(encoding="utf-8"))


def with_ids(text, real_ids):
    return RUN_ID.sub(lambda shown_id: real_ids.get(shown_id[0], shown_id[0]), text)


def follow(steps, raf):
    """Return how many commands were run."""
    commands = 0
    real_ids = {}
    for paragraph, language, block in steps:
        if file := re.search(r"(?:as|to)\s`(\w+\.(?:csv|yml))`:\n$", paragraph):
            with Path(file[1]).open("a") as saved:
                saved.write(block)
        elif language == "console":
            block = with_ids(block, real_ids)
            command, *shown = block.replace("\\\n", "").splitlines()
            status, printed = raf(*shlex.split(command)[2:])
            lines = printed.replace(f"{Path.cwd()}/", "").splitlines()
            assert status == 0, printed
            if command.startswith("$ raf deliveries"):
                # From here on, the page's ids stand for those of this warehouse.
                real_ids |= dict(zip(RUN_ID.findall(block), RUN_ID.findall(printed), strict=True))
                shown = [with_ids(line, real_ids) for line in shown]
            assert [line for line in shown if line not in (*lines, "...")] == [], printed
            commands += 1
    return commands


def is_demo(step):
    return step[2].startswith("$ raf demo")


def test_the_tutorial_on_ones_own_files(spark, raf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow([step for step in steps_of("docs/tutorial.md") if not is_demo(step)], raf) == 5


def test_the_demo_and_the_pages_that_start_from_it(spark, raf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow([*filter(is_demo, steps_of("docs/tutorial.md")), *steps_of("README.md")], raf) == 3
    for page in ("sweep", "book-the-accrual"):
        assert follow(steps_of(f"docs/how-to/{page}.md"), raf) == 1
    assert follow(steps_of("docs/how-to/run-a-mock-audit.md"), raf) == 3
    assert_every_cut_adds_up(spark, "raf-demo/warehouse")
    assert follow(steps_of("docs/how-to/cut-the-scores.md"), raf) == 7


def assert_every_cut_adds_up(spark, warehouse):
    """The demo takes long to build, so this shares it."""
    (forecast,) = read_delta(spark, Path(warehouse, "summaries").resolve()).where("command = 'forecast'").collect()
    revenue = json.loads(forecast["summary"], parse_float=Decimal)["current"]["revenue"]
    for cut in ("market", *CUTS):
        groups = raf_spark.summary(spark, cut, warehouse=warehouse).collect()
        assert sum(group["revenue"] or 0 for group in groups) == revenue, cut
        assert sum(group["member_months"] for group in groups) == 12_000, cut


def test_a_plans_year(spark, raf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(steps_of("docs/how-to/monthly-operations.md"), raf) == 9


def test_loading_ones_own_tables(spark, raf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(steps_of("docs/how-to/load-your-own-tables.md"), raf) == 2

    # As it is written, the draft holds no guess. With every guess confirmed, it is the page's file.
    assert read_config("draft.yml")["columns"] == {"sex": "SEX", "status_type": "STATUS_TYPE"}
    Path("confirmed.yml").write_text(re.sub(r"# (.*  # a guess)", r"\1", Path("draft.yml").read_text()))
    assert read_config("confirmed.yml") == read_config("settings.yml")
    status, printed = raf("init", "status.csv")
    assert (status, "settings.yml exists already" in printed) == (2, True)


def test_scoring_an_older_year(raf):
    assert follow(steps_of("docs/how-to/score-older-years.md"), raf) == 1


def test_scoring_aca_plans(spark, raf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(steps_of("docs/how-to/score-aca-plans.md"), raf) == 5


@pytest.mark.parametrize("page", ["find-suspects", "run-a-pace-plan"])
def test_acting_on_the_findings(spark, raf, tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    assert follow(steps_of(f"docs/how-to/{page}.md"), raf) == 5

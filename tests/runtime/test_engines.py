"""Which engine runs when."""

import json

import pyarrow
import pytest
from deltalake import DeltaTable, TableFeatures, write_deltalake

import raf_spark
from raf_spark import InputError
from raf_spark.runtime import engines
from raf_spark.runtime.engines import EMBEDDED, SPARK, choose_engine
from raf_spark.runtime.session import engine_of
from raf_spark.settings import Settings
from tests.plans import HEART, Plan
from tests.support import claim, span


@pytest.fixture
def new_process(monkeypatch, tmp_path):
    """As if no test had started Spark."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(engines, "_caller_uses_spark", lambda: False)
    for name in ("SPARK_REMOTE", "PYSPARK_GATEWAY_PORT", "DATABRICKS_RUNTIME_VERSION"):
        monkeypatch.delenv(name, raising=False)
    return monkeypatch


def chosen(**settings):
    return choose_engine(Settings.of(**{"warehouse": "./w", "claims": "claims.csv", **settings}))


def test_local_files_get_the_embedded_engine(new_process):
    assert chosen() == (EMBEDDED, None)
    assert chosen(engine="spark") == (SPARK, None)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"master": "local[1]"}, "`master`"),
        ({"remote": "sc://127.0.0.1:1"}, "`remote`"),
        ({"spark": {"spark.driver.memory": "8g"}}, "`spark`"),
        ({"warehouse": "main.raf"}, "catalog schema"),
        ({"warehouse": "s3a://plan/raf"}, "not on the local disk"),
        ({"warehouse": "./w [old]"}, "has '['"),
        ({"warehouse": "./my%20plan"}, "has '%20'"),
        ({"claims": "s3a://plan/claims"}, "not on the local disk"),
        ({"claims": "main.input.claims"}, "catalog table"),
    ],
)
def test_a_setting_asks_for_spark(new_process, settings, reason):
    choice = chosen(**settings)
    assert choice.engine == SPARK
    assert reason in choice.reason


@pytest.mark.parametrize("variable", ["SPARK_REMOTE", "PYSPARK_GATEWAY_PORT", "DATABRICKS_RUNTIME_VERSION"])
def test_a_platform_asks_for_spark(new_process, variable):
    new_process.setenv(variable, "1")
    assert chosen().engine == SPARK
    assert chosen(engine="embedded").engine == EMBEDDED


def test_the_setting_takes_precedence_over_the_variable(new_process):
    new_process.setenv("RAF_ENGINE", "spark")
    assert chosen().engine == SPARK
    assert chosen(engine="auto").engine == EMBEDDED
    new_process.setenv("RAF_ENGINE", "sail")
    with pytest.raises(InputError, match="RAF_ENGINE must be one of"):
        chosen()


@pytest.mark.parametrize("settings", [{"master": "yarn"}, {"warehouse": "main.raf"}, {"claims": "s3a://plan/claims"}])
def test_the_embedded_engine_refuses_what_it_cannot_reach(new_process, settings):
    with pytest.raises(InputError, match="embedded engine cannot"):
        chosen(engine="embedded", **settings)


def test_a_table_with_deletion_vectors_gets_spark(new_process):
    write_deltalake("claims", pyarrow.table({"claim_id": ["1"]}))
    assert chosen(claims="./claims").engine == EMBEDDED
    DeltaTable("claims").alter.add_feature(TableFeatures.DeletionVectors, allow_protocol_versions_increase=True)
    assert "deletion vectors" in chosen(claims="./claims").reason


@pytest.mark.spark_only
def test_a_caller_gets_spark_unless_it_asks_for_the_other(spark):
    assert chosen().engine == SPARK
    assert engine_of(raf_spark.spark_session(engine="embedded")) == EMBEDDED
    assert raf_spark.spark_session() is spark
    raf_spark.spark_session(engine="embedded").stop()
    assert raf_spark.spark_session() is spark


@pytest.mark.both_engines
def test_a_run_prints_and_records_its_engine(spark, raf, tmp_path):
    plan = Plan(spark, tmp_path)
    engine = engine_of(spark)
    files = ("--claims", plan.file([claim("c", "1", "I509")]), "--enrollment", plan.file([span("1")]))
    status, printed = raf("run", "--payment-year", 2026, *files, "--warehouse", plan.warehouse, "--engine", engine)
    assert status == 0
    assert f"Starting {engines.LABELS[engine]}" in printed
    assert [run["engine"] for run in json.loads(raf("runs", "--warehouse", plan.warehouse, "--json")[1])] == [engine]


def live_in(spark, folder):
    """Run, append and vacuum in the folder, and return the scores."""
    folder.mkdir()
    plan = Plan(spark, folder, gates=False)
    plan.run([claim("A", "1", "I10")], [span("1")])
    plan.append([claim("B", "1", "I509")])
    plan.vacuum()
    return plan.scores()


@pytest.mark.embedded_only
def test_a_folders_name_can_have_spaces_and_punctuation(spark, tmp_path):
    assert live_in(spark, tmp_path / "Año 2026 #1 (100%), 10:30 Q&A's {a=b}+?") == {"1": (12, HEART)}


@pytest.mark.spark_only
def test_spark_serves_a_folder_that_delta_rs_cannot_open(spark, tmp_path):
    assert live_in(spark, tmp_path / "plan%20[old]") == {"1": (12, HEART)}


@pytest.mark.spark_only
def test_a_path_that_hadoop_cannot_parse_gets_a_clear_error(spark, tmp_path):
    plan = Plan(spark, tmp_path / "[old] 10:30")
    with pytest.raises(InputError, match="both a colon and a character such as"):
        plan.run([claim("A", "1", "I509")], [span("1")])


@pytest.mark.embedded_only
def test_the_embedded_engine_refuses_that_folder(spark, tmp_path):
    with pytest.raises(InputError, match=r"no character such as \[ in its path"):
        live_in(spark, tmp_path / "plan [old]")

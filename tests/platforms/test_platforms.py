"""The same case, with the same answers, everywhere that the pipeline runs."""

import json
import shutil
import subprocess
import sys
import zipfile
from contextlib import contextmanager

import httpx
import pytest

from tests.aca import market
from tests.engines import SPARK_OPTIONS
from tests.platforms.processes import (
    BIN,
    CASE,
    INPUTS,
    ROOT,
    SUBMIT,
    assert_case_is_published,
    background,
    call,
    free_port,
    install,
    wait_for_port,
    wait_until,
)
from tests.readers.formats.test_cms_reports import mmr, saved
from tests.settlement.cms import mao004, record
from tests.support import claim, span, write_csv

pytestmark = pytest.mark.slow
RUN = ["--payment-year", 2026, *INPUTS]
RATE_BOOK = (
    "Code,Parts A&B 5% Bonus Rate,Parts A&B 3.5% Bonus Rate,Parts A&B 0% Bonus Rate,ESRD\n01000,1050,1035,1000,9000\n"
)


def assert_a_small_plan_lives(folder, *where, raf=BIN / "raf"):
    """Runs, a forecast, a reconciliation, a sweep, views, a vacuum, a report, RAPS, a withdrawal and an ACA run."""

    def command(*arguments):
        return call(raf, *arguments, *where, "--verbose", cwd=folder)

    members = write_csv(folder / "members.csv", [span(f"M{n}", county_code="01000") for n in range(12)])
    last_year = [claim("old", f"M{n}", "I509", claim_end_date=f"2024-{n + 1:02}-15") for n in range(12)]
    this_year = [claim("new", f"M{n}", "I509", claim_end_date=f"2025-{n + 1:02}-15") for n in range(6)]
    command("run", *RUN[:2], "--enrollment", members, "--claims", write_csv(folder / "c.csv", last_year + this_year))

    (folder / "rates.csv").write_text(RATE_BOOK)
    side = {
        "pharmacy": {"claim_id": "R", "dispensing_date": "2025-03-01", "ndc_code": "00002021301"},
        "labs": {"loinc_code": "39156-5", "result": ">40", "result_date": "2025-03-01"},
        "attribution": {"payer_attributed_provider": "1", "year_month": "202503"},
    }
    files = [
        f"--{name}={write_csv(folder / f'{name}.csv', [{'member_id': 'M1', **row}])}" for name, row in side.items()
    ]
    forecast = json.loads(command("forecast", "--rates", "rates.csv", *files, "--json"))
    assert [gap["reason"] for gap in forecast["gaps"] if gap["kind"] == "suspect"] == ["bmi_40", "insulin"]
    # Six members score 0.348 and six 0.666, at $1,000 a month. Last year all twelve ended with heart failure.
    assert forecast["current"]["revenue"] == 12 * 6 * (348 + 666)
    assert forecast["projected"]["revenue"] == pytest.approx(12 * 12 * 666)

    paid = [mmr(f"M{n}", *["2601"] * 3, "0.666", "1.00") for n in range(12)]
    assert "6 of 12 member months tie out" in command("reconcile", "--mmr", saved(folder, paid, "mmr.txt"))
    held = [record(f"M{n}", f"10{n}", "I509", day=f"2025{n + 1:02}15") for n in range(5)]
    swept = json.loads(command("sweep", "--mao004", mao004(folder, held), "--as-of", "2026-12-01", "--json"))
    # The sixth member's heart failure has not reached CMS.
    assert [action["diagnoses"] for action in swept["actions"] if action["action"] == "submit"] == [1]
    assert "Created current_member_months" in command("views")
    command("report", "--output", "report.html")
    assert all(text in (folder / "report.html").read_text() for text in ("$73,008", "Tie-out to CMS"))

    in_pace = write_csv(folder / "pace.csv", [span("M0", plan_type="PACE", contract_id="H0001")])
    later = ("--claims", write_csv(folder / "later.csv", [claim("later", "M11", "J441")]), "--enrollment", in_pace)
    moved = command("run", *RUN[:2], "--append", *later, "--enrollment-mode", "members", "--json")
    assert len(json.loads(command("vacuum", "--keep-runs", 1, "--older-than", 0, "--json"))["trimmed_runs"]) == 1
    assert json.loads(command("verify", "--json"))["problems"] == []
    submit = ("raps", "--submitter-id", "SH0001", "--json", "--output")
    assert json.loads(command(*submit, "first.txt"))["new"] == 1
    assert json.loads(command(*submit, "second.txt", "--raps", folder / "first.txt"))["already_held"] == 1
    health = json.loads(command("health", *RUN[:2], "--raps", folder / "first.txt", "--json"))
    assert health["activity"]["cumulative"][0]["stored"] == 1
    command("withdraw", json.loads(moved)["run_id"])
    delivered = json.loads(command("deliveries", "--json"))
    assert [delivery["withdrawn"] for delivery in delivered if not delivery["report"]] == [False, True]

    spans = [market.span("1"), market.span("2", plan_id="22222OH0010001")]
    inputs = {"enrollment": spans, "claims": [claim("A", "1", "I509")], "pharmacy": [market.fill("2")]}
    files = [word for name, rows in inputs.items() for word in (f"--{name}", write_csv(folder / f"{name}.csv", rows))]
    command("aca", "run", "--benefit-year", 2025, *files)
    # They differ only in their scores: (2.050 / 1.6725 - 1) x 500 x 0.86 x 365 / 30
    assert json.loads(command("aca", "transfers", "--json"))["issuers"][0]["transfer"] == 1180.84


def test_standalone_cluster_outlives_a_worker(tmp_path):
    import psutil

    port = free_port()
    with background(ROOT / "conf" / "local-cluster.sh", port, tmp_path, cwd=tmp_path) as cluster:
        wait_for_port(port)
        submit = [*SUBMIT, "--master", f"spark://127.0.0.1:{port}"]
        call(*submit, ROOT / "jobs" / "ingest.py", *RUN, "--warehouse", tmp_path / "w", cwd=tmp_path)
        later = ["--payment-year", 2026, "--warehouse", tmp_path / "w"]
        with background(*submit, ROOT / "jobs" / "filter.py", *later, cwd=tmp_path, log="filter.log") as job:
            wait_until(lambda: any((tmp_path / "w").glob("staging/*/periods/_SUCCESS")))
            workers = [
                p for p in psutil.Process(cluster.pid).children() if "deploy.worker.Worker" in " ".join(p.cmdline())
            ]
            assert len(workers) == 2
            for process in (workers[0], *workers[0].children()):
                process.kill()
            assert job.wait() == 0
        assert "Lost executor" in (tmp_path / "filter.log").read_text()
        for stage in ("classify", "score", "publish"):
            call(*submit, ROOT / "jobs" / f"{stage}.py", *later, cwd=tmp_path)
    assert_case_is_published(tmp_path, "--warehouse", "w")


@contextmanager
def connect_server(tmp_path):
    """Give the options that reach it."""
    port = free_port()
    binding = [
        "--conf",
        "spark.connect.grpc.binding.address=127.0.0.1",
        "--conf",
        f"spark.connect.grpc.binding.port={port}",
    ]
    server = ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    # Every frame is a Delta table here, and by default Delta reads each one's log in 50 tasks.
    options = SPARK_OPTIONS | {"spark.databricks.delta.snapshotPartitions": "1"}
    tuning = [word for name, value in options.items() for word in ("--conf", f"{name}={value}")]
    with background(*SUBMIT, *binding, *tuning, *server, cwd=tmp_path):
        wait_for_port(port)
        yield ["--remote", f"sc://127.0.0.1:{port}"]


def test_a_plan_lives_in_a_catalog_through_connect(tmp_path):
    with connect_server(tmp_path) as remote:
        assert_a_small_plan_lives(tmp_path, *remote, "--warehouse", "spark_catalog.small")
        # The view has followed the last run, which has no forecast.
        query = "SELECT count(*), count(revenue), count(provider) FROM spark_catalog.small.current_member_months"
        session = f"pyspark.sql.SparkSession.builder.remote({remote[1]!r}).create()"
        script = f"import pyspark.sql; print(*{session}.sql({query!r}).first())"
        assert call(sys.executable, "-c", script, cwd=tmp_path).split() == ["144", "0", "12"]


def test_connect_into_a_catalog(tmp_path):
    with connect_server(tmp_path) as remote:
        where = [*remote, "--warehouse", "spark_catalog.raf"]
        call(BIN / "raf-job", "run", *RUN, *where, "--verbose", cwd=tmp_path)
        assert_case_is_published(tmp_path, *where)
        assert "Raw score" in call(BIN / "raf", "explain", "000550287", *where, cwd=tmp_path)
    assert not list((tmp_path / "spark-warehouse" / "raf.db").glob("staging*"))


def test_catalog_in_local_mode(tmp_path):
    (tmp_path / "catalog.yml").write_text(json.dumps({"warehouse": "spark_catalog.raf", "spark": SPARK_OPTIONS}))
    call(BIN / "raf", "run", *RUN, "--config", "catalog.yml", "--verbose", cwd=tmp_path)
    assert_case_is_published(tmp_path, "--config", "catalog.yml")


@pytest.mark.parametrize("scheme", ["", "file://"])
def test_a_local_path_stays_local_when_spark_has_another_default_disk(tmp_path, scheme):
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    spark = {
        "spark.hadoop.fs.defaultFS": "viewfs://cluster/",
        "spark.hadoop.fs.viewfs.mounttable.cluster.linkFallback": elsewhere.as_uri(),
    }
    (tmp_path / "viewfs.yml").write_text(json.dumps({"warehouse": f"{scheme}{tmp_path}/w", "spark": spark}))
    call(BIN / "raf", "run", *RUN, "--config", "viewfs.yml", "--verbose", cwd=tmp_path)
    assert_case_is_published(tmp_path, "--config", "viewfs.yml")
    assert not list(elsewhere.rglob("*.parquet"))


def test_s3(tmp_path):
    import boto3

    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    s3a = {
        "endpoint": endpoint,
        "endpoint.region": "us-east-1",
        "path.style.access": True,
        "access.key": "test",
        "secret.key": "test",
    }
    s3a["aws.credentials.provider"] = "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider"
    spark = {f"spark.hadoop.fs.s3a.{name}": value for name, value in s3a.items()}
    spark["spark.jars.packages"] = "org.apache.hadoop:hadoop-aws:3.4.2"
    (tmp_path / "s3.yml").write_text(json.dumps({"warehouse": "s3a://plan/raf", "spark": spark}))
    with background(BIN / "moto_server", "--host", "127.0.0.1", "--port", port, cwd=tmp_path):
        wait_for_port(port)
        s3 = boto3.client(
            "s3", "us-east-1", endpoint_url=endpoint, aws_access_key_id="test", aws_secret_access_key="test"
        )
        s3.create_bucket(Bucket="plan")
        s3.upload_file(str(CASE / "claims.csv.gz"), "plan", "in/claims/part.csv.gz")
        call(
            BIN / "raf",
            "run",
            "--payment-year",
            2026,
            "--claims",
            "s3a://plan/in/claims",
            *INPUTS[2:],
            "--config",
            "s3.yml",
            "--verbose",
            cwd=tmp_path,
        )
        assert_case_is_published(tmp_path, "--config", "s3.yml")
        # Only the run's folder is left, with an empty file.
        left = s3.list_objects_v2(Bucket="plan", Prefix="raf/staging/").get("Contents", ())
        assert all(item["Key"].count("/") <= 3 and item["Size"] < 1000 for item in left)


# Each runtime's own versions, from github.com/pietern/databricks-environments.
DATABRICKS = {
    "15.4": ["numpy==1.23.5", "pandas==1.5.3", "scipy==1.11.1", "pyarrow==14.0.1", "pydantic==1.10.6"],
    "16.4": ["numpy==1.26.4", "pandas==1.5.3", "scipy==1.13.1", "pyarrow==15.0.2", "pydantic==2.8.2"],
}


@pytest.mark.parametrize("runtime", DATABRICKS)
def test_platform_wheel_on_spark_35(tmp_path, runtime):
    call("git", "clone", "--quiet", ROOT, "source", cwd=tmp_path)
    call("make", "platform-wheel", f"PYTHON={sys.executable}", cwd=tmp_path / "source")
    (wheel,) = (tmp_path / "source" / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        metadata = archive.read(next(name for name in archive.namelist() if name.endswith("METADATA"))).decode()
    needs = [line for line in metadata.splitlines() if line.startswith("Requires-Dist") and "extra" not in line]
    assert needs
    assert not [line for line in needs if "spark" in line or "sail" in line]
    # As on Databricks, the wheel goes on top of what is there.
    install(tmp_path, *DATABRICKS[runtime], "pyspark==3.5.*", "delta-spark==3.3.*")
    raf = install(tmp_path, wheel) / "raf"
    assert "Version: 1." in call(raf.with_name("pip"), "show", "numpy", cwd=tmp_path)
    assert "Engine       spark" in call(raf, "run", *RUN, "--warehouse", "w", "--verbose", cwd=tmp_path)
    assert_case_is_published(tmp_path, "--warehouse", "w", raf=raf)
    call(raf, "export", "member_months", "--warehouse", "w", "--output", "months.parquet", "--verbose", cwd=tmp_path)
    if runtime == "15.4":
        assert_a_small_plan_lives(tmp_path, "--warehouse", "small", raf=raf)


def test_spark_42(tmp_path):
    raf = install(tmp_path, f"git+{ROOT.as_uri()}", "pyspark==4.2.0") / "raf"
    for engine in ("spark", "embedded"):
        call(raf, "run", *RUN, "--warehouse", engine, "--engine", engine, "--verbose", cwd=tmp_path)
        assert_case_is_published(tmp_path, "--warehouse", engine, raf=raf)
    shutil.rmtree(tmp_path / "venv")


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_installed_demo(tmp_path, kind):
    source = f"git+{ROOT.as_uri()}"
    if kind == "wheel":
        call(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", source, cwd=tmp_path)
        (source,) = tmp_path.glob("*.whl")
    raf = install(tmp_path, source) / "raf"
    assert "1,000 scored" in call(raf, "demo", cwd=tmp_path)

    command = (raf, "serve", "--port", "0", "--warehouse", "raf-demo/warehouse")
    without_java = {"PATH": "", "RAF_TOKEN": "made-up"}
    with subprocess.Popen(command, cwd=tmp_path, env=without_java, stdout=subprocess.PIPE, text=True) as server:
        try:
            with httpx.Client(base_url=server.stdout.readline().split()[2], trust_env=False, timeout=60) as client:
                assert "page/main.js" in client.get("/").text
                assert "startCalculator" in client.get("/page/main.js").text
                signed = {"Authorization": "Bearer made-up"}
                trail = client.post("/v1/members/explain", json={"member_id": "000000008"}, headers=signed)
                assert len(trail.json()["months"]) == 12
        finally:
            server.terminate()
    shutil.rmtree(tmp_path / "venv")

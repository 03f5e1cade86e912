"""Real processes for the slow tests. Every server listens on 127.0.0.1 alone."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support import ANSWERS, assert_months_match, read_csv

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
CASE = ANSWERS / "pipeline" / "all_2026_final"
INPUTS = ["--claims", CASE / "claims.csv.gz", "--enrollment", CASE / "enrollment.csv.gz"]
LOOPBACK = ["spark.driver.host=127.0.0.1", "spark.driver.bindAddress=127.0.0.1", "spark.ui.enabled=false"]
SUBMIT = [BIN / "spark-submit", "--properties-file", ROOT / "conf" / "spark-cluster.conf"]
SUBMIT += [word for option in (*LOOPBACK, "spark.sql.shuffle.partitions=2") for word in ("--conf", option)]


def environment(**more):
    # The suite's own sessions leave these behind, and they would tie a child to the suite's engines.
    left_out = ("SPARK_", "PYSPARK_", "SAIL_", "AWS_")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(left_out)}
    own = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "SPARK_LOCAL_IP": "127.0.0.1"}
    return inherited | own | {"AWS_EC2_METADATA_DISABLED": "true"} | more


def call(*command, cwd, **variables):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment(**variables), capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr[-4000:]
    return done.stdout


@contextmanager
def background(*command, cwd, log="process.log"):
    with (cwd / log).open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)), cwd=cwd, env=environment(), stdout=output, stderr=output, start_new_session=True
        )
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(is_ready, seconds=300, interval=0.3):
    deadline = time.monotonic() + seconds
    while not is_ready():
        assert time.monotonic() < deadline
        time.sleep(interval)


def wait_for_port(port):
    def is_open():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_until(is_open)


def assert_case_is_published(folder, *options, raf=BIN / "raf"):
    call(raf, "export", "member_months", "--output", "months.csv", "--payment-year", 2026, *options, cwd=folder)
    assert_months_match(read_csv(folder / "months.csv"), CASE.name)


def install(folder, *requirements):
    """Into a new environment. Returns the folder of its programs."""
    call(sys.executable, "-m", "venv", "venv", cwd=folder)
    call(folder / "venv" / "bin" / "pip", "install", "--quiet", "--no-compile", *requirements, cwd=folder)
    return folder / "venv" / "bin"

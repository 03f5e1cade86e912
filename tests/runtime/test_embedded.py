"""The embedded engine as a process: its memory, its spill files, its port and its errors."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial

import psutil
import pytest
from pyspark.sql import functions as F

from raf_spark import RafError
from raf_spark.readers.files.input_file import InputFile
from raf_spark.readers.files.splitter import splitter_for
from raf_spark.runtime import embedded
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.temporary import SpillFolder
from raf_spark.settings import Settings
from tests.platforms.processes import BIN, INPUTS, environment, wait_until

# Sorts as many rows of about 70 bytes as it is told, in 100 MB.
SORT = """
import sys
import raf_spark
from pyspark.sql import functions as F

spark = raf_spark.spark_session(engine="embedded", memory_limit="100MB")
rows = spark.range(int(sys.argv[1])).select(F.sha2(F.col("id").cast("string"), 256).alias("hash"))
rows.orderBy("hash").write.parquet(sys.argv[2])
"""
# On a machine of 1.5 GB, reads or writes a window over 80 GB of numbers, which Sail neither counts nor spills.
WINDOW = """
import sys
import raf_spark
from pyspark.sql import Window, functions as F
from raf_spark.runtime import embedded, failures

embedded.machine_memory = lambda: 1_500_000_000
spark = raf_spark.spark_session(engine="embedded")
rows = spark.range(10**10).select(F.max("id").over(Window.partitionBy()).alias("greatest"))
with failures.redact_errors(verbose=False):
    rows.write.parquet(sys.argv[2]) if sys.argv[1] == "write" else rows.distinct().collect()
"""
FREE_DEEP_PLANS = """
import raf_spark
from raf_spark.runtime.frames import checkpoint

spark = raf_spark.spark_session(engine="embedded")
for depth in range(30, 60):
    rows = checkpoint(spark.range(2), "rows")
    for _ in range(depth):
        rows = rows.where("id >= 0")
    del rows
"""
INTERRUPT_AND_GO_ON = """
import signal, time
import raf_spark

spark = raf_spark.spark_session(engine="embedded")
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    time.sleep(0.5)
assert spark.range(3).count() == 3
"""


@pytest.fixture
def temporary(tmp_path):
    folder = tmp_path / "temporary"
    folder.mkdir()
    return folder


@contextmanager
def start(temporary, *command):
    variables = environment(TMPDIR=str(temporary))
    # A shell ignores Ctrl-C in its background jobs, and their children inherit that.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    words = list(map(str, command))
    with subprocess.Popen(words, env=variables, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as process:
        try:
            yield process
        finally:
            process.kill()


def has_spilled(temporary):
    return any(temporary.glob("*/datafusion-*/*"))


def test_the_limit_is_a_share_of_the_machine_unless_it_is_set():
    assert 0 < embedded.memory_limit(Settings()) <= psutil.virtual_memory().total / 4
    assert embedded.memory_limit(Settings.of(memory_limit="2GB")) == 2 * 10**9


def test_work_beyond_the_limit_spills_and_finishes(temporary, tmp_path):
    with start(temporary, sys.executable, "-c", SORT, 3_000_000, tmp_path / "sorted") as process:
        wait_until(lambda: has_spilled(temporary), seconds=60, interval=0.02)
        assert process.wait() == 0, process.stderr.read()
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_work_and_leaves_no_spill_files(temporary, tmp_path, number):
    with start(temporary, sys.executable, "-c", SORT, 10**10, tmp_path / "sorted") as process:
        wait_until(lambda: has_spilled(temporary), seconds=60)
        process.send_signal(number)
        assert process.wait(timeout=30) != 0
    assert not list(temporary.iterdir())


def test_ctrl_c_stops_a_run(temporary, tmp_path):
    command = (BIN / "raf", "run", "--payment-year", 2026, *INPUTS, "--warehouse", tmp_path / "w")
    with start(temporary, *command) as process:
        wait_until(lambda: any((tmp_path / "w").glob("staging/*")), seconds=60, interval=0.02)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=60) == 1
        assert process.stderr.read().endswith("raf: interrupted.\n")
    assert not list(temporary.iterdir())


def test_a_killed_processs_spill_files_are_removed_by_the_next(temporary, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    make_and_die = "import os; from raf_spark.runtime.temporary import SpillFolder; SpillFolder(); os._exit(9)"
    with start(temporary, sys.executable, "-c", make_and_die) as process:
        process.wait()
    assert len(list(temporary.iterdir())) == 1
    in_use = [SpillFolder(), SpillFolder()]
    assert set(temporary.iterdir()) == {folder.path for folder in in_use}
    assert in_use[0].path.stat().st_mode & 0o777 == 0o700


def test_a_run_that_cannot_fit_names_the_way_out(temporary, tmp_path):
    (tmp_path / "tiny.yml").write_text("memory_limit: 1MB")
    command = (BIN / "raf", "run", "--payment-year", 2026, *INPUTS, "--warehouse", tmp_path / "w")
    with start(temporary, *command, "--config", tmp_path / "tiny.yml") as process:
        message = process.stderr.read().splitlines()[-1]
        assert process.wait() == 1
    assert "`memory_limit`" in message
    assert "--engine spark" in message


@pytest.mark.skipif(sys.platform != "linux", reason="The process's memory is read from /proc.")
@pytest.mark.parametrize("action", ["write", "collect"])
def test_work_that_cannot_spill_is_stopped_before_the_machine_runs_out(temporary, tmp_path, action):
    with start(temporary, sys.executable, "-c", WINDOW, action, tmp_path / "rows") as process:
        while process.poll() is None:
            assert psutil.Process(process.pid).memory_info().rss < 3 * 10**9
            time.sleep(0.02)
        message = process.stderr.read().splitlines()[-1]
    assert "nearly out of memory. Use --engine spark" in message


def test_freeing_a_deep_plan_over_a_checkpoint_does_not_abort_the_process(temporary):
    with start(temporary, sys.executable, "-c", FREE_DEEP_PLANS) as process:
        assert process.wait(timeout=60) == 0, process.stderr.read()


def test_the_engine_outlives_ctrl_c_in_a_notebook(temporary):
    with start(temporary, sys.executable, "-c", INTERRUPT_AND_GO_ON) as process:
        assert process.wait(timeout=60) == 0, process.stderr.read()


@pytest.mark.embedded_only
def test_a_long_file_feeds_python_code_without_deadlock(spark, tmp_path):
    """The reader gets far ahead of the parser, and must let it run while it waits."""
    path = tmp_path / "a.ndjson"
    path.write_text('{"number": 2}\n' * 500_000)
    splitter = splitter_for(spark)
    lines = splitter.lines([InputFile(str(path), path.stat().st_size)], None, None)
    assert lines.agg(F.sum(splitter.parse_json(F.col("value"), "number int")["number"])).first()[0] == 1_000_000


@pytest.mark.embedded_only
def test_no_port_is_left_open(spark):
    assert spark.range(3).count() == 3
    port = embedded._engine.server.listening_address[1]
    listening = [found.laddr.port for found in psutil.Process().net_connections() if found.status == "LISTEN"]
    assert port not in listening


@pytest.mark.both_engines
def test_an_error_does_not_quote_the_data(spark, capfd):
    rows = spark.createDataFrame([("1EG4TE5MK73",)], "mbi string")
    with pytest.raises(Exception, match="1EG4TE5MK73"), redact_errors(verbose=True):
        rows.select(F.col("mbi").cast("int")).collect()
    with pytest.raises(RafError, match="only --verbose shows") as raised, redact_errors(verbose=False):
        rows.select(F.col("mbi").cast("int")).collect()
    assert "1EG4TE5MK73" not in str(raised.value) + "".join(capfd.readouterr())

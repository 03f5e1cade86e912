"""Run `raf` in a process that kills itself right after its Nth write."""

import itertools
import multiprocessing
import os
import signal
import sys
from pathlib import Path

from raf_spark.cli import main
from raf_spark.warehouse.folder_store import FolderWarehouse
from raf_spark.warehouse.staging import Staging

# Each process is forked from one that has imported these, and so starts sooner.
PRELOADED = [
    __name__,
    "great_expectations",
    "pyspark.sql.connect.session",
    "raf_spark.pipeline.run",
    "raf_spark.delivery.vacuum",
]
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(PRELOADED)


def is_killed(plan, write, *command):
    """Writes that change nothing are not counted. The command may end before it has made so many."""
    process = FORKS.Process(target=_run_until, args=(plan.warehouse, write, list(map(str, command))))
    process.start()
    process.join()
    assert process.exitcode in (0, -signal.SIGKILL)
    return process.exitcode != 0


def _run_until(warehouse, last_write, command):
    writes = itertools.count(1)

    def then_kill(method):
        def write(*arguments, **keywords):
            before = _contents(warehouse)
            result = method(*arguments, **keywords)
            if _contents(warehouse) != before and next(writes) == last_write:
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return write

    Staging.materialize = then_kill(Staging.materialize)
    for name in ("_commit", "delete", "_compact", "_vacuum"):
        setattr(FolderWarehouse, name, then_kill(getattr(FolderWarehouse, name)))
    sys.exit(main([*command, "--warehouse", str(warehouse)]))


def _contents(warehouse):
    commits = {path for path in Path(warehouse).glob("*/_delta_log/*.json") if '"dataChange"' in path.read_text()}
    return commits | {name for _, _, names in os.walk(warehouse) for name in names if name.endswith(".parquet")}

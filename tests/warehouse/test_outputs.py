"""An export replaces only what it was asked to, keeps its permissions, and leaves no rows behind."""

import signal
import stat
import subprocess
import sys

import pytest

from tests.export_parity import WAYS
from tests.plans import Plan
from tests.support import claim, span

TERMINATED_WHILE_WRITING = """
import os, signal, sys
from raf_spark.cli import main
from raf_spark.warehouse.arrow import export

write_csv = export._write_csv
def write_and_terminate(*arguments):
    write_csv(*arguments)
    os.kill(os.getpid(), signal.SIGTERM)
export._write_csv = write_and_terminate
main(sys.argv[1:])
"""


@pytest.fixture(scope="module")
def warehouse(spark, tmp_path_factory):
    plan = Plan(spark, tmp_path_factory.mktemp("plan"), gates=False)
    plan.run([claim("a", "1", "I509")], [span("1")])
    return plan.warehouse


@pytest.fixture(params=WAYS)
def export(request, raf, warehouse):
    def command(output):
        with request.param():
            return raf("export", "members", "--warehouse", warehouse, "--output", output)

    return command


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("other", ["notes.txt", "2025/part-0.parquet", "claims.parquet"])
def test_a_folder_that_holds_anything_else_is_not_replaced(export, tmp_path, other):
    file = tmp_path / "lake.parquet" / other
    file.parent.mkdir(parents=True)
    file.write_text("the user's own")
    status, printed = export(tmp_path / "lake.parquet")
    assert (status, "not part of an export" in printed, file.read_text()) == (2, True, "the user's own")


def test_an_earlier_export_is_replaced_and_its_modes_are_kept(export, tmp_path):
    folder = tmp_path / "members.parquet"
    assert export(folder)[0] == 0
    for file in folder.iterdir():
        file.chmod(0o600)
    folder.chmod(0o700)
    assert export(folder)[0] == 0
    assert (mode_of(folder), {mode_of(file) for file in folder.iterdir()}) == (0o700, {0o600})
    assert list(tmp_path.iterdir()) == [folder]


def test_a_private_file_stays_private_and_its_neighbours_stay(export, tmp_path):
    file = tmp_path / "members.csv"
    file.touch(0o600)
    (tmp_path / "members.csv.part").touch()
    assert export(file)[0] == 0
    assert (mode_of(file), file.read_text().startswith("member_id,")) == (0o600, True)
    assert {path.name for path in tmp_path.iterdir()} == {"members.csv", "members.csv.part"}


def test_sigterm_leaves_no_rows(warehouse, tmp_path):
    command = ["export", "members", "--warehouse", warehouse, "--output", tmp_path / "members.csv"]
    ended = subprocess.run([sys.executable, "-c", TERMINATED_WHILE_WRITING, *command], check=False, capture_output=True)
    assert (ended.returncode, list(tmp_path.iterdir())) == (-signal.SIGTERM, [])

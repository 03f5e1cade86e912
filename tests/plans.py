"""A small plan that lives in one warehouse: it sends files, and reads its scores."""

import itertools
import os
import shutil
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import raf_spark
from raf_spark.pipeline import run as stages
from raf_spark.runtime.storage import read_delta
from raf_spark.warehouse.folder_store import FolderWarehouse
from tests.support import write_csv

# 0.395 alone, with heart failure's 0.360, and with COPD's 0.319; / 1.067, x 0.941.
HEALTHY, HEART, LUNG = "0.348", "0.666", "0.630"
NO_GATES = Path(__file__).parent / "no_gates"
# $1,000 a month for a score of 1, in the county 01000.
RATE_BOOK = (
    "Code,Parts A&B 5% Bonus Rate,Parts A&B 3.5% Bonus Rate,Parts A&B 0% Bonus Rate,ESRD\n01000,1,1,{rate},9000\n"
)


class Killed(BaseException):
    """Stands for a kill: no handler of errors runs. `tests/platforms/test_faults.py` has real ones."""


@contextmanager
def before_call(owner, name, action, when=lambda *arguments: True):
    """Do something just before the first call of a function whose arguments pass a test."""
    original = getattr(owner, name)
    pending = [action]

    def wrapper(*arguments, **keywords):
        if pending and when(*arguments):
            pending.pop()()
        return original(*arguments, **keywords)

    with mock.patch.object(owner, name, wrapper):
        yield
    assert not pending, f"{name} was never called"


def before_commit(table_name, action):
    return before_call(FolderWarehouse, "_commit", action, lambda _, table, *rest: table.name == table_name)


def before_publishing(action):
    """Do something once a run has passed its gates."""
    return before_call(stages, "publish", action)


def raising(error):
    def action():
        raise error

    return action


def _are_rows(value):
    return isinstance(value, list) and isinstance(value[0], dict)


class Plan:
    """Without `gates`, a run takes a quarter less time."""

    def __init__(self, spark, folder, gates=True):
        self.gates = gates
        self.spark = spark
        self.folder = folder
        self.warehouse = folder / "w"
        self._numbers = itertools.count(1)

    def file(self, rows):
        return write_csv(self.folder / f"file-{next(self._numbers)}.csv", rows)

    def run(self, claims=None, enrollment=None, **settings):
        """Each input is rows, a file or a list of files."""
        given = {"claims": claims, "enrollment": enrollment}
        files = {name: self.file(rows) if _are_rows(rows) else rows for name, rows in given.items() if rows}
        settings = settings if self.gates else {"expectations": NO_GATES, **settings}
        return raf_spark.run(self.spark, **{"payment_year": 2026, "warehouse": self.warehouse, **files, **settings})

    def append(self, claims=None, enrollment=None, **settings):
        return self.run(claims, enrollment, append=True, **settings)

    def deliveries(self):
        return raf_spark.deliveries(self.spark, self.warehouse)

    def withdraw(self, run):
        return raf_spark.withdraw(self.spark, self.warehouse, run.run_id)

    def vacuum(self, **options):
        return raf_spark.vacuum(self.spark, self.warehouse, **{"keep_runs": 1, "older_than": 0, **options})

    def forecast(self, rate=1000, **settings):
        book = self.folder / f"rates-{rate}.csv"
        book.write_text(RATE_BOOK.format(rate=rate))
        return raf_spark.forecast(self.spark, **{"warehouse": self.warehouse, "rates": book, "gaps": False, **settings})

    def problems(self):
        return raf_spark.verify(self.spark, self.warehouse)["problems"]

    def copy(self, folder):
        """The same plan in another folder, which is quicker than making it again."""
        shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        other = Plan(self.spark, folder, self.gates)
        other._numbers = itertools.count(next(self._numbers))
        return other

    def table(self, name, year=2026):
        return raf_spark.read_table(self.spark, self.warehouse, name, year)

    def plain(self, name):
        """The table as users' own SQL sees it."""
        return read_delta(self.spark, self.warehouse / name)

    def scores(self, year=2026):
        """Each member's number of months, and score."""
        rows = self.table("member_months", year).groupBy("member_id", "risk_score").count().collect()
        return {row.member_id: (row["count"], str(row.risk_score)) for row in rows}

    def size(self):
        """A file that has two names takes its room once."""
        files = [path.stat() for path in self.warehouse.rglob("*") if path.is_file()]
        return sum({file.st_ino: file.st_size for file in files}.values())

    def age(self, days):
        """Delta takes a commit's time from its file."""
        then = time.time() - days * 86_400
        for number, path in enumerate(sorted(self.warehouse.rglob("*"))):
            os.utime(path, (then + number, then + number))

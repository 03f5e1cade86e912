"""What the parts share: populations, and the runs and copies already timed on them."""

import shutil
import time
from pathlib import Path
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

import raf_spark
from benchmarks.timing import Usage, timed, usage_of
from benchmarks.work import Meter
from raf_spark.pipeline.runner import STAGES
from raf_spark.synth.population import Population, write_population


class Measured(NamedTuple):
    seconds: float
    stages: dict[str, float]
    passes: float
    jobs: int

    def describe(self) -> str:
        shares = ", ".join(f"{stage} {self.stages[stage] / self.seconds:.0%}" for stage in STAGES)
        return f"  {self.passes:.1f} passes over the stored claims, {self.jobs} Spark jobs; {shares}"


class Bench:
    def __init__(self, spark: SparkSession, folder: Path, members: int) -> None:
        self.spark, self.folder, self.members = spark, folder, members
        self._runs: dict[Path, Measured] = {}
        self._copies: dict[Path, float] = {}
        self._processes: dict[tuple[Path, str], Usage] = {}

    def data(self, members: int, years: int = 1) -> Path:
        path = self.folder / f"{members}-{years}"
        if not (path / "prices").exists():
            write_population(self.spark, str(path), Population(members, 2026, years=years))
        return path

    def scratch(self, name: str = "output") -> Path:
        shutil.rmtree(self.folder / name, ignore_errors=True)
        return self.folder / name

    def run(self, data: Path, **settings: Any) -> Measured:
        """The first `raf run` on the data, into a new warehouse."""
        if data not in self._runs:
            self.scratch(f"{data.name}/warehouse")
            self._runs[data] = self.measure(data, claims=data / "claims", enrollment=data / "enrollment", **settings)
        return self._runs[data]

    def measure(self, data: Path, **settings: Any) -> Measured:
        meter = Meter(self.spark)
        started = time.monotonic()
        record = raf_spark.run(self.spark, **{"payment_year": 2026, "warehouse": data / "warehouse", **settings})
        seconds = time.monotonic() - started
        passes = meter.claim_lines_scanned() / record.counts["claims"]["read"]
        return Measured(seconds, record.seconds, passes, meter.jobs())

    def run_in_new_process(self, data: Path, engine: str) -> Usage:
        """The first `raf run` on the data with that engine. Its time includes starting Python and the engine."""
        if (data, engine) not in self._processes:
            inputs = ("--claims", data / "claims", "--enrollment", data / "enrollment")
            where = ("--engine", engine, "--warehouse", self.scratch(f"{data.name}/{engine}"))
            self._processes[data, engine] = usage_of("-m", "raf_spark", "run", "--payment-year", 2026, *inputs, *where)
        return self._processes[data, engine]

    def copy(self, data: Path) -> float:
        """Time Spark copying the claims, from Parquet or CSV, into a Delta table."""
        if data not in self._copies:
            file_format = "csv" if any((data / "claims").glob("*.csv")) else "parquet"
            claims = self.spark.read.load(str(data / "claims"), file_format, header=True)
            self._copies[data] = timed(claims.write.format("delta").save, str(self.scratch()))
        return self._copies[data]

    def warm_up(self) -> None:
        """So that neither side of a ratio pays for warming up the JVM."""
        few = self.data(self.members // 50)
        self.copy(few)
        self.run(few)

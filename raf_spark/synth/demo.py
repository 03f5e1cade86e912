"""The demo: a made-up plan, taken through a run, a forecast and a report."""

from datetime import date
from pathlib import Path

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.pipeline.forecast import forecast
from raf_spark.pipeline.published import StoredRun
from raf_spark.pipeline.run import run
from raf_spark.report.page import write_report
from raf_spark.runtime.progress import Progress
from raf_spark.settings import Options, Settings
from raf_spark.synth.population import Population, write_population
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.summaries import ForecastSummary
from raf_spark.warehouse.runs import read_runs
from raf_spark.warehouse.store import Warehouse

FOLDER = "raf-demo"
PAYMENT_YEAR = 2026
# Part-way through the collection year, so that there is something to forecast.
CLAIMS_THROUGH = date(PAYMENT_YEAR - 1, 10, 31)


class Demo:
    def __init__(self, spark: SparkSession, settings: Settings) -> None:
        self.location = settings.warehouse or f"{FOLDER}/warehouse"
        self._spark = spark
        self._settings = settings
        self._warehouse = Warehouse(spark, self.location)
        folder = self._warehouse.folder
        self._inputs = str(folder / "demo-inputs" if folder else Path(FOLDER, "inputs").resolve())
        self._claims = [f"{self._inputs}/claims"]

    def make_up(self, members: int) -> None:
        if any(earlier.settings["claims"] != self._claims for earlier in read_runs(self._warehouse)):
            raise InputError(
                f"{self.location} holds results that the demo would replace. Give it a warehouse of its own."
            )
        population = Population(members, PAYMENT_YEAR, years=2, through=CLAIMS_THROUGH, counts_known_members=True)
        with Progress().step("synth", f"Making up {members:,} members and their claims"):
            write_population(self._spark, self._inputs, population)

    def score(self) -> RunRecord:
        options: Options = dict(self._settings) | {
            "payment_year": PAYMENT_YEAR,
            "warehouse": self.location,
            "claims": self._claims,
            "enrollment": [f"{self._inputs}/enrollment"],
            "allow_shrink": True,
        }
        return run(self._spark, progress=True, **options)

    def forecast(self) -> ForecastSummary:
        prices = Path(self._inputs, "prices")
        return forecast(
            self._spark,
            progress=True,
            warehouse=self.location,
            rates=[prices / "rates.csv", prices / "pace_rates.csv"],
            plans=prices / "plans.csv",
            scenarios=prices / "scenarios.yml",
        )

    def write_report(self) -> Path:
        return write_report(self._spark, Path(self._inputs).parent / "report.html", warehouse=self.location)

    def member_worth_explaining(self, record: RunRecord) -> str:
        """One who shows a hierarchy at work."""
        hccs = StoredRun(self._warehouse, record).result(tables.MEMBER_HCCS)
        superseded = hccs.where((F.col("model") == "cms-hcc-v28") & ~F.col("paid"))
        return superseded.agg(F.min("member_id")).collect()[0][0] or "000000001"

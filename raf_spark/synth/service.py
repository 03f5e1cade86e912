"""Run the demo: a synthetic plan or market, from its inputs to a report."""

from datetime import date
from pathlib import Path

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.aca.service import aca_transfers, run_aca
from raf_spark.delivery.read import StoredRun
from raf_spark.delivery.service import deliveries, withdraw
from raf_spark.errors import InputError
from raf_spark.forecasting.service import forecast
from raf_spark.pipeline.run import run
from raf_spark.report.service import write_report
from raf_spark.runtime.progress import Progress
from raf_spark.settings import Options, Settings
from raf_spark.settlement.service import accrual, sweep
from raf_spark.synth.aca_market import write_market
from raf_spark.synth.population import Population, write_population
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.settlement import AccrualSummary, SweepSummary
from raf_spark.tables.summaries import ForecastSummary, TransferSummary
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.runs import load_runs, read_headers

FOLDER = "raf-demo"
PAYMENT_YEAR = 2026
# Part-way through the collection year, so that there is something to forecast.
CLAIMS_THROUGH = date(PAYMENT_YEAR - 1, 10, 31)
# CMS's files are from a few months on, so that something has been paid.
CMS_FILES_THROUGH = date(PAYMENT_YEAR, 3, 1)
BENEFIT_YEAR = 2025


class Demo:
    """The steps that both demos share. `inputs` names the folder of the synthetic files."""

    def __init__(self, spark: SparkSession, settings: Settings, inputs: str) -> None:
        self.location = settings.warehouse or f"{FOLDER}/warehouse"
        self._spark = spark
        self._settings = settings
        self._warehouse = open_warehouse(spark, self.location)
        folder = self._warehouse.folder
        self._inputs = str(folder / f"demo-{inputs}" if folder else Path(FOLDER, inputs).resolve())

    def _check_warehouse(self) -> None:
        synthetic = Path(self._inputs).parent
        runs = load_runs(self._warehouse, read_headers(self._warehouse))
        given = (path for earlier in runs for path in earlier.settings["claims"] or [""])
        ours = (
            synthetic / f"{prefix}{name}" / "claims" for prefix in ("", "demo-") for name in ("inputs", "aca-inputs")
        )
        if not set(map(Path, given)) <= set(ours):
            raise InputError(
                f"{self.location} holds results that the demo would replace. Give it a warehouse of its own."
            )

    def _options(self, *inputs: str, **year: int) -> Options:
        files = {name: [f"{self._inputs}/{name}"] for name in inputs}
        return dict(self._settings) | files | year | {"warehouse": self.location, "allow_shrink": True}

    def write_report(self) -> Path:
        return write_report(self._spark, Path(self._inputs).parent / "report.html", warehouse=self.location)


class MedicareDemo(Demo):
    def __init__(self, spark: SparkSession, settings: Settings) -> None:
        super().__init__(spark, settings, "inputs")

    def generate(self, members: int) -> None:
        self._check_warehouse()
        population = Population(
            members,
            PAYMENT_YEAR,
            years=2,
            through=CLAIMS_THROUGH,
            counts_known_members=True,
            suspects=True,
            backlog=True,
            mmr_months=CMS_FILES_THROUGH.month,
        )
        with Progress().step("synth", f"Generating {members:,} members and their claims"):
            write_population(self._spark, self._inputs, population)

    def score(self) -> RunRecord:
        options = self._options("claims", "enrollment", payment_year=PAYMENT_YEAR)
        options["attribute"] = ["market"]
        return run(self._spark, progress=True, **options)

    def forecast(self) -> ForecastSummary:
        # An earlier demo in this warehouse may have stored reports and attribution of other members.
        for delivery in deliveries(self._spark, self.location):
            if delivery["report"] and not delivery["withdrawn"]:
                withdraw(self._spark, self.location, delivery["delivery_id"])
        prices = Path(self._inputs, "prices")
        return forecast(
            self._spark,
            progress=True,
            warehouse=self.location,
            rates=[prices / "rates.csv", prices / "pace_rates.csv"],
            plans=prices / "plans.csv",
            scenarios=prices / "scenarios.yml",
            pharmacy=Path(self._inputs, "pharmacy"),
            labs=Path(self._inputs, "labs"),
            attribution=Path(self._inputs, "attribution"),
        )

    def settle(self) -> tuple[SweepSummary, AccrualSummary]:
        options: Options = {"warehouse": self.location, "progress": True, "as_of": CMS_FILES_THROUGH}
        reports: Options = {name: Path(self._inputs, "cms", name) for name in ("mmr", "mao004")}
        return sweep(self._spark, **options, **reports), accrual(self._spark, **options)

    def example_member(self, record: RunRecord) -> str:
        """Return a member whose HCCs show a hierarchy at work."""
        hccs = StoredRun(self._warehouse, record).result(tables.MEMBER_HCCS)
        superseded = hccs.where((F.col("model") == "cms-hcc-v28") & ~F.col("paid"))
        return superseded.agg(F.min("member_id")).collect()[0][0] or "000000001"


class AcaDemo(Demo):
    def __init__(self, spark: SparkSession, settings: Settings) -> None:
        super().__init__(spark, settings, "aca-inputs")

    def generate(self, members: int) -> None:
        self._check_warehouse()
        with Progress().step("synth", f"Generating {members:,} members and their claims"):
            write_market(self._spark, self._inputs, members, BENEFIT_YEAR)

    def score(self) -> RunRecord:
        options = self._options("claims", "enrollment", "pharmacy", benefit_year=BENEFIT_YEAR)
        return run_aca(self._spark, progress=True, **options)

    def transfers(self) -> TransferSummary:
        return aca_transfers(self._spark, progress=True, warehouse=self.location)

    def example_member(self, record: RunRecord) -> str:
        """Return a member who has both an HCC and a drug class."""
        scores = StoredRun(self._warehouse, record).result(tables.ACA_SCORES)
        both = scores.where((F.size("hccs") > 1) & (F.size("rxcs") > 0))
        return both.agg(F.min("member_id")).collect()[0][0] or "A00000001"

"""Start the engine for a command."""

import threading

from pyspark.sql import SparkSession

from raf_spark.quality.gates import great_expectations
from raf_spark.runtime.engines import LABELS, choose_engine
from raf_spark.runtime.progress import Progress
from raf_spark.runtime.session import get_session
from raf_spark.settings import Settings
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.store import Warehouse


def start_engine(
    settings: Settings, *inputs: str | None, output: str | None = None, gates: bool = False
) -> SparkSession:
    """Choose and start the engine, and print which it is.

    `inputs` are what the command reads besides the locations in `settings`, and `output` is where it writes. `gates`
    says that it will need Great Expectations.
    """
    choice = choose_engine(settings, inputs, output)
    label = f"Starting {LABELS[choice.engine]}" + (f", since {choice.reason}" if choice.reason else "")
    # Great Expectations loads while Python would only be waiting for the engine.
    loader = threading.Thread(target=great_expectations if gates else None, daemon=True)
    with Progress().step("start", label):
        loader.start()
        spark = get_session(settings, choice.engine)
        loader.join()
    return spark


def start_warehouse(settings: Settings, *inputs: str | None, output: str | None = None) -> Warehouse:
    """Start the engine, and open the warehouse that the settings name."""
    location = settings.location
    return open_warehouse(start_engine(settings, *inputs, output=output), location)

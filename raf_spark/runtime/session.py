"""Get a SparkSession: the caller's, the embedded engine's, or that of a quiet local Apache Spark."""

import logging
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from urllib.parse import unquote, urlparse

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession
from typing_extensions import Unpack

from raf_spark.errors import InputError, RafError
from raf_spark.keywords import AllKeywords
from raf_spark.resources import shipped
from raf_spark.runtime import embedded
from raf_spark.runtime.engines import EMBEDDED, SPARK, choose_engine, is_managed_platform
from raf_spark.runtime.java import choose_java
from raf_spark.runtime.locations import is_catalog_schema
from raf_spark.settings import Settings

# `make bench ONLY=jvm` measures each flag. One stays only if it shows a clear gain.
JVM_FLAGS = (
    # A batch job wants throughput, and does not mind pauses.
    "-XX:+UseParallelGC",
    # Spark generates methods past the size that Java compiles by default.
    "-XX:-DontCompileHugeMethods",
)

_adaptive_lock = threading.RLock()


def spark_session(**settings: Unpack[AllKeywords]) -> SparkSession:
    """Return the active Apache Spark session, or start a local one with Delta.

    With `engine="embedded"`, return the embedded engine's session, which needs no Java. With `engine="auto"`, choose as
    the `raf` command does. PySpark serves one engine at a time: the one whose session was requested last.

    Args:
        **settings: `engine`, `memory_limit`, `master`, `remote` and `spark` set up the session. `engine="auto"` also
            looks at the warehouse and the inputs.

    Returns:
        The session.

    Raises:
        RafError: Apache Spark was chosen, and Java 17 or 21 was not found.

    Example:
        >>> import raf_spark
        >>> spark = raf_spark.spark_session(engine="embedded")
    """
    chosen = Settings.of(**{"engine": SPARK, **settings})
    return get_session(chosen, choose_engine(chosen).engine)


def get_session(settings: Settings, engine: str) -> SparkSession:
    """Return a session of that engine, starting one if need be."""
    if not settings.verbose:
        # PySpark logs a failed query's message, which can quote the data.
        for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger"):
            logging.getLogger(name).disabled = True
    if engine == EMBEDDED:
        return embedded.embedded_session(settings)

    embedded.deactivate()
    if active := SparkSession.getActiveSession():
        return active
    options = {key: str(value).lower() if isinstance(value, bool) else value for key, value in settings.spark.items()}
    if remote := settings.remote or os.environ.get("SPARK_REMOTE"):
        return SparkSession.builder.remote(remote).config(map=dict(options)).getOrCreate()
    if is_managed_platform():
        return SparkSession.builder.config(map=dict(options)).getOrCreate()
    return _start(settings, _local_options(settings) | options)


def engine_of(spark: SparkSession) -> str:
    return EMBEDDED if embedded.is_embedded(spark) else SPARK


def delta_coordinate() -> str:
    try:
        spark = ".".join(version("pyspark").split(".")[:2])
        delta = version("delta-spark")
    except PackageNotFoundError:
        raise RafError("Local mode needs Spark and Delta: pip install 'pyspark==4.1.*' delta-spark==4.4.1") from None
    suffix = "2.12" if spark.startswith("3") else "2.13" if delta.startswith("4.0") else f"{spark}_2.13"
    return f"io.delta:delta-spark_{suffix}:{delta}"


def _local_options(settings: Settings) -> dict[str, str]:
    lines = (shipped("conf") / "spark-local.conf").read_text(encoding="utf-8").splitlines()
    options = dict(line.split(maxsplit=1) for line in lines if line.strip() and not line.startswith("#"))
    options["spark.master"] = settings.master or "local[*]"
    options["spark.app.name"] = "raf-spark"
    options["spark.driver.extraJavaOptions"] = " ".join(JVM_FLAGS)
    options["spark.executor.extraJavaOptions"] = " ".join(JVM_FLAGS)
    if options["spark.master"].startswith("local"):
        options["spark.sql.shuffle.partitions"] = str(max(32, 4 * (os.cpu_count() or 1)))
    if settings.warehouse and is_catalog_schema(settings.warehouse):
        # Spark's default catalog is forgotten when the process ends.
        options["spark.sql.catalogImplementation"] = "hive"
    return options


def _start(settings: Settings, options: dict[str, str]) -> SparkSession:
    if problem := choose_java(Path(sys.prefix)):
        raise RafError(f"{problem} In a checkout, `make java` does both. Only Spark needs Java: see --engine.")
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    delta = delta_coordinate()
    record = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "raf-spark", delta.replace(":", "_"))
    jars = record.read_text(encoding="utf-8").split(os.pathsep) if record.is_file() else []
    is_plain = options["spark.master"].startswith("local") and "spark.jars.packages" not in options
    is_fetched = is_plain and bool(jars) and all(Path(jar).is_file() for jar in jars)
    if is_fetched:
        # Skips Ivy. Last on the class path, so that Spark's own versions of shared libraries win.
        os.environ["SPARK_DIST_CLASSPATH"] = os.pathsep.join(
            [*jars, *filter(None, [os.getenv("SPARK_DIST_CLASSPATH")])]
        )
    else:
        options["spark.jars.packages"] = ",".join(filter(None, [delta, options.get("spark.jars.packages")]))
    try:
        with _jvm_output(settings.verbose):
            spark = SparkSession.builder.config(map=dict(options)).getOrCreate()
    except Exception as error:
        if settings.verbose:
            raise
        fault = InputError if settings.spark or settings.master else RafError
        raise fault(
            f"Spark did not start. Its first start fetches {delta} from Maven, so check the network, and any "
            "`spark` or `master` setting. --verbose shows Spark's own output."
        ) from error
    if is_plain and not is_fetched and "spark.jars" not in options:
        fetched = [unquote(urlparse(jar).path) for jar in (spark.conf.get("spark.jars", "") or "").split(",")]
        with suppress(OSError):
            record.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=record.parent, delete=False, encoding="utf-8") as draft:
                draft.write(os.pathsep.join(fetched))
            Path(draft.name).replace(record)
    return spark


@contextmanager
def _jvm_output(verbose: bool) -> Iterator[None]:
    """Discard the JVM's output unless it is asked for.

    It inherits our streams for life, and its logs can quote data.
    """
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    with Path(os.devnull).open("w") as nowhere:
        for stream in saved:
            os.dup2(2 if verbose else nowhere.fileno(), stream)
    try:
        yield
    finally:
        for stream, original in saved.items():
            os.dup2(original, stream)
            os.close(original)


@contextmanager
def temporary_conf(spark: SparkSession, name: str, value: str) -> Iterator[bool]:
    """Set an option for a while, since the session may be the caller's. Gives whether the platform allowed it."""
    try:
        before = spark.conf.get(name, None)
        spark.conf.set(name, value)
    except PySparkException:
        yield False
        return
    try:
        yield True
    finally:
        if before is None:
            spark.conf.unset(name)
        else:
            spark.conf.set(name, before)


@contextmanager
def one_job_per_query(spark: SparkSession) -> Iterator[None]:
    """Turn off Spark's adaptive execution, which plans each shuffle as a job of its own. Plain counts gain nothing."""
    if embedded.is_embedded(spark):
        yield
        return
    # Two runs in one session would otherwise each restore the other's value.
    with _adaptive_lock, temporary_conf(spark, "spark.sql.adaptive.enabled", "false"):
        yield

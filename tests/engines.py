"""One session of each engine, shared by all the tests of a process."""

from contextlib import ExitStack, contextmanager

from raf_spark.runtime.engines import EMBEDDED, SPARK
from raf_spark.runtime.session import JVM_FLAGS, engine_of, get_session, temporary_conf
from raf_spark.settings import Settings

# For each option, its value on a few rows, where planning and compiling take longer than running, and users' value.
TUNING = {
    "spark.sql.adaptive.enabled": ("false", "true"),
    "spark.sql.codegen.wholeStage": ("false", "true"),
    "spark.sql.codegen.factoryMode": ("NO_CODEGEN", "FALLBACK"),
    "spark.sql.shuffle.partitions": ("1", "32"),
    "spark.databricks.delta.stats.skipping": ("false", "true"),
}
USERS_SETTINGS = {name: users for name, (_, users) in TUNING.items()}
SPARK_OPTIONS = {
    **{name: quick for name, (quick, _) in TUNING.items()},
    "spark.driver.memory": "3g",
    # The tests plan many small queries, so the optimizing compiler would take a core from the other worker.
    "spark.driver.extraJavaOptions": " ".join(
        [*JVM_FLAGS, "-Xmn1g", "-XX:TieredStopAtLevel=1", "-XX:ReservedCodeCacheSize=256m"]
    ),
    # Each join, sort and broadcast clears a page of memory, of up to 64 MB by default.
    "spark.buffer.pageSize": "2m",
}
ENGINES = (EMBEDDED, SPARK)


def session_of(engine):
    """Return the engine's session, and make PySpark's functions work for it."""
    return get_session(Settings(spark=SPARK_OPTIONS), engine)


@contextmanager
def as_users_have_it(spark):
    """Undo the tuning of the shared Spark session."""
    with ExitStack() as stack:
        for name, value in USERS_SETTINGS.items() if engine_of(spark) == SPARK else ():
            stack.enter_context(temporary_conf(spark, name, value))
        yield

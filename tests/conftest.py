from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from raf_spark.cli import main
from raf_spark.runtime.jvm_flags import COMMON_FLAGS
from raf_spark.runtime.session import configured, get_spark
from raf_spark.settings import Settings

# Seeded, and untimed: the same examples on every machine.
settings.register_profile(
    "raf", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("raf")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in item.fixturenames:
            item.add_marker(pytest.mark.spark)


@pytest.fixture(scope="session")
def spark():
    options = {"spark.driver.memory": "3g"}
    # The session lives long enough to repay Java's optimizing compiler.
    options["spark.driver.extraJavaOptions"] = " ".join([*COMMON_FLAGS, "-Xmn1g"])
    return get_spark(Settings(spark=options), small=True)


@pytest.fixture
def tuned_for_size(spark):
    """For tens of thousands of members, which repay compiling and a second core."""
    options = {"adaptive.enabled": "true", "codegen.wholeStage": "true", "codegen.factoryMode": "FALLBACK"}
    with ExitStack() as stack:
        for name, value in (options | {"shuffle.partitions": "4"}).items():
            stack.enter_context(configured(spark, f"spark.sql.{name}", value))
        yield


@pytest.fixture
def raf(capsys):
    """Run a command in this process, and return its exit status and all that it printed."""

    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return command

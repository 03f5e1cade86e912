"""The two engines' shared sessions, and which tests run on which.

A test that takes the `spark` fixture runs on the embedded engine. Marked `both_engines`, it runs on Apache Spark too,
and marked `spark_only`, there alone. `pytest --engine spark` runs the unmarked tests on Apache Spark instead.
"""

import compileall
import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from raf_spark.cli import ALLOCATIONS_PER_COLLECTION, main
from raf_spark.runtime.engines import EMBEDDED, SPARK
from tests.engines import as_users_have_it, session_of

# Seeded, and untimed: the same examples on every machine.
settings.register_profile(
    "raf", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("raf")
os.environ.pop("RAF_ENGINE", None)
gc.set_threshold(ALLOCATIONS_PER_COLLECTION)


def pytest_addoption(parser):
    parser.addoption("--engine", choices=(EMBEDDED, SPARK), default=EMBEDDED, help="the engine of unmarked tests")


def pytest_configure(config):
    # Many tests start `raf`. Where Python writes no bytecode of its own accord, each would compile the source again.
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(Path(__file__).parents[1] / "raf_spark", quiet=2)


def pytest_generate_tests(metafunc):
    if "spark" not in metafunc.fixturenames:
        return
    engines = [metafunc.config.getoption("engine")]
    if metafunc.definition.get_closest_marker("both_engines"):
        engines = [EMBEDDED, SPARK]
    if metafunc.definition.get_closest_marker("spark_only"):
        engines = [SPARK]
    if metafunc.definition.get_closest_marker("embedded_only"):
        engines = [EMBEDDED]
    # The `java` mark lets `make test-quick` leave out what needs it.
    cases = [pytest.param(engine, marks=[pytest.mark.java] if engine == SPARK else []) for engine in engines]
    metafunc.parametrize("spark", cases, indirect=True, scope="session")


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Run the files in order on one engine and then on the other, so that a file's fixtures are built once for each.

    Under xdist, one worker takes all of Spark's tests, so that only one JVM starts and warms up. The other begins
    with the long tests, so that both end together.
    """
    written_order = {item: index for index, item in enumerate(items)}
    for item in items:
        item.add_marker(pytest.mark.xdist_group(SPARK if _engine_of(item) == SPARK else item.path.stem))
    yield
    long_files = {item.path for item in items if item.get_closest_marker("long")}
    items.sort(key=lambda item: (_engine_of(item) != SPARK, item.path not in long_files, written_order[item]))


def _engine_of(item):
    return item.callspec.params.get("spark") if hasattr(item, "callspec") else None


@pytest.fixture(scope="session")
def spark(request):
    return session_of(request.param)


@pytest.fixture(autouse=True)
def _own_engine_restored(request):
    """A test may switch engines. The next one must find its own."""
    yield
    if engine := _engine_of(request.node):
        session_of(engine)


@pytest.fixture
def users_settings(spark):
    """Undo the tuning of the shared Spark session. Tens of thousands of members repay that, too."""
    with as_users_have_it(spark):
        yield


@pytest.fixture
def raf(capsys):
    """Run a command in this process, and return its exit status and all that it printed."""

    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return command

import pytest

from raf_spark.runtime.embedded import engine_restored
from raf_spark.runtime.engines import EMBEDDED
from tests.engines import session_of

# Sail's batches have 8,192 rows. With fewer, a test's data spans many batches, as a real plan's does.
BATCH_ROWS = 64


@pytest.fixture(scope="module")
def small_batches():
    """Restart the embedded engine with small batches. Only for `spark_only` tests, which hold no embedded session."""
    with engine_restored(), pytest.MonkeyPatch.context() as patch:
        session_of(EMBEDDED).stop()
        patch.setenv("SAIL_EXECUTION__BATCH_SIZE", str(BATCH_ROWS))
        session_of(EMBEDDED)
    yield
    with engine_restored():
        session_of(EMBEDDED).stop()

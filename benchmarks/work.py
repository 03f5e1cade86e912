"""Count what Spark does for a piece of work, from its own status store."""

import re
from collections.abc import Iterator
from typing import Any

from pyspark.sql import SparkSession

# How a scan of the stored claim lines names its table, in a folder and in a catalog.
CLAIMS_SCAN = re.compile(r"/warehouse/claims\b|\.claims\b")
KEEP_EVERYTHING = {
    "spark.ui.retainedJobs": "100000",
    "spark.sql.ui.retainedExecutions": "100000",
    "spark.sql.maxMetadataStringLength": "1000",
}


class Meter:
    """From when it is made."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark: Any = spark
        self._store = self._spark._jsparkSession.sharedState().statusStore()
        self._executions_before = self._store.executionsCount()
        self._jobs_before = self._all_jobs()

    def jobs(self) -> int:
        return self._all_jobs() - self._jobs_before

    def claim_lines_scanned(self) -> int:
        return sum(self.lines_scanned_by(execution) for execution in self.executions())

    def executions(self) -> list[Any]:
        self._spark._jsc.sc().listenerBus().waitUntilEmpty()
        return list(_items(self._store.executionsList()))[self._executions_before :]

    def lines_scanned_by(self, execution: Any) -> int:
        if not CLAIMS_SCAN.search(execution.physicalPlanDescription()):
            return 0
        metrics = self._store.executionMetrics(execution.executionId())
        values = {pair._1(): pair._2() for pair in _items(metrics)}
        nodes = _items(self._store.planGraph(execution.executionId()).allNodes())
        scans = (node for node in nodes if node.name().startswith("Scan parquet") and CLAIMS_SCAN.search(node.desc()))
        counts = (
            metric for node in scans for metric in _items(node.metrics()) if metric.name() == "number of output rows"
        )
        return sum(int(values.get(metric.accumulatorId(), "0").replace(",", "")) for metric in counts)

    def _all_jobs(self) -> int:
        return int(self._spark._jsc.sc().dagScheduler().numTotalJobs())


def _items(collection: Any) -> Iterator[Any]:
    iterator = collection.iterator()
    while iterator.hasNext():
        yield iterator.next()

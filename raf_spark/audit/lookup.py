"""Members' audit trails from a folder warehouse, with no Spark."""

from raf_spark.audit.aca_trail import AcaTrail
from raf_spark.audit.tracer import Tracer
from raf_spark.audit.trail import Trail
from raf_spark.tables.run_record import RunRecord
from raf_spark.warehouse.arrow.folder import Folder, retry_if_republished
from raf_spark.warehouse.arrow.results import FolderRun
from raf_spark.warehouse.runs import Asked, runs_of_either_line


class Lookup:
    """Each call sees the runs as they then stand."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._tracer = Tracer()

    def explain(self, member_id: str, asked: Asked) -> Trail | AcaTrail:
        def read(runs: list[RunRecord]) -> Trail | AcaTrail:
            return self._tracer.trace([FolderRun(self.folder, run) for run in runs], member_id)

        return retry_if_republished(self.folder, lambda: runs_of_either_line(self.folder, asked), read)

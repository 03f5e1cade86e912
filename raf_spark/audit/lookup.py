"""Members' audit trails from a folder warehouse, with no Spark."""

from raf_spark.audit.tracing import rules_of, trace
from raf_spark.audit.trail import Trail
from raf_spark.models.payment_year import PaymentYear
from raf_spark.tables.run_record import RunRecord
from raf_spark.warehouse.arrow.folder import Folder, steadily
from raf_spark.warehouse.arrow.results import FolderRun


class Lookup:
    """Each call sees the runs as they then stand. Only a run's models are kept from one call to the next."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._years: dict[str, tuple[str, PaymentYear | None]] = {}

    def explain(self, member_id: str, payment_year: int | None, model_run: str | None) -> Trail:
        def read(runs: list[RunRecord]) -> Trail:
            return trace(FolderRun(self.folder, runs[-1]), member_id, self._rules_of(runs[-1]))

        return steadily(self.folder, payment_year, model_run, read)

    def _rules_of(self, run: RunRecord) -> PaymentYear | None:
        run_id, year = self._years.get(run.prefix, ("", None))
        if run_id != run.run_id:
            year = rules_of(run)
            self._years[run.prefix] = run.run_id, year
        return year

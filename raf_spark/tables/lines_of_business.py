"""The two lines of business. They share the record of runs and deliveries, and each has its own inputs and results."""

from dataclasses import dataclass

from raf_spark.tables import aca, inputs, results
from raf_spark.tables.run_record import RunHeader
from raf_spark.tables.table import Table


@dataclass(frozen=True)
class LineOfBusiness:
    """Medicare or ACA.

    A run keeps its own copy of the `owned` results. `prefix` begins the names of the line's tables and suites.
    """

    prefix: str
    inputs: tuple[Table, ...]
    owned: tuple[Table, ...]
    members: Table
    rejected_rows: Table

    def table_of(self, input_name: str) -> Table:
        return next(table for table in self.inputs if table.input == input_name)


MEDICARE = LineOfBusiness(
    prefix="",
    inputs=(inputs.CLAIMS, inputs.ENROLLMENT),
    # `member_months` is not among them, as `score_history` holds the same.
    owned=(results.MEMBER_SCORES, results.MEMBER_HCCS, results.MEMBERS, results.DIAGNOSES, results.REJECTED_ROWS),
    members=results.MEMBERS,
    rejected_rows=results.REJECTED_ROWS,
)
ACA = LineOfBusiness(
    prefix="aca_",
    inputs=(aca.ACA_CLAIMS, aca.ACA_ENROLLMENT, aca.ACA_PHARMACY),
    owned=(aca.ACA_SCORES, aca.ACA_HCCS, aca.ACA_CODES, aca.ACA_MEMBERS, aca.ACA_REJECTED_ROWS),
    members=aca.ACA_MEMBERS,
    rejected_rows=aca.ACA_REJECTED_ROWS,
)


def line_of(run: RunHeader) -> LineOfBusiness:
    return ACA if run.is_aca else MEDICARE


def is_aca(table: Table) -> bool:
    return table.name.startswith(ACA.prefix)

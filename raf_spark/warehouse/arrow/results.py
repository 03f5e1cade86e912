"""What a published run stored, for some of its members at a time."""

from datetime import date
from functools import reduce
from operator import and_

import pyarrow
from pyarrow import compute, dataset
from pyarrow.compute import field

from raf_spark import tables
from raf_spark.models.model import RAPS
from raf_spark.models.reference import raps_models
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import RUN_COLUMNS, Table, Values
from raf_spark.warehouse.access import version_for
from raf_spark.warehouse.arrow.folder import Folder
from raf_spark.warehouse.arrow.inputs import Inputs
from raf_spark.warehouse.arrow.rows import Members, exploded, with_absent, with_column
from raf_spark.warehouse.arrow.scanning import scan
from raf_spark.warehouse.integrity import analysis_damage, has_copy, own_rows_damage, require_whole
from raf_spark.warehouse.summaries import Analysis


class FolderRun:
    def __init__(self, folder: Folder, record: RunRecord) -> None:
        self.record = record
        self.inputs = Inputs(folder, record)
        self._folder = folder
        # Each table is checked and opened once, so that a file which goes missing later is an error.
        self._opened: dict[Table, dataset.Dataset] = {}

    def member_rows(self, table: Table, member_id: str, *columns: str) -> list[Values]:
        member = Members.only(member_id)
        found = self.inputs.claims(member, columns) if table.input == "claims" else self.result(table, member)
        rows: list[Values] = (found.select(columns) if columns else found).to_pylist()
        return rows

    def result(self, table: Table, members: Members) -> pyarrow.Table:
        if table == tables.MEMBER_MONTHS:
            return self._member_months(members)
        if table == tables.HCC_CLAIMS:
            return self._hcc_claims(members)

        if table not in self._opened:
            self._opened[table] = self._open(
                table, self.record.run_id if has_copy(self._folder, self.record, table) else None
            )
        rows = scan(self._opened[table], members.test, self._is_own(table))

        # A flag that an earlier release did not write is false.
        for name, kind in table.optional_types.items():
            if kind == "boolean":
                rows = with_column(rows, name, with_absent(rows, {name: kind})[name].fill_null(False))
        return rows

    def analysis(self, analysis: Analysis, table: Table, members: Members) -> pyarrow.Table:
        if table not in self._opened:
            require_whole(self._folder, analysis_damage(self._folder, analysis, table))
            self._opened[table] = self._open(table, analysis.analysis_id)
        rows = self._opened[table]
        is_own = self._is_own(table)
        return scan(rows, members.test, is_own) if "member_id" in table.names else rows.to_table(filter=is_own)

    def _open(self, table: Table, copy_id: str | None) -> dataset.Dataset:
        if copy_id:
            return self._folder.read_copy(copy_id, table.name)
        return self._folder.read(table, version_for(self._folder, self.record, table))

    def _is_own(self, table: Table) -> compute.Expression:
        return reduce(and_, (field(name) == value for name, value in self.record.values_in(table).items()))

    def _member_months(self, members: Members) -> pyarrow.Table:
        history = tables.SCORE_HISTORY
        if history not in self._opened:
            require_whole(self._folder, own_rows_damage(self._folder, self.record, history))
            self._opened[history] = self._folder.read(history)
        scores = scan(self._opened[history], members.test, field("run_id") == self.record.run_id)
        rows, months = exploded(scores, "months")
        firsts = pyarrow.array([date(self.record.payment_year, month, 1) for month in range(1, 13)])
        rows = rows.append_column("payment_month", firsts.take(compute.subtract(months, 1)))
        front = ["member_id", "payment_month"]
        back = [column.name for column in RUN_COLUMNS]
        return rows.select([*front, *(name for name in rows.column_names if name not in front + back), *back])

    def _hcc_claims(self, members: Members) -> pyarrow.Table:
        hccs, codes = exploded(self.result(tables.MEMBER_HCCS, members), "diagnosis_codes")
        counted = self.result(tables.DIAGNOSES, members).filter(field("reason").is_null())
        # Arrow's joins carry no lists, so an HCC goes through as its place.
        places = pyarrow.table(
            {"member_id": hccs["member_id"], "diagnosis_code": codes, "place": pyarrow.array(range(len(hccs)), "int64")}
        )
        rows = counted.join(places, ["member_id", "diagnosis_code"], join_type="inner")
        for name in ("model", "hcc", "paid", "superseded_by", "provisional"):
            rows = rows.append_column(name, hccs[name].take(rows["place"]))
        takes_raps = field("model").isin(pyarrow.array(raps_models(self.record.settings), "string"))
        feeds_model = ~field("claim_type").isin([RAPS]) | takes_raps
        return rows.filter(feeds_model).select(tables.HCC_CLAIMS.names)

"""Read a published run's inputs and results with Arrow, for some of its members at a time."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property, reduce
from operator import and_

import pyarrow
from pyarrow import compute, dataset
from pyarrow.compute import field

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.models.model import RAPS
from raf_spark.models.reference import raps_models
from raf_spark.tables.inputs import WARNING_SEPARATOR
from raf_spark.tables.lines_of_business import line_of
from raf_spark.tables.results import ATTRIBUTE_VALUES
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import RUN_COLUMNS, Table, Values
from raf_spark.warehouse.access import version_for
from raf_spark.warehouse.arrow.folder import Folder, only_files, read_files, scan
from raf_spark.warehouse.arrow.rows import MEMBER_ID, Members, add_missing_columns, exploded, looked_up, with_column
from raf_spark.warehouse.deliveries import RowSelection, has_own_enrollment, is_linked, select_rows
from raf_spark.warehouse.integrity import analysis_damage, deliveries_to_skip, has_copy, own_rows_damage, require_whole
from raf_spark.warehouse.summaries import Analysis

# The inputs that a run uses, under the members' final ids.

DELIVERY_ID = field("delivery_id")
IS_READABLE = field("rejected_reason").is_null()
RECORD = ("member_id", "claim_id", "claim_variant")
# The internal columns that say which rows are used, and which link is whose.
NEEDED = ("claim_variant", "set_aside_reason")


class FolderInputs:
    def __init__(self, folder: Folder, run: RunRecord) -> None:
        self._folder = folder
        self._run = run
        self._line = line_of(run)
        self._is_own = DELIVERY_ID.isin([run.run_id])
        self._opened: dict[Table, dataset.Dataset] = {}

    def as_exported(self, table: Table, members: Members) -> pyarrow.Table:
        return {"claims": self.claims, "enrollment": self._enrollment, "pharmacy": self._fills}[table.input](members)

    def claims(self, members: Members, columns: Sequence[str] = ()) -> pyarrow.Table:
        """Return the valid claim lines. They have what linking found only if `columns` is not given."""
        is_current = _is_selected(select_rows(self._run.deliveries, "claims")) & IS_READABLE
        lines = self._stored(
            self._line.table_of("claims"), members, is_current, ["member_id", *columns] if columns else None
        )
        if self._links is not None:
            lines = self._renamed(lines).filter(members.test)
        if columns:
            return lines.select(columns)
        if self._links is not None:
            findings = scan(self._links, members.test, self._is_own & field("claim_id").is_valid())
            lines = _with_findings(_with_optional(lines, tables.CLAIMS), findings)
        return _without_internal(lines, tables.CLAIMS)

    def _enrollment(self, members: Members) -> pyarrow.Table:
        """Return the spans that are used."""
        table = self._line.table_of("enrollment")
        if has_own_enrollment(self._run):
            if not has_copy(self._folder, self._run, table):
                raise InputError(f"The run's own files are gone from {self._folder.location}. Run it with --append.")
            return scan(self._folder.read_copy(self._run.run_id, table.name), members.test)
        spans = self._stored(table, members, _is_selected(select_rows(self._run.deliveries, "enrollment")))
        if self._links is not None:
            spans = _with_optional(self._renamed(spans).filter(members.test), table)
        spans = add_missing_columns(spans, {"set_aside_reason": "string"})
        return _without_internal(spans.filter(IS_READABLE & field("set_aside_reason").is_null()), table)

    def _fills(self, members: Members) -> pyarrow.Table:
        is_current = _is_selected(select_rows(self._run.deliveries, "pharmacy")) & IS_READABLE
        return scan(self._open(self._line.table_of("pharmacy")), members.test, is_current)

    def _open(self, table: Table) -> dataset.Dataset:
        if table not in self._opened:
            skipped = deliveries_to_skip(self._folder, self._run, table)
            self._opened[table] = _without_deliveries(self._folder.read(table), skipped)
        return self._opened[table]

    @cached_property
    def _links(self) -> dataset.Dataset | None:
        return self._open(tables.LINKS) if is_linked(self._run.deliveries) else None

    @cached_property
    def _names(self) -> pyarrow.Table:
        """Each stored `member_id` that is renamed, and its `linked_id`."""
        assert self._links is not None
        own_files = list(self._links.get_fragments(self._is_own))
        return read_files(self._links, own_files, field("claim_id").is_null(), ["member_id", "linked_id"])

    def _stored(
        self, table: Table, members: Members, is_current: compute.Expression, columns: list[str] | None = None
    ) -> pyarrow.Table:
        """Return the stored rows of those members, and of any id that is renamed to one of them."""
        rows = self._open(table)
        unneeded = {column.name for column in table.columns if column.internal and column.name not in NEEDED}
        columns = columns or [name for name in rows.schema.names if name not in unneeded]
        is_theirs = members.test
        if self._links is not None:
            pairs = pyarrow.table({"member_id": self._names["linked_id"], "stored": self._names["member_id"]})
            if len(others := pairs.filter(members.test)["stored"]):
                is_theirs |= MEMBER_ID.isin(others.combine_chunks())
        return scan(rows, is_theirs, is_current, columns)

    def _renamed(self, rows: pyarrow.Table) -> pyarrow.Table:
        final_ids = looked_up(rows["member_id"], self._names["member_id"], self._names["linked_id"])
        return with_column(rows, "member_id", compute.coalesce(final_ids, rows["member_id"]))


def _without_deliveries(rows: dataset.Dataset, delivery_ids: list[str]) -> dataset.Dataset:
    if not delivery_ids:
        return rows
    return only_files(rows, list(rows.get_fragments(~DELIVERY_ID.isin(delivery_ids))))


def _is_selected(chosen: RowSelection) -> compute.Expression:
    is_current = DELIVERY_ID.isin(list(chosen.numbers))
    for delivery_id, source_files in chosen.replaced.items():
        is_current &= ~_is_from(delivery_id, source_files)
    return is_current


def _is_from(delivery_id: str, source_files: list[str]) -> compute.Expression:
    return DELIVERY_ID.isin([delivery_id]) & field("source_file").isin(pyarrow.array(source_files, pyarrow.string()))


def _with_findings(lines: pyarrow.Table, findings: pyarrow.Table) -> pyarrow.Table:
    def records(rows: pyarrow.Table) -> pyarrow.Array:
        rows = add_missing_columns(rows, {"claim_variant": "string"})
        return compute.binary_join_element_wise(*(rows[name].fill_null("") for name in RECORD), "\0")

    found = looked_up(records(lines), records(findings), add_missing_columns(findings, tables.LINKS.optional_types))
    lines = with_column(lines, "original_claim_id", compute.coalesce(found["linked_id"], lines["original_claim_id"]))
    linked = found["linked_warning"]
    both = compute.binary_join_element_wise(lines["warning"], linked, WARNING_SEPARATOR)
    return with_column(lines, "warning", compute.coalesce(both, lines["warning"], linked))


def _with_optional(rows: pyarrow.Table, table: Table) -> pyarrow.Table:
    shown = (column for column in table.columns if column.optional and not column.internal)
    return add_missing_columns(rows, {column.name: column.type for column in shown})


def _without_internal(rows: pyarrow.Table, table: Table) -> pyarrow.Table:
    internal = {column.name for column in table.columns if column.internal}
    return rows.select([name for name in rows.column_names if name not in internal])


class FolderRun:
    def __init__(self, folder: Folder, record: RunRecord) -> None:
        self.record = record
        self.inputs = FolderInputs(folder, record)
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
                rows = with_column(rows, name, add_missing_columns(rows, {name: kind})[name].fill_null(False))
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
        middle = [name for name in rows.column_names if name not in (*front, *back, ATTRIBUTE_VALUES.name)]
        months_table = rows.select([*front, *middle, *back])
        for index, name in enumerate(self.record.attributes):
            months_table = months_table.append_column(name, compute.list_element(rows[ATTRIBUTE_VALUES.name], index))
        return months_table

    def _hcc_claims(self, members: Members) -> pyarrow.Table:
        hccs, codes = exploded(self.result(tables.MEMBER_HCCS, members), "diagnosis_codes")
        counted = self.result(tables.DIAGNOSES, members).filter(field("reason").is_null())
        # Arrow's joins carry no lists, so each HCC goes through the join as its row number.
        indices = pyarrow.table(
            {"member_id": hccs["member_id"], "diagnosis_code": codes, "place": pyarrow.array(range(len(hccs)), "int64")}
        )
        rows = counted.join(indices, ["member_id", "diagnosis_code"], join_type="inner")
        for name in ("model", "hcc", "paid", "superseded_by", "provisional"):
            rows = rows.append_column(name, hccs[name].take(rows["place"]))
        takes_raps = field("model").isin(pyarrow.array(raps_models(self.record.settings), "string"))
        feeds_model = ~field("claim_type").isin([RAPS]) | takes_raps
        return rows.filter(feeds_model).select(tables.HCC_CLAIMS.names)

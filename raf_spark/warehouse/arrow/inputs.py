"""The inputs that stand for a run, under the members' final ids."""

from collections.abc import Sequence
from functools import cached_property

import pyarrow
from pyarrow import compute, dataset
from pyarrow.compute import field

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.tables.codes import WARNINGS_JOINT
from raf_spark.tables.lines import line_of
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import Table
from raf_spark.warehouse.arrow.folder import Folder
from raf_spark.warehouse.arrow.rows import MEMBER_ID, Members, looked_up, with_absent, with_column
from raf_spark.warehouse.arrow.scanning import only_files, read_files, scan
from raf_spark.warehouse.deliveries import Standing, has_own_enrollment, is_linked, standing
from raf_spark.warehouse.integrity import deliveries_to_skip, has_copy

DELIVERY_ID = field("delivery_id")
IS_READABLE = field("rejected_reason").is_null()
RECORD = ("member_id", "claim_id", "claim_variant")
# The internal columns that say which rows stand, and which link is whose.
NEEDED = ("claim_variant", "set_aside_reason")


class Inputs:
    def __init__(self, folder: Folder, run: RunRecord) -> None:
        self._folder = folder
        self._run = run
        self._line = line_of(run)
        self._is_own = DELIVERY_ID.isin([run.run_id])
        self._opened: dict[Table, dataset.Dataset] = {}

    def as_exported(self, table: Table, members: Members) -> pyarrow.Table:
        return {"claims": self.claims, "enrollment": self._enrollment, "pharmacy": self._fills}[table.input](members)

    def claims(self, members: Members, columns: Sequence[str] = ()) -> pyarrow.Table:
        """The lines that could be read. Only with no `columns` are they whole, with what linking found."""
        stands = _is_standing(standing(self._run.deliveries, "claims")) & IS_READABLE
        lines = self._stored(
            self._line.table_of("claims"), members, stands, ["member_id", *columns] if columns else None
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
        """The spans that are used."""
        table = self._line.table_of("enrollment")
        if has_own_enrollment(self._run):
            if not has_copy(self._folder, self._run, table):
                raise InputError(f"The run's own files are gone from {self._folder.location}. Run it with --append.")
            return scan(self._folder.read_copy(self._run.run_id, table.name), members.test)
        spans = self._stored(table, members, _is_standing(standing(self._run.deliveries, "enrollment")))
        if self._links is not None:
            spans = _with_optional(self._renamed(spans).filter(members.test), table)
        spans = with_absent(spans, {"set_aside_reason": "string"})
        return _without_internal(spans.filter(IS_READABLE & field("set_aside_reason").is_null()), table)

    def _fills(self, members: Members) -> pyarrow.Table:
        stands = _is_standing(standing(self._run.deliveries, "pharmacy")) & IS_READABLE
        return scan(self._open(self._line.table_of("pharmacy")), members.test, stands)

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
        self, table: Table, members: Members, stands: compute.Expression, columns: list[str] | None = None
    ) -> pyarrow.Table:
        """Of those members, and of any id that is renamed to one of them."""
        rows = self._open(table)
        unneeded = {column.name for column in table.columns if column.internal and column.name not in NEEDED}
        columns = columns or [name for name in rows.schema.names if name not in unneeded]
        is_theirs = members.test
        if self._links is not None:
            pairs = pyarrow.table({"member_id": self._names["linked_id"], "stored": self._names["member_id"]})
            if len(others := pairs.filter(members.test)["stored"]):
                is_theirs |= MEMBER_ID.isin(others.combine_chunks())
        return scan(rows, is_theirs, stands, columns)

    def _renamed(self, rows: pyarrow.Table) -> pyarrow.Table:
        final_ids = looked_up(rows["member_id"], self._names["member_id"], self._names["linked_id"])
        return with_column(rows, "member_id", compute.coalesce(final_ids, rows["member_id"]))


def _without_deliveries(rows: dataset.Dataset, delivery_ids: list[str]) -> dataset.Dataset:
    if not delivery_ids:
        return rows
    return only_files(rows, list(rows.get_fragments(~DELIVERY_ID.isin(delivery_ids))))


def _is_standing(chosen: Standing) -> compute.Expression:
    stands = DELIVERY_ID.isin(list(chosen.numbers))
    for delivery_id, source_files in chosen.replaced.items():
        stands &= ~_is_from(delivery_id, source_files)
    return stands


def _is_from(delivery_id: str, source_files: list[str]) -> compute.Expression:
    return DELIVERY_ID.isin([delivery_id]) & field("source_file").isin(pyarrow.array(source_files, pyarrow.string()))


def _with_findings(lines: pyarrow.Table, findings: pyarrow.Table) -> pyarrow.Table:
    def records(rows: pyarrow.Table) -> pyarrow.Array:
        rows = with_absent(rows, {"claim_variant": "string"})
        return compute.binary_join_element_wise(*(rows[name].fill_null("") for name in RECORD), "\0")

    found = looked_up(records(lines), records(findings), with_absent(findings, tables.LINKS.optional_types))
    lines = with_column(lines, "original_claim_id", compute.coalesce(found["linked_id"], lines["original_claim_id"]))
    linked = found["linked_warning"]
    both = compute.binary_join_element_wise(lines["warning"], linked, WARNINGS_JOINT)
    return with_column(lines, "warning", compute.coalesce(both, lines["warning"], linked))


def _with_optional(rows: pyarrow.Table, table: Table) -> pyarrow.Table:
    shown = (column for column in table.columns if column.optional and not column.internal)
    return with_absent(rows, {column.name: column.type for column in shown})


def _without_internal(rows: pyarrow.Table, table: Table) -> pyarrow.Table:
    internal = {column.name for column in table.columns if column.internal}
    return rows.select([name for name in rows.column_names if name not in internal])

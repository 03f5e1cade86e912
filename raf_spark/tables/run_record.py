"""A row of `runs`, with the JSON in it spelled out."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from typing_extensions import NotRequired, TypedDict

from raf_spark.settings import EnrollmentMode, Options
from raf_spark.tables.counts import Counts
from raf_spark.tables.table import RUN_NAMES, Table

FORMAT_VERSION = 3
PUBLISHED = "published"
FAILED = "failed"
# What a delivery can hold. Each is stored, shared and replaced by itself.
CROSSWALK_INPUT = "mbi_crosswalk"
INPUT_NAMES = ("claims", "enrollment", "pharmacy", CROSSWALK_INPUT)
# An ACA run has this as its `model_run`, and its benefit year as its `payment_year`.
ACA_RUN = "aca"
RUN_ID_FORM = re.compile(r"\d{4}_(initial|midyear|final|aca)_\d{20}")
# What a table has in place of a fingerprint, since its content is not hashed.
TABLE_FINGERPRINT = "table"


class SourceNames(TypedDict):
    """A source's own names for things, as they are stored with its delivery. `Fields` and `Source` explain them."""

    files: list[str]
    format: str
    read: dict[str, list[str]]
    unread: list[str]
    unread_codes: NotRequired[list[str]]
    is_detail: NotRequired[bool]


class Reread(TypedDict):
    """A file of `delivery_id` that a later delivery read again. The lists hold its `source_file` in each."""

    input: str
    delivery_id: str
    path: str
    old_source_files: list[str]
    new_source_files: list[str]
    ranks_as: str


class InputUsage(TypedDict):
    """How a run comes to have one input of a delivery: the run that it was `given_in`, and that run's flags."""

    given_in: str
    appended: bool
    mode: EnrollmentMode


class Delivery(TypedDict):
    """The files that one run stored. The dicts are keyed by input: claims, enrollment, pharmacy or mbi_crosswalk.

    `files` maps each path to its fingerprint, and `reading` marks the rules and settings that they were read under.
    A run that shares only some of the inputs has `files` and `uses` for those alone. `stored_rows` goes by table, and
    then by `source_file`, which is "" where a table has none. Format 1 lacks the NotRequired keys, and format 2 lacks
    `stored_rows` until the warehouse is upgraded.
    """

    appended: bool
    linked: bool
    files: dict[str, dict[str, str]]
    read_as: list[str]
    uses: NotRequired[dict[str, InputUsage]]
    reading: NotRequired[dict[str, str]]
    formats: NotRequired[dict[str, list[str]]]
    names: NotRequired[dict[str, list[SourceNames]]]
    rereads: NotRequired[list[Reread]]
    linked_inputs: NotRequired[list[str]]
    rows: NotRequired[dict[str, int]]
    warnings: NotRequired[dict[str, list[str]]]
    stored_rows: NotRequired[dict[str, dict[str, int]]]


Deliveries = Mapping[str, Delivery]
"""By delivery id, which is the id of the run that stored it."""


class GateResult(TypedDict):
    """One expectation, as its suite states it, and what was found. It holds no member data."""

    gate: str
    description: str
    level: str
    table: str
    type: str
    kwargs: dict[str, object]
    column: str | None
    passed: bool
    observed: float | None
    finding: str
    counts: dict[str, float]


@dataclass
class RunHeader:
    """The short columns of a run's record, which are cheap to read for all of a warehouse's runs.

    `status` is published, failed, or the last stage done of a run that goes a stage at a time.
    """

    run_id: str
    payment_year: int
    model_run: str
    status: str = "started"
    recorded_at: str = ""
    reference_fingerprint: str = ""
    format_version: int = FORMAT_VERSION

    @property
    def prefix(self) -> str:
        """What the ids of all runs of this payment year and model run begin with."""
        return f"{self.payment_year}_{self.model_run}_"

    @property
    def title(self) -> str:
        """The run's year and kind in words, as `2026 final` or `2025 ACA`."""
        return f"{self.payment_year} {'ACA' if self.is_aca else self.model_run}"

    @property
    def stamp(self) -> str:
        """When the run began, as digits that sort."""
        return stamp_of(self.run_id)

    @property
    def is_aca(self) -> bool:
        return self.model_run == ACA_RUN

    def values_in(self, table: Table) -> dict[str, int | str]:
        """Return this run's value for each of the table's columns that identify a run."""
        values: tuple[int | str, ...] = (self.payment_year, self.model_run, self.payment_year, self.run_id)
        return {name: value for name, value in zip(RUN_NAMES, values, strict=True) if name in table.names}

    def partition_in(self, table: Table) -> dict[str, int | str]:
        return {name: self.values_in(table)[name] for name in table.partitions}

    def predicate(self, table: Table) -> str:
        return " AND ".join(f"{name} = {value!r}" for name, value in self.partition_in(table).items())


@dataclass
class RunRecord(RunHeader):
    """All that is recorded of a run.

    `based_on` is the published run of the same year and model run when this one began. `stored_rows` counts the rows
    that the run stored, by table, and as `results/TABLE` for its own copy.
    """

    settings: Options = field(default_factory=dict)
    deliveries: dict[str, Delivery] = field(default_factory=dict)
    counts: Counts = field(default_factory=Counts)
    gates: list[GateResult] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    table_versions: dict[str, int] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    # Runs were on Spark until their engine was recorded.
    engine: str = "spark"
    based_on: str | None = None
    stored_rows: dict[str, int] = field(default_factory=dict)

    @property
    def attributes(self) -> list[str]:
        """The names of the enrollment columns that the run keeps."""
        return list(self.settings.get("attribute", ()))


AnyRun = TypeVar("AnyRun", bound=RunHeader)


def stamp_of(run_id: str) -> str:
    return run_id.rpartition("_")[2]


def prefix_of(run_id: str) -> str:
    return run_id[: run_id.index("_", len("YYYY_")) + 1]


def current_runs(runs: Sequence[AnyRun], payment_year: int | None = None, model_run: str | None = None) -> list[AnyRun]:
    """Return the last published run of each payment year and model run, oldest first."""
    last = {run.prefix: run for run in runs if run.status == PUBLISHED}
    chosen = (r for r in last.values() if payment_year in (None, r.payment_year) and model_run in (None, r.model_run))
    return sorted(chosen, key=lambda run: run.stamp)

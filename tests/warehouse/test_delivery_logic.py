"""Which deliveries a run has after any history, as plain Python: no engine and no files."""

from dataclasses import dataclass

from hypothesis import given
from hypothesis import strategies as st

from raf_spark.pipeline.intake import inherited_parts, shareable
from raf_spark.tables.run_record import FAILED, PUBLISHED, Delivery, RunRecord
from raf_spark.warehouse.deliveries import DeliveryInput, assemble, effective_files, parts_of, select_rows
from raf_spark.warehouse.ledger import WITHDRAWN, Ledger

INPUTS = ("claims", "enrollment")
READING = "today's rules"


@dataclass(frozen=True)
class Append:
    inputs: frozenset
    mode: str
    model_run: str
    status: str


appends = st.builds(
    Append,
    inputs=st.frozensets(st.sampled_from(INPUTS)),
    mode=st.sampled_from(["add", "members", "full"]),
    model_run=st.sampled_from(["initial", "midyear", "final"]),
    status=st.sampled_from([PUBLISHED, PUBLISHED, FAILED]),
)
# A number withdraws one of the appended deliveries.
histories = st.lists(appends | st.integers(0, 9), max_size=12)


class Records:
    """A warehouse's records, written as a run writes them. Beside them, a plain list of what was sent."""

    def __init__(self, history):
        self.runs = []
        self.events = []
        self.sent = []
        self.run(Append(frozenset(INPUTS), "add", "final", PUBLISHED), append=False)
        for step in history:
            if isinstance(step, Append):
                self.run(step)
            elif len(self.sent) > 1:
                run_id, _ = self.sent.pop(1 + step % (len(self.sent) - 1))
                self.events.append((run_id, WITHDRAWN, None))

    @property
    def ledger(self):
        descriptions = {run.run_id: run.deliveries[run.run_id] for run in self.runs if run.run_id in run.deliveries}
        return Ledger(self.runs, descriptions, self.events, load=list)

    def run(self, step, append=True):
        run_id = f"2026_{step.model_run}_{len(self.runs):020}"
        record = RunRecord(run_id, 2026, step.model_run, step.status)
        parts = inherited_parts(self.ledger, record) if append else []
        for name in sorted(step.inputs):
            parts.append(DeliveryInput(run_id, name, run_id, append, step.mode if name == "enrollment" else "add"))
        delivery = Delivery(
            appended=append,
            linked=False,
            files={name: files_of(run_id, name) if name in step.inputs else {} for name in INPUTS},
            read_as=[],
            reading=dict.fromkeys(INPUTS, READING),
            formats={name: [] for name in INPUTS},
        )
        record.deliveries = assemble(parts, {**self.ledger.described, run_id: delivery})
        self.runs.append(record)
        if step.inputs and step.status == PUBLISHED:
            self.sent.append((run_id, step))
        return record

    def rerun(self, model_run):
        return self.run(Append(frozenset(), "add", model_run, PUBLISHED))

    def expected(self, name):
        """Return the deliveries of an input that were published and not withdrawn, from the last full one on."""
        run_ids = []
        for run_id, step in self.sent:
            if name in step.inputs:
                run_ids = [run_id] if name == "enrollment" and step.mode == "full" else [*run_ids, run_id]
        return run_ids


def files_of(run_id, name):
    return {f"/in/{run_id}/{name}.csv": f"hash of {run_id} {name}"}


@given(histories, st.sampled_from(["initial", "midyear", "final"]))
def test_any_model_run_has_all_that_was_published_and_not_withdrawn_in_order(history, model_run):
    records = Records(history)
    deliveries = records.rerun(model_run).deliveries
    for name in INPUTS:
        assert [file.delivery_id for file in effective_files(deliveries, name)] == records.expected(name)


@given(histories)
def test_deliveries_are_numbered_in_order_and_those_that_restate_members_are_known(history):
    records = Records(history)
    selection = select_rows(records.rerun("final").deliveries, "enrollment")
    run_ids = records.expected("enrollment")
    modes = {run_id: step.mode for run_id, step in records.sent}
    assert selection.numbers == {run_id: number for number, run_id in enumerate(run_ids, 1)}
    assert selection.restating == [number for number, run_id in enumerate(run_ids, 1) if modes[run_id] == "members"]


@given(histories)
def test_running_again_changes_nothing(history):
    records = Records(history)
    first = records.rerun("final")
    assert parts_of(records.rerun("final").deliveries) == parts_of(first.deliveries)


@given(histories)
def test_a_new_start_leaves_out_all_before_it_until_it_is_withdrawn(history):
    records = Records(history)
    before = parts_of(records.rerun("final").deliveries)
    fresh = records.run(Append(frozenset(INPUTS), "add", "final", PUBLISHED), append=False)
    assert set(records.rerun("final").deliveries) == {fresh.run_id}
    records.events.append((fresh.run_id, WITHDRAWN, None))
    assert parts_of(records.rerun("final").deliveries) == before


@given(histories, st.randoms(use_true_random=False))
def test_files_given_again_are_shared_unless_they_failed_or_were_withdrawn_or_read_differently(history, random):
    records = Records(history)
    given_again = [run.run_id for run in records.runs if random.random() < 0.7]
    files = {path: digest for run_id in given_again for path, digest in files_of(run_id, "claims").items()}
    shared = shareable(records.ledger, "claims", files, READING)
    holding_claims = [run_id for run_id in shared if records.ledger.described[run_id]["files"]["claims"]]
    assert sorted(holding_claims) == sorted(set(given_again) & set(records.expected("claims")))
    assert shareable(records.ledger, "claims", files, "other rules") == []

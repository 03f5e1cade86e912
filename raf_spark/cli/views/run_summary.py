"""What a published run came to."""

from collections.abc import Iterator

from raf_spark.cli.terminal import Block, show, table, warn
from raf_spark.cli.views.facts import facts_table
from raf_spark.pipeline.context import rejection_lines
from raf_spark.quality.gates import describe
from raf_spark.report.formats import score
from raf_spark.runtime.wording import so_many
from raf_spark.tables.counts import ASSUMPTIONS, Counts, SegmentCounts, mean_part_c, mean_part_d
from raf_spark.tables.run_record import RunRecord

MOST_REFUSALS = 3


def show_run(run: RunRecord, warehouse: str) -> None:
    scores = run.counts["scores"]
    show("", f"Published {run.payment_year} {run.model_run} to {warehouse}", table(_totals(run)))
    if facts := run.counts.get("facts"):
        show("", facts_table(facts))
    if scores["segments"]:
        show("", _segments_table(scores["segments"]))
    warn([*run.warnings, *rejection_lines(run.counts)])
    warn(f"{months:,} months lack a score: {reason}." for reason, months in scores["reasons"].items())
    warn(f"Expected: {describe(result)}" for result in run.gates if not result["passed"])


def _totals(run: RunRecord) -> Iterator[tuple[str, str]]:
    counts = run.counts
    members = counts["members"]
    scores = counts["scores"]
    yield "Claim lines", _lines(counts)
    yield "Diagnoses", mapped_codes(counts["verdicts"]["diagnoses"], "an HCC")
    yield "Members", f"{members['members']:,}: {scores['members_scored']:,} scored, over {scores['months']:,} months"
    for reason, count in members["reasons"].items():
        yield "", f"{count:,} not scored: {reason}"
    for name, assumption in ASSUMPTIONS.items():
        if members.get(name):
            yield "Assumed", f"{assumption}, for {so_many(members[name], 'member')}"
    yield "Mean score", f"Part C {score(mean_part_c(counts))}, Part D {score(mean_part_d(counts))}"
    yield "Gates", f"{sum(result['passed'] for result in run.gates)} of {len(run.gates)} expectations met"
    yield "Engine", run.engine


def _lines(counts: Counts) -> str:
    read = counts["claims"]["read"]
    rejected = counts["claims"]["rejected"]
    kept = counts["verdicts"]["lines"].get("counts", 0)
    return f"{read:,} read: {kept:,} kept, {read - kept - rejected:,} refused, {rejected:,} rejected"


def mapped_codes(by_verdict: dict[str, int], target: str) -> str:
    totals = f"{sum(by_verdict.values()):,} map to {target}: {by_verdict.get('counts', 0):,} count"
    refusals = sorted(((count, why) for why, count in by_verdict.items() if why != "counts"), reverse=True)
    commonest = ", ".join(f"{why.replace('_', ' ')} {count:,}" for count, why in refusals[:MOST_REFUSALS])
    return f"{totals} (refused most: {commonest})" if refusals else totals


def _segments_table(segments: dict[str, SegmentCounts]) -> Block:
    largest_first = sorted(segments.items(), key=lambda item: -item[1]["months"])
    rows = [(code, sums["months"], score(sums["thousandths"] / sums["months"] / 1000)) for code, sums in largest_first]
    return table(rows, ("RAFT", "Months", "Mean score"))

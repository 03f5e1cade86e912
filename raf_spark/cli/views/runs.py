"""Print the summary of a published run, and of an ACA run's transfers."""

from collections.abc import Iterator

from raf_spark.cli.terminal import Block, facts_table, show, table, warn
from raf_spark.models.hhs.model import AGE_GROUPS, DAYS_A_MONTH, DIAGNOSIS
from raf_spark.pipeline.context import rejection_lines
from raf_spark.quality.gates import describe
from raf_spark.runtime.formatting import dollars, pluralize, score
from raf_spark.tables.counts import (
    ASSUMPTIONS,
    Counts,
    RowCounts,
    SegmentCounts,
    counted_drugs,
    mean_aca_score,
    mean_part_c,
    mean_part_d,
)
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.summaries import TransferSummary

MAX_EXCLUSION_REASONS = 3


def show_run(run: RunRecord, warehouse: str) -> None:
    scores = run.counts["scores"]
    show("", f"Published {run.payment_year} {run.model_run} to {warehouse}", table(_totals(run)))
    if facts := run.counts.get("facts"):
        show("", facts_table(facts))
    if scores["segments"]:
        show("", _segments_table(scores["segments"]))
    warn([*run.warnings, *rejection_lines(run.counts)])
    warn(f"{months:,} months lack a score: {reason}." for reason, months in scores["reasons"].items())
    warn(describe(result) for result in run.gates if not result["passed"])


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
            yield "Assumed", f"{assumption}, for {pluralize(members[name], 'member')}"
    yield "Mean score", f"Part C {score(mean_part_c(counts))}, Part D {score(mean_part_d(counts))}"
    yield "Gates", f"{sum(result['passed'] for result in run.gates)} of {len(run.gates)} expectations met"
    yield "Engine", run.engine


def _lines(counts: Counts) -> str:
    read = counts["claims"]["read"]
    rejected = counts["claims"]["rejected"]
    kept = counts["verdicts"]["lines"].get("counts", 0)
    return f"{read:,} read: {kept:,} accepted, {read - kept - rejected:,} excluded, {rejected:,} invalid"


def mapped_codes(by_verdict: dict[str, int], target: str) -> str:
    totals = f"{sum(by_verdict.values()):,} map to {target}: {by_verdict.get('counts', 0):,} accepted"
    exclusions = sorted(((count, why) for why, count in by_verdict.items() if why != "counts"), reverse=True)
    top = ", ".join(f"{why.replace('_', ' ')} {count:,}" for count, why in exclusions[:MAX_EXCLUSION_REASONS])
    return f"{totals}. Top exclusions: {top}" if exclusions else totals


def _segments_table(segments: dict[str, SegmentCounts]) -> Block:
    largest_first = sorted(segments.items(), key=lambda item: -item[1]["months"])
    rows = [(code, sums["months"], score(sums["thousandths"] / sums["months"] / 1000)) for code, sums in largest_first]
    return table(rows, ("RAFT", "Months", "Mean score"))


def show_aca_run(run: RunRecord, warehouse: str) -> None:
    scores = run.counts["aca_scores"]
    show("", f"Published benefit year {run.payment_year} to {warehouse}", table(_aca_totals(run)))
    show("", facts_table(run.counts["facts"]))
    models = [
        (group, round(sums["days"] / DAYS_A_MONTH), score(sums["thousandths"] / sums["days"] / 1000))
        for group in AGE_GROUPS
        if (sums := scores["models"].get(group))
    ]
    show("", table(models, ("Model", "Months", "Mean score")))
    warn([*run.warnings, *rejection_lines(run.counts)])
    warn(f"{spans:,} spans have no part in the transfers: {reason}." for reason, spans in scores["reasons"].items())
    warn(describe(result) for result in run.gates if not result["passed"])


def _aca_totals(run: RunRecord) -> Iterator[tuple[str, str]]:
    counts = run.counts
    members = counts["aca_members"]
    yield "Claim lines", _read(counts["claims"])
    if "pharmacy" in counts:
        yield "Fills", _read(counts["pharmacy"])
    yield "Diagnoses", mapped_codes(counts["aca_codes"].get(DIAGNOSIS, {}), "an HCC")
    yield "Drugs", mapped_codes(counted_drugs(counts), "a class")
    scored = counts["aca_scores"]["members_scored"]
    yield "Members", f"{members['members']:,}: {scored:,} scored, in {members['spans']:,} spans"
    for reason, count in members["reasons"].items():
        yield "", f"{count:,} not scored: {reason}"
    yield "Mean score", f"{score(mean_aca_score(counts))}, after cost sharing"
    yield "Gates", f"{sum(result['passed'] for result in run.gates)} of {len(run.gates)} expectations met"
    yield "Engine", run.engine


def _read(rows: RowCounts) -> str:
    return f"{rows['read']:,} read, {rows['rejected']:,} rejected"


def show_transfers(summary: TransferSummary) -> None:
    basis = "as the whole market" if summary["basis"] == "whole_market" else "against the stated averages"
    show("", f"Transfers of {summary['benefit_year']}, {basis}. Positive is received.")
    for pool in summary["pools"]:
        premium = "" if pool["pool_premium"] is None else f", at a premium of ${pool['pool_premium']:,.2f}"
        rows = [
            (
                issuer["issuer_id"],
                round(issuer["billable_months"]),
                score(issuer["plrs"]),
                score(issuer["arf"]),
                dollars(issuer["transfer"], signed=True),
            )
            for issuer in summary["issuers"]
            if (issuer["state"], issuer["risk_pool"]) == (pool["state"], pool["risk_pool"])
        ]
        whole = (score(pool["plrs"]), score(pool["arf"]), dollars(pool["balance"], signed=True))
        rows.append(("All", round(pool["billable_months"]), *whole))
        show("", f"{pool['state']} {pool['risk_pool']}{premium}")
        show(table(rows, ("Issuer", "Billable months", "PLRS", "ARF", "Transfer")))
    show("", "`raf export aca_transfers` has each plan and rating area, with every term.")
    warn(summary["warnings"])

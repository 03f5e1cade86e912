"""What an ACA run, and its transfers, came to."""

from collections.abc import Iterator

from raf_spark.cli.terminal import show, table, warn
from raf_spark.cli.views.facts import facts_table
from raf_spark.cli.views.run_summary import mapped_codes
from raf_spark.models.hhs.model import AGE_GROUPS, DAYS_A_MONTH, DIAGNOSIS
from raf_spark.pipeline.context import rejection_lines
from raf_spark.quality.gates import describe
from raf_spark.report.formats import dollars, score
from raf_spark.tables.counts import RowCounts, counted_drugs, mean_aca_score
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.summaries import TransferSummary


def show_aca_run(run: RunRecord, warehouse: str) -> None:
    scores = run.counts["aca_scores"]
    show("", f"Published benefit year {run.payment_year} to {warehouse}", table(_totals(run)))
    show("", facts_table(run.counts["facts"]))
    models = [
        (group, round(sums["days"] / DAYS_A_MONTH), score(sums["thousandths"] / sums["days"] / 1000))
        for group in AGE_GROUPS
        if (sums := scores["models"].get(group))
    ]
    show("", table(models, ("Model", "Months", "Mean score")))
    warn([*run.warnings, *rejection_lines(run.counts)])
    warn(f"{spans:,} spans have no part in the transfers: {reason}." for reason, spans in scores["reasons"].items())
    warn(f"Expected: {describe(result)}" for result in run.gates if not result["passed"])


def _totals(run: RunRecord) -> Iterator[tuple[str, str]]:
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

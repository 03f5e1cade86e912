"""What a published run came to."""

from raf_spark.cli.facts import fact_lines
from raf_spark.cli.text import show, table, warn
from raf_spark.membership.periods import ASSUMPTIONS
from raf_spark.pipeline.context import rejection_lines
from raf_spark.quality.gates import describe
from raf_spark.quality.measures import mean_score
from raf_spark.warehouse.runs import RunRecord


def show_summary(run: RunRecord, warehouse: str) -> None:
    claims, members, scores = (run.counts[name] for name in ("claims", "members", "scores"))
    kept, diagnoses = run.counts["verdicts"]["lines"].get("counts", 0), run.counts["verdicts"]["diagnoses"]
    read, rejected = claims["read"], claims["rejected"]
    refused = sorted(((n, why) for why, n in diagnoses.items() if why != "counts"), reverse=True)
    commonest = ", ".join(f"{why.replace('_', ' ')} {n:,}" for n, why in refused[:3])
    rows = [
        (
            "Claim lines",
            f"{read:,} read: {kept:,} kept, {read - kept - rejected:,} refused, {rejected:,} rejected",
        ),
        (
            "Diagnoses",
            f"{sum(diagnoses.values()):,} map to an HCC: {diagnoses.get('counts', 0):,} count"
            + (f" (refused most: {commonest})" if refused else ""),
        ),
        ("Members", f"{members['members']:,}: {scores['members_scored']:,} scored, over {scores['months']:,} months"),
        *(("", f"{count:,} not scored: {reason}") for reason, count in members["reasons"].items()),
        *(
            ("Assumed", f"{text}, for {members[name]:,} members")
            for name, text in ASSUMPTIONS.items()
            if members.get(name)
        ),
        ("Mean score", f"Part C {format_mean(run, 'part_c')}, Part D {format_mean(run, 'part_d')}"),
        ("Gates", f"{sum(result['passed'] for result in run.gates)} of {len(run.gates)} expectations met"),
    ]
    show("", f"Published {run.payment_year} {run.model_run} to {warehouse}", *table(rows))
    if facts := run.counts.get("facts"):
        show("", *fact_lines(facts))
    segments = sorted(scores["segments"].items(), key=lambda item: -item[1]["months"])
    if means := [(code, n["months"], f"{n['thousandths'] / n['months'] / 1000:.3f}") for code, n in segments]:
        show("", *table(means, ("RAFT", "Months", "Mean score")))
    warn([*run.warnings, *rejection_lines(run.counts)])
    warn(f"{months:,} months lack a score: {reason}." for reason, months in scores["reasons"].items())
    warn(f"Expected: {describe(result)}" for result in run.gates if not result["passed"])


def format_mean(run: RunRecord, part: str) -> str:
    mean = mean_score(run.counts.get("scores", {}), part)
    return "-" if mean is None else f"{mean:.3f}"

"""A forecast's gaps, and the practices that have the most to close."""

from raf_spark.cli.views.outlook import show_section
from raf_spark.report.formats import dollars, percent, score, words
from raf_spark.tables.summaries import ForecastSummary, GapTotal

MOST_PRACTICES = 10


def show_gaps(summary: ForecastSummary) -> None:
    _show_totals("Gaps, each valued alone", "HCCs", summary.get("gaps", []))
    _show_totals("Part D gaps", "RxHCCs", summary.get("part_d_gaps", []))
    show_practices(summary)


def show_suspects(summary: ForecastSummary) -> None:
    suspects = [gap for gap in summary.get("gaps", []) if gap["kind"] == "suspect"]
    rows = [(words(gap["reason"]), gap["gaps"], dollars(gap["dollars"])) for gap in suspects]
    show_section("Suspects in Part C", ("Rule", "HCCs", "Value"), rows)


def show_practices(summary: ForecastSummary) -> None:
    named = [practice for practice in summary.get("practices", []) if practice["practice"]]
    unattributed = [practice for practice in summary.get("practices", []) if not practice["practice"]]
    rows = [
        (
            practice["practice"] or "(none)",
            practice["members"],
            score(practice["mean_score"]),
            percent(practice["recapture_rate"]),
            practice["open_gaps"],
            dollars(practice["open_dollars"]),
        )
        for practice in named[:MOST_PRACTICES] + unattributed
    ]
    header = ("Practice", "Members", "Mean score", "Recaptured", "Open gaps", "Value")
    show_section("Practices with the most to close", header, rows)


def _show_totals(title: str, counted: str, gaps: list[GapTotal]) -> None:
    rows = [
        (words(gap["kind"]), words(gap["reason"]), gap["gaps"], dollars(gap["dollars"]), gap["deadline"])
        for gap in gaps
    ]
    show_section(title, ("Kind", "Reason", counted, "Value", "Deadline"), rows)

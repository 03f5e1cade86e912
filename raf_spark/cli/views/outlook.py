"""A forecast's headline."""

from raf_spark.cli.terminal import show, table
from raf_spark.report.formats import dollars, score
from raf_spark.tables.summaries import ForecastSummary


def show_outlook(summary: ForecastSummary) -> None:
    totals = {
        "As scored": summary["current"],
        "Projected final": summary["projected"],
        "  low": summary["low"],
        "  high": summary["high"],
    }
    rows = [(label, score(total["mean_score"]), dollars(total["revenue"])) for label, total in totals.items() if total]
    basis = "county rate x score" if summary["basis"] == "benchmark" else "Parts C and D, after sequestration"
    show("", f"Revenue ({basis}), with claims through {summary['data_through'] or 'no date'}")
    show(table(rows, ("", "Mean score", "Revenue")), f"  {summary['method']}")

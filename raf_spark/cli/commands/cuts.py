"""Commands that cut the scores: `raf summary`, `raf statements` and `raf views`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from raf_spark.cli import flags
from raf_spark.cli.command import Command, ParsedArgs, choice, for_setting, marker, switch, text, texts
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.runtime.formatting import exact_dollars, pluralize
from raf_spark.runtime.locations import is_catalog_schema
from raf_spark.runtime.progress import Progress
from raf_spark.tables.cuts import BID_CUTS, CUTS
from raf_spark.tables.table import Values

if TYPE_CHECKING:
    from raf_spark.cuts.service import CutSummary

BY = texts("by", "COLUMN", f"an attribute, or one of {', '.join(CUTS)}; may be repeated")
BID = marker("bid", f"cut as a bid's base period is: by {', '.join(BID_CUTS)}")
LAST_YEAR = switch("last_year", "set last year's figures beside this year's, if that year is published (default: on)")
SUMMARY_FILE = text("output", "F", "also write every measure to a .csv, .parquet or .xlsx file")
ATTRIBUTION = for_setting("attribution", "P")
MAX_GROUPS = 60
THIS_YEAR = {
    "members": "Members",
    "member_months": "Months",
    "raw_score": "Raw",
    "demographic_score": "Demographic",
    "disease_score": "Disease",
    "normalized_score": "Normalized",
    "risk_score": "Payment",
    "hccs_per_member": "HCCs",
    "revenue": "Revenue",
    "pmpm": "PMPM",
}
BESIDE_LAST_YEAR = {
    "last_year_members": "Members then",
    "last_year_pmpm": "PMPM then",
    "last_year_risk_score": "Score then",
    "risk_score": "Score now",
    "score_change": "Change",
    "change_from_mix": "Mix",
    "change_from_stayers": "Stayers",
    "change_from_model": "Model",
}


def summary(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.cuts.service import check_summary_output, compute_summary

    output = given.get(SUMMARY_FILE)
    if output:
        check_summary_output(output)
    by = [*(BID_CUTS if given.get(BID) else ()), *given.get_or(BY, [])]
    spark = start_warehouse(given.settings, output=output).spark
    with Progress().step("summary", "Summarizing"):
        found = compute_summary(spark, by, given.get_or(LAST_YEAR, True), given.settings)
        if output:
            found.write(spark, output)
    if given.get(flags.JSON):
        show_json(found.groups)
    else:
        _show_summary(found, output)
    warn(found.warnings)


def _show_summary(found: "CutSummary", output: str | None) -> None:
    _show_measures(f"Payment year {found.run.payment_year}, {found.run.model_run} run", found, THIS_YEAR)
    if found.last_run:
        title = f"Beside {found.last_run.payment_year}'s {found.last_run.model_run} run"
        _show_measures(title, found, BESIDE_LAST_YEAR)
    if len(found.groups) > MAX_GROUPS:
        show(f"  The total includes {len(found.groups) - MAX_GROUPS:,} more groups. --output writes them all.")
    if output:
        show("", f"Wrote {output}.")


def _show_measures(title: str, found: "CutSummary", headers: dict[str, str]) -> None:
    # A measure that no group has is explained by a warning.
    names = [name for name in headers if found.total[name] is not None or not name.endswith(("revenue", "pmpm"))]

    def cells(labels: Sequence[object], group: Values) -> list[object]:
        return [
            *labels,
            *(exact_dollars(group[name]) if name.endswith(("revenue", "pmpm")) else group[name] for name in names),
        ]

    rows = [
        cells(["(none)" if group[cut] is None else str(group[cut]) for cut in found.by], group)
        for group in found.groups[:MAX_GROUPS]
    ]
    if found.by:
        rows.append(cells(["Total", *[""] * (len(found.by) - 1)], found.total))
    show("", title, table(rows, [*found.by, *(headers[name] for name in names)]))


SUMMARY_COMMAND = Command(
    name="summary",
    summary="show scores and revenue by any cut, beside last year's",
    example="raf summary --payment-year 2026 --warehouse ./warehouse --by contract --by segment",
    work=summary,
    required=(flags.WAREHOUSE,),
    optional=(
        *(BY, BID, LAST_YEAR, flags.MODEL_YEAR, ATTRIBUTION, SUMMARY_FILE, flags.JSON),
        *flags.WHICH_RUN,
        *flags.ENGINE_FLAGS,
    ),
)

GROUP = choice("group", ("practice", "provider"), "who gets a statement (default: practice)")
FOLDER = text("output", "DIR", "the folder to write the workbooks in")


def statements(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.cuts.service import write_statements

    spark = start_warehouse(given.settings).spark
    with Progress().step("statements", "Writing the statements"):
        files, warnings = write_statements(spark, given[FOLDER], given.get_or(GROUP, "practice"), given.settings)
    show(f"Wrote {pluralize(len(files), 'statement')} in {given[FOLDER]}.")
    warn(warnings)


STATEMENTS_COMMAND = Command(
    name="statements",
    summary="write a workbook for each provider group",
    example="raf statements --warehouse ./warehouse --attribution attribution/ --output statements",
    work=statements,
    required=(flags.WAREHOUSE, FOLDER),
    optional=(GROUP, ATTRIBUTION, *flags.WHICH_RUN, *flags.ENGINE_FLAGS),
)


def views(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.cuts.service import views as create_views

    location = given.settings.location
    sql = create_views(start_warehouse(given.settings).spark, location)
    if is_catalog_schema(location):
        show(f"Created current_member_months, current_hccs, current_gaps and current_part_d_gaps in {location}.")
    else:
        show(*sql.splitlines())


VIEWS_COMMAND = Command(
    name="views",
    summary="create views for BI tools in a catalog, or print their SQL for a folder",
    example="raf views --warehouse main.risk",
    work=views,
    required=(flags.WAREHOUSE,),
    optional=flags.ENGINE_FLAGS,
)

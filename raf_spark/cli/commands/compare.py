"""`raf compare`."""

from dataclasses import asdict

from raf_spark.audit.comparison import CodeChange, Comparison
from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, text
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.runtime.progress import Progress

FROM_MODEL = text("from_model", "M[:YEAR]", "the model before; YEAR picks its tables and factors", alias="--from")
TO_MODEL = text("to_model", "M[:YEAR]", "the model after", alias="--to")
MOST_ROWS = 15
LABEL_WIDTH = 50


def compare(given: Given) -> None:
    from raf_spark.audit.compare import compare_models
    from raf_spark.audit.population import open_population
    from raf_spark.cli.startup import start_engine, start_warehouse

    settings = given.settings
    has_files = settings.claims and settings.enrollment
    spark = start_engine(settings) if has_files else start_warehouse(settings).spark
    with open_population(spark, settings) as population:
        warn(population.warnings)
        before = population.under(given[FROM_MODEL])
        after = population.under(given[TO_MODEL])
        with Progress().step("compare", "Scoring under both models"):
            comparison = compare_models(population.claims, population.enrollment, before, after, population.materialize)
    if given.get(flags.JSON):
        show_json(asdict(comparison))
        return
    titles = [f"{year.model.name} ({year.model_year})" for year in (before, after)]
    show(f"From {titles[0]} to {titles[1]}: mean scores over the months that both score", "")
    _show(comparison)


def _show(comparison: Comparison) -> None:
    segments = [
        (row.segment or "All", row.months, row.raw_before, row.raw_after, row.payment_before, row.payment_after)
        for row in comparison.segments
    ]
    show(table(segments, ("Segment", "Months", "Raw before", "Raw after", "Paid before", "Paid after")))

    variables = [
        (row.variable, row.label[:LABEL_WIDTH], row.before, row.after, f"{row.after - row.before:+}")
        for row in comparison.variables[:MOST_ROWS]
    ]
    show("", "What accounts for the change in the mean raw score")
    show(table(variables, ("Variable", "", "Before", "After", "Change")))

    _show_codes("no longer map", [code for code in comparison.codes if code.hccs_before])
    _show_codes("newly map", [code for code in comparison.codes if code.hccs_after])
    show("", "--json lists every row.")


def _show_codes(change: str, codes: list[CodeChange]) -> None:
    show("", f"Codes in use that {change}: {len(codes):,}")
    if rows := [(row.code, row.hccs_before or row.hccs_after, row.members) for row in codes[:MOST_ROWS]]:
        show(table(rows, ("Code", "HCC", "Members")))


COMMAND = Command(
    name="compare",
    summary="show what a change of model does to a population",
    example="raf compare --warehouse ./warehouse --from cms-hcc-v24 --to cms-hcc-v28",
    work=compare,
    required=(FROM_MODEL, TO_MODEL),
    optional=(
        flags.WAREHOUSE,
        flags.ENROLLMENT,
        flags.CLAIMS,
        flags.CARRY_FORWARD,
        flags.REFERENCE,
        flags.JSON,
        *flags.WHICH_RUN,
        *flags.ENGINE_FLAGS,
    ),
)

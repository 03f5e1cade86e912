"""Commands that explain scores: `raf explain`, `raf evidence`, `raf diff` and `raf compare`."""

import warnings
from collections import defaultdict
from dataclasses import asdict, replace
from itertools import groupby
from typing import TYPE_CHECKING, cast

from raf_spark.audit.explain_types import Diagnosis, NotCounted, Trail, TrailHcc, TrailMonth, TrailScore
from raf_spark.cli import flags
from raf_spark.cli.command import Command, ParsedArgs, argument, arguments, for_setting, number, text
from raf_spark.cli.terminal import Block, show, show_json, table, warn
from raf_spark.cli.views.scores import month_ranges, show_arithmetic, show_claims
from raf_spark.errors import InputError
from raf_spark.runtime.formatting import exact_dollars, pluralize, score
from raf_spark.runtime.progress import Progress
from raf_spark.tables.counts import mean_part_c

if TYPE_CHECKING:
    from raf_spark.audit.compare import CodeChange, Comparison
    from raf_spark.audit.explain import AcaTrail
    from raf_spark.warehouse.store import Warehouse

MEMBER_ID = argument("member_id", "MEMBER_ID", "the member's id as in your enrollment, with any leading zeros")


def explain(given: ParsedArgs) -> None:
    from raf_spark.audit.explain import FolderExplainer
    from raf_spark.cli.reading import read_either
    from raf_spark.cli.views.scores import show_aca_trail
    from raf_spark.warehouse.runs import RunSelector

    settings = given.settings
    member_id = given[MEMBER_ID].strip()
    asked = RunSelector.by(settings)

    def with_spark(warehouse: "Warehouse") -> "Trail | AcaTrail":
        from raf_spark.audit.service import explain as explain_member

        return explain_member(warehouse.spark, warehouse.location, member_id, *asked)

    trail = read_either(settings, lambda folder: FolderExplainer(folder).explain(member_id, asked), with_spark)
    if given.get(flags.JSON):
        show_json(trail)
    elif "benefit_year" in trail:
        show_aca_trail(cast("AcaTrail", trail))
    else:
        _show_explanation(trail)


def _show_explanation(trail: Trail) -> None:
    person = f", {trail['sex']}, age {trail['age']}" if trail["sex"] and trail["age"] is not None else ""
    show(f"Member {trail['member_id']}{person}: payment year {trail['payment_year']}, {trail['model_run']} run")
    if trail["reason"]:
        show(f"Not scored: {trail['reason']}.")
    if trail["assumptions"]:
        show(f"Assumed: {'; '.join(trail['assumptions'])}.")
    for model, hccs in groupby(trail["hccs"], key=lambda hcc: hcc["model"]):
        show("", f"HCCs under {model}")
        for hcc in hccs:
            _show_hcc(hcc)
    if trail["not_counted"]:
        _show_not_counted(trail["not_counted"])
    for model_score in trail["scores"]:
        _show_score(model_score, trail["hccs"])
    if trail["months"]:
        show("", "Payment scores", _months_table(trail["months"]))


def _show_hcc(hcc: TrailHcc) -> None:
    notes = "; ".join(filter(None, (hcc["dropped"], "provisional" if hcc["provisional"] else None)))
    show(f"  {hcc['hcc']}  {hcc['label']}" + (f"  ({notes})" if notes else ""))
    claims = sorted(hcc["claims"], key=lambda claim: (claim["claim_end_date"], claim["claim_id"]))
    show_claims([_claim_row(claim) for claim in claims])


def _claim_row(claim: Diagnosis) -> tuple[object, ...]:
    kind = "chart review" if claim["chart_review"] else claim["claim_type"]
    return claim["diagnosis_code"], claim["claim_end_date"], f"claim {claim['claim_id']}", kind


def _show_not_counted(diagnoses: list[NotCounted]) -> None:
    refused = [
        (row["diagnosis_code"], row["claim_end_date"], f"claim {row['claim_id']}", row["explanation"])
        for row in diagnoses
        if row["reason"] != "unmapped"
    ]
    show("", "Excluded diagnoses", table(refused))
    if unmapped := sorted({row["diagnosis_code"] for row in diagnoses if row["reason"] == "unmapped"}):
        show(f"  These map to no HCC: {' '.join(unmapped)}")


def _show_score(score: TrailScore, hccs: list[TrailHcc]) -> None:
    labels = {hcc["hcc"]: hcc["label"] for hcc in hccs if hcc["model"] == score["model"]}
    factors = {factor["variable"]: factor["factor"] for factor in score["factors"] or ()}
    title = ", ".join(filter(None, (score["model"], score["segment"])))
    show("", f"Part {score['part']}, {month_ranges(score['months'])}: {title}")
    show_arithmetic(factors, labels, score)


def _months_table(months: list[TrailMonth]) -> Block:
    """Tabulate the payment scores, with one row for months that are paid alike."""
    alike: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for month in months:
        notes = []
        if month["frailty_score"]:
            notes.append(f"includes frailty {month['frailty_score']}")
        if month["hospice_flag"]:
            notes.append("hospice")
        scores = (month["raft_code"], month["risk_score"], month["part_d_raft_code"], month["part_d_risk_score"])
        alike[(*scores, ", ".join(notes))].append(month["payment_month"].month)
    rows = ((month_ranges(numbers), *cells) for cells, numbers in alike.items())
    return table(rows, ("Months", "RAFT", "Part C", "RAFT", "Part D", ""))


EXPLAIN_COMMAND = Command(
    name="explain",
    summary="show one member's claims, HCCs and factors",
    example="raf explain 000000018 --warehouse ./warehouse",
    work=explain,
    arguments=(MEMBER_ID,),
    required=(flags.WAREHOUSE,),
    optional=(flags.JSON, *flags.WHICH_RUN_OF_EITHER_LINE, *flags.ENGINE_FLAGS),
)


CLAIMS_PER_HCC = 2
MEMBER_LIST = text("member_list", "P", "the members under audit: a column member_id or mbi", alias="--members")
MAX_PER_HCC = number("most", "N", f"claims for each HCC (default: {CLAIMS_PER_HCC})")
CMS_HCCS = (
    replace(for_setting("mor", "P"), help="audit the HCCs on these MORs, and not the run's; may be repeated"),
    replace(
        for_setting("mao004", "P"), help="without a MOR, audit the HCCs that these MAO-004s allow; may be repeated"
    ),
    for_setting("mor_layout", "F"),
    flags.MBI_CROSSWALK,
)


def evidence(given: ParsedArgs) -> None:
    from raf_spark.audit.service import evidence as choose_evidence
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.warehouse.arrow.export import check_output
    from raf_spark.warehouse.export import write_file

    output = given[flags.OUTPUT]
    check_output(output)
    most = given.get_or(MAX_PER_HCC, CLAIMS_PER_HCC)
    if most < 1:
        raise InputError("--most must be at least 1.")
    spark = start_warehouse(given.settings, given[MEMBER_LIST], output=output).spark
    with Progress().step("evidence", "Choosing claims"), warnings.catch_warnings(record=True) as caught:
        write_file(choose_evidence(spark, given[MEMBER_LIST], most=most, **given.settings.stated), output)
    show(f"Wrote {output}.")
    warn(str(each.message) for each in caught if each.category is UserWarning)


EVIDENCE_COMMAND = Command(
    name="evidence",
    summary="export the best supporting claims for a RADV audit",
    example="raf evidence --warehouse ./warehouse --members audit.csv --output claims.csv",
    work=evidence,
    required=(flags.WAREHOUSE, MEMBER_LIST, flags.OUTPUT),
    optional=(MAX_PER_HCC, *CMS_HCCS, *flags.WHICH_RUN, *flags.ENGINE_FLAGS),
)


RUNS = arguments("runs", "RUN", "two ids or numbers from `raf runs` (default: a year's last two)")
MAX_MEMBERS = 10


def diff(given: ParsedArgs) -> None:
    from raf_spark.audit.diff import changes_by_cause, largest_changes
    from raf_spark.audit.service import diff_runs
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.warehouse.arrow.export import check_output
    from raf_spark.warehouse.export import write_file

    output = given.get(flags.OUTPUT)
    if output:
        check_output(output)
    warehouse = start_warehouse(given.settings, output=output)
    before, after, changes = diff_runs(warehouse, given[RUNS], given.settings.payment_year)
    with Progress().step("diff", "Comparing the runs"):
        causes = changes_by_cause(changes)
        largest = largest_changes(changes, MAX_MEMBERS)
        if output:
            write_file(changes.orderBy("member_id", "months"), output)

    means = [(run.run_id, score(mean_part_c(run.counts))) for run in (before, after)]
    show(table(means, ("Run", "Mean score")), "")
    if not causes:
        show("No score moved.")
        return
    moves = [
        (
            row["member_id"],
            month_ranges(row["months"]),
            row["risk_score_before"],
            row["risk_score_after"],
            exact_dollars(row["dollars"]),
            row["cause"],
            _hcc_changes(row["hccs_gained"], row["hccs_lost"]),
        )
        for row in largest
    ]
    totals = [
        (row["cause"], row["members"], row["months"], *map(exact_dollars, (row["dollars"], row["part_d_dollars"])))
        for row in causes
    ]
    show(table(totals, ("Cause", "Members", "Months", "Part C", "Part D")), "")
    show(
        "The largest moves in Part C",
        table(moves, ("Member", "Months", "Before", "After", "Dollars", "Cause", "HCCs")),
        "",
    )
    show(f"Wrote {output}." if output else "--output FILE.csv lists every member.")
    if unpriced := sum(row["unpriced"] for row in causes):
        warn(
            [f"Dollars leave out {pluralize(unpriced, 'month')} with no score or no rate. `raf forecast` gives rates."]
        )


def _hcc_changes(gained: list[str] | None, lost: list[str] | None) -> str:
    return " ".join([f"+{hcc}" for hcc in gained or ()] + [f"-{hcc}" for hcc in lost or ()])


DIFF_COMMAND = Command(
    name="diff",
    summary="show whose scores changed between two runs, and why",
    example="raf diff --warehouse ./warehouse --output moved.csv",
    work=diff,
    arguments=(RUNS,),
    required=(flags.WAREHOUSE,),
    optional=(flags.OUTPUT, flags.PAYMENT_YEAR, *flags.ENGINE_FLAGS),
)


FROM_MODEL = text("from_model", "M[:YEAR]", "the model before; YEAR picks its tables and factors", alias="--from")
TO_MODEL = text("to_model", "M[:YEAR]", "the model after", alias="--to")
MAX_ROWS = 15
LABEL_WIDTH = 50


def compare(given: ParsedArgs) -> None:
    from raf_spark.audit.compare import compare_models
    from raf_spark.audit.service import open_population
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
    _show_comparison(comparison)


def _show_comparison(comparison: "Comparison") -> None:
    segments = [
        (row.segment or "All", row.months, row.raw_before, row.raw_after, row.payment_before, row.payment_after)
        for row in comparison.segments
    ]
    show(table(segments, ("Segment", "Months", "Raw before", "Raw after", "Paid before", "Paid after")))

    variables = [
        (row.variable, row.label[:LABEL_WIDTH], row.before, row.after, f"{row.after - row.before:+}")
        for row in comparison.variables[:MAX_ROWS]
    ]
    show("", "What accounts for the change in the mean raw score")
    show(table(variables, ("Variable", "", "Before", "After", "Change")))

    _show_codes("no longer map", [code for code in comparison.codes if code.hccs_before])
    _show_codes("newly map", [code for code in comparison.codes if code.hccs_after])
    show("", "--json lists every row.")


def _show_codes(change: str, codes: list["CodeChange"]) -> None:
    show("", f"Codes in use that {change}: {len(codes):,}")
    if rows := [(row.code, row.hccs_before or row.hccs_after, row.members) for row in codes[:MAX_ROWS]]:
        show(table(rows, ("Code", "HCC", "Members")))


COMPARE_COMMAND = Command(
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

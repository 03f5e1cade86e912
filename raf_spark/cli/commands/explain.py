"""`raf explain`."""

from collections import defaultdict
from itertools import groupby
from typing import TYPE_CHECKING, cast

from raf_spark.audit.trail import Diagnosis, NotCounted, Trail, TrailHcc, TrailMonth, TrailScore
from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, argument
from raf_spark.cli.terminal import Block, show, show_json, table
from raf_spark.cli.views.arithmetic import show_arithmetic
from raf_spark.cli.views.months import month_ranges

if TYPE_CHECKING:
    from raf_spark.audit.aca_trail import AcaTrail
    from raf_spark.warehouse.store import Warehouse

MEMBER_ID = argument("member_id", "MEMBER_ID", "as in your enrollment, with any leading zeros")
MOST_CLAIMS = 20


def explain(given: Given) -> None:
    from raf_spark.audit.lookup import Lookup
    from raf_spark.cli.reading import read_either
    from raf_spark.cli.views.enrollee import show_aca_trail
    from raf_spark.warehouse.runs import Asked

    settings = given.settings
    member_id = given[MEMBER_ID].strip()
    asked = Asked.by(settings)

    def with_spark(warehouse: "Warehouse") -> "Trail | AcaTrail":
        from raf_spark.audit.explain import explain as explain_member

        return explain_member(warehouse.spark, warehouse.location, member_id, *asked)

    trail = read_either(settings, lambda folder: Lookup(folder).explain(member_id, asked), with_spark)
    if given.get(flags.JSON):
        show_json(trail)
    elif "benefit_year" in trail:
        show_aca_trail(cast("AcaTrail", trail))
    else:
        _show(trail)


def _show(trail: Trail) -> None:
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
    for score in trail["scores"]:
        _show_score(score, trail["hccs"])
    if trail["months"]:
        show("", "Payment scores", _months_table(trail["months"]))


def _show_hcc(hcc: TrailHcc) -> None:
    notes = "; ".join(filter(None, (hcc["dropped"], "provisional" if hcc["provisional"] else None)))
    show(f"  {hcc['hcc']}  {hcc['label']}" + (f"  ({notes})" if notes else ""))
    claims = sorted(hcc["claims"], key=lambda claim: (claim["claim_end_date"], claim["claim_id"]))
    show(table(map(_claim_row, claims[:MOST_CLAIMS]), indent=6))
    if len(claims) > MOST_CLAIMS:
        show(f"      and {len(claims) - MOST_CLAIMS:,} more; --json lists them all")


def _claim_row(claim: Diagnosis) -> tuple[object, ...]:
    kind = "chart review" if claim["chart_review"] else claim["claim_type"]
    return claim["diagnosis_code"], claim["claim_end_date"], f"claim {claim['claim_id']}", kind


def _show_not_counted(diagnoses: list[NotCounted]) -> None:
    refused = [
        (row["diagnosis_code"], row["claim_end_date"], f"claim {row['claim_id']}", row["explanation"])
        for row in diagnoses
        if row["reason"] != "unmapped"
    ]
    show("", "Diagnoses that did not count", table(refused))
    if unmapped := sorted({row["diagnosis_code"] for row in diagnoses if row["reason"] == "unmapped"}):
        show(f"  These map to no HCC: {' '.join(unmapped)}")


def _show_score(score: TrailScore, hccs: list[TrailHcc]) -> None:
    labels = {hcc["hcc"]: hcc["label"] for hcc in hccs if hcc["model"] == score["model"]}
    factors = {factor["variable"]: factor["factor"] for factor in score["factors"] or ()}
    title = ", ".join(filter(None, (score["model"], score["segment"])))
    show("", f"Part {score['part']}, {month_ranges(score['months'])}: {title}")
    show_arithmetic(factors, labels, score)


def _months_table(months: list[TrailMonth]) -> Block:
    """Months that are paid alike share a row."""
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


COMMAND = Command(
    name="explain",
    summary="show one member's claims, HCCs and factors",
    example="raf explain 000000018 --warehouse ./warehouse",
    work=explain,
    arguments=(MEMBER_ID,),
    required=(flags.WAREHOUSE,),
    optional=(flags.JSON, *flags.WHICH_RUN_OF_EITHER_LINE, *flags.ENGINE_FLAGS),
)

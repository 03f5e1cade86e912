"""A member's audit trail as text."""

from calendar import month_abbr
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from raf_spark.cli.steps import arithmetic
from raf_spark.cli.text import table

MOST_CLAIMS = 20


def trail_lines(trail: dict[str, Any]) -> list[str]:
    person = f", {trail['sex']}, age {trail['age']}" if trail["sex"] and trail["age"] is not None else ""
    lines = [f"Member {trail['member_id']}{person}: payment year {trail['payment_year']}, {trail['model_run']} run"]
    lines += [f"Not scored: {trail['reason']}."] if trail["reason"] else []
    lines += [f"Assumed: {'; '.join(trail['assumptions'])}."] if trail["assumptions"] else []
    for model, hccs in groupby(trail["hccs"], key=lambda hcc: hcc["model"]):
        lines += ["", f"HCCs under {model}", *(line for hcc in hccs for line in _hcc(hcc))]
    if trail["not_counted"]:
        lines += ["", "Diagnoses that did not count", *_not_counted(trail["not_counted"])]
    for score in trail["scores"]:
        labels = {hcc["hcc"]: hcc["label"] for hcc in trail["hccs"] if hcc["model"] == score["model"]}
        factors = {factor["variable"]: factor["factor"] for factor in score["factors"] or ()}
        title = ", ".join(filter(None, (score["model"], score["segment"])))
        lines += [
            "",
            f"Part {score['part']}, {month_ranges(score['months'])}: {title}",
            *arithmetic(factors, labels, score),
        ]
    return lines + (["", "Payment scores", *_months(trail["months"])] if trail["months"] else [])


def month_ranges(months: Sequence[int]) -> str:
    runs = [[month for _, month in run] for _, run in groupby(enumerate(months), key=lambda pair: pair[1] - pair[0])]
    return ", ".join("-".join(dict.fromkeys((month_abbr[run[0]], month_abbr[run[-1]]))) for run in runs)


def _hcc(hcc: dict[str, Any]) -> list[str]:
    claims = sorted(hcc["claims"], key=lambda claim: (claim["claim_end_date"], claim["claim_id"]))
    rows = [
        (
            c["diagnosis_code"],
            c["claim_end_date"],
            f"claim {c['claim_id']}",
            "chart review" if c["chart_review"] else c["claim_type"],
        )
        for c in claims[:MOST_CLAIMS]
    ]
    more = [f"      and {len(claims) - MOST_CLAIMS:,} more; --json lists them all"] if len(claims) > MOST_CLAIMS else []
    notes = "; ".join(filter(None, (hcc["dropped"], "provisional" if hcc["provisional"] else None)))
    return [
        f"  {hcc['hcc']}  {hcc['label']}" + (f"  ({notes})" if notes else ""),
        *table(rows, indent=6),
        *more,
    ]


def _not_counted(diagnoses: list[dict[str, Any]]) -> list[str]:
    refused = [row for row in diagnoses if row["reason"] != "unmapped"]
    unmapped = sorted({row["diagnosis_code"] for row in diagnoses if row["reason"] == "unmapped"})
    lines = table(
        (r["diagnosis_code"], r["claim_end_date"], f"claim {r['claim_id']}", r["explanation"]) for r in refused
    )
    return lines + ([f"  These map to no HCC: {' '.join(unmapped)}"] if unmapped else [])


def _months(months: list[dict[str, Any]]) -> list[str]:
    same: dict[tuple[Any, ...], list[int]] = {}
    for row in months:
        notes = (
            f"includes frailty {row['frailty_score']}" if row["frailty_score"] else "",
            "hospice" if row["hospice_flag"] else "",
        )
        key = (
            row["raft_code"],
            row["risk_score"],
            row["part_d_raft_code"],
            row["part_d_risk_score"],
            ", ".join(filter(None, notes)),
        )
        same.setdefault(key, []).append(row["payment_month"].month)
    return table(
        ((month_ranges(numbers), *key) for key, numbers in same.items()),
        ("Months", "RAFT", "Part C", "RAFT", "Part D", ""),
    )

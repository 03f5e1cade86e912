"""One member's audit trail, from the claims to each month's score."""

from contextlib import suppress
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.encounters.verdicts import EXPLANATIONS
from raf_spark.errors import InputError
from raf_spark.membership.periods import ASSUMPTIONS
from raf_spark.models.calculator import FAILS_EDIT, why_dropped
from raf_spark.models.codes import NEWER, UNMAPPED
from raf_spark.models.model import RAPS, RAPS_MODELS
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.canonical import readable
from raf_spark.warehouse.published import inputs, published_runs, results
from raf_spark.warehouse.runs import RunRecord
from raf_spark.warehouse.store import Warehouse
from raf_spark.warehouse.tables import RESULTS

Row = dict[str, Any]


def explain(
    spark: SparkSession, warehouse: str, member_id: str, payment_year: int | None = None, model_run: str | None = None
) -> dict[str, Any]:
    """The member in the last published run, or in that of the year and model run given."""
    store = Warehouse(spark, str(warehouse))
    run = published_runs(store, payment_year, model_run)[-1]

    def own(rows: DataFrame) -> list[Row]:
        found = rows.where(F.col("member_id") == member_id).drop("member_id", "payment_year", "model_run", "run_id")
        return [row.asDict(recursive=True) for row in found.collect()]

    def table(name: str) -> list[Row]:
        return sorted(own(results(store, run, name)), key=lambda row: [row[key] or "" for key in RESULTS[name][1:]])

    if not (members := table("members")):
        raise InputError(
            f"That member is in neither input of the {run.payment_year} {run.model_run} run. Check the id, with its "
            "leading zeros, or give --payment-year and --model-run."
        )
    member, diagnoses, year = members[0], table("diagnoses"), _year(run)
    models = {model.name: model for model in year.models} if year else {}
    hccs = sorted(table("member_hccs"), key=lambda row: (row["model"], int(row["hcc"].lstrip("RXHC"))))
    for hcc in hccs:
        hcc["claims"] = [
            row
            for row in diagnoses
            if not row["reason"] and row["diagnosis_code"] in hcc["diagnosis_codes"]
            if row["claim_type"] != RAPS or hcc["model"] in RAPS_MODELS
        ]
        model = models.get(hcc["model"])
        hcc["dropped"] = None if hcc["paid"] else why_dropped(model, hcc["hcc"], hcc["superseded_by"])
    lines = readable(inputs(store, run, "claims")).select(
        "member_id", "claim_id", "claim_end_date", F.explode("diagnosis_codes").alias("diagnosis_code")
    )
    return {
        **{"member_id": member_id, "payment_year": run.payment_year, "model_run": run.model_run, "run_id": run.run_id},
        **{name: member[name] for name in ("age", "sex", "reason")},
        "assumptions": [text for name, text in ASSUMPTIONS.items() if member[name]],
        "hccs": hccs,
        "scores": table("member_scores"),
        "months": table("member_months"),
        "not_counted": _not_counted(own(lines), diagnoses, hccs, member, year),
    }


def _year(run: RunRecord) -> PaymentYear | None:
    """Only for finer reasons: the trail stands even if the run's reference folder is gone."""
    with suppress(InputError):
        year = PaymentYear(**run.settings)
        return year if year.models else None
    return None


def _not_counted(
    lines: list[Row], diagnoses: list[Row], hccs: list[Row], member: Row, year: PaymentYear | None
) -> list[Row]:
    used = {code for hcc in hccs for code in hcc["diagnosis_codes"]}
    stored = {(row["claim_id"], row["diagnosis_code"]) for row in diagnoses}
    found = {}
    for row in (*diagnoses, *(line for line in lines if (line["claim_id"], line["diagnosis_code"]) not in stored)):
        code = row["diagnosis_code"]
        if row.get("reason"):
            reason, text = row["reason"], EXPLANATIONS[row["reason"]]
        elif code in used:
            continue
        elif "reason" not in row:
            reason, text = "unmapped", UNMAPPED
        elif member["reason"]:
            reason, text = "member_not_scored", f"the member is not scored: {member['reason']}"
        elif row["claim_type"] == RAPS:
            reason, text = "raps", f"{UNMAPPED} in a model of this member's that takes RAPS"
        elif year and _fails_edit(code, member, year):
            reason, text = "edit", FAILS_EDIT
        elif year and code in year.successor_codes and not year.settings.successor_codes:
            reason, text = "newer_code", f"{NEWER}: --successor-codes scores it as the code that it replaces"
        else:
            reason, text = "unmapped", f"{UNMAPPED} in this member's models"
        key = (row["claim_end_date"], row["claim_id"], code, reason)
        found[key] = dict(
            zip(("claim_end_date", "claim_id", "diagnosis_code", "reason"), key, strict=True), explanation=text
        )
    return [found[key] for key in sorted(found)]


def _fails_edit(code: str, member: Row, year: PaymentYear) -> bool:
    person = (member["age"], member["sex"], year.settings.mce_edits)
    knowing = (model for model in year.models if code in model.mappings)
    return any(not any(mapping.is_valid(*person) for mapping in model.mappings[code]) for model in knowing)

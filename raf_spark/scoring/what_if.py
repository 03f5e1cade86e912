"""Rescore members with diagnoses added or removed, to measure the effect."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from raf_spark.models.calculator import Calculator
from raf_spark.models.model import RAPS
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.status import Status
from raf_spark.runtime.expressions import is_sampled_member, null_as_false, packed, set_of
from raf_spark.runtime.formatting import pluralize
from raf_spark.runtime.frames import Materialize, union
from raf_spark.scoring.classify import apply_hierarchies, classify
from raf_spark.scoring.payment import STATUS, period_scores, score_members
from raf_spark.tables.counts import ExcludedValue
from raf_spark.tables.inputs import RAPS_ACCEPTS

# Score a member several ways in one pass, by giving each case a member id of its own.


def tagged(rows: DataFrame, tag: Column) -> DataFrame:
    """Add a tag to each `member_id`, so that one member can be scored several ways. The tag must not hold a `|`."""
    return rows.withColumn("member_id", F.concat(tag.cast("string"), F.lit("|"), "member_id"))


def untagged(rows: DataFrame) -> DataFrame:
    """Give members their own ids again, with the tag as `tag`."""
    parts = F.split("member_id", r"\|", 2)
    return rows.withColumns({"tag": parts[0], "member_id": parts[1]})


def hccs_of(categories: DataFrame, year: PaymentYear) -> DataFrame:
    """Return what `classify` would give for rows of `member_id`, `model` and `hcc`."""
    unknown = {"diagnosis_codes": F.lit(None).cast("array<string>"), "first_date": F.lit(None).cast("date")}
    return apply_hierarchies(categories.select("member_id", "model", "hcc").withColumns(unknown), year.models)


def score_hccs(member_hccs: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    return period_scores(score_members(member_hccs, periods, year), periods, year)


def score_diagnoses(diagnoses: DataFrame, periods: DataFrame, year: PaymentYear, materialize: Materialize) -> DataFrame:
    return score_hccs(materialize(classify(diagnoses, periods, year), "hccs"), periods, year)


# What it would add to scores to count the diagnoses that our settings exclude, and that CMS would pay.

RAPS_VISITS = "raps_visits"
COUNTED = "counted"
DELETED = "delete_review"
# CMS's own filter tests for audio-only visits from this payment year on.
AUDIO_ONLY_FILTER_BEGINS = 2027
# The members are scored on the driver, so a sample is taken that has about this many excluded diagnoses.
MAX_DIAGNOSES = 10_000
CAUSES = {
    "provider_type": "Our specialty rule excludes diagnoses that CMS's filter pays, but that an audit would not accept",
    "audio_only": "Our audio-only rule excludes diagnoses that CMS's filter pays, but that an audit would not accept",
    RAPS_VISITS: "Some PACE visits have no eligible procedure, and are not scored, though RAPS accepts them",
}
SETTINGS = {
    "provider_type": "provider_type_rule: false",
    "audio_only": "audio_only_rule: false",
    RAPS_VISITS: "raps_visits: true",
}


def value_exclusions(
    diagnoses: DataFrame, periods: DataFrame, year: PaymentYear, by_reason: Mapping[str, int], has_pace: bool
) -> dict[str, ExcludedValue]:
    """Return the members and Part C points that hang on each of CAUSES. `by_reason` counts the diagnoses."""
    reasons = ["provider_type", *(["audio_only"] if year.settings.year < AUDIO_ONLY_FILTER_BEGINS else [])]
    excluded = sum(by_reason.get(reason, 0) for reason in reasons)
    checks_raps = has_pace and not year.settings.raps_visits
    # Before the encounter filter, the specialty rule was CMS's own.
    if not year.run.has_encounter_filter or not (excluded or checks_raps):
        return {}

    share = min(1.0, MAX_DIAGNOSES / max(excluded, 1))
    is_sampled = is_sampled_member(share)
    if share < 1:
        is_wanted = is_sampled | (F.lit(checks_raps) & (F.col("plan_type") == "PACE"))
        wanted = F.broadcast(periods.where(is_wanted).select("member_id"))
        diagnoses, periods = (rows.join(wanted, "member_id", "left_semi") for rows in (diagnoses, periods))
    members = _affected_members(diagnoses, periods, reasons, is_sampled, checks_raps).collect()

    calculator = Calculator(year)
    values = {}
    for cause in (*reasons, RAPS_VISITS):
        changes = [change for member in members if (change := _score_change(member, cause, calculator))]
        scale = 1 if cause == RAPS_VISITS else 1 / share
        if changes:
            points = round(float(sum(changes)) * scale, 3)
            values[cause] = ExcludedValue(members=round(len(changes) * scale), points=points, is_estimate=scale > 1)
    return values


def describe_exclusions(values: Mapping[str, ExcludedValue]) -> list[str]:
    warnings = []
    for cause, value in values.items():
        about = "about " if value["is_estimate"] else ""
        points = f"{value['points']:,.{0 if about else 3}f}"
        warnings.append(
            f"{CAUSES[cause]}. They would raise the Part C scores of "
            f"{about}{pluralize(value['members'], 'member')}, by "
            f"{about}{points} points in all. The setting `{SETTINGS[cause]}` counts them."
        )
    return warnings


def _affected_members(
    diagnoses: DataFrame, periods: DataFrame, reasons: Sequence[str], is_sampled: Column, checks_raps: bool
) -> DataFrame:
    """Return each member who has such a diagnosis, with `periods`, and `codes` that each have a `kind`."""
    reason = F.col("reason")
    kind = (
        F.when(reason.isNull(), F.when(F.col("claim_type") == RAPS, RAPS).otherwise(COUNTED))
        .when(reason.isin(*reasons) & is_sampled, reason)
        .when(reason == DELETED, reason)
        .when((F.col("raps_status") == RAPS_ACCEPTS) & F.lit(checks_raps), RAPS_VISITS)
    )
    codes = diagnoses.withColumn("kind", kind).where(F.col("kind").isNotNull())
    scored = periods.where(F.col("reason").isNull() & (F.col("plan_type") != "PDP"))
    rows = union(
        [
            codes.select("member_id", "kind", packed(["kind", "diagnosis_code"]).alias("code")),
            scored.select("member_id", "plan_type", packed(["months", *STATUS]).alias("period")),
        ],
        padded=True,
    )
    in_pace = F.bool_or(null_as_false(F.col("plan_type") == "PACE"))
    has_raps_visit = F.bool_or(null_as_false(F.col("kind") == RAPS_VISITS))
    is_affected = F.bool_or(null_as_false(F.col("kind").isin(*reasons))) | (in_pace & has_raps_visit)
    # Shuffled first, the rows are grouped once.
    members = (
        rows.repartition("member_id")
        .groupBy("member_id")
        .agg(set_of("code").alias("codes"), F.collect_list("period").alias("periods"), is_affected.alias("is_affected"))
    )
    return members.where("is_affected").select("codes", "periods")


def _score_change(member: Row, cause: str, calculator: Calculator) -> Decimal:
    """Return the change in the member's mean score if the diagnoses of that cause counted."""

    def codes(kind: str) -> set[str]:
        return {code["diagnosis_code"] for code in member["codes"] if code["kind"] == kind}

    counted, clusters = codes(COUNTED), codes(RAPS)
    added = codes(cause) - codes(DELETED) - counted
    if not added:
        return Decimal(0)
    after = (counted, clusters | added) if cause == RAPS_VISITS else (counted | added, clusters)
    changes = []
    for period in member["periods"] or ():
        status = Status(*(period[name] for name in STATUS))
        old, new = _score(counted, clusters, status, calculator), _score(*after, status, calculator)
        if old is not None and new is not None:
            changes += [new - old] * len(period["months"])
    return sum(changes, Decimal(0)) / len(changes) if changes else Decimal(0)


def _score(codes: Iterable[str], clusters: Iterable[str], status: Status, calculator: Calculator) -> Decimal | None:
    year = calculator.year
    from_clusters = [
        (portion.model.name, hcc)
        for code in clusters
        for portion in year.portions(status)
        if portion.model and portion.model.takes_raps
        for hcc in portion.model.categories_of(code, status.age, status.sex, year.settings.mce_edits)
    ]
    return calculator.month(codes, status, supposed=from_clusters).risk_score

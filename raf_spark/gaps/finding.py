"""Find the four kinds of gap, and say what a plan can do about each."""

from datetime import date

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.runtime.expressions import field_of, list_over, packed, struct_of, unpushed, without_nulls
from raf_spark.tables.analyses import AUDIT_EXPOSURE, TOO_LATE_TO_ACT

# The four kinds of gap, and the one row on which each condition's value is counted.
#
# A condition can have several rows: one for each kind of gap, for each model of a blend, and for each level of a
# hierarchy. Closing one closes them all, so one row has the whole value and the others point to it.

RECAPTURE = "recapture"
NOT_COUNTED = "not_counted"
SUSPECT = "suspect"
CATEGORIES = "array<struct<model: string, hcc: string>>"


def find_gaps(history: DataFrame) -> DataFrame:
    """Return one row per gap, with the `categories` that the member would have if it were closed or lost.

    A row whose value is `counted_under` another has the member's categories as they are, and so a value of 0.
    """
    hccs = history.where(~F.col("is_withdrawn")).withColumns(
        {"gaps": unpushed(without_nulls(_gaps())), "is_counted": F.col("first_date").isNotNull()}
    )
    # A model with no list of chronic HCCs has no recapture gap of its own, but pays its share of another model's.
    is_share = F.col("is_unchecked") & F.col("would_pay") & ~F.col("is_counted")
    hccs = _with_changes(hccs.where((F.size("gaps") > 0) | is_share))

    rows = hccs.select("*", F.posexplode("gaps").alias("position", "gap"))
    has_value = (F.col("position") == 0) & (F.size("changes") > 0)
    changes = F.filter("changes", lambda _: has_value)
    counted = F.col("counted_categories")
    changed_names = F.transform(changes, _name)
    without_them = F.filter(counted, lambda other: ~F.array_contains(changed_names, _name(other)))
    with_them = F.concat(counted.cast(CATEGORIES), changes.cast(CATEGORIES))
    counted_under = F.when(F.size("changes") > 0, F.col("name")).otherwise(F.col("owner_name"))
    return rows.select(
        "member_id",
        "model",
        "hcc",
        "label",
        "gap.kind",
        "gap.reason",
        "gap.claim_ids",
        "is_late",
        F.when(~has_value & ~F.col("is_late"), counted_under).alias("counted_under"),
        F.when(F.col("is_counted"), without_them.cast(CATEGORIES)).otherwise(with_them).alias("categories"),
    )


def _gaps() -> Column:
    """Return an HCC's gap of each kind, or null. The first has the value, so the best evidence comes first."""
    is_counted = F.col("first_date").isNotNull()
    would_pay = F.col("would_pay")
    thin_support = F.when(F.col("only_reviews"), "chart_reviews_only").when(F.col("visits") == 1, "single_claim")
    doubts = F.when(F.col("is_all_doubted"), F.array_join(_distinct("doubts"), " "))
    exposure = F.concat_ws(" ", thin_support, doubts)
    return F.array(
        _gap(
            RECAPTURE,
            when=F.col("is_expected") & F.col("closed_on").isNull(),
            reason=F.when(F.col("has_milder"), "milder").otherwise("open"),
            claim_ids=field_of("earlier", "claim_id"),
        ),
        _gap(
            NOT_COUNTED,
            when=~is_counted & would_pay & (F.size("exclusions") > 0),
            reason=F.array_join(_distinct(field_of("exclusions", "state")), " "),
            claim_ids=field_of("exclusions", "claim_id"),
        ),
        _gap(
            SUSPECT,
            when=~is_counted & would_pay & (F.size("suspicions") > 0),
            reason=F.array_join(_distinct("suspicions"), " "),
            claim_ids="claims",
        ),
        _gap(AUDIT_EXPOSURE, when=is_counted & would_pay & (exposure != ""), reason=exposure, claim_ids="claims"),
    )


def _with_changes(hccs: DataFrame) -> DataFrame:
    """Add `changes`, the categories whose value this gap carries, and `owner_name`, the gap that carries its value.

    A category's value goes to the newest model's gap that shares a diagnosis code with it. No gap carries the value of
    a category that a more severe gap supersedes, or whose claim came late.
    """
    member = Window.partitionBy("member_id")
    is_gap = F.size("gaps") > 0
    facts = ["rank", "model", "hcc", "name", "codes", "is_counted"]
    hccs = hccs.withColumn("name", F.concat_ws(" ", "model", "hcc", F.get("gaps", 0)["kind"]))

    def supersedes(other: Column) -> Column:
        return (other["model"] == F.col("model")) & F.array_contains("unconditional_superiors", other["hcc"])

    gains = list_over(F.when(is_gap & ~F.col("is_counted"), packed(facts)), member)
    hccs = hccs.withColumn("gains", gains).withColumn("superior", _first_ranked(F.filter("gains", supersedes)))
    has_value = F.col("superior").isNull() & ~F.col("is_late")

    def can_own(other: Column) -> Column:
        is_same_condition = (other["model"] != F.col("model")) & F.arrays_overlap(other["codes"], "codes")
        return (other["rank"] == F.col("rank")) | (is_same_condition & (other["is_counted"] == F.col("is_counted")))

    hccs = hccs.withColumn("owners", list_over(F.when(is_gap & has_value, packed(facts)), member))
    hccs = hccs.withColumn("owner", F.when(has_value, _first_ranked(F.filter("owners", can_own))))
    hccs = hccs.withColumn("owner_rank", F.col("owner")["rank"])
    hccs = hccs.withColumn("owned", list_over(packed(["owner_rank", "model", "hcc"]), member))
    owned = F.filter("owned", lambda other: other["owner_rank"] == F.col("rank"))
    return hccs.withColumns(
        {
            "changes": F.transform(owned, lambda other: struct_of(model=other["model"], hcc=other["hcc"])),
            "owner_name": F.coalesce(F.col("owner")["name"], F.col("superior")["name"]),
        }
    ).drop("gains", "superior", "owners", "owner", "owned")


def _first_ranked(hccs: Column) -> Column:
    return F.get(F.sort_array(F.transform(hccs, lambda hcc: struct_of(rank=hcc["rank"], name=hcc["name"]))), 0)


def _name(category: Column) -> Column:
    return F.concat_ws(" ", category["model"], category["hcc"])


def _gap(kind: str, when: Column, reason: Column, claim_ids: Column | str) -> Column:
    return F.when(when, struct_of(kind=F.lit(kind), reason=reason, claim_ids=_distinct(claim_ids)))


def _distinct(items: Column | str) -> Column:
    return F.sort_array(F.array_distinct(items))


# What a plan can do about each kind of gap.


def action(last_service_day: date) -> Column:
    """Return the action for a row of `find_gaps`. A visit after `last_service_day` counts for a later year."""
    visit = f"Needs a face-to-face visit by {last_service_day}."
    kind = F.col("kind")
    reasons = F.split("reason", " ")
    return (
        F.when(kind == AUDIT_EXPOSURE, "Check that the chart supports it. If not, delete it.")
        .when(F.col("is_late"), TOO_LATE_TO_ACT)
        .when(kind == RECAPTURE, f"{visit} Code it only if it is still present.")
        .when(kind == SUSPECT, f"{visit} Only a clinician can diagnose it.")
        .when(F.array_contains(reasons, "cms_refused"), "Correct the record that CMS did not accept.")
        .when(F.array_contains(reasons, "unlinked_review"), "Link the chart review to its encounter.")
        .otherwise(f"{visit} Do not send this claim again.")
    )


def deadline(final_deadline: date | None) -> Column:
    """Return the deadline for a row of `find_gaps`. Only what can still be gained has one."""
    can_be_gained = (F.col("kind") != AUDIT_EXPOSURE) & ~F.col("is_late")
    return F.when(can_be_gained, F.lit(final_deadline).cast("date"))


def is_open() -> Column:
    """Test whether a stored row of `gaps` is a condition that can still be gained, and that no other row counts."""
    return (
        (F.col("kind") != AUDIT_EXPOSURE)
        & F.col("counted_under").isNull()
        & ~F.col("action").eqNullSafe(TOO_LATE_TO_ACT)
    )

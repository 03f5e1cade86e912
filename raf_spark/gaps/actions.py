"""What a plan can do about each kind of gap."""

from datetime import date

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.gaps.finding import AUDIT_EXPOSURE, RECAPTURE, SUSPECT


def action(last_service_day: date) -> Column:
    """Return the action for a row of `find_gaps`. A visit after `last_service_day` counts for a later year."""
    visit = f"Needs a face-to-face visit by {last_service_day}."
    kind = F.col("kind")
    reasons = F.split("reason", " ")
    return (
        F.when(kind == AUDIT_EXPOSURE, "Check that the chart supports it. If not, delete it.")
        .when(F.col("is_late"), "Nothing. Its claim came too late for this run.")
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

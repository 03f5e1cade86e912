"""A run's diagnoses as RAPS clusters, for the members who have a PACE month. These are few enough for the driver."""

from collections.abc import Iterator

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.lines import facility_type_in
from raf_spark.models.model import RAPS
from raf_spark.pace.holdings import Claimed, Cluster, Participant, Sent
from raf_spark.readers.canonical import readable, used_spans
from raf_spark.readers.formats.raps import PLACE
from raf_spark.runtime.expressions import max_of, min_of, struct_of
from raf_spark.settings import Settings
from raf_spark.tables.codes import PROFESSIONAL, RAPS_UNDECIDED
from raf_spark.tables.inputs import ORIGIN

# A version of a claim, as `diagnoses` tells it from the others.
RECORD = ("member_id", "claim_id", "claim_end_date", "submitted_date", "claim_type", "chart_review")


def pace_members(scores: DataFrame, enrollment: DataFrame) -> DataFrame:
    """Each with the contract of the last PACE month, and the MBI and birth date of the last span that has them."""
    pace = scores.where(F.col("plan_type") == "PACE").groupBy("member_id")
    contracts = pace.agg(F.max_by(F.upper("contract_id"), F.array_max("months")).alias("contract_id"))

    def latest(name: str) -> Column:
        stated = F.when(F.col(name).isNotNull(), F.struct("enrollment_start_date", "delivery", name))
        return max_of(stated)[name]

    spans = used_spans(enrollment).drop("contract_id")
    people = spans.join(contracts, "member_id", "inner").groupBy("member_id", "contract_id")
    return people.agg(
        F.coalesce(latest("mbi"), "member_id").alias("mbi"), _compact(latest("birth_date")).alias("birth")
    )


def participants(members: DataFrame) -> dict[str, Participant]:
    return {
        row["member_id"]: Participant(row["mbi"], row["birth"] or "", row["contract_id"]) for row in members.collect()
    }


def claimed_clusters(
    diagnoses: DataFrame, claims: DataFrame, members: DataFrame, settings: Settings
) -> Iterator[Claimed]:
    """One for each mapped diagnosis on each of the plan's own claims, whether or not it counts."""
    is_own = ~F.col("fee_for_service_flag") & (F.col("claim_type") != RAPS)
    record = F.struct(*RECORD).alias("record")
    line_order = F.struct(F.size("diagnosis_codes") == 0, "claim_line_number", *ORIGIN)
    headers = (
        readable(claims)
        .join(members, "member_id", "left_semi")
        .groupBy(record)
        .agg(
            F.min(F.coalesce("claim_start_date", "claim_end_date")).alias("start"),
            F.max("bill_type_code").alias("bill_type_code"),
            min_of(struct_of(order=line_order, code=F.get("diagnosis_codes", 0)))["code"].alias("principal"),
        )
    )
    is_principal = (F.col("diagnosis_code") == F.col("principal")) & F.col("chart_review").isNull()
    is_inpatient = facility_type_in(settings.inpatient_bill_types)
    provider_type = (
        F.when(F.col("claim_type") == PROFESSIONAL, "20")
        .when(is_inpatient, F.when(is_principal, "01").otherwise("02"))
        .when(F.col("bill_type_code").isNotNull(), "10")
        .otherwise("")
    )
    theirs = diagnoses.where(is_own & ~F.col("reason").eqNullSafe("outside_period")).join(
        members, "member_id", "left_semi"
    )
    rows = theirs.select("*", record).join(headers, "record", "inner")
    status = F.col("raps_status")
    reason = F.when(status.isNull(), F.col("reason")).when(status == RAPS_UNDECIDED, RAPS_UNDECIDED)
    dates = map(_compact, (F.col("start"), F.col("claim_end_date")))
    for row in rows.select("member_id", provider_type, *dates, "diagnosis_code", "claim_id", reason).toLocalIterator():
        yield Claimed(Cluster(*row[:5]), *row[5:])


def sent_clusters(clusters: DataFrame) -> Iterator[Sent]:
    """In the order of their sending. `member_id` is ours by now, and `beneficiary_id` is as it was sent."""
    for row in clusters.orderBy("submitted_date", *PLACE).toLocalIterator():
        cluster = Cluster(*(row[name] or "" for name in Cluster._fields))
        is_delete = row["delete_indicator"] == "D"
        yield Sent(
            cluster,
            is_delete,
            frozenset(row["errors"] or ()),
            row["beneficiary_id"],
            row["birth_date"],
            row["corrected_id"],
            row["submitted_date"],
        )


def _compact(day: Column) -> Column:
    return F.date_format(day, "yyyyMMdd")

"""Turn a run's diagnoses into RAPS clusters, and write them as a submission file."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import count, groupby

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.lines import facility_type_in
from raf_spark.errors import InputError
from raf_spark.models.model import RAPS
from raf_spark.pace.cms_state import Claimed, Cluster, Participant, Sent, Submission
from raf_spark.readers.canonical import used_spans, valid_rows
from raf_spark.readers.files.fixed_width import record_line, shipped_layout
from raf_spark.readers.formats.raps import CLUSTERS, PLACE
from raf_spark.runtime.expressions import max_of, min_of, struct_of
from raf_spark.settings import Settings
from raf_spark.tables.inputs import ORIGIN, PROFESSIONAL, RAPS_UNDECIDED

# A run's diagnoses as RAPS clusters, for the members who have a PACE month. These are few enough for the driver.

# A version of a claim, as `diagnoses` tells it from the others.
RECORD = ("member_id", "claim_id", "claim_end_date", "submitted_date", "claim_type", "chart_review")


def pace_members(scores: DataFrame, enrollment: DataFrame) -> DataFrame:
    """Return the PACE members, each with the contract of their last PACE month and their latest MBI and birth date."""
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
    """Yield a cluster for each mapped diagnosis on the plan's own claims, whether or not it is accepted."""
    is_own = ~F.col("fee_for_service_flag") & (F.col("claim_type") != RAPS)
    record = F.struct(*RECORD).alias("record")
    line_order = F.struct(F.size("diagnosis_codes") == 0, "claim_line_number", *ORIGIN)
    headers = (
        valid_rows(claims)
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
    """Yield the clusters in the order they were sent.

    `member_id` is ours, and `beneficiary_id` is the id that was sent.
    """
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


# A submission's records: a file header, a batch for each contract, and ten clusters to a detail record.

TEST = "TEST"
PRODUCTION = "PROD"
# CMS refuses a file of more detail records: errors 166 and 177.
MAX_RECORDS = {TEST: 3000, PRODUCTION: 1_000_000}
DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"


@dataclass(frozen=True)
class Header:
    submitter_id: str
    file_id: str
    transaction_date: date
    indicator: str
    risk_assessment_code: str | None


def choose_file_id(stated: str | None, day: date, now: datetime, used: Collection[str]) -> str:
    """Return the file id.

    The default is the day plus the second in four characters, so that a day's files sort by time.
    """
    if stated:
        if not re.fullmatch("[A-Za-z0-9]{1,10}", stated) or stated in used:
            raise InputError("--file-id must be up to ten letters and digits, and one that no earlier file has.")
        return stated
    start = f"{day:%y%m%d}"
    last = max((name for name in used if re.fullmatch(f"{start}[0-9][0-9A-Z]{{3}}", name)), default="")
    seconds = count(now.hour * 3600 + now.minute * 60 + now.second)
    ids = (start + "".join(DIGITS[second // 36**place % 36] for place in (3, 2, 1, 0)) for second in seconds)
    return next(name for name in ids if name > last)


def submission_records(submission: Submission, header: Header) -> Iterator[str]:
    layout = shipped_layout("raps")

    def record(kind: str, **values: object) -> str:
        return record_line(layout[kind], record_id=kind, **values)

    def contract_of(cluster: Cluster) -> str:
        return submission.people[cluster.member_id].contract_id or ""

    sender = {"submitter_id": header.submitter_id, "file_id": header.file_id}
    stamp = {"transaction_date": header.transaction_date, "prod_test_indicator": header.indicator}
    yield record("AAA", **sender, **stamp, diagnosis_type="ICD10")
    batches = 0
    for contract, clusters in groupby(
        sorted(submission.clusters, key=lambda one: (contract_of(one), one)), contract_of
    ):
        batches += 1
        batch = {"sequence_number": batches, "contract_number": contract}
        details = list(_details(list(clusters), submission, header))
        yield record("BBB", **batch)
        yield from (record("CCC", sequence_number=number, **fields) for number, fields in enumerate(details, 1))
        yield record("YYY", **batch, ccc_record_count=len(details))
    yield record("ZZZ", **sender, bbb_record_count=batches)


def _details(clusters: list[Cluster], submission: Submission, header: Header) -> Iterator[dict[str, object]]:
    for member_id, grouped in groupby(clusters, lambda cluster: cluster.member_id):
        person = submission.people[member_id]
        theirs = list(grouped)
        for first in range(0, len(theirs), CLUSTERS):
            fields: dict[str, object] = {"beneficiary_id": person.mbi, "birth_date": person.birth_date}
            for slot, cluster in enumerate(theirs[first : first + CLUSTERS], 1):
                values = cluster._asdict() | {
                    "delete_indicator": "D" if submission.clusters[cluster] else None,
                    "risk_assessment_code": header.risk_assessment_code,
                }
                fields |= {f"{name}_{slot}": value for name, value in values.items() if name != "member_id"}
            yield fields

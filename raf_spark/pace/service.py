"""Write the RAPS submission that brings CMS up to date with a published run."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import pyarrow
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from typing_extensions import TypedDict, Unpack

from raf_spark.delivery.read import StoredRun
from raf_spark.encounters.diagnoses import filter_lines
from raf_spark.errors import InputError
from raf_spark.keywords import RapsKeywords
from raf_spark.membership.periods import member_periods
from raf_spark.models.model import ICD10
from raf_spark.models.payment_year import PaymentYear
from raf_spark.pace.cms_state import AcceptedClusters, Cluster, Correction, Submission, SubmissionRules, plan_submission
from raf_spark.pace.submission import (
    MAX_RECORDS,
    PRODUCTION,
    TEST,
    Header,
    choose_file_id,
    claimed_clusters,
    pace_members,
    participants,
    sent_clusters,
    submission_records,
)
from raf_spark.readers.canonical import read_crosswalk
from raf_spark.readers.formats.raps import read_clusters
from raf_spark.readers.inputs import CORRECTIONS_SUFFIX, report_files
from raf_spark.readers.linking import links_to_members, rename_members
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.frames import Materialize
from raf_spark.runtime.locations import local_path
from raf_spark.runtime.temporary import atomic_write
from raf_spark.settings import Settings
from raf_spark.warehouse.arrow.export import write_slices
from raf_spark.warehouse.staging import scratch

# CMS stores the clusters of these files alone. OPMT is for the deletes of an overpayment.
STORED_INDICATORS = (PRODUCTION, "OPMT")
SUBMITTER_LENGTH = 6
OUT_OF_ORDER = (
    "By its date and id, this file comes before one of the earlier files, and the next `raf raps` will take it so. "
    "Write it again with a later --transaction-date or --file-id."
)


class RapsSummary(TypedDict):
    """What `write_raps` wrote.

    `output` is None if there was nothing to send, and `corrections` if there is nothing `to_correct`.
    """

    output: str | None
    file_id: str
    indicator: str
    members: int
    records: int
    new: int
    resent: int
    deletes: int
    already_held: int
    to_correct: int
    corrections: str | None
    warnings: list[str]


@dataclass(frozen=True)
class History:
    """The earlier submissions and returns. `files` has the date, as YYYYMMDD, and the id of each earlier file."""

    holdings: AcceptedClusters
    files: set[tuple[str, str]]
    warnings: list[str]


def write_raps(
    spark: SparkSession,
    output: str | Path,
    /,
    *,
    production: bool = False,
    resend_all: bool = False,
    file_id: str | None = None,
    transaction_date: date | None = None,
    **options: Unpack[RapsKeywords],
) -> RapsSummary:
    """Write the RAPS submission that brings CMS up to date with a PACE organization's published run.

    Args:
        spark: The session to use.
        output: The local file to write.
        production: Mark the file PROD, not TEST.
        resend_all: Also resend clusters that CMS rejected for an error that a person must correct.
        file_id: Up to ten letters and digits. By default it is made from the date and time.
        transaction_date: The file's date. The default is today.
        **options: `warehouse` and `submitter_id` are required. Give earlier submissions and returns as `raps`.

    Returns:
        What `raf raps --json` prints.

    Raises:
        InputError: No member has a PACE month, or an earlier file cannot be read.

    Example:
        >>> settings = {"warehouse": "./warehouse", "submitter_id": "SH0001"}
        >>> summary = raf_spark.write_raps(spark, "may.txt", file_id="MAY", **settings)
        >>> summary["file_id"]
        'MAY'
    """
    settings = Settings.for_task("raps", options)
    path = local_path(str(output))
    if not settings.submitter_id or not re.fullmatch(f"[A-Za-z0-9]{{{SUBMITTER_LENGTH}}}", settings.submitter_id):
        raise InputError("Give --submitter-id: the six letters and digits that CMS knows the sender by.")
    if path is None or path.is_dir():
        raise InputError(f"--output {output} must be a file on this machine.")
    now = datetime.now()
    day = transaction_date or now.date()
    with redact_errors(settings.verbose):
        run = StoredRun.latest(spark, settings)
        year = PaymentYear(**run.record.settings)
        with scratch(run.warehouse, run.record.run_id) as materialize:
            members = materialize(pace_members(run.scores(), run.enrollment()), "members")
            if not (people := participants(members)):
                raise InputError(f"No member has a PACE month in {year.settings.year}. Check the column plan_type.")
            history = _history(run, path, production, settings, materialize)
            claims = materialize(run.claims().join(members.select("member_id"), "member_id", "left_semi"), "claims")
            # Filtered again, since a run of an earlier release did not store what RAPS accepts.
            diagnoses = filter_lines(claims, member_periods(run.enrollment(), year), year, materialize)
            claimed = claimed_clusters(diagnoses, claims, members, year.settings)
            submission = plan_submission(claimed, people, history.holdings, _submission_rules(year, day, resend_all))
        chosen_id = choose_file_id(file_id, day, now, {name for _, name in history.files})
        is_out_of_order = any(earlier > (f"{day:%Y%m%d}", chosen_id) for earlier in history.files)
        warnings = [*history.warnings, *([OUT_OF_ORDER] if is_out_of_order and submission.clusters else [])]
        indicator = PRODUCTION if production else TEST
        header = Header(settings.submitter_id, chosen_id, day, indicator, settings.risk_assessment_code)
        return _write(path, submission, header, warnings)


def _submission_rules(year: PaymentYear, day: date, resend_all: bool) -> SubmissionRules:
    if year.era.code_set != ICD10:
        raise InputError(f"Payment year {year.settings.year} was scored on ICD-9 codes, which CMS no longer takes.")
    days = (f"{one:%Y%m%d}" for one in (year.run.first_day, year.run.last_day, day))
    first_day, last_day, today = days
    mapped = {code for model in year.models for code in model.mappings}
    return SubmissionRules(
        first_day, last_day, today, mapped, year.reference.raps_fixes, year.reference.raps_errors, resend_all
    )


def _history(run: StoredRun, output: Path, production: bool, settings: Settings, materialize: Materialize) -> History:
    spark = run.warehouse.spark
    files = report_files(spark, "raps", settings)
    if not files:
        return History(
            AcceptedClusters(), set(), ["Without --raps, CMS is taken to hold nothing, and every cluster is sent."]
        )
    if output.exists() and any(Path(file.path).exists() and output.samefile(file.path) for file in files):
        raise InputError(f"--output {output} is one of the earlier files, which must be kept. Choose another name.")
    clusters = materialize(read_clusters(spark, files), "clusters")
    sent = clusters.select("submitted_date", "file", "indicator").distinct().collect()
    tests = sum(row["indicator"] not in STORED_INDICATORS for row in sent) if production else 0
    warnings = [f"{tests:,} earlier files were tests, which CMS does not store, and so are left out."] if tests else []
    counted = clusters.where(F.col("indicator").isin(*STORED_INDICATORS)) if production else clusters
    holdings = AcceptedClusters.after(sent_clusters(_under_our_ids(counted, run, settings, materialize)))
    return History(holdings, {(day, file[SUBMITTER_LENGTH:].strip()) for day, file, _ in sent}, warnings)


def _under_our_ids(clusters: DataFrame, run: StoredRun, settings: Settings, materialize: Materialize) -> DataFrame:
    changes = clusters.where("corrected_id != ''").selectExpr("member_id as alias", "corrected_id as successor")
    aliases = [*read_crosswalk(run.warehouse.spark, settings).aliases, *([] if changes.isEmpty() else [changes])]
    if (stored := run.aliases()) is not None:
        aliases.append(stored)
    links = materialize(links_to_members(clusters, run.enrollment(), aliases, materialize), "links")
    return rename_members(clusters.withColumn("beneficiary_id", F.col("member_id")), links)


def _write(path: Path, submission: Submission, header: Header, warnings: list[str]) -> RapsSummary:
    records = list(submission_records(submission, header)) if submission.clusters else []
    details = sum(record.startswith("CCC") for record in records)
    if records:
        with atomic_write(path) as draft:
            draft.write_bytes("".join(records).encode("ascii"))
    elif path.exists():
        warnings.append(f"{path} is from before, and was not changed. Do not send it again.")
    if records and not header.risk_assessment_code:
        warnings.append("Without --risk-assessment-code, that field is blank, which CMS may refuse with error 419.")
    if details > MAX_RECORDS[header.indicator]:
        warnings.append(f"CMS takes at most {MAX_RECORDS[header.indicator]:,} records in a {header.indicator} file.")

    corrections = Path(f"{path}{CORRECTIONS_SUFFIX}")
    corrections.unlink(missing_ok=True)
    if submission.corrections:
        write_slices([pyarrow.Table.from_pylist(list(map(_as_row, submission.corrections)))], corrections)
    return RapsSummary(
        output=str(path) if records else None,
        file_id=header.file_id,
        indicator=header.indicator,
        members=len({cluster.member_id for cluster in submission.clusters}),
        records=details,
        new=submission.counts["new"],
        resent=submission.counts["resent"],
        deletes=submission.counts["deletes"],
        already_held=submission.counts["already_held"],
        to_correct=len(submission.corrections),
        corrections=str(corrections) if submission.corrections else None,
        warnings=warnings,
    )


def _as_row(correction: Correction) -> dict[str, object]:
    return {
        **dict(zip(Cluster._fields, correction.cluster, strict=True)),
        "claim_ids": " ".join(correction.claim_ids),
        "errors": " ".join(correction.errors),
        "problem": correction.problem,
        "is_sent": correction.is_sent,
    }

"""Draw and store a mock audit's sample, and estimate its payment error from the findings."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime, timezone
from decimal import Decimal
from pathlib import Path

from pyspark.sql import SparkSession
from typing_extensions import Unpack

from raf_spark import tables
from raf_spark.audit.evidence import cms_hccs, listed_members, own_hccs
from raf_spark.audit.service import CLAIMS_PER_HCC, year_rates
from raf_spark.delivery.cms_reports import read_reports
from raf_spark.delivery.read import StoredRun
from raf_spark.errors import InputError
from raf_spark.keywords import RadvEstimateKeywords, RadvSampleKeywords
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import PartC
from raf_spark.pricing.monthly_rates import RateSources, mmr_rates
from raf_spark.pricing.service import last_forecast_rates
from raf_spark.radv.drawing import Audited, Records, best_records, describe_members, draw, from_list, price
from raf_spark.radv.estimator import (
    ERRORS,
    NEEDS_SCORES,
    Extrapolation,
    ScoreErrors,
    by_method,
    extrapolate,
    no_interval,
    read_errors,
    strata_of,
)
from raf_spark.radv.findings import (
    FAILED,
    FINDINGS,
    REPLACED,
    VALID,
    CoderFinding,
    MemberError,
    member_errors,
    read_findings,
    sample_id_of,
)
from raf_spark.radv.sample import AuditSample, Basis
from raf_spark.radv.workbook import columns_for, sample_rows, write_sample
from raf_spark.readers.files.small_tables import named_rows
from raf_spark.reconciliation.cms_files import link_cms_files
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.formatting import pluralize
from raf_spark.runtime.frames import small_frame
from raf_spark.runtime.sheets import Listed, Plain, workbook_path
from raf_spark.settings import Settings
from raf_spark.tables.radv import AuditEstimate, MemberDifference, SampleSummary
from raf_spark.warehouse.arrow.export import check_output
from raf_spark.warehouse.export import write_file
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.runs import published_runs
from raf_spark.warehouse.staging import scratch
from raf_spark.warehouse.store import Warehouse

SAMPLE_SIZE = 200
CONFIDENCE = 90
CURRENT_METHOD = "2021"
CURRENT_PRACTICE = (
    "CMS's latest method is that of 2021, by one secondary source. The rule on extrapolation was vacated in September "
    "2025, and CMS has not decided to collect more than the sampled members' errors."
)
GET_RATES = "Run `raf forecast`, or draw the sample again with --mmr and the same seed. Its findings will still apply."
NO_FRAME = "CMS's list does not say how many members it was drawn from. Give --frame-size."


def radv_sample(
    spark: SparkSession,
    output: str | Path,
    /,
    *,
    size: int = SAMPLE_SIZE,
    seed: int = 0,
    strata: int = 1,
    contract: str | None = None,
    members: str | Path | None = None,
    most: int = CLAIMS_PER_HCC,
    **options: Unpack[RadvSampleKeywords],
) -> SampleSummary:
    """Draw a mock RADV audit, or take CMS's own list, and write a workbook for coders.

    The sample is stored in the warehouse, so that `radv_estimate` can read its findings after later runs.

    Args:
        spark: The session to use.
        output: A local `.xlsx` or `.csv` file.
        size: How many members to draw, from those who have a paid Part C HCC.
        seed: The same seed draws the same members.
        strata: Draw equally from this many strata of equal size, by risk score.
        contract: Audit only this contract's months.
        members: CMS's own list, in place of a draw: a file or table with the column `member_id` or `mbi`.
        most: The number of records to list for each HCC.
        **options: `warehouse` is required. With `mor` or `mao004`, the HCCs are those that CMS paid.

    Returns:
        What `raf radv sample --json` prints.

    Raises:
        InputError: The warehouse has no such run, nobody can be drawn, or a file cannot be read.

    Example:
        >>> raf_spark.radv_sample(spark, "sample.xlsx", warehouse="./warehouse", size=35, seed=1)["members"]
        35
    """
    settings = Settings.for_task("radv_sample", options)
    check_sample_output(str(output))
    if min(strata, most) < 1:
        raise InputError("--strata and --most must each be at least 1.")
    with redact_errors(settings.verbose):
        run = StoredRun.latest(spark, settings)
        year = PartC(**run.record.settings)
        with scratch(run.warehouse, run.record.run_id) as materialize:
            periods = materialize(member_periods(run.enrollment(), year), "periods")
            reports = read_reports(spark, ["mmr", "mor", "mao004"], year, settings, materialize)
            cms = link_cms_files(reports, run, periods, settings, materialize)
            hccs = cms_hccs(run, cms, periods, year)
            audited = Audited.of(run, year, periods, own_hccs(run) if hccs is None else hccs, contract, materialize)

            sizes = None
            if members:
                drawn = from_list(listed_members(run, str(members), settings))
            else:
                drawn, sizes = draw(audited, size, seed, strata)
            describe_members(drawn, audited)
            basis: Basis = "mor" if cms.mor is not None else "run" if hccs is None else "mao004"
            sample = AuditSample(
                run_id=run.record.run_id,
                settings=run.record.settings,
                basis=basis,
                contract=contract,
                members=drawn,
                stratum_sizes=sizes,
            )
            if cms.months is None:
                rates = year_rates(run.warehouse, sample.payment_year, materialize)
            else:
                rates = RateSources(
                    mmr_rates(cms.months, settings), last_forecast_rates(run.warehouse, year.settings.year)
                )
            price(sample, run, rates, audited.frame if sizes else None)
            records = best_records(sample, run, most)

        _store(run.warehouse, sample)
        _write(spark, str(output), sample, columns_for(most), list(sample_rows(sample, records, year, most)))
    return _describe(sample, records, size, cms.warnings)


def check_sample_output(output: str) -> None:
    if output.lower().endswith(".csv"):
        check_output(output)
    else:
        workbook_path(output)


def _write(
    spark: SparkSession, output: str, sample: AuditSample, columns: list[Listed], rows: list[list[Plain]]
) -> None:
    if not output.lower().endswith(".csv"):
        write_sample(workbook_path(output), sample, columns, rows)
        return
    cells = ([number, *(None if cell is None else str(cell) for cell in rest)] for number, *rest in rows)
    schema = ", ".join(["item int", *(f"{column.header} string" for column in columns[1:])])
    write_file(small_frame(spark, cells, schema).orderBy("item"), output)


def _store(warehouse: Warehouse, sample: AuditSample) -> None:
    row = (sample.sample_id, sample.run_id, datetime.now(timezone.utc).isoformat(), sample.model_dump_json())
    warehouse.append(tables.RADV_SAMPLES, [row], sample.sample_id)


def _describe(sample: AuditSample, records: Records, size: int, warnings: Sequence[str]) -> SampleSummary:
    required = [(member.member_id, hcc.model, hcc.hcc) for member, hcc in sample.items.values() if hcc and hcc.required]
    found = list(warnings)
    if sample.stratum_sizes and len(sample.members) < size:
        found.append(f"The sample has only {pluralize(len(sample.members), 'member')}, as a stratum was taken whole.")
    if absent := sum(member.member_id is None for member in sample.members):
        found.append(f"The run lacks {pluralize(absent, 'member')} of the list, and so has no HCC of theirs to audit.")
    if sample.lacks_rates:
        found.append(
            f"Some of the sample's months have no rate, and an error in them will have no dollars. {GET_RATES}"
        )
    return SampleSummary(
        sample_id=sample.sample_id,
        run_id=sample.run_id,
        basis=sample.basis,
        members=len(sample.members),
        frame_size=sum(sample.stratum_sizes.values()) if sample.stratum_sizes else None,
        strata=len(sample.stratum_sizes or [1]),
        hccs=len(required),
        unsupported_hccs=sum(key not in records for key in required),
        warnings=found,
    )


def radv_estimate(
    spark: SparkSession,
    /,
    *,
    findings: str | Path | None = None,
    errors: str | Path | None = None,
    confidence: float = CONFIDENCE,
    frame_size: int | None = None,
    ffs_adjuster: float | None = None,
    **options: Unpack[RadvEstimateKeywords],
) -> AuditEstimate:
    """Compute an audit's payment error, for the sample and extrapolated under each of CMS's methods.

    Args:
        spark: The session to use.
        findings: The workbook of `radv_sample`, filled in, as `.xlsx` or `.csv`. A blank finding counts as failed.
        errors: In place of findings, a file with each sampled item's `stratum`, `stratum_size` and `difference`.
        confidence: The two-sided confidence of the interval, in percent.
        frame_size: How many members CMS's own list was drawn from.
        ffs_adjuster: The dollars that the method of 2012 takes off its lower limit.
        **options: `warehouse` is required with `findings`.

    Returns:
        What `raf radv estimate --json` prints. An overpayment is positive. A figure that is `None` has a `reason`.

    Raises:
        InputError: A row cannot be understood, or the warehouse does not have the findings' sample.

    Example:
        >>> estimate = raf_spark.radv_estimate(spark, findings="sample.xlsx", warehouse="./warehouse")
        >>> estimate["findings"]["valid"], estimate["lower"] < estimate["point_estimate"] < estimate["upper"]
        (0, True)
    """
    settings = Settings.for_task("radv_estimate", options)
    check_estimate_arguments(findings, errors, confidence)
    with redact_errors(settings.verbose):
        if findings:
            return _from_findings(spark, str(findings), confidence, frame_size, ffs_adjuster, settings)
        strata = read_errors(named_rows(spark, str(errors), ERRORS, settings), str(errors))
    dollars = extrapolate(strata)
    return {
        **dollars.interval(confidence),
        "sample_id": None,
        "sample_size": sum(len(stratum.values) for stratum in strata),
        "frame_size": sum(stratum.size for stratum in strata),
        "findings": {},
        "sampled_error": round(sum(sum(stratum.values) for stratum in strata), 2),
        "methods": by_method(dollars, NEEDS_SCORES, ffs_adjuster),
        "current_method": CURRENT_METHOD,
        "current_practice": CURRENT_PRACTICE,
        "members": [],
        "warnings": [],
    }


def check_estimate_arguments(findings: object, errors: object, confidence: float) -> None:
    if bool(findings) == bool(errors):
        raise InputError("Give either --findings with --warehouse, or --errors.")
    if not 50 <= confidence < 100:
        raise InputError("--confidence must be a percentage from 50 to under 100, such as 90.")


def _from_findings(
    spark: SparkSession,
    location: str,
    confidence: float,
    frame_size: int | None,
    ffs_adjuster: float | None,
    settings: Settings,
) -> AuditEstimate:
    rows = list(named_rows(spark, location, FINDINGS, settings))
    sample = _stored_sample(open_warehouse(spark, settings.location), sample_id_of(rows, location))
    year = PartC(**sample.settings)
    findings = read_findings(rows, sample, year)
    errors = member_errors(sample, findings, year)
    sizes = _stratum_sizes(sample, frame_size)
    counts = _count_findings(sample, findings)

    unknown = sum(each.difference is None for each in errors)
    dollars: Extrapolation | str = NO_FRAME
    if unknown:
        dollars = f"The error of {pluralize(unknown, 'member')} is unknown, for want of a score or a rate. {GET_RATES}"
    elif sizes:
        dollars = extrapolate(strata_of(errors, sizes, lambda each: float(each.difference or 0)))
    scores: ScoreErrors | str = NEEDS_SCORES
    if sizes and sample.frame_rates and all(each.score_change is not None for each in errors):
        scores = ScoreErrors.of(errors, sizes, float(sample.frame_rates))
    elif sample.stratum_sizes:
        scores = f"{NEEDS_SCORES} Once there are rates, draw the sample again with the same seed."

    return {
        **(no_interval(confidence, dollars) if isinstance(dollars, str) else dollars.interval(confidence)),
        "sample_id": sample.sample_id,
        "sample_size": len(errors),
        "frame_size": sum(sizes.values()) if sizes else None,
        "findings": counts,
        "sampled_error": None if unknown else float(sum(each.difference or 0 for each in errors)),
        "methods": by_method(dollars, scores, ffs_adjuster),
        "current_method": CURRENT_METHOD,
        "current_practice": CURRENT_PRACTICE,
        "members": list(map(_as_json, errors)),
        "warnings": _estimate_warnings(sample, counts["blank"]),
    }


def _stored_sample(warehouse: Warehouse, sample_id: str) -> AuditSample:
    """Return the last draw of a sample. If it lacks rates and its run is still published, look them up again."""
    rows = warehouse.collect(tables.RADV_SAMPLES, sample_id=[sample_id])
    if not rows:
        raise InputError(f"{warehouse.location} does not have the findings' sample. Give the warehouse that drew it.")
    sample = AuditSample.model_validate_json(max(rows, key=lambda row: row["recorded_at"])["sample"])
    if sample.lacks_rates:
        for record in published_runs(warehouse, sample.payment_year, None):
            if record.run_id == sample.run_id:
                with scratch(warehouse, record.run_id) as materialize:
                    rates = year_rates(warehouse, sample.payment_year, materialize)
                    price(sample, StoredRun(warehouse, record), rates, None)
    return sample


def _stratum_sizes(sample: AuditSample, frame_size: int | None) -> dict[int, int] | None:
    if frame_size is None:
        return sample.stratum_sizes
    if sample.stratum_sizes:
        raise InputError("--frame-size is only for CMS's own list. This sample was drawn, and its frame is known.")
    if frame_size < len(sample.members):
        raise InputError(f"--frame-size must be at least the list's {len(sample.members)} members.")
    return {1: frame_size}


def _count_findings(sample: AuditSample, findings: Mapping[int, CoderFinding]) -> dict[str, int]:
    """Count the findings on the required HCCs."""
    required = (number for number, (_, audited) in sample.items.items() if audited and audited.required)
    counts = Counter(findings[number].outcome if number in findings else "blank" for number in required)
    return {outcome: counts[outcome] for outcome in (VALID, FAILED, REPLACED, "blank")}


def _estimate_warnings(sample: AuditSample, blank: int) -> list[str]:
    warnings = []
    if blank:
        warnings.append(f"No finding was given for {pluralize(blank, 'audited HCC')}. Each counts as failed.")
    if absent := sum(member.member_id is None for member in sample.members):
        warnings.append(f"The run lacks {pluralize(absent, 'member')} of the list, whose error is taken as 0.")
    if sample.frame_rates and sample.unpriced_months:
        warnings.append(
            f"The methods of 2019 and 2021 leave out {pluralize(sample.unpriced_months, 'month')} of the frame, for "
            "want of a rate."
        )
    return warnings


def _as_json(error: MemberError) -> MemberDifference:
    def number(value: Decimal | None) -> float | None:
        return None if value is None else float(value)

    return MemberDifference(
        member_id=error.member_id,
        stratum=error.stratum,
        months=error.months,
        score_before=number(error.score_before),
        score_after=number(error.score_after),
        difference=number(error.difference),
    )

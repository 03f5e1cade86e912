"""Decide which ACA diagnoses and drugs are on accepted claims. Versions and deletes follow Medicare's rules."""

from datetime import timedelta

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.chart_reviews import apply_deletes, with_reviewed_key
from raf_spark.encounters.lines import facility_type_in, with_versions
from raf_spark.encounters.records import claims_needing_resolution, is_correction
from raf_spark.encounters.verdicts import Verdict, reason_of, verdict_named
from raf_spark.encounters.versions import CLAIM, RECORD, resolve_versions, with_fill_verdicts
from raf_spark.models.hhs.model import DIAGNOSIS, HCPCS, NDC
from raf_spark.models.hhs.reference import BenefitYear
from raf_spark.readers.canonical import valid_rows
from raf_spark.runtime.expressions import null_as_false, null_string
from raf_spark.runtime.formatting import pluralize
from raf_spark.runtime.frames import Materialize, lookup, union
from raf_spark.tables.inputs import INSTITUTIONAL, ORIGINAL, PROFESSIONAL, VOID

COUNTS = Verdict.COUNTS
# The frequency codes of a stay that is billed in parts.
FIRST_INTERIM, NEXT_INTERIM, LAST_INTERIM = "2", "3", "4"
# What a code takes from its claim.
FROM_CLAIM = (
    "member_id",
    "claim_id",
    "version",
    "start_date",
    "service_date",
    "paid_date",
    "claim_type",
    "chart_review",
)


def claim_codes(claims: DataFrame, fills: DataFrame, year: BenefitYear, materialize: Materialize) -> DataFrame:
    """Return a row per claim version and mapped code, with the `reason` if it is excluded.

    Enrollment is checked later.
    """
    lines = _relevant_lines(with_versions(valid_rows(claims)), year, materialize)
    lines = materialize(_apply_line_rules(lines, year), "lines")
    lines = _apply_claim_rules(lines, materialize)
    diagnoses = _diagnoses(_with_reviewed_claims(lines), year)
    codes = union([diagnoses, _administered_drugs(lines, year), _filled_drugs(valid_rows(fills), year)])
    best = codes.groupBy(*FROM_CLAIM, "system", "code").agg(F.max("verdict").alias("verdict"))
    return best.withColumn("reason", reason_of(F.col("verdict"))).drop("verdict", "version")


def _mapped(like: DataFrame, system: str, name: str, year: BenefitYear) -> DataFrame:
    return lookup(like, ((code, True) for code in year.model.codes_of(system)), f"{name} string, is_{system} boolean")


def _relevant_lines(lines: DataFrame, year: BenefitYear, materialize: Materialize) -> DataFrame:
    """Keep the lines that have a mapped code or affect another claim. The rest are never shuffled or read whole."""
    is_review = F.col("chart_review").isNotNull()
    marks = lines.select(
        F.xxhash64(*CLAIM).alias("key"),
        F.when(is_review, F.xxhash64("member_id", "cited_key")).alias("cited"),
        (is_correction() | is_review).alias("is_tied"),
        "hcpcs_code",
        "diagnosis_codes",
    )
    marks = marks.join(_mapped(lines, HCPCS, "hcpcs_code", year), "hcpcs_code", "left")
    marks = marks.withColumn("code", F.explode_outer("diagnosis_codes"))
    marks = marks.join(_mapped(lines, DIAGNOSIS, "code", year), "code", "left")
    keys = marks.where("is_tied or is_hcpcs or is_diagnosis").select(F.explode(F.array("key", "cited")).alias("key"))
    hashes = materialize(keys.where(F.col("key").isNotNull()).distinct(), "claims_that_matter")
    return lines.join(hashes, F.xxhash64(*CLAIM) == hashes["key"], "left_semi")


def _apply_line_rules(lines: DataFrame, year: BenefitYear) -> DataFrame:
    """Add each line's verdicts: `standing` for its record, `line_verdict` for its diagnoses and `drug_verdict` for its
    drug.
    """
    services = lookup(lines, ((code, True) for code in year.services), "hcpcs_code string, is_eligible boolean")
    lines = lines.join(services, "hcpcs_code", "left")
    settings = year.settings
    is_institutional = F.col("claim_type") == INSTITUTIONAL
    is_outpatient = ~is_institutional | _has_bill_type(settings.aca_outpatient_bill_types)
    other_claim_type = F.when(~F.col("claim_type").isin(PROFESSIONAL, INSTITUTIONAL), Verdict.CLAIM_TYPE.column)
    line_verdict = (
        other_claim_type.when(is_institutional & _has_bill_type(settings.aca_inpatient_bill_types), COUNTS.column)
        .when(~is_outpatient, Verdict.BILL_TYPE.column)
        .when(F.col("is_eligible").isNull(), Verdict.PROCEDURE.column)
        .otherwise(COUNTS.column)
    )
    takes_drugs = is_outpatient | facility_type_in(settings.aca_inpatient_bill_types)
    is_late = null_as_false(F.col("submitted_date") > F.lit(year.deadline))
    current = (
        F.when(is_late, Verdict.AFTER_DEADLINE.column)
        .when(F.col("claim_frequency_code") == VOID, Verdict.VOID.column)
        .when(F.col("chart_review") == "delete", Verdict.DELETE_REVIEW.column)
    )
    # A denied line does not count, and its service code admits no other line's diagnoses.
    denied = F.when(F.col("denied_flag"), Verdict.DENIED.column)
    return lines.select(
        *RECORD,
        "claim_id",
        "cited_key",
        "claim_frequency_code",
        "chart_review",
        "claim_type",
        "cms_verdict",
        "claim_start_date",
        "claim_end_date",
        "hcpcs_code",
        "diagnosis_codes",
        F.col("submitted_date").alias("paid_date"),
        is_late.alias("is_late"),
        F.least(current, denied, verdict_named("linked_verdict")).alias("standing"),
        _period_verdict(F.col("claim_end_date"), year).alias("period_verdict"),
        F.least(line_verdict, denied).alias("line_verdict"),
        other_claim_type.when(takes_drugs, COUNTS.column).otherwise(Verdict.BILL_TYPE.column).alias("drug_verdict"),
    )


def _has_bill_type(bill_types: tuple[str, ...]) -> Column:
    """Test whether a line's bill type is listed. A listed type of two characters matches any frequency."""
    stated = F.col("bill_type_code")
    frequency = F.coalesce("claim_frequency_code", F.lit(ORIGINAL))
    whole = F.when(F.length(stated) == 2, F.concat(stated, frequency)).otherwise(stated)
    is_listed = null_as_false(whole.isin(*bill_types))
    any_frequency = [code for code in bill_types if len(code) == 2]
    return is_listed | facility_type_in(any_frequency) if any_frequency else is_listed


def two_year_stay_warnings(records: DataFrame, year: BenefitYear) -> list[str]:
    """Return a warning if interim bills count for a stay that runs over New Year, into or out of the benefit year."""
    frequency = F.col("claim_frequency_code")
    end = F.col("claim_end_date")
    continues = frequency.isin(FIRST_INTERIM, NEXT_INTERIM) & end.isin(year.first_day - timedelta(1), year.last_day)
    began_earlier = frequency.isin(NEXT_INTERIM, LAST_INTERIM) & (F.col("claim_start_date") <= F.trunc(end, "year"))
    is_stay = (F.col("claim_type") == INSTITUTIONAL) & _has_bill_type(year.settings.aca_inpatient_bill_types)
    crosses = continues | (began_earlier & F.year(end).isin(year.year, year.year + 1))
    if not (members := valid_rows(records).where(is_stay & crosses).select("member_id").distinct().count()):
        return []
    return [
        f"For {pluralize(members, 'member')}, a stay over New Year has interim bills, so its diagnoses can count in "
        "two benefit years. CMS's 2020 instructions count only bill types 111 and 117: to follow them, set "
        "`aca_inpatient_bill_types: [111, 117]`."
    ]


def _period_verdict(day: Column, year: BenefitYear) -> Column:
    return F.when(~day.between(year.first_day, year.last_day), Verdict.OUTSIDE_PERIOD.column)


def _apply_claim_rules(lines: DataFrame, materialize: Materialize) -> DataFrame:
    """Apply the rules that depend on other records or on a claim's other lines. A late record is ignored."""
    records = claims_needing_resolution(lines.where(~F.col("is_late")), is_correction(), materialize)
    records = with_reviewed_key(apply_deletes(resolve_versions(records)), "add")
    findings = ("version_verdict", "deleted_codes", "reviewed_key", F.col("line_verdict").alias("record_verdict"))
    return lines.join(materialize(records.select(*RECORD, *findings), "verdicts"), RECORD, "left").withColumns(
        {
            "standing": F.least("standing", "version_verdict"),
            "line_verdict": F.coalesce("record_verdict", "line_verdict"),
            "reviewed_key": F.when(F.col("chart_review") == "add", F.coalesce("reviewed_key", "cited_key")),
            "start_date": F.coalesce("claim_start_date", "claim_end_date"),
            "service_date": F.col("claim_end_date"),
        }
    )


def _with_reviewed_claims(lines: DataFrame) -> DataFrame:
    """Give each line its `verdict`. A chart review that adds has its claim's dates, and counts only if that does."""
    is_add = F.col("chart_review").eqNullSafe("add")
    claims = lines.where(~is_add).withColumn("verdict", F.least("period_verdict", "standing", "line_verdict"))
    counted = claims.where(F.col("verdict") == COUNTS.column).select(
        "member_id",
        F.col("claim_key").alias("reviewed_key"),
        F.col("start_date").alias("reviewed_start"),
        F.col("service_date").alias("reviewed_end"),
    )
    adds = lines.where(is_add).join(counted, ["member_id", "reviewed_key"], "left")
    has_claim = F.when(F.col("reviewed_end").isNull(), Verdict.UNLINKED_REVIEW.column).otherwise(COUNTS.column)
    adds = adds.withColumns(
        {
            "verdict": F.least("standing", has_claim),
            "start_date": F.coalesce("reviewed_start", "start_date"),
            "service_date": F.coalesce("reviewed_end", "service_date"),
        }
    )
    return union([claims, adds.select(claims.columns)])


def _diagnoses(lines: DataFrame, year: BenefitYear) -> DataFrame:
    codes = lines.withColumn("code", F.explode("diagnosis_codes"))
    codes = codes.join(_mapped(lines, DIAGNOSIS, "code", year), "code", "left_semi")
    deleted = F.when(F.array_contains("deleted_codes", F.col("code")), Verdict.DELETED.column)
    return _as_codes(codes, DIAGNOSIS, "code", F.least("verdict", deleted))


def _administered_drugs(lines: DataFrame, year: BenefitYear) -> DataFrame:
    """Return the drugs that were billed on medical claims. Chart reviews neither add nor delete drugs."""
    drugs = lines.where(F.col("chart_review").isNull())
    drugs = drugs.join(_mapped(lines, HCPCS, "hcpcs_code", year), "hcpcs_code", "left_semi")
    return _as_codes(drugs, HCPCS, "hcpcs_code", F.least("period_verdict", "standing", "drug_verdict"))


def _filled_drugs(fills: DataFrame, year: BenefitYear) -> DataFrame:
    day = F.col("dispensing_date")
    as_claims = {
        "version": F.lit(0).cast("long"),
        "start_date": day,
        "service_date": day,
        "claim_type": F.lit("pharmacy"),
        "chart_review": null_string(),
    }
    fills = with_fill_verdicts(fills, year.deadline)
    drugs = fills.join(_mapped(fills, NDC, "ndc_code", year), "ndc_code", "left_semi").withColumns(as_claims)
    late = F.when(F.col("paid_date") > F.lit(year.deadline), Verdict.AFTER_DEADLINE.column)
    return _as_codes(drugs, NDC, "ndc_code", F.least(_period_verdict(day, year), late, "fill_verdict", COUNTS.column))


def _as_codes(rows: DataFrame, system: str, code: str, verdict: Column) -> DataFrame:
    return rows.select(*FROM_CLAIM, F.lit(system).alias("system"), F.col(code).alias("code"), verdict.alias("verdict"))

"""Claim lines from X12 837P and 837I."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.input_file import InputFile, name_of, paths_of
from raf_spark.readers.formats.x12.loops import checked_date, gather_claims
from raf_spark.readers.formats.x12.segments import element, read_segments
from raf_spark.readers.source import PROBLEM, WARNING, Fields, Source, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import field_of, holds, translated, unless_empty
from raf_spark.settings import CHART_REVIEW_MARKER, Settings
from raf_spark.tables.codes import INSTITUTIONAL, ORIGINAL, PROFESSIONAL

GUIDES = {"X222": PROFESSIONAL, "X223": INSTITUTIONAL, "X224": "dental"}
# Principal, other and external cause. The admitting diagnosis and the reason for a visit are not final.
DIAGNOSES = ("ABK", "ABF", "ABN")
ICD9_DIAGNOSES = ("BK", "BF", "BN")
DELETE_QUALIFIER = "EA"
DELETE_VALUE = "8"
READ = Fields(
    {
        "provider_taxonomy_code": ("PRV*PE", "PRV*BI"),
        "bill_type_code": ("CLM05",),
        "hcpcs_code": ("SV101", "SV202"),
        "diagnosis_codes": ("HI",),
    }
)
ORPHAN = "an HI or SV segment stands outside any claim: check the file"
UNSPLIT = "the codes of an HI or SV segment could not be split: they must use the separator that ISA16 declares"
ICD9 = "the claim marks diagnoses as ICD-9, and those were not read"


def read_x12(spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings) -> list[Source]:
    segments, warnings = read_segments(spark, files)
    rows = _lines(gather_claims(segments), settings)
    return [Source(rows, paths_of(files), READ, "x12", (f"{name_of(files)}: X12 837",), warnings)]


def _lines(claims: DataFrame, settings: Settings) -> DataFrame:
    claims = claims.withColumns({PROBLEM: _problem(), "kind": _claim_type(), "review": _chart_review(settings)})
    rows = claims.select("*", F.posexplode_outer("services").alias("number", "line"))
    rows = rows.withColumn("provider", _provider())
    procedure = F.col("line.procedure")
    is_institutional = F.col("kind") == INSTITUTIONAL
    facility = element(5, 0, "clm")
    frequency = element(5, 2, "clm")
    codes = F.filter("health_codes", lambda code: F.get(code, 0).isin(*DIAGNOSES))
    has_icd9 = F.exists("health_codes", lambda code: F.get(code, 0).isin(*ICD9_DIAGNOSES))
    facility_npi = F.coalesce(unless_empty(F.col("rendering_npi")), "attending_npi")
    return shaped(
        rows,
        **{f"hcpcs_modifier_{n}": F.get(procedure, n + 1) for n in range(1, 5)},
        **{WARNING: F.when(has_icd9, ICD9)},
        claim_id=element(1, 0, "clm"),
        member_id="member",
        claim_line_number=F.col("number") + 1,
        claim_type="kind",
        claim_start_date="begins",
        claim_end_date="ends",
        bill_type_code=F.when(is_institutional, F.concat(facility, F.coalesce(frequency, F.lit("X")))),
        place_of_service_code=F.when(~is_institutional, facility),
        hcpcs_code=F.when(F.get(procedure, 0) == "HC", F.get(procedure, 1)),
        provider_taxonomy_code=F.when(~is_institutional, F.col("provider.taxonomy")),
        rendering_npi=F.when(is_institutional, facility_npi).otherwise(F.col("provider.npi")),
        diagnosis_codes=F.transform(codes, lambda code: F.get(code, 1)),
        claim_frequency_code=frequency,
        original_claim_id="cited",
        chart_review="review",
        submitted_date=checked_date(unless_empty(F.col("created"))),
        billing_provider=unless_empty(F.col("billing_npi")),
        claim_variant=F.concat_ws("|", "kind", "billing_npi", "begins", "ends", frequency, "review", "cited"),
    )


def _problem() -> Column:
    def is_unsplit(composite: Column) -> Column:
        return (F.size(composite) == 1) & (F.get(composite, 0) != "")

    has_unsplit = F.exists("health_codes", is_unsplit) | F.exists(field_of("services", "procedure"), is_unsplit)
    return F.when(F.col("clm").isNull(), ORPHAN).when(has_unsplit, UNSPLIT)


def _claim_type() -> Column:
    by_lines = F.when(F.col("has_revenue_lines"), INSTITUTIONAL).otherwise(PROFESSIONAL)
    return F.coalesce(translated(regex.extract("guide", "X22[234]", 0), GUIDES), by_lines)


def _chart_review(settings: Settings) -> Column:
    marker = (settings.x12_chart_review_marker or CHART_REVIEW_MARKER).removeprefix("PWK*")
    cites = F.col("cited").isNotNull()
    is_review = F.array_contains("paperwork", marker)
    if marker == CHART_REVIEW_MARKER:
        # The default rests on one source, and an original has no other cause to cite a claim.
        is_review |= cites & holds(element(5, 2, "clm") == ORIGINAL)
    # REF*EA is otherwise the number of a medical record, which may happen to be 8.
    deletes_by_ref = (F.col("medical_record") == DELETE_VALUE) & (cites | is_review)
    deletes_by_pwk = F.array_contains("paperwork", f"{DELETE_QUALIFIER}*{DELETE_VALUE}")
    return F.when(deletes_by_ref | deletes_by_pwk, "delete").when(is_review, "add")


def _provider() -> Column:
    """Who gave the service: the line's own provider, else the claim's, else the billing provider."""

    def provider(npi: Column, taxonomy: Column) -> Column:
        return F.struct(unless_empty(npi).alias("npi"), unless_empty(taxonomy).alias("taxonomy"))

    def named(npi: Column, taxonomy: Column, above: Column) -> Column:
        stated = provider(npi, F.coalesce(taxonomy, F.when(npi == above["npi"], above["taxonomy"])))
        return F.when(npi.isNull() & taxonomy.isNull(), above).otherwise(stated)

    billing = provider(F.col("billing_npi"), F.col("billing_taxonomy"))
    of_claim = named(F.col("rendering_npi"), F.col("rendering_taxonomy"), billing)
    of_line = F.filter("line_providers", lambda segment: segment["service"] == F.col("line.position"))
    return named(F.array_max(field_of(of_line, "npi")), F.array_max(field_of(of_line, "taxonomy")), of_claim)

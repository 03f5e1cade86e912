"""Read X12 837P and 837I claims as claim lines."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession, Window, WindowSpec
from pyspark.sql import functions as F

from raf_spark.models.model import ICD10
from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.input_file import InputFile, name_of, paths_of
from raf_spark.readers.formats.links import RECORD, as_links, records_of
from raf_spark.readers.formats.x12_segments import checked_date, element, gather_claims, read_segments
from raf_spark.readers.source import PROBLEM, Fields, Source, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import field_of, map_values, null_as_false, null_if_empty, set_over
from raf_spark.runtime.frames import Materialize
from raf_spark.settings import CHART_REVIEW_MARKER, Settings
from raf_spark.tables.inputs import INSTITUTIONAL, ORIGINAL, PROFESSIONAL, REPLACEMENT, VOID

# Claim lines from X12 837P and 837I.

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
    facility_npi = F.coalesce(null_if_empty(F.col("rendering_npi")), "attending_npi")
    return shaped(
        rows,
        **{f"hcpcs_modifier_{n}": F.get(procedure, n + 1) for n in range(1, 5)},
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
        diagnosis_codes=_qualified_codes(DIAGNOSES),
        diagnosis_code_type=F.lit(ICD10),
        icd9_codes=_qualified_codes(ICD9_DIAGNOSES),
        claim_frequency_code=frequency,
        original_claim_id="cited",
        chart_review="review",
        submitted_date=checked_date(null_if_empty(F.col("created"))),
        billing_provider=null_if_empty(F.col("billing_npi")),
        claim_variant=F.concat_ws("|", "kind", "billing_npi", "begins", "ends", frequency, "review", "cited"),
    )


def _qualified_codes(qualifiers: Sequence[str]) -> Column:
    composites = F.filter("health_codes", lambda code: F.get(code, 0).isin(*qualifiers))
    return F.transform(composites, lambda code: F.get(code, 1))


def _problem() -> Column:
    def is_unsplit(composite: Column) -> Column:
        return (F.size(composite) == 1) & (F.get(composite, 0) != "")

    has_unsplit = F.exists("health_codes", is_unsplit) | F.exists(field_of("services", "procedure"), is_unsplit)
    return F.when(F.col("clm").isNull(), ORPHAN).when(has_unsplit, UNSPLIT)


def _claim_type() -> Column:
    by_lines = F.when(F.col("has_revenue_lines"), INSTITUTIONAL).otherwise(PROFESSIONAL)
    return F.coalesce(map_values(regex.extract("guide", "X22[234]", 0), GUIDES), by_lines)


def _chart_review(settings: Settings) -> Column:
    marker = (settings.x12_chart_review_marker or CHART_REVIEW_MARKER).removeprefix("PWK*")
    cites = F.col("cited").isNotNull()
    is_review = F.array_contains("paperwork", marker)
    if marker == CHART_REVIEW_MARKER:
        # The default rests on one source, and an original has no other cause to cite a claim.
        is_review |= cites & null_as_false(element(5, 2, "clm") == ORIGINAL)
    # REF*EA is otherwise the number of a medical record, which may happen to be 8.
    deletes_by_ref = (F.col("medical_record") == DELETE_VALUE) & (cites | is_review)
    deletes_by_pwk = F.array_contains("paperwork", f"{DELETE_QUALIFIER}*{DELETE_VALUE}")
    return F.when(deletes_by_ref | deletes_by_pwk, "delete").when(is_review, "add")


def _provider() -> Column:
    """Return who gave the service: the line's own provider, else the claim's, else the billing provider."""

    def provider(npi: Column, taxonomy: Column) -> Column:
        return F.struct(null_if_empty(npi).alias("npi"), null_if_empty(taxonomy).alias("taxonomy"))

    def named(npi: Column, taxonomy: Column, above: Column) -> Column:
        stated = provider(npi, F.coalesce(taxonomy, F.when(npi == above["npi"], above["taxonomy"])))
        return F.when(npi.isNull() & taxonomy.isNull(), above).otherwise(stated)

    billing = provider(F.col("billing_npi"), F.col("billing_taxonomy"))
    of_claim = named(F.col("rendering_npi"), F.col("rendering_taxonomy"), billing)
    of_line = F.filter("line_providers", lambda segment: segment["service"] == F.col("line.position"))
    return named(F.array_max(field_of(of_line, "npi")), F.array_max(field_of(of_line, "taxonomy")), of_claim)


# An 837's claim id, CLM01, is the provider's account number, and several claims can share it.
#
#     CLM01   frequency  service dates
#     ACCT77  1          4 March         one claim
#     ACCT77  1          10 September    another
#     ACCT77  7          10 September    replaces the second, which has its dates
#
# Claims that share an id keep it, and get a key of their own for the filter's rule on versions.

FACTS = (
    "claim_type",
    "billing_provider",
    "claim_start_date",
    "claim_end_date",
    "chart_review",
    "claim_frequency_code",
    "original_claim_id",
)
AMBIGUOUS = (
    "the record could mean several claims with its account number, and service dates do not tell which, so it "
    "replaces, voids or deletes from none"
)


def link_x12_claims(claims: DataFrame, materialize: Materialize) -> DataFrame:
    records = materialize(_records_of_reused_accounts(claims), "x12_records")
    claim_id = F.col("claim_id")
    cited = F.col("original_claim_id")
    is_version = F.col("is_version")
    is_delete = null_as_false(F.col("chart_review") == "delete")

    # A replacement or void that names no other claim of ours is a version of an original with its own id.
    records = records.withColumn("member_ids", set_over(claim_id, Window.partitionBy("member_id")))
    names_another = null_as_false((cited != claim_id) & F.array_contains("member_ids", cited))
    originals = _likeliest(records.where(is_version & ~names_another), claim_id, records.where(~is_version), "original")
    records = records.join(originals, RECORD, "left").withColumn("key", F.coalesce("original_key", "key"))
    records = materialize(records, "x12_versions")

    citing = records.where((is_version & names_another) | (~is_version & is_delete))
    records = records.join(_likeliest(citing, cited, records, "cited", is_named=True), RECORD, "left")
    is_ambiguous = null_as_false(F.col("original_is_ambiguous") | F.col("cited_is_ambiguous"))
    cites_itself = is_ambiguous | (is_version & (cited == claim_id))
    return as_links(
        _with_plain_keys(
            records.withColumn("cited_key", F.when(cites_itself, F.col("key")).otherwise(F.col("cited_key")))
        ),
        linked_warning=F.when(is_ambiguous, AMBIGUOUS),
    )


def _records_of_reused_accounts(claims: DataFrame) -> DataFrame:
    """Return a row per record, for members who have one account number on records that look like different claims."""
    records = records_of(claims, "x12").groupBy(*RECORD).agg(*(F.max(name).alias(name) for name in FACTS))
    identity = ("claim_type", "billing_provider", "claim_start_date", "claim_end_date", "chart_review")
    records = records.withColumns(
        {
            "key": F.concat_ws("|", "claim_id", *identity),
            "is_version": null_as_false(F.col("claim_frequency_code").isin(REPLACEMENT, VOID)),
        }
    )
    is_reused = F.min("key").over(_account()) != F.max("key").over(_account())
    records = records.repartition("member_id").withColumn("is_reused", is_reused)
    return records.withColumn("is_reused", F.max("is_reused").over(Window.partitionBy("member_id"))).where("is_reused")


def _likeliest(
    records: DataFrame, account: Column, candidates: DataFrame, name: str, *, is_named: bool = False
) -> DataFrame:
    """Add `NAME_key` to each record: the key of the candidate on the same account that matches it best."""
    other = F.col("other")
    others = candidates.select("member_id", F.col("claim_id").alias("account"), F.struct(*FACTS, "key").alias("other"))
    pairs = records.withColumn("account", account).join(others, ["member_id", "account"], "inner")

    def is_same(fact: str) -> Column:
        return F.col(fact).eqNullSafe(other[fact])

    overlaps = null_as_false(
        (F.col("claim_start_date") <= other["claim_end_date"]) & (other["claim_start_date"] <= F.col("claim_end_date"))
    )
    has_same_dates = is_same("claim_start_date") & is_same("claim_end_date")
    fits = (has_same_dates, overlaps, is_same("billing_provider"), is_same("claim_type"), is_same("chart_review"))
    best_first = Window.partitionBy(*RECORD).orderBy(*(fit.desc() for fit in fits))
    # Another provider's account number on other days is only a coincidence.
    is_possible = (other["key"] != F.col("key")) if is_named else overlaps | is_same("billing_provider")
    ranked = pairs.where(is_possible).withColumn("rank", F.rank().over(best_first))
    is_ambiguous = F.min(other["key"]) != F.max(other["key"])
    return (
        ranked.where(F.col("rank") == 1)
        .groupBy(*RECORD)
        .agg(
            F.when(~is_ambiguous, F.min(other["key"])).alias(f"{name}_key"), is_ambiguous.alias(f"{name}_is_ambiguous")
        )
    )


def _with_plain_keys(records: DataFrame) -> DataFrame:
    """Key an account that has one claim by its number alone, which is how claims in other formats cite it."""
    is_shared = F.min("key").over(_account()) != F.max("key").over(_account())
    records = records.withColumn("claim_key", F.when(is_shared, F.col("key")))
    shared_keys = set_over("claim_key", Window.partitionBy("member_id"))
    cites_itself = F.col("cited_key") == F.col("key")
    return records.withColumn(
        "cited_key",
        F.when(F.array_contains(shared_keys, F.col("cited_key")), F.col("cited_key")).when(
            cites_itself, F.col("claim_id")
        ),
    )


def _account() -> WindowSpec:
    return Window.partitionBy("member_id", "claim_id")

"""Claim lines from X12 837P and 837I."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.lines import carried
from raf_spark.readers.files.listing import InputFile, name_of
from raf_spark.readers.formats.specialties import specialty_of, specialty_warnings
from raf_spark.readers.formats.x12.segments import check_interchanges, read_segments
from raf_spark.readers.source import PROBLEM, Source, shaped
from raf_spark.settings import Settings

TAGS = ("GS", "ST", "SE", "BHT", "HL", "SBR", "NM1", "PRV", "CLM", "DTP", "REF", "PWK", "HI", "LX", "SV1", "SV2")
# Principal, other and external cause. The admitting diagnosis and the reason for a visit are not final.
DIAGNOSES = "('ABK', 'ABF', 'ABN')"
OUTSIDE = -1
ORPHAN = "an HI or SV segment stands outside any claim: check the file"


def read_x12(spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings) -> list[Source]:
    segments = read_segments(spark, files)
    warnings = check_interchanges(segments) + specialty_warnings("837", settings)
    rows = _lines(_claims(_in_loops(segments.where(F.col("tag").isin(*TAGS)))), settings)
    return [Source(rows, (f"{name_of(files)}: X12 837",), warnings=warnings, needs_linking=True)]


def _at(element: int, component: int = 0, segment: str = "e") -> str:
    return f"nullif(get(get({segment}, {element}), {component}), '')"


def _date(text: str) -> str:
    """Anything but CCYYMMDD is left unreadable, to be rejected."""
    return f"if({text} rlike '^[0-9]{{8}}$', {text}, concat('?', {text}))"


def _in_loops(segments: DataFrame) -> DataFrame:
    """Give each segment what it inherits: its claim's position, its loop, its member and its transaction's facts."""
    tag = F.col("tag")

    def since(name: str, element: int) -> Column:
        return carried(tag == name, F.expr(f"coalesce({_at(element)}, '')"))

    place = F.when(tag == "CLM", F.col("source_position")).otherwise(OUTSIDE)
    placed = segments.withColumns(
        {
            "claim": F.coalesce(carried(tag.isin("CLM", "HL", "ST", "SE"), place), F.lit(OUTSIDE)),
            # After an SBR, a claim's NM1 and REF segments are about another payer.
            "loop": carried(tag.isin("CLM", "SBR", "LX", "SV1", "SV2"), tag),
            "guide": F.concat_ws(" ", since("ST", 3), since("GS", 8)),
            "created": since("BHT", 4),
        }
    )
    is_subscriber = F.expr(f"tag = 'NM1' and {_at(1)} = 'IL' and claim = {OUTSIDE}")
    # A new HL forgets the member, so a dependent's claim is rejected and never credited to the subscriber.
    member = carried(tag.isin("HL", "ST") | is_subscriber, F.coalesce(F.when(is_subscriber, F.expr(_at(9))), F.lit("")))
    return placed.withColumn("member", member).where((F.col("claim") != OUTSIDE) | tag.isin("HI", "SV1", "SV2"))


def _claims(segments: DataFrame) -> DataFrame:
    def of(tag: str, qualifier: str, value: str, where: str = "loop = 'CLM'") -> str:
        return f"if(tag = '{tag}' and {_at(1)} = '{qualifier}' and {where}, {value}, null)"

    def dates(total: str, part: int) -> str:
        day = _date(f"substring_index({_at(3)}, '-', {part})")
        return f"coalesce({total}({of('DTP', '434', day)}), {total}({of('DTP', '472', day, 'true')}))"

    facts = {
        **{name: f"max({name})" for name in ("member", "guide", "created", "source_block")},
        "clm": "max(if(tag = 'CLM', e, null))",
        "begins": dates("min", 1),
        "ends": dates("max", -1),
        "codes": f"flatten(collect_list(if(tag = 'HI', transform(filter(e, x -> get(x, 0) in {DIAGNOSES}), "
        "x -> get(x, 1)), null)))",
        "cited": f"max({of('REF', 'F8', _at(2))})",
        "deletes": f"max({of('REF', 'EA', _at(2))}) = '8'",
        "papers": f"collect_set(if(tag = 'PWK' and loop = 'CLM', concat_ws('*', {_at(1)}, {_at(2)}), null))",
        "npi": f"coalesce(max({of('NM1', '82', _at(9))}), max({of('NM1', '71', _at(9))}))",
        "taxonomy": f"min_by({of('PRV', 'PE', _at(3), 'true')}, {of('PRV', 'PE', 'position', 'true')})",
        "has_revenue_lines": "max(tag = 'SV2')",
        "services": "sort_array(collect_list(if(tag in ('SV1', 'SV2'), "
        "struct(position, get(e, if(tag = 'SV1', 1, 2)) as code), null))).code",
    }
    key = F.expr(f"if(claim = {OUTSIDE}, position, claim) as source_position")
    grouped = segments.withColumnRenamed("source_position", "position").groupBy("source_file", key)
    return grouped.agg(*(F.expr(f"{sql} as {name}") for name, sql in facts.items()))


def _lines(claims: DataFrame, settings: Settings) -> DataFrame:
    rows = claims.selectExpr("*", "posexplode_outer(services) as (number, service)").withColumns(
        {
            PROBLEM: F.when(F.col("clm").isNull(), ORPHAN),
            "kind": F.expr(
                "case regexp_extract(guide, 'X22[234]', 0) when 'X222' then 'professional' when 'X224' then 'dental' "
                "when 'X223' then 'institutional' else if(has_revenue_lines, 'institutional', 'professional') end"
            ),
        }
    )
    facility, frequency = _at(5, 0, "clm"), _at(5, 2, "clm")
    marker = settings.x12_chart_review_marker
    is_review = F.array_contains("papers", marker) if marker else F.expr(f"cited is not null and {frequency} = '1'")
    return shaped(
        rows,
        **{f"hcpcs_modifier_{n}": f"get(service, {n + 1})" for n in range(1, 5)},
        claim_id=_at(1, 0, "clm"),
        member_id="member",
        claim_line_number="number + 1",
        claim_type="kind",
        claim_start_date="begins",
        claim_end_date="ends",
        bill_type_code=f"if(kind = 'institutional', concat({facility}, coalesce({frequency}, 'X')), null)",
        place_of_service_code=f"if(kind = 'institutional', null, {facility})",
        hcpcs_code="if(get(service, 0) = 'HC', get(service, 1), null)",
        provider_specialty_code=specialty_of(F.col("taxonomy"), settings),
        rendering_npi="npi",
        diagnosis_codes="codes",
        claim_frequency_code=frequency,
        original_claim_id="cited",
        chart_review=F.when(F.col("deletes") & F.col("cited").isNotNull(), "delete").when(is_review, "add"),
        submitted_date=_date("nullif(created, '')"),
    )

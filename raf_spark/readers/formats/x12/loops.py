"""Gather an 837's segments into one row per claim, with what the claim inherits from the loops above it."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.files.lines import carried
from raf_spark.readers.formats.x12.segments import element
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import in_order_of, max_of, set_of

TAGS = ("GS", "ST", "SE", "BHT", "HL", "SBR", "NM1", "PRV", "CLM", "DTP", "REF", "PWK", "HI", "LX", "SV1", "SV2")
SERVICES = ("SV1", "SV2")
INHERITED = ("member", "guide", "created", "billing_npi", "billing_taxonomy", "source_block")
OUTSIDE = -1


def gather_claims(segments: DataFrame) -> DataFrame:
    """A diagnosis or service that stands outside any claim gets a row of its own, with no `clm`."""
    tag = F.col("tag")
    position = F.col("position")
    in_header = F.col("loop") == "CLM"
    on_line = F.col("loop").isin(*SERVICES)
    is_rendering = _is("NM1", "82")
    is_its_taxonomy = _is("PRV", "PE")
    procedure = F.get("elements", F.when(tag == "SV1", 1).otherwise(2))
    line_provider = F.struct(
        "service", F.when(is_rendering, _npi()).alias("npi"), F.when(is_its_taxonomy, element(3)).alias("taxonomy")
    )
    paperwork = F.concat_ws("*", element(1), element(2))
    claim = F.when(F.col("claim") == OUTSIDE, position).otherwise(F.col("claim"))
    placed = _in_loops(segments.where(tag.isin(*TAGS))).withColumnRenamed("source_position", "position")
    return placed.groupBy("source_file", claim.alias("source_position")).agg(
        *(F.max(name).alias(name) for name in INHERITED),
        max_of(F.when(tag == "CLM", F.col("elements"))).alias("clm"),
        F.coalesce(F.min(_day("434", 1, in_header)), F.min(_day("472", 1, F.lit(True)))).alias("begins"),
        F.coalesce(F.max(_day("434", -1, in_header)), F.max(_day("472", -1, F.lit(True)))).alias("ends"),
        F.flatten(in_order_of(position, F.slice("elements", 2, 999), tag == "HI")).alias("health_codes"),
        F.max(F.when(in_header & _is("REF", "F8"), element(2))).alias("cited"),
        F.max(F.when(in_header & _is("REF", "EA"), element(2))).alias("medical_record"),
        set_of(F.when(in_header & (tag == "PWK"), paperwork)).alias("paperwork"),
        F.max(F.when(in_header & is_rendering, _npi())).alias("rendering_npi"),
        F.max(F.when(in_header & is_its_taxonomy, element(3))).alias("rendering_taxonomy"),
        F.max(F.when(in_header & _is("NM1", "71"), element(9))).alias("attending_npi"),
        in_order_of(position, line_provider, on_line & (is_rendering | is_its_taxonomy)).alias("line_providers"),
        F.max(tag == "SV2").alias("has_revenue_lines"),
        F.sort_array(
            F.collect_list(F.when(tag.isin(*SERVICES), F.struct(position, procedure.alias("procedure"))))
        ).alias("services"),
    )


def checked_date(text: Column) -> Column:
    """Anything but CCYYMMDD is left unreadable, to be rejected."""
    return F.when(regex.matches(text, r"^\d{8}$"), text).otherwise(F.concat(F.lit("?"), text))


def _is(tag: str, qualifier: str) -> Column:
    return (F.col("tag") == tag) & (element(1) == qualifier)


def _npi() -> Column:
    """Empty where a provider is named without one."""
    return F.coalesce(element(9), F.lit(""))


def _day(qualifier: str, end: int, where: Column) -> Column:
    """The first day of a date or range, or with an `end` of -1 its last."""
    return F.when(where & _is("DTP", qualifier), checked_date(F.substring_index(element(3), "-", end)))


def _in_loops(segments: DataFrame) -> DataFrame:
    tag = F.col("tag")
    position = F.col("source_position")

    def latest(name: str, number: int) -> Column:
        return carried(tag == name, F.coalesce(element(number), F.lit("")))

    opened = F.when(tag == "CLM", position).otherwise(OUTSIDE)
    placed = segments.withColumns(
        {
            "claim": F.coalesce(carried(tag.isin("CLM", "HL", "ST", "SE"), opened), F.lit(OUTSIDE)),
            # After an SBR, a claim's NM1 and REF segments are about another payer.
            "loop": carried(tag.isin("CLM", "SBR", "LX", *SERVICES), tag),
            "service": carried(tag.isin(*SERVICES), position),
            "guide": F.concat_ws(" ", latest("ST", 3), latest("GS", 8)),
            "created": latest("BHT", 4),
        }
    )
    is_outside = F.col("claim") == OUTSIDE
    opens_level = tag.isin("HL", "ST")
    opens_billing = (tag == "ST") | ((tag == "HL") & (element(3) == "20"))

    def inherited(is_stated: Column, value: Column, is_forgotten: Column) -> Column:
        is_own = is_stated & is_outside
        return carried(is_forgotten | is_own, F.coalesce(F.when(is_own, value), F.lit("")))

    return placed.withColumns(
        {
            # A new HL forgets the member, so a dependent's claim is rejected and never credited to the subscriber.
            "member": inherited(_is("NM1", "IL"), element(9), opens_level),
            "billing_npi": inherited(_is("NM1", "85"), element(9), opens_billing),
            "billing_taxonomy": inherited(_is("PRV", "BI"), element(3), opens_billing),
        }
    ).where(~is_outside | tag.isin("HI", *SERVICES))

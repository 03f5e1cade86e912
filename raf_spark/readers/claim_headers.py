"""Fill in header values that are blank on some lines of a claim, from the claim's other lines.

    claim  line  bill type  procedure                bill type
    B1     1     131                        gives    131
    B1     2                99284                    131

Most feeds repeat the values on every line, so the claims that need this are picked out first.
"""

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.readers.cleaning import Cleaner, to_half_width
from raf_spark.readers.columns import CODE_TYPE, DIAGNOSES, MEMBER_IDS, VERSION_COLUMNS
from raf_spark.readers.source import TABLE, Source
from raf_spark.runtime.frames import union, with_columns
from raf_spark.tables.inputs import ORIGIN

DATES = ("claim_start_date", "claim_end_date")
# Records that share a claim id are told apart by these, so a blank may be another version's own.
VERSION = (*VERSION_COLUMNS, "original_claim_id", "chart_review")
HEADER = (
    "claim_type",
    *DATES,
    "bill_type_code",
    CODE_TYPE,
    "fee_for_service_flag",
    "provider_specialty_code",
    "provider_taxonomy_code",
    "rendering_npi",
)


def claims_with_partial_headers(claims: DataFrame) -> DataFrame:
    """Return a `key` for each claim id whose lines leave different header values blank."""
    nullable = ("member_id", "claim_type", *DATES, "bill_type_code", "provider_specialty_code", "rendering_npi")
    blanks = F.hash(
        *(F.col(name).isNull() for name in (*nullable, *VERSION) if name in claims.columns),
        # A blank end date has become the start date by now, and a blank flag false.
        F.col("claim_end_date").eqNullSafe(F.col("claim_start_date")),
        F.col("fee_for_service_flag"),
        F.size("diagnosis_codes") == 0,
    )
    by_claim = claims.where(_stored_key().isNotNull()).groupBy(_stored_key().alias("key"))
    return by_claim.agg((F.min(blanks) != F.max(blanks)).alias("is_uneven")).where("is_uneven").select("key")


def split_partial_headers(claims: DataFrame, uneven: DataFrame) -> tuple[DataFrame, DataFrame]:
    """Divide canonical lines or claim records into those of other claims, and those of the `uneven` ones."""
    is_uneven = _stored_key() == uneven["key"]
    return claims.join(uneven, is_uneven, "left_anti"), claims.join(uneven, is_uneven, "left_semi")


def fill_headers(source: Source, uneven: DataFrame) -> Source:
    """Return the whole source, with the blanks of the `uneven` claims filled in."""
    if source.format != TABLE:
        return source
    others = _with_key(source).join(uneven, "key", "left_anti").drop("key")
    return replace(source, rows=union([others, filled_claims(source, uneven).rows]))


def filled_claims(source: Source, uneven: DataFrame) -> Source:
    """Return only the `uneven` claims of a table, with their blanks filled in."""
    lines = _with_key(source).join(uneven, "key", "left_semi").drop("key")
    return replace(source, rows=_filled(lines, Cleaner(source)))


def _stored_key() -> Column:
    return F.when((F.col("source_format") == TABLE) & F.col("claim_id").isNotNull(), F.xxhash64("claim_id"))


def _with_key(source: Source) -> DataFrame:
    claim_id = F.trim(F.expr(to_half_width(Cleaner(source).cell_sql("claim_id"))))
    return source.rows.withColumn("key", F.xxhash64(claim_id))


def _filled(lines: DataFrame, cells: Cleaner) -> DataFrame:
    def present(names: Sequence[str]) -> list[str]:
        return [name for name in names if cells.has(name)]

    members = present(MEMBER_IDS)
    version = present(VERSION)
    diagnoses = present(DIAGNOSES)
    lines = with_columns(lines, {name: _stated(cells, name) for name in (*members, *version, *present(HEADER))})
    lines = with_columns(lines, _only_values(members, ["claim_id"], cells))
    lines = with_columns(lines, _only_values(version, ["claim_id", *members], cells))
    record = ["claim_id", *members, *version]
    has_codes = ~F.array_min(F.array(*map(cells.is_blank, diagnoses)))
    codes = _nearest(F.when(has_codes, F.struct(*diagnoses)), record)
    lines = with_columns(lines, {"codes": codes} | {name: _nearest(F.col(name), record) for name in present(HEADER)})
    return with_columns(lines, {name: F.col("codes")[name] for name in diagnoses}).drop("codes")


def _stated(cells: Cleaner, name: str) -> Column:
    return F.when(~cells.is_blank(name), F.col(name))


def _only_values(names: Sequence[str], claim: Sequence[str], cells: Cleaner) -> dict[str, Column]:
    """Fill in where the claim has one value, and this line is surely of the same record as the line that has it."""
    same_claim = Window.partitionBy(*claim)
    numbers = F.collect_set(F.when(~cells.is_blank("claim_line_number"), cells.cell("claim_line_number")))
    is_numbered_once = F.size(numbers.over(same_claim)) == F.count("*").over(same_claim)
    cannot_stand_alone = cells.is_blank("claim_type") | (cells.is_blank(DATES[0]) & cells.is_blank(DATES[1]))
    filled = {}
    for name in names:
        least = F.min(name).over(same_claim)
        greatest = F.max(name).over(same_claim)
        filled[name] = F.coalesce(name, F.when((least == greatest) & (is_numbered_once | cannot_stand_alone), least))
    return filled


def _nearest(value: Column, record: Sequence[str]) -> Column:
    """Return the line's own value, else the nearest above it, else the nearest below."""
    in_order = Window.partitionBy(*record).orderBy(*ORIGIN)
    above = F.last(value, ignorenulls=True).over(in_order.rowsBetween(Window.unboundedPreceding, 0))
    whole = in_order.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    return F.coalesce(above, F.first(value, ignorenulls=True).over(whole))

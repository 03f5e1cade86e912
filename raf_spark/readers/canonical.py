"""Read any input as one of the canonical frames."""

from collections.abc import Callable, Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.aca_enrollment import canonical_aca_enrollment
from raf_spark.readers.claim_headers import claims_with_partial_headers, fill_headers
from raf_spark.readers.claims import canonical_claims
from raf_spark.readers.cleaning import OTHER_DATE_ORDER, Cleaner
from raf_spark.readers.columns import (
    ACA_ENROLLMENT,
    ATTRIBUTION,
    CLAIMS,
    CROSSWALK,
    ENROLLMENT,
    LABS,
    PHARMACY,
    InputKind,
)
from raf_spark.readers.enrollment import canonical_enrollment
from raf_spark.readers.files.delimited import SWALLOWED_ROWS
from raf_spark.readers.files.input_file import LONG_LINE
from raf_spark.readers.files.lines import refuse_first_problem
from raf_spark.readers.files.splitter import FrameTable
from raf_spark.readers.inputs import OpenedInput, open_input
from raf_spark.readers.linking import LINKED_CLAIMS, LINKED_SPANS, find_links, link_claims, link_spans
from raf_spark.readers.source import PROBLEM, TABLE, Fields, Source, numbered, plain_path
from raf_spark.readers.supplemental import canonical_attribution, canonical_labs, canonical_pharmacy
from raf_spark.runtime.expressions import null_string
from raf_spark.runtime.frames import Materialize, add_missing_columns, checkpoint, small_frame, union
from raf_spark.settings import Settings

CLEANERS: dict[InputKind, Callable[[Source, Settings], DataFrame]] = {
    CLAIMS: canonical_claims,
    ENROLLMENT: canonical_enrollment,
    ACA_ENROLLMENT: canonical_aca_enrollment,
    PHARMACY: canonical_pharmacy,
    LABS: canonical_labs,
    ATTRIBUTION: canonical_attribution,
}


def read_claims(source: DataFrame | str, year: PaymentYear) -> DataFrame:
    """Read claims in any supported format as the canonical claim lines.

    Args:
        source: A path, a table name or a DataFrame.
        year: The payment year and its settings.

    Returns:
        A row per claim line. An invalid row has a `rejected_reason`, and later stages skip it.

    Raises:
        InputError: The source cannot be read, or lacks a required column.

    Example:
        >>> claims = raf_spark.read_claims("plan/claims", year)
        >>> claims.where("rejected_reason is not null").count()
        0
    """
    return _read(source, CLAIMS, year.settings)


def read_enrollment(source: DataFrame | str, year: PaymentYear) -> DataFrame:
    """Read enrollment in any supported format as the canonical spans.

    Args:
        source: A path, a table name or a DataFrame.
        year: The payment year and its settings.

    Returns:
        A row per span. An invalid row has a `rejected_reason`, and later stages skip it.

    Raises:
        InputError: The source cannot be read, or lacks a required column.

    Example:
        >>> enrollment = raf_spark.read_enrollment("plan/enrollment", year)
    """
    return _read(source, ENROLLMENT, year.settings)


def canonical(sources: Sequence[Source], kind: InputKind, settings: Settings) -> DataFrame:
    return union((CLEANERS[kind](source, settings) for source in sources), padded=True)


def find_partial_headers(claims: DataFrame, sources: Sequence[Source], materialize: Materialize) -> DataFrame | None:
    """Return the keys of the claims, given as lines or records, whose headers need filling in. Most feeds have none."""
    if all(source.format != TABLE for source in sources) or claims_with_partial_headers(claims).isEmpty():
        return None
    return materialize(claims_with_partial_headers(claims), "uneven_claims")


def with_headers_filled(sources: Sequence[Source], uneven: DataFrame, settings: Settings) -> DataFrame:
    """Clean all the sources' lines again, with the blanks of the `uneven` claims filled in."""
    return canonical([fill_headers(source, uneven) for source in sources], CLAIMS, settings)


def complete(sources: Sequence[Source], kind: InputKind, settings: Settings) -> DataFrame:
    """Return the canonical rows, for work that stores nothing."""
    rows = canonical(sources, kind, settings)
    uneven = find_partial_headers(rows, sources, checkpoint) if kind == CLAIMS else None
    return rows if uneven is None else with_headers_filled(sources, uneven, settings)


def valid_rows(rows: DataFrame) -> DataFrame:
    return rows.where(F.col("rejected_reason").isNull())


def used_spans(enrollment: DataFrame) -> DataFrame:
    is_used = F.col("rejected_reason").isNull() & F.col("set_aside_reason").isNull()
    return add_missing_columns(enrollment, {"set_aside_reason": "string"}).where(is_used)


def refuse_misread(file: str, reason: str | None, settings: Settings) -> None:
    """Stop where one rejected row shows that other rows of its file were misread."""
    is_mixed = settings.date_order is None and (reason or "").endswith(OTHER_DATE_ORDER)
    if is_mixed or reason in (SWALLOWED_ROWS, LONG_LINE):
        raise InputError(f"{plain_path(file)}: {reason}.")


def check_rejections(rows: DataFrame, path: str, settings: Settings, may_all_fail: bool = False) -> list[str]:
    """Return a warning for each reason that rows are invalid, or raise if all are.

    This is for commands without gates.
    """
    counts = rows.groupBy("rejected_reason").count().collect()
    for reason, _ in counts:
        refuse_misread(path, reason, settings)
    warnings = [f"{path}: {count:,} rows were not used, as {reason}." for reason, count in counts if reason]
    if counts and len(warnings) == len(counts) and not may_all_fail:
        raise InputError(" ".join(warnings))
    return warnings


def rejected_rows(rows: DataFrame, input_name: str, among: DataFrame | None = None) -> DataFrame:
    """Return the rejected rows, each with its number among the rows of its file, which are in `among` or `rows`."""
    return numbered(rows.where(F.col("rejected_reason").isNotNull()), rows if among is None else among).select(
        F.lit(input_name).alias("input"),
        "source_file",
        F.col("source_position").alias("row_number"),
        "member_id",
        (F.col("claim_id") if "claim_id" in rows.columns else F.lit(None).cast("string")).alias("claim_id"),
        F.col("rejected_reason").alias("reason"),
    )


def read_crosswalk(spark: SparkSession, settings: Settings) -> OpenedInput:
    return with_crosswalk_aliases(open_input(spark, settings.mbi_crosswalk, CROSSWALK, settings))


def with_crosswalk_aliases(opened: OpenedInput) -> OpenedInput:
    """Add the `mbi_crosswalk` files as aliases.

    An invalid row is an error, as it would separate a member from their claims.
    """
    for source in opened.sources:
        cells = Cleaner(source)
        current = F.coalesce(cells.mbi("current_mbi"), cells.mbi("mbi"))
        ids = {"member_id": cells.identifier("member_id"), "previous": cells.mbi("previous_mbi"), "mbi": current}
        rows = cells.finish(ids, ())
        refuse_first_problem(numbered(rows, rows).withColumnRenamed("rejected_reason", PROBLEM), "row")
        for alias, successor in (("previous", "mbi"), ("mbi", "member_id")):
            opened.aliases.append(rows.selectExpr(f"{alias} as alias", f"{successor} as successor"))
    return opened


def read_linked(
    spark: SparkSession, claims: Sequence[str], enrollment: Sequence[str], settings: Settings
) -> tuple[DataFrame, DataFrame]:
    """Read claims and enrollment, and match their members, without storing anything. Either input may be empty."""
    claim_files = open_input(spark, claims, CLAIMS, settings)
    span_files = open_input(spark, enrollment, ENROLLMENT, settings)
    lines = _rows_of(spark, claim_files, CLAIMS, settings)
    spans = _rows_of(spark, span_files, ENROLLMENT, settings)
    everything = [claim_files, span_files, read_crosswalk(spark, settings)]
    if not any(opened.needs_linking for opened in everything):
        return lines, spans

    aliases = [pairs for opened in everything for pairs in opened.aliases]
    # Linking names these frames many times over, and planning each again would take minutes.
    lines = checkpoint(lines, "claims")
    spans = checkpoint(spans, "enrollment")
    all_aliases = union(aliases) if aliases else None
    deletions = union(claim_files.deletions) if claim_files.deletions else None
    links = find_links(lines, spans, all_aliases, deletions, claim_files.formats, checkpoint)
    links = checkpoint(links, "links")
    return link_claims(lines, links), link_spans(spans, links, span_files.formats)


def _rows_of(spark: SparkSession, opened: OpenedInput, kind: InputKind, settings: Settings) -> DataFrame:
    """Return an input's canonical rows, or an empty frame of the same columns if it has no source."""
    if opened.sources:
        return complete(opened.sources, kind, settings)
    schema = ", ".join(f"{group[0]} string" for group in kind.required)
    empty = FrameTable(small_frame(spark, [], schema), kind.name)
    source = Source(
        empty.select(kind.match(kind.name, empty.columns, {})).withColumn(PROBLEM, null_string()), (), Fields()
    )
    return canonical([source], kind, settings)


def _read(source: DataFrame | str, kind: InputKind, settings: Settings) -> DataFrame:
    """Read an input with the same columns whatever its format, so that a caller can combine several."""
    spark = source.sparkSession if hasattr(type(source), "sparkSession") else SparkSession.active()  # type: ignore[union-attr]
    locations = getattr(Settings.of(**{kind.name: source}), kind.name)
    if kind == CLAIMS:
        rows, _ = read_linked(spark, locations, [], settings)
    else:
        _, rows = read_linked(spark, [], locations, settings)
    trailing = LINKED_CLAIMS if kind == CLAIMS else LINKED_SPANS
    leading = (name for name in rows.columns if name not in trailing)
    return add_missing_columns(rows, trailing).select(*leading, *trailing).drop("stated_in")

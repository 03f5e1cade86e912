"""Read any input as one of the canonical frames."""

from collections.abc import Callable, Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.claims import canonical_claims
from raf_spark.readers.cleaning import OTHER_DATE_ORDER, Cleaner
from raf_spark.readers.columns import CLAIMS, CROSSWALK, ENROLLMENT, InputKind
from raf_spark.readers.enrollment import canonical_enrollment
from raf_spark.readers.files.delimited import SWALLOWED_ROWS
from raf_spark.readers.files.lines import refuse_first_problem
from raf_spark.readers.files.typed import read_frame
from raf_spark.readers.inputs import Opened, open_input
from raf_spark.readers.linking import apply_links, find_links
from raf_spark.readers.source import PROBLEM, Source, numbered, plain_path
from raf_spark.runtime.frames import recompute, small_frame, union
from raf_spark.settings import Settings

CLEANERS: dict[InputKind, Callable[[Source, int], DataFrame]] = {
    CLAIMS: canonical_claims,
    ENROLLMENT: canonical_enrollment,
}


def read_claims(source: DataFrame | str, year: PaymentYear) -> DataFrame:
    """One row per claim line of a DataFrame, path or table. A row that cannot be read has a `rejected_reason`."""
    return _read(source, CLAIMS, year.settings)


def read_enrollment(source: DataFrame | str, year: PaymentYear) -> DataFrame:
    """One row per span of a DataFrame, path or table. A row that cannot be read has a `rejected_reason`."""
    return _read(source, ENROLLMENT, year.settings)


def canonical(sources: Sequence[Source], kind: InputKind, payment_year: int) -> DataFrame:
    return union(CLEANERS[kind](source, payment_year) for source in sources)


def readable(rows: DataFrame) -> DataFrame:
    return rows.where(F.col("rejected_reason").isNull())


def refuse_misread(file: str, reason: str | None, settings: Settings) -> None:
    """Stop where one rejected row shows that other rows of its file were misread."""
    is_mixed = settings.date_order is None and (reason or "").endswith(OTHER_DATE_ORDER)
    if is_mixed or reason == SWALLOWED_ROWS:
        raise InputError(f"{plain_path(file)}: {reason}.")


def check_rejections(rows: DataFrame, path: str, settings: Settings) -> list[str]:
    """For commands without gates: a warning for each reason, or an error if no row can be read."""
    counts = rows.groupBy("rejected_reason").count().collect()
    for reason, _ in counts:
        refuse_misread(path, reason, settings)
    warnings = [f"{path}: {count:,} rows were not used, as {reason}." for reason, count in counts if reason]
    if counts and len(warnings) == len(counts):
        raise InputError(" ".join(warnings))
    return warnings


def rejected_rows(rows: DataFrame, kind: InputKind) -> DataFrame:
    """The rejected rows, each with its number in its file."""
    return numbered(rows.where(F.col("rejected_reason").isNotNull()), rows).select(
        F.lit(kind.name).alias("input"),
        "source_file",
        F.col("source_position").alias("row_number"),
        "member_id",
        (F.col("claim_id") if kind == CLAIMS else F.lit(None).cast("string")).alias("claim_id"),
        F.col("rejected_reason").alias("reason"),
    )


def read_crosswalk(spark: SparkSession, settings: Settings) -> Opened:
    """The `mbi_crosswalk` files, as aliases. A row that cannot be read would part a member from their claims."""
    opened = open_input(spark, settings.mbi_crosswalk, CROSSWALK, settings)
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
) -> list[DataFrame]:
    """Claims and enrollment, with their members matched, for work that stores nothing. Either may be left empty."""
    opened = {
        kind: open_input(spark, places, kind, settings)
        for kind, places in zip(CLEANERS, (claims, enrollment), strict=True)
    }
    frames = [
        canonical(found.sources or [_nothing(spark, kind, settings)], kind, settings.year)
        for kind, found in opened.items()
    ]
    everything = [*opened.values(), read_crosswalk(spark, settings)]
    if not any(found.needs_linking for found in everything):
        return frames
    aliases = [pairs for found in everything for pairs in found.aliases]
    links = find_links(frames[0], frames[1], union(aliases) if aliases else None, recompute)
    return [apply_links(rows, links) for rows in frames]


def _nothing(spark: SparkSession, kind: InputKind, settings: Settings) -> Source:
    schema = ", ".join(f"{group[0]} string" for group in kind.required)
    return read_frame(small_frame(spark, [], schema), kind.name, kind, settings)


def _read(source: DataFrame | str, kind: InputKind, settings: Settings) -> DataFrame:
    if hasattr(source, "sparkSession"):
        assert not isinstance(source, str)
        return canonical([read_frame(source, f"The {kind.name} DataFrame", kind, settings)], kind, settings.year)
    if kind == CLAIMS:
        return read_linked(SparkSession.active(), [str(source)], [], settings)[0]
    return read_linked(SparkSession.active(), [], [str(source)], settings)[1]

"""Read the stored rows that stand for a run."""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.runtime.frames import sql_list, with_absent
from raf_spark.tables.run_record import INPUT_NAMES, Deliveries, RunRecord
from raf_spark.tables.table import Table
from raf_spark.warehouse.deliveries import Standing, standing


def standing_rows(rows: DataFrame, run: RunRecord, table: Table) -> DataFrame:
    """The rows of an input that stand for a run, with `delivery` numbering the deliveries in order."""
    chosen = standing(run.deliveries, table.input)
    if table == tables.ENROLLMENT and "source_format" in rows.columns:
        rows = _with_own_fhir_spans(rows, run, _is_standing(chosen))
    else:
        rows = rows.where(_is_standing(chosen))
    rows = rows.withColumn("delivery", _delivery_number(chosen))
    return without_restated(rows, run.deliveries) if table.input == "enrollment" else rows


def standing_by_input(rows: DataFrame, deliveries: Deliveries) -> DataFrame:
    """Return a run's rows of a table that any input can add to, and whose column `input` says which did."""
    rows = with_absent(rows, {"input": "string"})
    is_standing = F.col("input").isNull() & F.col("delivery_id").isin(list(deliveries))
    for name in INPUT_NAMES:
        is_standing |= (F.col("input") == name) & F.col("delivery_id").isin(list(standing(deliveries, name).numbers))
    return rows.where(is_standing)


def without_restated(spans: DataFrame, deliveries: Deliveries) -> DataFrame:
    """Drop the rows of each member that came before the last `members` delivery to name that member."""
    if not (restating := standing(deliveries, "enrollment").restating):
        return spans
    restates = F.col("delivery").isin(restating) & F.col("member_id").isNotNull()
    since = F.max(F.when(restates, F.col("delivery"))).over(Window.partitionBy("member_id"))
    return spans.withColumn("since", since).where("since is null or delivery >= since").drop("since")


def _with_own_fhir_spans(rows: DataFrame, run: RunRecord, is_standing: Column) -> DataFrame:
    """Each run makes FHIR's spans afresh, and stores them under its own id."""
    is_fhir = F.col("source_format").eqNullSafe("fhir")
    rows = rows.where((~is_fhir & is_standing) | (is_fhir & (F.col("delivery_id") == run.run_id)))
    if "stated_in" not in rows.columns:
        return rows
    return rows.withColumn("delivery_id", F.coalesce("stated_in", "delivery_id"))


def _is_standing(chosen: Standing) -> Column:
    is_standing = F.col("delivery_id").isin(list(chosen.numbers))
    for delivery_id, source_files in chosen.replaced.items():
        is_standing &= ~_is_from(delivery_id, source_files)
    return is_standing


def _delivery_number(chosen: Standing) -> Column:
    if len(set(chosen.numbers.values())) < 2:
        return F.lit(1)
    cases = " ".join(f"when {sql_list([delivery_id])} then {place}" for delivery_id, place in chosen.numbers.items())
    number = F.expr(f"case delivery_id {cases} else 0 end")
    for (delivery_id, place), source_files in chosen.moved.items():
        number = F.when(_is_from(delivery_id, source_files), place).otherwise(number)
    return number


def _is_from(delivery_id: str, source_files: list[str]) -> Column:
    return (F.col("delivery_id") == delivery_id) & F.col("source_file").isin(source_files)

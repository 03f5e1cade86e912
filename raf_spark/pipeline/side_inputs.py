"""The files that only a forecast reads: pharmacy claims, lab results and attribution. None is stored."""

from dataclasses import dataclass, field

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.encounters.reversals import with_fill_verdicts
from raf_spark.gaps.evidence import with_lab_values
from raf_spark.gaps.rules import Rules, read_rules
from raf_spark.readers.canonical import canonical, check_rejections, readable, rejected_rows
from raf_spark.readers.columns import ATTRIBUTION, LABS, PHARMACY, InputKind
from raf_spark.readers.inputs import open_input
from raf_spark.runtime.frames import Materialize
from raf_spark.runtime.wording import some_of
from raf_spark.settings import Settings

SIDE_INPUTS = (PHARMACY, LABS, ATTRIBUTION)


@dataclass
class SideInputs:
    """`rows` has those of each input that was given. There are `rules` if there is evidence for them."""

    rules: Rules | None = None
    rows: dict[InputKind, DataFrame] = field(default_factory=dict)
    set_aside: list[DataFrame] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_side_inputs(
    spark: SparkSession, members: DataFrame, settings: Settings, materialize: Materialize
) -> SideInputs:
    given = {kind: getattr(settings, kind.name) for kind in SIDE_INPUTS if getattr(settings, kind.name)}
    if not settings.gaps:
        return SideInputs(warnings=[f"--{kind.name} was not read, as --no-gaps leaves out its use." for kind in given])
    inputs = SideInputs(read_rules(spark, settings) if settings.pharmacy or settings.labs else None)
    for kind, locations in given.items():
        opened = open_input(spark, locations, kind, settings)
        rows = canonical(opened.sources, kind, settings)
        if kind == LABS and inputs.rules:
            rows = with_lab_values(rows, inputs.rules)
        if kind == PHARMACY:
            rows = _without_unpaid_fills(rows)
        rows = inputs.rows[kind] = materialize(rows, kind.name)
        name = some_of(locations, 1)
        rejections = check_rejections(rows, name, settings, may_all_fail=kind == LABS)
        inputs.warnings += [*opened.warnings, *rejections, *_remarks(kind, readable(rows), members, name)]
        if rows.isEmpty():
            inputs.warnings.append(f"{name} has no rows.")
        if rejections:
            inputs.set_aside.append(rejected_rows(rows, kind.name))
    if inputs.set_aside:
        inputs.warnings.append("`raf export set_aside_rows` lists the rows that were not used.")
    return inputs


def _without_unpaid_fills(fills: DataFrame) -> DataFrame:
    """Give a reason to each fill that is no evidence that the member takes the drug."""
    unpaid = F.when(F.col("fill_verdict").isNotNull(), "the fill was denied, reversed or adjusted")
    return with_fill_verdicts(fills).withColumn("rejected_reason", F.coalesce("rejected_reason", unpaid))


def _remarks(kind: InputKind, rows: DataFrame, members: DataFrame, name: str) -> list[str]:
    known = members.select("member_id", F.lit(True).alias("is_known"))
    remarks = [F.when(F.col("is_known").isNull(), "the member is not in the run: check the ids, and their zeros")]
    if kind != LABS:
        remarks.append(F.col("warning"))
    else:
        lacks_unit = F.col("list").isNotNull() & (F.col("unit") == "")
        remarks.append(F.when(F.col("code").isNull(), "there is no LOINC code, so no rule can use the result"))
        remarks.append(F.when(lacks_unit, "there is no unit, and the test's usual one is assumed"))
    said = rows.join(known, "member_id", "left").select(F.explode(F.array(*remarks)).alias("remark")).dropna()
    return [
        f"In {count:,} rows of {name}, {remark}." for remark, count in sorted(said.groupBy("remark").count().collect())
    ]

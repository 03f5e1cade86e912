"""Write a frame as one CSV file, or as Parquet."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, StringType, StructField, StructType

from raf_spark.runtime.drafts import drafted
from raf_spark.runtime.locations import for_spark, local_path, quote
from raf_spark.warehouse.outputs import NEEDS_QUOTES, NEGATIVE_NUMBER, STARTS_A_FORMULA, check_output


def write_file(rows: DataFrame, output: str) -> None:
    """A CSV file streams through the driver a partition at a time, and appears only when it is whole."""
    check_output(output)
    path = local_path(output)
    if path is None or output.lower().endswith(".parquet"):
        rows.write.mode("overwrite").parquet(for_spark(output))
        return
    lines = rows.select(F.concat_ws(",", *map(_cell, rows.schema.fields)))
    with drafted(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(rows.columns) + "\n")
        file.writelines(row[0] + "\n" for row in lines.toLocalIterator())


def _cell(field: StructField) -> Column:
    value = F.col(quote(field.name))
    kind = field.dataType
    if isinstance(kind, ArrayType) and isinstance(kind.elementType, StructType):
        names = kind.elementType.names
        value = F.transform(value, lambda item: F.concat_ws("=", *(item[name].cast("string") for name in names)))
    if isinstance(kind, ArrayType):
        value = F.array_join(value.cast("array<string>"), " ")
    text = F.coalesce(value.cast("string"), F.lit(""))
    if not isinstance(kind, StringType | ArrayType | StructType):
        return text
    inert = F.when(text.rlike(STARTS_A_FORMULA) & ~text.rlike(NEGATIVE_NUMBER), F.concat(F.lit("'"), text)).otherwise(
        text
    )
    quoted = F.concat(F.lit('"'), F.replace(inert, F.lit('"'), F.lit('""')), F.lit('"'))
    return F.when(text.rlike(NEEDS_QUOTES), quoted).otherwise(inert)

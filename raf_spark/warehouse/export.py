"""Write a frame as one CSV file, or as Parquet."""

from pathlib import Path

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, StringType, StructField, StructType

from raf_spark.errors import InputError
from raf_spark.runtime.locations import for_spark, local_path, quote

# A plain negative number is no formula, and RIF files have such ids.
FORMULA = r"^(?!-\d+(\.\d+)?\z)(\s*[=+\-@]|[\t\r])"


def check_output(output: str) -> None:
    path = local_path(output)
    if not output.lower().endswith((".csv", ".parquet")):
        raise InputError(f"--output {output} must end in .csv or .parquet.")
    if output.lower().endswith(".csv") and (path is None or path.is_dir()):
        raise InputError(f"--output {output} must be a file on this machine. For an object store, write .parquet.")


def write_file(rows: DataFrame, output: str) -> None:
    """A CSV file streams through the driver a partition at a time, and appears only when it is whole."""
    check_output(output)
    path = local_path(output)
    if path is None or output.lower().endswith(".parquet"):
        rows.write.mode("overwrite").parquet(for_spark(output))
        return
    lines = rows.select(F.concat_ws(",", *map(_cell, rows.schema.fields)))
    draft = Path(f"{path}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(",".join(rows.columns) + "\n")
            file.writelines(row[0] + "\n" for row in lines.toLocalIterator())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}.") from None
    finally:
        if draft.is_file():
            draft.unlink()


def _cell(field: StructField) -> Column:
    value = F.col(quote(field.name))
    kind = field.dataType
    if isinstance(kind, ArrayType) and isinstance(kind.elementType, StructType):
        names = kind.elementType.names
        value = F.transform(value, lambda item: F.concat_ws("=", *(item[name].cast("string") for name in names)))
    if isinstance(kind, ArrayType):
        value = F.array_join(value.cast("array<string>"), " ")
    text = F.coalesce(value.cast("string"), F.lit(""))
    if not isinstance(kind, StringType | ArrayType):
        return text
    inert = F.when(text.rlike(FORMULA), F.concat(F.lit("'"), text)).otherwise(text)
    quoted = F.concat(F.lit('"'), F.replace(inert, F.lit('"'), F.lit('""')), F.lit('"'))
    return F.when(text.rlike('[",;\t\r\n]'), quoted).otherwise(inert)

"""Write Arrow's tables as Spark writes a frame: one CSV file with the same bytes, or a folder of Parquet."""

from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path

import pyarrow
from pyarrow import compute, parquet, types

from raf_spark.runtime.drafts import atomic_write
from raf_spark.warehouse.outputs import NEEDS_QUOTES, NEGATIVE_NUMBER, STARTS_A_FORMULA

TEXT = pyarrow.string()
LINES_AT_ONCE = 50_000


def write_slices(slices: Iterable[pyarrow.Table], output: Path) -> None:
    with atomic_write(output) as draft:
        if output.name.lower().endswith(".csv"):
            _write_csv(slices, draft)
            return
        draft.mkdir()
        for number, rows in enumerate(slices):
            parquet.write_table(rows, draft / f"part-{number:05}.snappy.parquet")
        (draft / "_SUCCESS").touch()


def _write_csv(slices: Iterable[pyarrow.Table], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, rows in enumerate(slices):
            if number == 0:
                file.write(",".join(rows.column_names) + "\n")
            for batch in rows.to_batches(LINES_AT_ONCE):
                lines = compute.binary_join_element_wise(*map(_cells, batch.columns), ",")
                file.writelines(line + "\n" for line in lines.to_pylist())


def _cells(values: pyarrow.Array) -> pyarrow.Array:
    text = _as_text(values).fill_null("")
    if not (types.is_string(values.type) or types.is_nested(values.type)):
        return text
    is_formula = compute.match_substring_regex(text, STARTS_A_FORMULA)
    is_formula = compute.and_not(is_formula, compute.match_substring_regex(text, NEGATIVE_NUMBER))
    text = compute.if_else(is_formula, _between("'", text, ""), text)
    quoted = _between('"', compute.replace_substring(text, '"', '""'), '"')
    return compute.if_else(compute.match_substring_regex(text, NEEDS_QUOTES), quoted, text)


def _as_text(values: pyarrow.Array) -> pyarrow.Array:
    if types.is_floating(values.type):
        return pyarrow.array([None if number is None else _as_java(number) for number in values.to_pylist()], TEXT)
    if types.is_struct(values.type):
        fields = (_as_text(field).fill_null("null") for field in values.flatten())
        return compute.if_else(
            values.is_valid(), _between("{", compute.binary_join_element_wise(*fields, ", "), "}"), None
        )
    if types.is_list(values.type):
        # A copy, so that it holds its own items alone.
        lists = pyarrow.concat_arrays([values])
        if types.is_struct(lists.values.type):
            items = compute.binary_join_element_wise(*map(_as_text, lists.values.flatten()), "=")
        else:
            items = _as_text(lists.values)
        return compute.binary_join(pyarrow.ListArray.from_arrays(lists.offsets, items), " ")
    return values.cast(TEXT)


def _between(before: str, text: pyarrow.Array, after: str) -> pyarrow.Array:
    return compute.binary_join_element_wise(before, text, after, "")


def _as_java(number: float) -> str:
    """Java writes 0.0005 as 5.0E-4."""
    if not number or 1e-3 <= abs(number) < 1e7:
        return repr(number)
    digits, _, exponent = f"{Decimal(repr(number)).normalize():E}".partition("E")
    return f"{digits if '.' in digits else digits + '.0'}E{int(exponent)}"

"""Keep the enrollment columns that the `attribute` setting names, such as a market or a broker.

A span stores them in one text column, each with its name, since later files may have other attributes.
"""

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import InputKind
from raf_spark.runtime.expressions import null_if_empty
from raf_spark.settings import Settings
from raf_spark.tables.inputs import ATTRIBUTE_SEPARATOR


def source_column(attribute: str) -> str:
    """Return the name under which a reader gives an attribute. The prefix keeps it apart from our own columns."""
    return f"attribute_{attribute}"


def with_attributes(kind: InputKind, settings: Settings) -> InputKind:
    """Return the kind of input with a column for each attribute. The `columns` setting can give its header."""
    headers = {source_column(name): (*settings.renames.get(name, ()), name) for name in settings.attribute}
    return replace(kind, optional=(*kind.optional, *headers), other_names={**kind.other_names, **headers})


def packed_attributes(cells: Cleaner, names: Sequence[str]) -> Column:
    """Join a row's attributes as `name=value`. A value is kept as it is written, since NA can be a region."""
    pairs = []
    for name in names:
        value = F.trim(F.translate(cells.cell(source_column(name)), ATTRIBUTE_SEPARATOR, " "))
        pairs.append(F.concat(F.lit(f"{name}="), null_if_empty(value)))
    return F.concat_ws(ATTRIBUTE_SEPARATOR, *pairs)

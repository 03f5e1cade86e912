"""The `values` and `constants` settings: a plan's own codes become ours, and a column that a file lacks is supplied.

values: {claim_type: {HCFA: professional, UB: institutional}}
constants: {plan_type: PACE, claim_type: {"prof*": professional, "inst*": institutional}}
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.cleaning import Cleaner, to_half_width
from raf_spark.readers.columns import DETAIL_NAMES, MEMBER_IDS, InputKind
from raf_spark.readers.source import Source
from raf_spark.runtime import regex
from raf_spark.runtime.frames import with_columns
from raf_spark.settings import Settings

ANY_OTHER = "*"
BLANK = ""
# A spreadsheet takes a number's leading zeros, and may add `.0`.
WHOLE_NUMBER = r"^0*(\d+)(?:\.0+)?$"


def constants_for(path: str, kind: InputKind, settings: Settings) -> dict[str, str]:
    """Return the constants for one file or table. A joined table takes only those whose pattern names it."""
    constants = {}
    for name in (name for name in kind.columns if name in settings.constants):
        stated = settings.constants[name]
        if isinstance(stated, str):
            stated = {} if kind.name in DETAIL_NAMES else {ANY_OTHER: stated}
        if pattern := next((pattern for pattern in stated if _matches(path, pattern)), None):
            constants[name] = stated[pattern]
    return constants


def with_own_values(source: Source, constants: Mapping[str, str], settings: Settings) -> Source:
    """Map a table's values, and add the constants for the columns that it lacks."""
    cells = Cleaner(source)
    mapped = {name: _mapped(cells, name, meanings) for name, meanings in settings.values.items() if cells.has(name)}
    added = {name: F.lit(value) for name, value in constants.items() if not cells.has(name)}
    if added.keys() & set(MEMBER_IDS):
        raise InputError("The `constants` setting cannot give a member id.")
    read = {**source.fields.read, **dict.fromkeys(added, ("a constant",))}
    notes = (f"Constants: {', '.join(added)}",) if added else ()
    return replace(
        source,
        rows=with_columns(source.rows, mapped | added),
        fields=replace(source.fields, read=read),
        notes=(*source.notes, *notes),
    )


def _matches(path: str, pattern: str) -> bool:
    """Compare a pattern with the last parts of a path, in any case."""
    last_parts = path.split("/")[-1 - pattern.count("/") :]
    return fnmatchcase("/".join(last_parts).lower(), pattern.lower())


def _mapped(cells: Cleaner, name: str, meanings: Mapping[str, str]) -> Column:
    """Return the column with its listed values replaced. Case, spaces at the ends and leading zeros are ignored."""
    by_code: dict[str, str] = {}
    for theirs, ours in meanings.items():
        if by_code.setdefault(re.sub(WHOLE_NUMBER, r"\1", theirs.strip().upper()), ours) != ours:
            raise InputError(f"The `values` setting gives {name} two meanings for {theirs}. Remove one.")

    cell = cells.date(name, last_year=0).cast("string") if cells.is_date_typed(name) else cells.cell(name)
    plain = cell if cells.is_date_typed(name) else F.expr(to_half_width(cells.cell_sql(name)))
    code = regex.replace(F.upper(F.trim(plain)), WHOLE_NUMBER, "$1")
    default = F.lit(by_code.pop(ANY_OTHER)) if ANY_OTHER in by_code else cell
    if_blank = F.lit(by_code.pop(BLANK)) if BLANK in by_code else cell
    listed = (F.when(code == theirs, F.lit(ours)) for theirs, ours in by_code.items())
    return F.coalesce(*listed, F.when(cells.is_blank(name), if_blank).otherwise(default))

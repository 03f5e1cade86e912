"""What holds for an exported file, whether Spark or Arrow writes it."""

import re
from collections.abc import Iterable

from raf_spark.errors import InputError
from raf_spark.runtime.locations import local_path

# A cell that a spreadsheet would run gains an apostrophe. A plain negative number does not: RIF files have such ids.
STARTS_A_FORMULA = r"^([ \t\n\x0b\f\r]*[=+\-@]|[\t\r])"
NEGATIVE_NUMBER = r"^-\d+(\.\d+)?\z"
NEEDS_QUOTES = r'[",;\t\r\n]'
# Parquet parts, Hadoop's checksums of them, and the marks that Spark and Databricks leave beside them.
EXPORTED_FILE = re.compile(r"\.?(part-[^/]*\.parquet|_SUCCESS|_(started|committed)_\w+)(\.crc)?")


def check_output(output: str) -> None:
    path = local_path(output)
    if not output.lower().endswith((".csv", ".parquet")):
        raise InputError(f"--output {output} must end in .csv or .parquet.")
    if output.lower().endswith(".csv") and (path is None or path.is_dir()):
        raise InputError(f"--output {output} must be a file on this machine. For an object store, write .parquet.")
    if path is not None and path.is_dir():
        check_replaceable(output, (entry.name for entry in path.iterdir()))


def check_replaceable(output: str, contents: Iterable[str]) -> None:
    """Refuse to replace a folder unless its `contents`, as paths within it, are those of a Parquet export."""
    if others := sorted(name for name in contents if not EXPORTED_FILE.fullmatch(name)):
        raise InputError(
            f"--output {output} is a folder that holds {others[0]}, which is not part of an export. An export "
            "replaces the whole folder, so name a new one."
        )

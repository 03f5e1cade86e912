"""What holds for an exported file, whether Spark or Arrow writes it."""

from raf_spark.errors import InputError
from raf_spark.runtime.locations import local_path

# A cell that a spreadsheet would run gains an apostrophe. A plain negative number does not: RIF files have such ids.
STARTS_A_FORMULA = r"^([ \t\n\x0b\f\r]*[=+\-@]|[\t\r])"
NEGATIVE_NUMBER = r"^-\d+(\.\d+)?\z"
NEEDS_QUOTES = r'[",;\t\r\n]'


def check_output(output: str) -> None:
    path = local_path(output)
    if not output.lower().endswith((".csv", ".parquet")):
        raise InputError(f"--output {output} must end in .csv or .parquet.")
    if output.lower().endswith(".csv") and (path is None or path.is_dir()):
        raise InputError(f"--output {output} must be a file on this machine. For an object store, write .parquet.")

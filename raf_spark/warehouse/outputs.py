"""What holds for an exported file, whether Spark or Arrow writes it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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


@contextmanager
def drafted(output: Path) -> Iterator[Path]:
    """Where to write, so that the output appears only when it is whole."""
    draft = Path(f"{output}.part")
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        _remove(draft)
        yield draft
        draft.replace(output)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror or error}.") from None
    finally:
        _remove(draft)


def _remove(draft: Path) -> None:
    if draft.is_dir():
        shutil.rmtree(draft)
    elif draft.is_file():
        draft.unlink()

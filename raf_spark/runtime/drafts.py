"""Write a file or folder under another name, and rename it once it is whole."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from raf_spark.errors import InputError


@contextmanager
def drafted(output: Path, cure: str = "") -> Iterator[Path]:
    """Where to write, so that the output appears only when it is whole."""
    draft = Path(f"{output}.part")
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        _remove(draft)
        yield draft
        draft.replace(output)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror or error}. {cure}".rstrip()) from None
    finally:
        _remove(draft)


def _remove(draft: Path) -> None:
    if draft.is_dir():
        shutil.rmtree(draft)
    elif draft.is_file():
        draft.unlink()

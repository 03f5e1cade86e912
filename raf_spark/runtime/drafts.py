"""Write a file or folder under another name, and rename it once it is whole."""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from raf_spark.errors import InputError
from raf_spark.runtime.termination import remove_now, remove_on_termination


@contextmanager
def atomic_write(output: Path, fix: str = "") -> Iterator[Path]:
    """Give a path to write to, which then takes the place of `output`, with its mode and group.

    Until then it is in a hidden folder that only its owner can open. `fix` ends the message of a failure.
    """
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        private = Path(tempfile.mkdtemp(prefix=".raf-draft-", dir=output.parent))
        remove_on_termination(private)
        try:
            draft = private / output.name
            yield draft
            _replace(output, draft)
        finally:
            remove_now(private)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror or error}. {fix}".rstrip()) from None


def _replace(output: Path, draft: Path) -> None:
    if output.exists():
        _copy_permissions(output, draft)
        if draft.is_dir():
            # A folder cannot be renamed over a file, or over a folder that holds files.
            output.rename(draft.with_name(f"{draft.name}.replaced"))
    draft.replace(output)


def _copy_permissions(old: Path, new: Path) -> None:
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    if new.is_dir() and old.is_dir() and (old_files := list(old.glob("*.parquet"))):
        for file in new.iterdir():
            _copy_permissions(old_files[0], file)
    if new.is_dir() and not old.is_dir():
        # Whoever could read the file can enter the folder.
        mode |= (mode & (stat.S_IRUSR | stat.S_IRGRP | stat.S_IROTH)) >> 2
    if new.stat().st_gid != status.st_gid:
        try:
            os.chown(new, -1, status.st_gid)
        except PermissionError:
            # The new file's group must not gain what the old one's had.
            mode &= ~stat.S_IRWXG
    new.chmod(mode)

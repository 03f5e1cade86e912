"""Put Spark's failures into words that are safe to log. Its own messages can quote the data."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from raf_spark.errors import InputError, RafError


@contextmanager
def explained(verbose: bool) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if verbose or isinstance(error, RafError | BrokenPipeError):
            raise
        raise _translate(error) from None


def _translate(error: Exception) -> RafError:
    text = str(error)
    if isinstance(error, OSError) and error.filename:
        return InputError(f"Cannot use {error.filename}: {error.strerror}.")
    if "OutOfMemoryError" in text:
        return RafError("Spark ran out of memory. Give it more: `spark: {spark.driver.memory: 8g}` in the settings.")
    if "No space left on device" in text:
        return RafError("The disk is full. Free some space in the warehouse and in Spark's temporary folder.")
    if (match := re.search(r"while reading (?:\w+ )?file (\S+?)\.?(?:\s|$)", text)) and "/staging/" not in match[1]:
        file = unquote(match[1]).removeprefix("file://")
        if "exceeds the maximum number of characters" in text:
            return InputError(f"{file} has a quoted value that is never closed. Remove the stray quote.")
        return InputError(f"{file} could not be read to its end. It may be cut off or damaged: get a whole copy.")
    if "No FileSystem for scheme" in text or "S3AFileSystem not found" in text:
        return InputError("Spark has no connector for that kind of URI. See docs/how-to/run-on-a-platform.md.")
    condition = re.search(r"\[([A-Z][A-Z_.]{5,})\]", text)
    return RafError(
        f"The work failed with {condition[1] if condition else type(error).__name__}. The details can quote member "
        "data, so only --verbose shows them."
    )

"""Turn an engine's failures into errors that are safe to log. Its own messages can quote the data."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from traceback import walk_tb
from urllib.parse import unquote

from raf_spark.errors import InputError, RafError

# Set when the embedded engine was stopped for lack of memory, which explains the error that follows.
ceiling_reached = threading.Event()
INPUT_ERROR_MARK = "raf-spark-input-error:"


@contextmanager
def redact_errors(verbose: bool) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if verbose or isinstance(error, RafError | BrokenPipeError):
            raise
        raise _translate(error) from None


def damaged_file(path: str) -> InputError:
    return InputError(f"{path} could not be read to its end. It may be cut off or damaged: get a whole copy.")


def unclosed_quote(path: str) -> InputError:
    return InputError(f"{path} has a quoted value that is never closed. Remove the stray quote.")


def passed_through_engine(error: InputError) -> RuntimeError:
    """Wrap an error raised inside the embedded engine, which keeps only its text. `redact_errors` unwraps it."""
    return RuntimeError(f"{INPUT_ERROR_MARK}{str(error).encode().hex()}")


def is_disk_full(error: Exception) -> bool:
    return bool(re.search("No space left on device|Disk quota exceeded", str(error)))


def _library_that_failed_to_load(error: Exception) -> str | None:
    """Return the library in whose import the error arose. A mismatch of versions can raise any kind of error."""
    frames = (frame for frame, _ in walk_tb(error.__traceback__) if frame.f_code.co_name == "<module>")
    modules = [frame.f_globals.get("__name__", "") for frame in frames]
    if isinstance(error, ModuleNotFoundError) and error.name:
        modules.append(error.name)
    elif isinstance(error, ImportError) and error.name:
        modules.insert(0, error.name)
    libraries = [name for module in modules if (name := module.partition(".")[0]) not in ("", "__main__", "raf_spark")]
    return libraries[-1] if libraries else None


def _translate(error: Exception) -> RafError:
    text = str(error)
    if library := _library_that_failed_to_load(error):
        return RafError(
            f"The library {library} could not be imported ({type(error).__name__}). It may be missing, or not fit "
            "another that is installed, such as NumPy. See docs/how-to/run-on-a-platform.md; --verbose shows the cause."
        )
    if wrapped := re.search(f"{INPUT_ERROR_MARK}((?:[0-9a-f]{{2}})+)", text):
        return InputError(bytes.fromhex(wrapped[1]).decode())
    if ceiling_reached.is_set():
        ceiling_reached.clear()
        return RafError(
            "The embedded engine was stopped because the machine was nearly out of memory. Use --engine spark, or a "
            "machine with more memory."
        )
    if re.search("Resources exhausted|Failed to allocate additional|Not enough memory to continue", text):
        return RafError(
            "The embedded engine reached its memory limit, and could not spill enough to disk. Raise the "
            "`memory_limit` setting, or use --engine spark."
        )
    if isinstance(error, OSError) and error.filename and not is_disk_full(error):
        return InputError(f"Cannot use {error.filename}: {error.strerror}.")
    if "OutOfMemoryError" in text:
        return RafError("Spark ran out of memory. Give it more: `spark: {spark.driver.memory: 8g}` in the settings.")
    if is_disk_full(error):
        return RafError(
            "The disk is full. Free some space in the warehouse and in the engine's temporary folder (TMPDIR)."
        )
    if (match := re.search(r"while reading (?:\w+ )?file (\S+?)\.?(?:\s|$)", text)) and "/staging/" not in match[1]:
        file = unquote(match[1]).removeprefix("file://")
        if "exceeds the maximum number of characters" in text:
            return unclosed_quote(file)
        return damaged_file(file)
    if "No FileSystem for scheme" in text or "S3AFileSystem not found" in text:
        return InputError("Spark has no connector for that kind of URI. See docs/how-to/run-on-a-platform.md.")
    if "Relative path in absolute URI" in text:
        return InputError(
            "Spark cannot use a file whose name has a colon, nor a path that has both a colon and a character such "
            "as [. Rename the file or folder."
        )
    condition = re.search(r"\[([A-Z][A-Z_.]{5,})\]", text)
    return RafError(
        f"An unexpected error stopped the work: {condition[1] if condition else type(error).__name__}. Its message "
        f"can quote member data, so only --verbose shows it. It was raised here:\n{describe_frames(error)}"
    )


def describe_frames(error: BaseException) -> str:
    """List the module, line and function of each frame of an error's traceback. These hold no data."""
    return "\n".join(
        f"  {frame.f_globals.get('__name__')}, line {line}, in {frame.f_code.co_name}"
        for frame, line in walk_tb(error.__traceback__)
    )

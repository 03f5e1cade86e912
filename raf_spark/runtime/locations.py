"""Tell folders, URIs and catalog names apart, and quote them."""

import glob
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlparse

# How a partition's folder spells a null.
NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
NAME = r"(?:[\w-]+|`[\w-]+`)"


def local_path(location: str) -> Path | None:
    """Return the absolute path of a location on this machine's file system, or None for another URI."""
    if location.startswith("file:"):
        return Path(unquote(urlparse(location).path))
    return None if re.match(r"[A-Za-z][\w+.-]+:/", location) else Path(location).expanduser().resolve()


def for_spark(location: str | Path) -> str:
    """Return a location with its scheme, since Spark takes a bare path to be on `fs.defaultFS`."""
    path = location if isinstance(location, Path) else local_path(location)
    if path is None:
        return str(location)
    text = path.as_posix()
    # Databricks mounts these two, and its executors cannot be relied on to see the mounts.
    if text.startswith("/dbfs/"):
        return "dbfs:" + text.removeprefix("/dbfs")
    return text if text.startswith("/Volumes/") else f"file:{text}"


def is_mounted(path: Path) -> bool:
    """Return whether a path is on one of Databricks' mounts of an object store, which have no locks or links."""
    return path.as_posix().startswith(("/Volumes/", "/dbfs/"))


def local_warehouse(location: str) -> Path | None:
    """Return a warehouse's folder if it is on the local disk and delta-rs can open it, else None."""
    path = None if is_catalog_schema(location) else local_path(location)
    return path if path and not is_mounted(path) and not unsupported_text(path) else None


def unsupported_text(path: Path) -> str | None:
    """Return the first text in a path that delta-rs cannot take. It would crash, or open another folder."""
    found = re.search(r"[\[\]|\\\x00-\x1f\x7f]|%[0-9A-Fa-f]{2}", path.as_posix())
    return found[0] if found else None


def has_delta_log(folder: Path) -> bool:
    return any((folder / "_delta_log").glob("*.json"))


def glob_matches(path: Path) -> list[Path]:
    """Return the path if it exists, and otherwise what it matches as a glob."""
    return [path] if path.exists() else list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207


def walk_to_tables(path: Path) -> Iterator[Path]:
    """Yield the files at or below a path. For a Delta table, yield its folder in place of its files."""
    if path.is_file() or has_delta_log(path):
        yield path
    elif path.is_dir():
        for child in path.iterdir():
            # A link to a folder could lead in a circle.
            if not (child.is_symlink() and child.is_dir()):
                yield from walk_to_tables(child)


def is_catalog_schema(location: str) -> bool:
    return bool(re.fullmatch(rf"{NAME}\.{NAME}", location)) and not Path(location).exists()


def could_be_table(location: str) -> bool:
    return bool(re.fullmatch(rf"{NAME}(\.{NAME}){{0,2}}", location)) and not Path(location).exists()


def quote(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def quote_dotted(name: str) -> str:
    return ".".join(quote(part.strip("`")) for part in name.split("."))


def escape_glob(path: str) -> str:
    """Escape a path's glob characters, since Spark reads every path as a pattern."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)

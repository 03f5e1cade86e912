"""Find and read the tables of a CMS model package."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from raf_spark.errors import InputError
from raf_spark.models.tables import Row

MAPPINGS = "ICD10_CC_mappings"
MAX_FILE_BYTES = 200 * 2**20


@dataclass(frozen=True)
class PackageTable:
    """A CSV file with every cell trimmed: CMS's names have trailing spaces that would make factors vanish."""

    name: str
    columns: list[str]
    rows: list[Row]

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}. Nothing was imported.")


class PackageFiles:
    """The CSV files of a folder or zip."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._files = dict(_folder(path) if path.is_dir() else _archive(path.read_bytes()))
        except (OSError, zipfile.BadZipFile):
            raise InputError(f"{path} is not a folder or a zip file that can be read.") from None

    def has(self, part: str) -> bool:
        return bool(self._matches(part))

    def table(self, part: str, required: Sequence[str] = ()) -> PackageTable:
        name = self._find(part)
        text = self._files[name].decode("utf-8-sig", errors="replace")
        lines = [[cell.strip() for cell in line] for line in csv.reader(io.StringIO(text, newline=""))]
        header, *body = [line for line in lines if any(line)] or [[]]
        rows = [dict(zip(header, line + [""] * len(header), strict=False)) for line in body]
        table = PackageTable(name, [column for column in header if column], rows)
        if missing := [column for column in required if column not in header]:
            raise table.fault(f"the column {missing[0]} is missing")
        if not rows:
            raise table.fault("it has no rows")
        return table

    def _matches(self, part: str) -> list[str]:
        return [name for name in self._files if part.lower() in name.lower()]

    def _candidates(self, part: str) -> list[str]:
        return self._matches(part)

    def _find(self, part: str) -> str:
        names = self._candidates(part)
        if len(names) != 1:
            raise InputError(f"{self.path} needs one file named like *{part}*.csv, and has {len(names)}.")
        return names[0]


class Package(PackageFiles):
    """A Medicare package, and the model that it is for."""

    def __init__(self, path: Path, model: str | None) -> None:
        super().__init__(path)
        self.model = model or self._detect_model()
        if not re.fullmatch(r"(cms-hcc|esrd|rxhcc)-v\d+(-[a-z0-9]+)?", self.model):
            raise InputError("--model must look like cms-hcc-v28, esrd-v24 or rxhcc-v08-x.")

    def payment_year(self) -> int:
        if match := re.search(r"_(20\d\d)", self._find(MAPPINGS)):
            return int(match[1])
        raise InputError(f"The names in {self.path} give no year. Give --payment-year.")

    def _candidates(self, part: str) -> list[str]:
        names = self._matches(part)
        version = self.model.rsplit("-", 1)[-1]
        return [name for name in names if version in re.split(r"[_.]", name.lower())] or names

    def _detect_model(self) -> str:
        mappings = " ".join(self._matches(MAPPINGS)).lower()
        versions = {name.split("_")[0].lower() for name in self._matches("_CE_Relative_Factors")}
        families = [
            f for part, f in (("cms_hcc", "cms-hcc"), ("esrd", "esrd"), ("rxhcc", "rxhcc-v08")) if part in mappings
        ]
        if len(versions) != 1 or len(families) != 1:
            raise InputError(
                f"Cannot tell which model {self.path} holds. It needs an {MAPPINGS} file and a CE_Relative_Factors "
                "file; if it holds several models, give --model."
            )
        return f"{families[0]}-{versions.pop()}"


def _folder(path: Path) -> Iterator[tuple[str, bytes]]:
    for file in sorted(path.rglob("*")):
        if file.suffix.lower() == ".csv" and not file.name.startswith("."):
            yield file.name, file.read_bytes()


def _archive(content: bytes, nested: bool = False) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            name = PurePosixPath(member.filename.replace("\\", "/")).name
            if name.startswith(".") or member.file_size > MAX_FILE_BYTES:
                continue
            if name.lower().endswith(".csv"):
                yield name, archive.read(member)
            elif name.lower().endswith(".zip") and not nested:
                yield from _archive(archive.read(member), nested=True)

"""Turn a CMS model package into reference data. Only this subpackage knows the traps in CMS's files."""

from pathlib import Path

from raf_spark.errors import InputError
from raf_spark.models.importer.convert import convert
from raf_spark.models.importer.coverage import check_coverage
from raf_spark.models.importer.package import Package
from raf_spark.models.model import Model
from raf_spark.models.reference import INDEX, INDEX_COLUMNS
from raf_spark.models.tables import MODEL_TABLES, Row, build_model, read_rows, to_csv


def import_package(
    path: str | Path,
    output: str | Path,
    payment_year: int | None = None,
    model: str | None = None,
    source: str | None = None,
    confidence: str = "imported by the user",
) -> Model:
    """Add the package (a folder or zip) to the reference folder `output`. A faulty package writes nothing."""
    package = Package(Path(path), model)
    year = payment_year or package.payment_year()
    tables = convert(package)
    built = build_model(package.model, year, tables)
    check_coverage(built)
    entry = {"model": built.name, "payment_year": str(year), "source": source or Path(path).name}
    try:
        _store(Path(output), entry | {"confidence": confidence}, tables)
    except OSError as error:
        raise InputError(f"Cannot write to {output}: {error.strerror}.") from None
    return built


def _store(folder: Path, entry: Row, tables: dict[str, list[Row]]) -> None:
    index = read_rows(folder / INDEX, INDEX_COLUMNS) if (folder / INDEX).exists() else []
    others = [row for row in index if (row["model"], row["payment_year"]) != (entry["model"], entry["payment_year"])]
    for kind, rows in tables.items():
        text = to_csv(rows, MODEL_TABLES[kind])
        taken = sorted({row[kind] for row in others})
        # A table that another model or year already has stands once, and is never overwritten.
        name = next((name for name in taken if (folder / name).read_text(encoding="utf-8") == text), None)
        if name is None:
            stem = f"{kind}/{entry['model']}-{entry['payment_year']}"
            name = next(n for n in (f"{stem}{'+' * i}.csv" for i in range(len(taken) + 1)) if n not in taken)
            (folder / kind).mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        entry[kind] = name
    rows = sorted([*others, entry], key=lambda row: (row["model"], row["payment_year"]))
    (folder / INDEX).write_text(to_csv(rows, INDEX_COLUMNS), encoding="utf-8")

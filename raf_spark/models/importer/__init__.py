"""Convert a CMS model package into reference data, and check that the result can score everyone."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

from raf_spark.errors import InputError
from raf_spark.models.hhs.model import AGE_GROUPS, INFANT, HhsModel
from raf_spark.models.hhs.reference import HHS_FOLDER, HHS_TABLES, build_hhs_model
from raf_spark.models.importer.convert import convert
from raf_spark.models.importer.hhs import HHS_MAPPINGS, HhsPackage, convert_hhs
from raf_spark.models.importer.package import Package, PackageFiles
from raf_spark.models.model import Enrollee, Model, Profile
from raf_spark.models.reference import INDEX, index_columns
from raf_spark.models.tables import MODEL_TABLES, Row, build_model, read_rows, to_csv

# Check that a model has a factor for everyone whom it can be asked to score.

AGES = (0, 35, 45, 55, 60, 64, 65, 66, 67, 68, 69, 70, 75, 80, 85, 90, 95)
HHS_AGES = range(70)


def check_coverage(model: Model) -> None:
    """Check that everyone has a demographic cell. A missing cell would silently lower scores."""
    cells = {name: when for name, when in model.variables.items() if _is_cell(name)}
    for age, sex, orec, dual in product(AGES, "FM", (0, 1, 2), (False, True)):
        profile = Profile(age, sex, orec, medicaid=dual, new_enrollee_medicaid=dual, full_dual=dual, esrd=dual)
        names = {name for name, when in cells.items() if when.fits(profile)}
        for segment in model.segments.values():
            if segment.when.fits(profile) and len(names.intersection(segment.factors)) != 1:
                raise InputError(
                    f"{model.name}: {segment.name} has no single age and sex factor for sex {sex}, age {age} and "
                    f"OREC {orec}. Look at the rows {', '.join(sorted(names)) or 'for that age'}. Nothing was imported."
                )


def _is_cell(name: str) -> bool:
    return "ORIGDIS_" in name or (name[0] in "FM" and name[1].isdigit() and "_" in name)


def check_hhs_coverage(hhs: HhsModel) -> None:
    """Check that everyone has one cell, and that each adult and child category, or its group, has a factor."""
    for group, ages in AGE_GROUPS.items():
        model = hhs.by_age[group]
        possible = {
            mapping.hcc
            for mappings in hhs.codes.values()
            for mapping in mappings
            if mapping.ages.start < ages.stop and ages.start < mapping.ages.stop
        }
        cases = [[], *([hcc] for hcc in sorted(possible))] if group == INFANT else [[]]
        for metal, age, sex, hccs in product(model.segments, sorted({*ages} & {*HHS_AGES}), "FM", cases):
            names = hhs.factors(Enrollee(age, sex, 12), metal, hccs)
            if sum("AGE_LAST" in name or "_X_SEVERITY" in name for name in names) != 1:
                raise InputError(
                    f"{hhs.name}: the {group} model has no single base factor for sex {sex} and age {age}"
                    f"{''.join(f', with {hcc}' for hcc in hccs)}. Nothing was imported."
                )
        for segment, hcc in product(model.segments.values(), sorted(possible) if group != INFANT else ()):
            if (model.counts_as.get(hcc) or hcc) not in segment.factors:
                raise InputError(f"{hhs.name}: the {group} model has no factor for {hcc}. Nothing was imported.")


BY_THE_USER = "imported by the user"


def is_hhs_package(path: str | Path) -> bool:
    return PackageFiles(Path(path)).has(HHS_MAPPINGS)


def import_package(
    path: str | Path,
    output: str | Path,
    payment_year: int | None = None,
    model: str | None = None,
    source: str | None = None,
    confidence: str = BY_THE_USER,
) -> Model:
    """Add the package (a folder or zip) to the reference folder `output`. A faulty package writes nothing."""
    package = Package(Path(path), model)
    year = payment_year or package.payment_year()
    tables = convert(package)
    built = build_model(package.model, year, tables)
    check_coverage(built)
    _store(Path(output), _entry(built.name, year, source or Path(path).name, confidence), tables, MODEL_TABLES)
    return built


def import_hhs_package(
    path: str | Path,
    output: str | Path,
    benefit_year: int | None = None,
    model: str | None = None,
    source: str | None = None,
    confidence: str = BY_THE_USER,
) -> HhsModel:
    """Import one of CMS's do-it-yourself packages for HHS-HCC, as `import_package` does for Medicare."""
    package = HhsPackage(Path(path), model, benefit_year)
    tables = convert_hhs(package)
    built = build_hhs_model(package.model, package.year, tables)
    check_hhs_coverage(built)
    entry = _entry(built.name, package.year, source or Path(path).name, confidence)
    _store(Path(output, HHS_FOLDER), entry, tables, HHS_TABLES)
    return built


def _entry(model: str, year: int, source: str, confidence: str) -> Row:
    return {"model": model, "payment_year": str(year), "source": source, "confidence": confidence}


def _store(folder: Path, entry: Row, tables: dict[str, list[Row]], columns: Mapping[str, Sequence[str]]) -> None:
    index = read_rows(folder / INDEX, index_columns(columns)) if (folder / INDEX).exists() else []
    others = [row for row in index if (row["model"], row["payment_year"]) != (entry["model"], entry["payment_year"])]
    entry = next((row for row in index if row not in others), {}) | entry
    try:
        for kind, rows in tables.items():
            stem = f"{kind}/{entry['model']}-{entry['payment_year']}"
            entry[kind] = _store_table(folder, stem, to_csv(rows, columns[kind]), sorted({row[kind] for row in others}))
        rows = sorted([*others, entry], key=lambda row: (row["model"], row["payment_year"]))
        # Columns that the user added, such as takes_raps, are kept.
        names = list(dict.fromkeys((*index_columns(columns), *(name for row in index for name in row))))
        (folder / INDEX).write_text(to_csv(rows, names), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None


def _store_table(folder: Path, stem: str, text: str, taken: list[str]) -> str:
    """Store a table and return its name.

    An identical table of another model or year is shared, and never overwritten.
    """
    if same := next((name for name in taken if (folder / name).read_text(encoding="utf-8") == text), None):
        return same
    name = next(name for name in (f"{stem}{'+' * n}.csv" for n in range(len(taken) + 1)) if name not in taken)
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return name

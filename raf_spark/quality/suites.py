"""Load and copy the expectation suites, which are YAML files that a data engineer can edit."""

import shutil
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from raf_spark.errors import InputError
from raf_spark.resources import shipped

MEASURES = "measures"
GATES = {
    "ingest": (MEASURES, "claims", "enrollment", "delivery_claims", "delivery_enrollment"),
    "filter": (MEASURES, "diagnoses", "accepted_diagnoses", "members"),
    "publish": (MEASURES, "member_hccs", "member_scores", "period_scores", "member_months"),
}
# The same gates for ACA plans have suites of their own. With no pharmacy claims, `pharmacy` has no rows.
SUITES = GATES | {
    "aca_ingest": (*GATES["ingest"], "pharmacy", "delivery_pharmacy"),
    "aca_filter": (MEASURES, "aca_codes", "accepted_aca_codes", "aca_members"),
    "aca_publish": (MEASURES, "aca_hccs", "aca_scores"),
}


class Check(BaseModel):
    """One of Great Expectations' expectations, the table that it is about, and what its failure does."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    description: str
    level: Literal["warn", "fail"] = "fail"
    table: str = MEASURES
    type: str = "expect_column_values_to_be_between"
    kwargs: dict[str, Any]


def load_suite(gate: str, folder: str | None) -> list[Check]:
    """Load the user's suite for a gate if there is one, and otherwise the default."""
    if folder and not any(Path(folder, f"{name}.yml").is_file() for name in SUITES):
        raise InputError(f"{folder} holds no suite. `raf gates --copy-to {folder}` puts the default ones there.")
    edited = Path(folder or "", f"{gate}.yml")
    path = edited if folder and edited.is_file() else shipped("expectations") / f"{gate}.yml"
    try:
        checks = TypeAdapter(list[Check]).validate_python(yaml.safe_load(path.read_bytes()) or [])
    except yaml.YAMLError:
        raise InputError(f"{path} is not valid YAML.") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}, entry {'.'.join(map(str, first['loc']))} (from 0): {first['msg']}.") from None
    if unknown := [check.table for check in checks if check.table not in SUITES[gate]]:
        raise InputError(f"{path}: this gate has no table {unknown[0]}. It has {', '.join(SUITES[gate])}.")
    return checks


def copy_suites(folder: Path) -> None:
    """Copy the default suites into a folder. An existing file may have been edited, and is left alone."""
    folder.mkdir(parents=True, exist_ok=True)
    for suite in sorted(shipped("expectations").glob("*.yml")):
        if not (folder / suite.name).exists():
            shutil.copyfile(suite, folder / suite.name)

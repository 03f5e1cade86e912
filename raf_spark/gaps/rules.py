"""The rules for suspects, as the small tables that a clinician edits."""

import re
import shutil
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.models.hhs.calculator import clean_ndc
from raf_spark.models.hhs.model import DIAGNOSIS, HCPCS, NDC, RXC_PREFIX
from raf_spark.models.hhs.reference import hhs_reference
from raf_spark.models.reference import clean_code
from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.small_tables import named_rows
from raf_spark.resources import shipped
from raf_spark.settings import Settings

LOINC = "loinc"
STRENGTHS = ("weak", "moderate", "strong")
INPATIENT = "inpatient"
FACILITIES = ("hospital", INPATIENT)
NOT_IN_UNITS = "[^a-z0-9%]"
WHICH = re.compile(r"any|highest over (?P<days>[0-9]{1,4}) days|highest of the last (?P<last>[1-9][0-9]?)")
FILES = {
    "rules": "rule suggests evidence at_least below which fewest_days look_back_months also_needs strength",
    "usual_drugs": "rule diagnoses drugs look_back_months strength",
    "screens": "rule diagnoses confirmed_by within_days strength",
    "codes": "list system code",
    "units": "list unit times plus lowest highest",
}
CLEANERS: dict[str, Callable[[str], str]] = {LOINC: str.strip, NDC: clean_ndc, HCPCS: clean_code, DIAGNOSIS: clean_code}
Cells = Mapping[str, str]


@dataclass(frozen=True)
class Rule:
    """A rule that suspects a diagnosis from fills or lab results.

    With `over_days` or `last_results`, the highest of those results must be in range; otherwise any one.
    """

    name: str
    suggests: str
    evidence: str
    at_least: float | None
    below: float | None
    over_days: int | None
    last_results: int | None
    fewest_days: int
    look_back_months: int
    also_needs: str | None
    strength: str


@dataclass(frozen=True)
class UsualDrug:
    """The drugs that usually treat a diagnosis.

    `diagnoses` are code prefixes, and any one of the lists in `drugs` is enough.
    """

    name: str
    diagnoses: tuple[str, ...]
    drugs: tuple[str, ...]
    look_back_months: int
    strength: str


@dataclass(frozen=True)
class AcuteScreen:
    """A test of an acute diagnosis that is on one physician claim, and that no facility's claim confirms.

    `diagnoses` are code prefixes. With no `within_days`, a claim from any day of the period confirms it.
    """

    name: str
    diagnoses: tuple[str, ...]
    confirmed_by: str
    within_days: int | None
    strength: str


@dataclass(frozen=True)
class Unit:
    """A lab unit.

    A result is multiplied by `times` and added to `plus` to reach the rules' unit, and must then be in range.
    """

    list_name: str
    key: str
    times: float
    plus: float
    lowest: float
    highest: float


@dataclass(frozen=True)
class Rules:
    """All the suspect rules.

    `lists` gives each list's codes, each with its system. `titles` puts a drug class's name in words.

    `usual_units` has the LOINC codes whose results, if they have no unit, are not in the rules' own.
    """

    suspects: list[Rule]
    usual_drugs: list[UsualDrug]
    lists: Mapping[str, set[tuple[str, str]]]
    titles: Mapping[str, str]
    units: list[Unit]
    usual_units: Mapping[str, str]

    @property
    def names(self) -> list[str]:
        return [*(rule.name for rule in self.suspects), *(rule.name for rule in self.usual_drugs)]

    def systems_of(self, list_name: str) -> set[str]:
        return {system for system, _ in self.lists[list_name]}


def copy_rules(folder: Path) -> None:
    """Copy the rules into a folder. An existing file may have been edited, and is left alone."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in (f"{name}.csv" for name in FILES if not _own_files(str(folder), name)):
        shutil.copyfile(shipped("reference") / "suspects" / name, folder / name)


def read_rules(spark: SparkSession, settings: Settings) -> Rules:
    rows = partial(_rows, spark, settings.suspect_rules)
    lists, titles = _drug_classes(settings)
    usual_units = {}
    for where, cells in rows("codes", "usual_unit"):
        system, code = _code(cells, where)
        lists[cells["list"]].add((system, code))
        if cells.get("usual_unit"):
            usual_units[code] = cells["usual_unit"]
    units = {(unit.list_name, unit.key): unit for unit in (_unit(cells, where) for where, cells in rows("units"))}
    rules = Rules([], [], dict(lists), titles, list(units.values()), usual_units)
    for where, cells in rows("rules"):
        rules.suspects.append(_rule(cells, where, rules))
    for where, cells in rows("usual_drugs"):
        rules.usual_drugs.append(_usual_drug(cells, where, rules))
    return rules


def read_screens(spark: SparkSession, settings: Settings) -> list[AcuteScreen]:
    screens: list[AcuteScreen] = []
    for where, cells in _rows(spark, settings.suspect_rules, "screens"):
        confirmed_by = cells["confirmed_by"].lower()
        if confirmed_by not in FACILITIES:
            raise InputError(f"{where} confirmed_by must be {' or '.join(FACILITIES)}.")
        name = _name(cells, where, [screen.name for screen in screens])
        days = _count(cells, "within_days", where) if cells["within_days"] else None
        screens.append(AcuteScreen(name, _prefixes(cells, where), confirmed_by, days, _strength(cells, where)))
    return screens


def _rows(spark: SparkSession, folder: str | None, name: str, *optional: str) -> Iterator[tuple[str, Cells]]:
    """Yield the rows of one table of rules: the user's own, or else ours."""
    if folder and not any(_own_files(folder, each) for each in FILES):
        raise InputError(f"{folder} holds no rules. `raf reference rules --output {folder}` puts ours there.")
    path = (_own_files(folder, name) or [shipped("reference") / "suspects" / f"{name}.csv"])[0]
    kind = InputKind(name.replace("_", " "), tuple((column,) for column in FILES[name].split()), optional)
    return named_rows(spark, str(path), kind, Settings())


def _own_files(folder: str | None, name: str) -> list[Path]:
    """Return the user's files for a table of rules, with a workbook first, as it is likelier to be the edited one."""
    paths = sorted(Path(folder).glob("*")) if folder else []
    return [path for suffix in ("xlsx", "csv") for path in paths if path.name.lower() == f"{name}.{suffix}"]


def _drug_classes(settings: Settings) -> tuple[dict[str, set[tuple[str, str]]], dict[str, str]]:
    """Return the HHS-HCC drug classes of every year, since a fill can be older than the newest list."""
    reference = hhs_reference(settings.reference)
    lists: dict[str, set[tuple[str, str]]] = defaultdict(set)
    titles: dict[str, str] = {}
    for hhs in (reference.model(*key) for key in sorted(reference.index)):
        titles |= {name: label for name, label in hhs.labels.items() if name.startswith(RXC_PREFIX)}
        for code, mappings in hhs.codes.items():
            for name in (mapping.hcc for mapping in mappings if mapping.hcc in titles):
                lists[name].add(code)
    return lists, titles


def _code(cells: Cells, where: str) -> tuple[str, str]:
    system = cells["system"].lower()
    if system not in CLEANERS or not cells["list"] or not cells["code"]:
        raise InputError(f"{where} it needs a list, a code, and as its system one of {', '.join(CLEANERS)}.")
    if system == LOINC and not re.fullmatch("[0-9]+-[0-9]", cells["code"]):
        raise InputError(f"{where} code is not a LOINC code, such as 4548-4. A spreadsheet may have made it a date.")
    return system, CLEANERS[system](cells["code"])


def _unit(cells: Cells, where: str) -> Unit:
    times, plus, lowest, highest = (_number(cells, name, where) for name in ("times", "plus", "lowest", "highest"))
    if not times or times < 0 or lowest is None or highest is None:
        raise InputError(f"{where} times must be above 0, and lowest and highest must be filled in.")
    return Unit(
        cells["list"],
        re.sub(NOT_IN_UNITS, "", cells["unit"].lower().replace("\u00b2", "2")),
        times,
        plus or 0.0,
        lowest,
        highest,
    )


def _rule(cells: Cells, where: str, rules: Rules) -> Rule:
    if not (which := WHICH.fullmatch(" ".join(cells["which"].lower().split()) or "any")):
        raise InputError(f"{where} which must be `any`, `highest over 90 days` or `highest of the last 3`.")
    evidence = _list(cells["evidence"], where, rules)
    at_least, below = (_number(cells, name, where) for name in ("at_least", "below"))
    is_test = rules.systems_of(evidence) == {LOINC}
    if is_test != (at_least is not None or below is not None):
        raise InputError(f"{where} a rule on a lab test needs at_least or below, and no other rule can have them.")
    if is_test and not any(unit.list_name == evidence for unit in rules.units):
        raise InputError(f"{where} {evidence} has no unit. Add a row for it to units.csv.")
    if cells["also_needs"] and rules.systems_of(_list(cells["also_needs"], where, rules)) != {DIAGNOSIS}:
        raise InputError(f"{where} also_needs must name a list of diagnoses.")
    return Rule(
        name=_name(cells, where, rules.names),
        suggests=clean_code(cells["suggests"]),
        evidence=evidence,
        at_least=at_least,
        below=below,
        over_days=int(which["days"]) if which["days"] else None,
        last_results=int(which["last"]) if which["last"] else None,
        fewest_days=_count(cells, "fewest_days", where),
        look_back_months=_count(cells, "look_back_months", where),
        also_needs=cells["also_needs"] or None,
        strength=_strength(cells, where),
    )


def _usual_drug(cells: Cells, where: str, rules: Rules) -> UsualDrug:
    drugs = tuple(_list(name.strip(), where, rules) for name in cells["drugs"].split(","))
    diagnoses = _prefixes(cells, where)
    months = _count(cells, "look_back_months", where)
    return UsualDrug(_name(cells, where, rules.names), diagnoses, drugs, months, _strength(cells, where))


def _prefixes(cells: Cells, where: str) -> tuple[str, ...]:
    if not (prefixes := tuple(map(clean_code, cells["diagnoses"].replace(",", " ").split()))):
        raise InputError(f"{where} diagnoses is blank. Give the codes, or their first characters.")
    return prefixes


def _name(cells: Cells, where: str, taken: Collection[str]) -> str:
    if not re.fullmatch(r"\w+", cells["rule"]) or cells["rule"] in taken:
        raise InputError(f"{where} rule must be a name that no other has, of letters, digits and _.")
    return cells["rule"]


def _list(name: str, where: str, rules: Rules) -> str:
    if name not in rules.lists:
        raise InputError(f"{where} there is no list {name!r}. The lists are {', '.join(sorted(rules.lists))}.")
    return name


def _number(cells: Cells, name: str, where: str) -> float | None:
    text = cells[name].replace(",", ".")
    if text and not re.fullmatch(r"-?[0-9]*\.?[0-9]+", text):
        raise InputError(f"{where} {name} is not a number. Write it as 6.5.")
    return float(text) if text else None


def _count(cells: Cells, name: str, where: str) -> int:
    number = _number(cells, name, where) or 0
    if number != int(number) or not 1 <= number <= 1200:
        raise InputError(f"{where} {name} must be a whole number, from 1.")
    return int(number)


def _strength(cells: Cells, where: str) -> str:
    if cells["strength"].lower() not in STRENGTHS:
        raise InputError(f"{where} strength must be one of {', '.join(STRENGTHS)}.")
    return cells["strength"].lower()

"""Every option of a run, checked before Spark starts."""

from datetime import date
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ByteSize,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)
from pydantic_core import ErrorDetails

from raf_spark.errors import InputError

CHART_REVIEW_MARKER = "09*AA"
# These quote a user's own names and codes, which YAML must not take for numbers or booleans: 010, No, Off.
TEXT_SETTINGS = ("columns", "values", "constants", "ignore_columns")
ModelRunName = Literal["initial", "midyear", "final"]
MODEL_RUNS: tuple[str, ...] = get_args(ModelRunName)
EngineName = Literal["auto", "embedded", "spark"]
ENGINES: tuple[str, ...] = get_args(EngineName)
TextFormat = Literal["delimited", "cclf", "rif", "fhir", "x12", "mmr", "mao004", "raps"]
EnrollmentMode = Literal["add", "members", "full"]
Epoch = Literal["excel", "sas"]
EnrollmentRows = Literal["spans", "months"]
CountyCodes = Literal["ssa", "fips"]
Year = Annotated[int, Field(ge=2000, le=2100)]
Share = Annotated[Decimal, Field(ge=0, le=1, decimal_places=6)]
State = Annotated[str, StringConstraints(pattern="^[A-Za-z]{2}$", to_upper=True)]
Options = dict[str, Any]
"""Settings by name, as keywords, a YAML file or a stored run give them. `Settings.of` checks them."""
Dollars = Annotated[Decimal, Field(ge=0, lt=10**6, decimal_places=2)]


class FrameLocation(str):
    """A caller's Spark or pandas DataFrame, in place of a location. Its text names it in messages and stored rows."""

    frame: Any

    @classmethod
    def of(cls, frame: Any, name: str) -> "FrameLocation":
        location = cls(name)
        location.frame = frame
        return location


def _is_frame(value: Any) -> bool:
    return hasattr(type(value), "columns")


def _as_location(value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    if isinstance(value, FrameLocation):
        return value
    if _is_frame(value):
        return FrameLocation.of(value, f"The {info.field_name} DataFrame")
    return validate(str(value) if isinstance(value, Path) else value)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) or _is_frame(value) else value


def _number_frames(locations: tuple[str, ...]) -> tuple[str, ...]:
    """Give several DataFrames of one input different names."""
    names = [location for location in locations if isinstance(location, FrameLocation)]
    if len(set(names)) == len(names):
        return locations
    return tuple(
        FrameLocation.of(location.frame, f"{location} {number}") if isinstance(location, FrameLocation) else location
        for number, location in enumerate(locations, 1)
    )


def _as_cell(value: Any) -> Any:
    """Write a Python value as a file would have it."""
    return "" if value is None else str(value) if isinstance(value, bool | date) else value


Location = Annotated[str, WrapValidator(_as_location)]
Locations = Annotated[tuple[Location, ...], BeforeValidator(_as_list), AfterValidator(_number_frames)]
Cell = Annotated[str, BeforeValidator(_as_cell)]


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Factor(_Strict):
    """One model's part in a payment score. A blank is unknown, never 0 or 1."""

    payment_year: Year
    program: Literal["MA", "PACE", "PDP"] = "MA"
    component: Literal["cms-hcc", "dialysis", "graft", "part-d"]
    model: str
    weight: Decimal | None = Field(None, ge=0, le=1, decimal_places=3)
    normalization: Decimal | None = Field(None, gt=0, lt=10, decimal_places=6)
    coding_adjustment: Decimal | None = Field(None, ge=0, lt=1, decimal_places=6)


class Deadline(_Strict):
    """The last day on which a record can reach a model run."""

    payment_year: Year
    model_run: ModelRunName
    date: date


class Settings(_Strict):
    """The options that docs/reference/settings.md describes."""

    payment_year: Year | None = None
    model_run: ModelRunName = "final"
    claims: Locations = ()
    claim_lines: Locations = ()
    claim_diagnoses: Locations = ()
    enrollment: Locations = ()
    member_status: Locations = ()
    warehouse: Location | None = None
    model_year: Year | None = None
    carry_forward: bool = False
    append: bool = False
    enrollment_mode: EnrollmentMode = "add"
    allow_shrink: bool = False

    columns: dict[str, str | tuple[str, ...]] = {}
    values: dict[str, dict[Cell, Cell]] = {}
    constants: dict[str, Cell | dict[str, Cell]] = {}
    ignore_columns: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = ()
    enrollment_rows: EnrollmentRows | None = None
    date_epoch: Epoch | dict[str, Epoch] | None = None
    date_order: Literal["month-first", "day-first"] | None = None
    encoding: Literal["utf-8", "utf-16", "windows-1252"] | None = None
    multiline: bool | None = None
    claims_format: TextFormat | None = None
    enrollment_format: TextFormat | None = None
    mbi_crosswalk: Locations = ()
    taxonomy_specialties: dict[str, str] = {}
    x12_chart_review_marker: str | None = CHART_REVIEW_MARKER
    keep_other_payers: bool = False
    scratch_folder: Location | None = None
    max_unzipped_size: ByteSize = ByteSize(50 * 10**9)

    provider_type_rule: bool = True
    audio_only_rule: bool = True
    raps_visits: bool = False
    inpatient_bill_types: tuple[str, ...] = ("11", "41")
    outpatient_bill_types: tuple[str, ...] = ("12", "13", "43", "71", "73", "76", "77", "85", "87")
    deadlines: tuple[Deadline, ...] = ()
    part_a_full_risk: bool = False
    mce_edits: bool = True
    successor_codes: bool = False
    round_blend_portions: bool = True
    factors: tuple[Factor, ...] = ()
    reference: Location | None = None
    expectations: Location | None = None

    rates: Locations = ()
    plans: Location | None = None
    county_codes: CountyCodes | None = None
    msp_factor: Share | None = None
    esrd_msp_factor: Share | None = None
    esrd_rebate: bool = False
    sequestration: Share = Decimal("0.02")
    part_d_national_average_bid: Dollars | None = None
    part_d_base_premium: Dollars | None = None
    data_through: date | None = None
    enrollment_through: date | None = None
    membership_budget: Location | None = None
    accrue_against: ModelRunName | None = None
    least_swing: Share = Decimal("0.1")
    completion_factors: dict[Annotated[int, Field(ge=1)], Annotated[Decimal, Field(gt=0, le=2)]] = {}
    sample_members: Annotated[int, Field(ge=1)] = 20_000
    backtest: bool = False
    scenarios: Location | None = None
    gaps: bool = True
    chronic_hccs: Location | None = None
    labs: Locations = ()
    attribution: Locations = ()
    suspect_rules: Location | None = None

    mmr: Locations = ()
    mor: Locations = ()
    mao004: Locations = ()
    raps: Locations = ()
    mao002: Locations = ()
    mor_layout: Locations = ()
    mor_models: dict[str, str] = {}

    submitter_id: str | None = None
    risk_assessment_code: Literal["A", "B", "C"] | None = None
    survey: Location | None = None
    frailty_factors: Location | None = None

    benefit_year: Year | None = None
    pharmacy: Locations = ()
    aca_inpatient_bill_types: tuple[str, ...] = ("111", "112", "113", "114", "117")
    aca_outpatient_bill_types: tuple[str, ...] = ("13", "71", "73", "76", "77", "85", "87")
    market: Location | None = None
    merged_markets: Annotated[tuple[State, ...], BeforeValidator(_as_list)] = ()
    age_curves: Location | None = None
    administrative_share: Share = Decimal("0.14")

    engine: EngineName = "auto"
    memory_limit: Annotated[ByteSize, Field(ge=10**6)] | None = None
    master: str | None = None
    remote: str | None = None
    spark: dict[str, str | bool] = {}
    verbose: bool = False

    @classmethod
    def of(cls, **options: Any) -> "Settings":
        """Build settings, naming each option that is wrong."""
        try:
            return cls(**options)
        except ValidationError as error:
            raise InputError("Bad settings. " + " ".join(map(_describe, error.errors()))) from None

    @property
    def stated(self) -> Options:
        """Those that were not left to their defaults."""
        return {name: getattr(self, name) for name in self.model_fields_set}

    @property
    def location(self) -> str:
        """The warehouse, for work that cannot do without it."""
        if not self.warehouse:
            raise InputError("Give --warehouse: a folder, an object-store URI or a catalog.schema.")
        return self.warehouse

    @property
    def input_locations(self) -> list[str]:
        """Every file, folder, glob or table that the engine may be asked to read."""
        lists = (self.claims, self.enrollment, self.pharmacy, self.mbi_crosswalk, self.rates, self.labs)
        more_lists = (self.attribution, self.mmr, self.mor, self.mao004, self.raps, self.mao002)
        details = (self.claim_lines, self.claim_diagnoses, self.member_status)
        singles = (self.plans, self.membership_budget, self.survey, self.frailty_factors, self.market, self.age_curves)
        return [location for group in (*lists, *more_lists, *details, singles) for location in group if location]

    @property
    def renames(self) -> dict[str, tuple[str, ...]]:
        """The `columns` setting, with a list of the user's names for each of ours."""
        return {ours: (theirs,) if isinstance(theirs, str) else theirs for ours, theirs in self.columns.items()}

    @property
    def chosen_run(self) -> str | None:
        """The model run, unless it was left to its default."""
        return self.model_run if "model_run" in self.model_fields_set else None

    @property
    def year(self) -> int:
        """The payment year, for work that cannot do without it."""
        if self.payment_year is None:
            raise InputError("Give --payment-year, or set payment_year in the settings.")
        return self.payment_year

    @property
    def aca_year(self) -> int:
        """The benefit year. An ACA plan is paid for the year of its claims, so the payment year will do."""
        if not (year := self.benefit_year or self.payment_year):
            raise InputError("Give --benefit-year, or set benefit_year in the settings.")
        return year


def read_config(path: str) -> Options:
    """Read a YAML settings file. Keys may be spelled as flags are, with hyphens."""
    content = read_yaml(path)
    if not isinstance(content, dict | None):
        raise InputError(f"{path} must hold `option: value` lines.")
    options = {str(key).replace("-", "_"): value for key, value in (content or {}).items()}
    as_text = {str(key).replace("-", "_"): value for key, value in (read_yaml(path, _TextLoader) or {}).items()}
    return options | {name: as_text[name] for name in TEXT_SETTINGS if name in options}


class _TextLoader(yaml.SafeLoader):
    """Reads numbers, booleans and dates as the text that was written."""


for _tag in ("int", "float", "bool", "timestamp"):
    _TextLoader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda _, node: node.value)


def read_yaml(path: str, loader: type[yaml.SafeLoader] = yaml.SafeLoader) -> Any:
    try:
        return yaml.load(Path(path).read_bytes(), loader)
    except OSError as error:
        raise InputError(f"Cannot read the settings file {path}: {error.strerror}.") from None
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(f"{path} is not valid YAML" + (f": see line {mark.line + 1}." if mark else ".")) from None


def _describe(error: ErrorDetails) -> str:
    name = ".".join(map(str, error["loc"]))
    if error["type"] != "extra_forbidden":
        return f"{name}: {error['msg']}."
    near = get_close_matches(name, Settings.model_fields, n=1)
    return f"{name} is not a setting" + (f"; did you mean {near[0]}?" if near else ".")

"""Every setting, declared once and checked before the engine starts."""

import re
import warnings
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, get_args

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

from raf_spark.errors import IgnoredSettingWarning, InputError

CHART_REVIEW_MARKER = "09*AA"
# These quote a user's own names and codes, which YAML must not take for numbers or booleans: 010, No, Off.
TEXT_SETTINGS = ("columns", "values", "constants", "ignore_columns")
ModelRunName = Literal["initial", "midyear", "final"]
MODEL_RUNS: tuple[str, ...] = get_args(ModelRunName)
EngineName = Literal["auto", "embedded", "spark"]
ENGINES: tuple[str, ...] = get_args(EngineName)
TextFormat = Literal["delimited", "cclf", "rif", "fhir", "x12", "mmr", "mao004", "raps", "synpuf"]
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
Amount = Annotated[Decimal, Field(ge=0, lt=10**11, decimal_places=2)]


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


def attribute_name(header: str) -> str:
    """Return the column under which an attribute is kept: `Sales Region` becomes `sales_region`."""
    return re.sub(r"[\W_]+", "_", header.lower()).strip("_")


def _as_attribute_names(headers: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(map(attribute_name, headers)))
    if not all(re.fullmatch(r"[a-z][a-z0-9_]*", name) for name in names):
        raise ValueError("a name must begin with a letter, and be in ASCII. Map another header with `columns`")
    return names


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


# A task is the work of one public function. Each setting names the tasks that use it.
RUNS = ("run", "run_aca")
SCORERS = ("run", "compare", "calculate")
ACA_SCORERS = ("run_aca", "calculate_aca")
SETTLEMENTS = ("sweep", "accrual")
AUDITS = ("evidence", "radv_sample")
SUMMARIES = ("summary", "statements")
WAREHOUSE_TASKS = (
    *RUNS,
    *SETTLEMENTS,
    *SUMMARIES,
    "forecast",
    "reconcile",
    "report",
    "raps",
    *AUDITS,
    "radv_estimate",
    "compare",
    "aca_transfers",
)
READERS = (*(task for task in WAREHOUSE_TASKS if task != "report"), "frailty")
ALL_TASKS = (*WAREHOUSE_TASKS, "frailty", "calculate", "calculate_aca")


def setting(default: Any, meaning: str, used_by: tuple[str, ...] | None = None) -> Any:
    """Declare a setting. Its flag, its sample, its typed keyword and its docs are all made from this.

    `meaning` is Markdown, with links relative to docs/reference. `used_by` overrides that of the setting's group.
    """
    return Field(default, description=meaning, json_schema_extra=None if used_by is None else {"used_by": [*used_by]})


class _Group(_Strict):
    """Settings on one subject. A subclass's docstring opens its section of the docs."""

    used_by: ClassVar[tuple[str, ...]]


class RunSettings(_Group):
    """What to score."""

    used_by: ClassVar[tuple[str, ...]] = RUNS

    payment_year: Year | None = setting(
        None, "The year that CMS pays for. Its diagnoses come from the year before.", ALL_TASKS
    )
    model_run: ModelRunName = setting(
        "final",
        "Which of CMS's model runs (sweeps) to follow. `raf run` defaults to `final`.",
        ("run", *SUMMARIES, "forecast", "reconcile", "report", "raps", *AUDITS, "compare"),
    )
    claims: Locations = setting(
        (), "The [claims](inputs.md#claims): a file, folder, glob or table.", (*RUNS, "compare")
    )
    claim_lines: Locations = setting(
        (), "The claims' lines, if they are [a separate table](inputs.md#claims-in-several-tables).", (*RUNS, "compare")
    )
    claim_diagnoses: Locations = setting(
        (),
        "The claims' diagnoses, if they are [a separate table](inputs.md#claims-in-several-tables).",
        (*RUNS, "compare"),
    )
    enrollment: Locations = setting(
        (), "The [enrollment](inputs.md#enrollment): a file, folder, glob or table.", (*RUNS, "compare")
    )
    member_status: Locations = setting(
        (),
        "[Dated spans](inputs.md#status-as-a-table-of-its-own) of dual, low-income, institutional, hospice or ESRD "
        "status.",
        ("run", "compare"),
    )
    attribute: Annotated[tuple[str, ...], BeforeValidator(_as_list), AfterValidator(_as_attribute_names)] = setting(
        (),
        "An enrollment column to [keep month by month](../how-to/cut-the-scores.md#keep-your-own-attributes), such as "
        "a market.",
        ("run",),
    )
    warehouse: Location | None = setting(
        None, "Where results are stored: a folder, an object-store URI or a `catalog.schema`.", WAREHOUSE_TASKS
    )
    model_year: Year | None = setting(
        None,
        "Score with this payment year's tables and factors, and the procedure list of the year before it.",
        (*SCORERS, *ACA_SCORERS, "summary"),
    )
    carry_forward: bool = setting(
        False,
        "Keep [the previous year's members](rules.md#a-members-months) enrolled through the payment year.",
        ("run", "compare"),
    )
    append: bool = setting(
        False, "[Add the inputs](../how-to/add-a-delivery.md) to those that the warehouse already holds."
    )
    enrollment_mode: EnrollmentMode = setting(
        "add",
        "Whether [appended spans](../how-to/add-a-delivery.md#end-or-restate-enrollment) are added, restate their "
        "members, or replace all spans.",
    )
    allow_shrink: bool = setting(False, "Publish even if there is far less data than in the last run.")


class ReadingSettings(_Group):
    """How files are read."""

    used_by: ClassVar[tuple[str, ...]] = READERS

    columns: dict[str, str | tuple[str, ...]] = setting(
        {}, "[Your own header](../how-to/load-your-own-tables.md#map-names-and-codes) for each of our columns."
    )
    values: dict[str, dict[Cell, Cell]] = setting(
        {},
        "[Your own codes](../how-to/load-your-own-tables.md#map-names-and-codes) in a column, each mapped to one of "
        "ours.",
    )
    constants: dict[str, Cell | dict[str, Cell]] = setting({}, "A value for each column that your files lack.")
    ignore_columns: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = setting(
        (), "Unread columns that you have checked, and that need no warning."
    )
    enrollment_rows: EnrollmentRows | None = setting(
        None,
        "Whether each enrollment row is a span or [a member month](inputs.md#a-row-for-each-member-month). It is "
        "detected by default.",
    )
    date_epoch: Epoch | dict[str, Epoch] | None = setting(
        None, "Whether [day counts](formats.md#day-counts) follow SAS or Excel. It is detected by default."
    )
    date_order: Literal["month-first", "day-first"] | None = setting(
        None, "Whether the month or the day comes first. It is detected by default, or else month first."
    )
    encoding: Literal["utf-8", "utf-16", "windows-1252"] | None = setting(
        None, "The encoding of text files. It is detected by default."
    )
    multiline: bool | None = setting(None, "Whether quoted values hold line breaks. It is detected by default.")
    claims_format: TextFormat | None = setting(
        None, "The [format](formats.md) of the claims' text files. It is detected by default."
    )
    enrollment_format: TextFormat | None = setting(
        None, "The [format](formats.md) of the enrollment's text files. It is detected by default."
    )
    mbi_crosswalk: Locations = setting(
        (),
        "[Changes of MBI](inputs.md#members-known-by-mbi): `mbi` with `previous_mbi` or `member_id`, or a CCLF9 file.",
    )
    taxonomy_specialties: dict[str, str] = setting(
        {}, "Your own specialty for a provider taxonomy, in place of CMS's: `{TAXONOMY: '30'}`."
    )
    x12_chart_review_marker: str | None = setting(
        CHART_REVIEW_MARKER, "How an [837](formats.md#x12-837p-and-837i) marks a chart review record."
    )
    keep_other_payers: bool = setting(
        False, "Also score spans whose [`payer_type`](inputs.md#enrollment) is another line of business."
    )
    scratch_folder: Location | None = setting(None, "Where [zip archives](formats.md#zip-archives) are unpacked.")
    max_unzipped_size: ByteSize = setting(ByteSize(50 * 10**9), "The largest size to which a zip archive may unpack.")


class RuleSettings(_Group):
    """The rules."""

    used_by: ClassVar[tuple[str, ...]] = ("run", "compare")

    provider_type_rule: bool = setting(
        True,
        "Exclude specialties that CMS does not accept. This is [stricter](rules.md#provider-type) than CMS's "
        "encounter filter.",
    )
    audio_only_rule: bool = setting(
        True, "Exclude audio-only visits. This is [stricter](rules.md#provider-type) than CMS's encounter filter."
    )
    raps_visits: bool = setting(
        False,
        "Count [PACE visits with no eligible "
        "procedure](../how-to/run-a-pace-plan.md#visits-with-no-eligible-procedure) in the models that take RAPS.",
    )
    inpatient_bill_types: tuple[str, ...] = setting(
        ("11", "41"), "The first two characters of each accepted inpatient bill type."
    )
    outpatient_bill_types: tuple[str, ...] = setting(
        ("12", "13", "43", "71", "73", "76", "77", "85", "87"),
        "The first two characters of each accepted outpatient bill type. Only one source lists 87X.",
    )
    deadlines: tuple[Deadline, ...] = setting(
        (),
        "[Submission deadlines](../how-to/add-a-payment-year.md#supply-factors-and-deadlines) that we lack, or that "
        "you want to change.",
    )
    part_a_full_risk: bool = setting(
        False, "Give a full risk score to new enrollees who had Part A throughout the collection period."
    )
    mce_edits: bool = setting(
        True, "Apply the Medicare Code Editor's age and sex edits, as CMS's own switch does.", (*SCORERS, *ACA_SCORERS)
    )
    successor_codes: bool = setting(
        False,
        "Score [codes newer than CMS's tables](rules.md#codes-newer-than-cmss-tables) as the codes that they replace.",
        SCORERS,
    )
    round_blend_portions: bool = setting(
        True, "Round each model's portion of a blend before adding the portions.", SCORERS
    )
    factors: tuple[Factor, ...] = setting(
        (),
        "[Blend weights, normalization factors and coding "
        "adjustments](../how-to/add-a-payment-year.md#supply-factors-and-deadlines) that we lack, or that you want to"
        " change.",
        SCORERS,
    )
    reference: Location | None = setting(
        None,
        "A folder of [your own reference data](../how-to/add-a-payment-year.md), which overrides the data that ships.",
        (*READERS, "calculate", "calculate_aca"),
    )
    expectations: Location | None = setting(
        None, "A folder of [your own gates](../how-to/edit-the-gates.md). `raf gates --copy-to` makes one.", RUNS
    )


class ForecastSettings(_Group):
    """The forecast.

    [Forecast revenue](../how-to/forecast-revenue.md) shows these in use.
    """

    used_by: ClassVar[tuple[str, ...]] = ("forecast",)

    rates: Locations = setting((), "CMS's county rate book, and PACE's if you need it.")
    plans: Location | None = setting(None, "A file of your plans' star ratings and bids.")
    county_codes: CountyCodes | None = setting(
        None, "Whether `county_code` holds SSA or FIPS codes. SSA is assumed by default.", ("run", "forecast")
    )
    msp_factor: Share | None = setting(
        None,
        "The share of the risk payment that remains when Medicare is secondary payer, for months whose MMR gives none.",
        ("forecast", *SETTLEMENTS, "radv_sample"),
    )
    esrd_msp_factor: Share | None = setting(
        None, "The same share as `msp_factor`, for ESRD months.", ("forecast", *SETTLEMENTS, "radv_sample")
    )
    esrd_rebate: bool = setting(False, "Pay the rebate in ESRD months too.")
    sequestration: Share = setting(
        Decimal("0.02"), "The share of each payment that is withheld.", ("forecast", "accrual")
    )
    part_d_national_average_bid: Dollars | None = setting(
        None, "CMS's national average bid for the year, in place of the one in `reference/part_d.csv`."
    )
    part_d_base_premium: Dollars | None = setting(
        None, "CMS's base beneficiary premium for the year, in place of the one in `reference/part_d.csv`."
    )
    data_through: date | None = setting(
        None, "The day up to which claims have been received. By default it is found from the claims."
    )
    enrollment_through: date | None = setting(
        None,
        "The day up to which membership is known. By default it is found from the enrollment. Later months are "
        "estimated.",
    )
    membership_budget: Location | None = setting(
        None, "A file of your own member counts by plan and month, in place of the estimate."
    )
    accrue_against: ModelRunName | None = setting(
        None, "The model run by which CMS pays today. By default it is the run that is forecast."
    )
    least_swing: Share = setting(
        Decimal("0.1"), "The minimum relative error that [the range](forecast.md#the-range) allows for each assumption."
    )
    completion_factors: dict[Annotated[int, Field(ge=1)], Annotated[Decimal, Field(gt=0, le=2)]] = setting(
        {}, "The share of the final score that each month has reached, for use when there is no earlier year."
    )
    sample_members: Annotated[int, Field(ge=1)] = setting(
        20_000, "How many members are rescored to estimate completion factors and scenarios."
    )
    backtest: bool = setting(False, "Also forecast this finished year as of months 3, 6 and 9, and show the errors.")
    scenarios: Location | None = setting(None, "A YAML file of scenarios to compare.")
    gaps: bool = setting(True, "Find and value [gaps](../how-to/work-gaps-and-audits.md).")
    chronic_hccs: Location | None = setting(
        None,
        "[Your own list](../how-to/work-gaps-and-audits.md#choose-the-chronic-hccs) of the HCCs to recapture, with "
        "the columns `models` and `hcc`.",
        ("run", "forecast"),
    )
    labs: Locations = setting((), "Lab results, for [suspects](suspects.md#inputs).")
    attribution: Locations = setting(
        (),
        "Each member's [provider and practice](suspects.md#inputs), by month. It is stored as a delivery.",
        ("forecast", *SUMMARIES),
    )
    suspect_rules: Location | None = setting(
        None, "A folder of [your own suspect rules](suspects.md#the-rules). `raf reference rules` makes one."
    )


class ReconciliationSettings(_Group):
    """CMS's reports.

    [CMS's reports](cms-reports.md) says what is read from each.
    """

    used_by: ClassVar[tuple[str, ...]] = ("reconcile", *SETTLEMENTS, *AUDITS)

    mmr: Locations = setting(
        (), "CMS's Monthly Membership Reports: a file, folder or glob.", ("reconcile", *SETTLEMENTS, "radv_sample")
    )
    mor: Locations = setting((), "CMS's Model Output Reports: a file, folder or glob.")
    mao004: Locations = setting((), "CMS's MAO-004 reports: a file, folder or glob.")
    raps: Locations = setting((), "RAPS return files and earlier submissions: a file, folder or glob.", ("raps",))
    mao002: Locations = setting((), "CMS's MAO-002 reports: a file, folder or glob.", SETTLEMENTS)
    mor_layout: Locations = setting(
        (), "[The layout](../how-to/tie-out-to-cms.md#supply-a-mor-layout) of MOR record types that we lack."
    )
    mor_models: dict[str, str] = setting({}, "The model of each MOR record type that we lack.")


class SettlementSettings(_Group):
    """The sweep and the accrual.

    [Sweep before the deadline](../how-to/sweep.md) and [Book the accrual](../how-to/book-the-accrual.md) show these in
    use.
    """

    used_by: ClassVar[tuple[str, ...]] = ("accrual",)

    as_of: date | None = setting(
        None, "The day from which to count down to the final deadline. After it, additions earn nothing.", SETTLEMENTS
    )
    acceptance_rate: Share | None = setting(
        None, "The share of what CMS still lacks that it will accept. By default it is the plan's own rate so far."
    )
    audit_reserve: Share = setting(Decimal(0), "The share of the expected payment to hold back for audits.")
    audit_reserve_amount: Amount = setting(
        Decimal(0),
        "Dollars of Part C to hold back as well, such as [a mock audit's result](../how-to/run-a-mock-audit.md).",
    )


class PaceSettings(_Group):
    """PACE.

    [Run a PACE plan](../how-to/run-a-pace-plan.md) shows these in use.
    """

    used_by: ClassVar[tuple[str, ...]] = ("raps",)

    submitter_id: str | None = setting(None, "The six characters by which CMS knows the sender of RAPS files.")
    risk_assessment_code: Literal["A", "B", "C"] | None = setting(
        None, "The risk assessment code to put on every cluster. CMS's guide explains the codes."
    )
    survey: Location | None = setting(
        None, "A file of frailty survey answers, with a row for each respondent.", ("frailty",)
    )
    frailty_factors: Location | None = setting(
        None, "A file of the year's frailty factors. Only those of 2013 ship.", ("frailty",)
    )


class AcaSettings(_Group):
    """ACA plans.

    One file can hold both a payment year and a benefit year, but the inputs of only one line of business.
    """

    used_by: ClassVar[tuple[str, ...]] = ("aca_transfers",)

    benefit_year: Year | None = setting(
        None, "An ACA plan's year: that of its claims and enrollment.", (*ACA_SCORERS, "aca_transfers", "report")
    )
    pharmacy: Locations = setting(
        (),
        "Pharmacy claims, for [an ACA run](aca.md#pharmacy-claims) or for [suspects](suspects.md#inputs).",
        ("run_aca", "forecast"),
    )
    aca_inpatient_bill_types: tuple[str, ...] = setting(
        ("111", "112", "113", "114", "117"),
        "[The inpatient bill types](aca.md#which-claims-count) that count. Two characters match any frequency.",
        ("run_aca",),
    )
    aca_outpatient_bill_types: tuple[str, ...] = setting(
        ("13", "71", "73", "76", "77", "85", "87"),
        "[The outpatient bill types](aca.md#which-claims-count) that count. Two characters match any frequency.",
        ("run_aca",),
    )
    market: Location | None = setting(
        None,
        "A file of [each pool's averages](aca.md#stated-averages). By default the warehouse's members are the whole "
        "market.",
    )
    merged_markets: Annotated[tuple[State, ...], BeforeValidator(_as_list)] = setting(
        (), "[A state](aca.md#states-that-differ) whose individual and small group markets are merged."
    )
    age_curves: Location | None = setting(
        None,
        "A file of [states' own age curves](aca.md#states-that-differ): `state`, `age`, `factor` and, if needed, "
        "`market`.",
    )
    administrative_share: Share = setting(
        Decimal("0.14"), "The share of the average premium that the transfer formula leaves out."
    )


class ReportSettings(_Group):
    """The report."""

    used_by: ClassVar[tuple[str, ...]] = ("report",)

    internal: bool = setting(
        False, "Show the counts under 11 that are otherwise hidden, and mark the report as for internal use."
    )


class EngineSettings(_Group):
    """The engine and the log."""

    used_by: ClassVar[tuple[str, ...]] = ()

    engine: EngineName = setting(
        "auto", "[The engine](engines.md) that runs the work. `auto` chooses the embedded one for local files.", RUNS
    )
    memory_limit: Annotated[ByteSize, Field(ge=10**6)] | None = setting(
        None,
        "How much memory the embedded engine may use before it [spills to disk](engines.md#memory), such as `12GB`.",
    )
    master: str | None = setting(None, "The URL of a Spark master. Spark runs locally by default.")
    remote: str | None = setting(None, "The URL of a Spark Connect server.")
    spark: dict[str, str | bool] = setting({}, "Spark's own options, such as `{spark.driver.memory: 16g}`.")
    verbose: bool = setting(
        False, "Show the engine's output and whole errors, which can quote member data.", (*WAREHOUSE_TASKS, "frailty")
    )
    log_format: Literal["text", "json"] = setting(
        "text",
        "Write [progress, warnings and errors](../how-to/run-on-a-platform.md#logs) to standard error as text or as "
        "JSON lines.",
    )


GROUPS: tuple[type[_Group], ...] = (
    RunSettings,
    ReadingSettings,
    RuleSettings,
    ForecastSettings,
    ReconciliationSettings,
    SettlementSettings,
    PaceSettings,
    AcaSettings,
    ReportSettings,
    EngineSettings,
)


# Pydantic lists the fields of the last base first.
class Settings(
    EngineSettings,
    ReportSettings,
    AcaSettings,
    PaceSettings,
    SettlementSettings,
    ReconciliationSettings,
    ForecastSettings,
    RuleSettings,
    ReadingSettings,
    RunSettings,
):
    """Every setting, as docs/reference/settings.md describes them."""

    @classmethod
    def for_task(cls, task: str, options: Mapping[str, Any]) -> "Settings":
        """Build settings from a public function's keywords, and warn of any that the function will not use."""
        settings = cls.of(**options)
        changed = [name for name in options if getattr(settings, name) != cls.model_fields[name].default]
        if unused := [name for name in changed if name not in settings_of(task)]:
            message = f"This function ignores {', '.join(unused)}. docs/reference/api.md lists the settings it uses."
            warnings.warn(message, IgnoredSettingWarning, stacklevel=3)
        return settings

    @classmethod
    def of(cls, **options: Any) -> "Settings":
        """Build settings, naming each option that is wrong."""
        try:
            return cls(**options)
        except ValidationError as error:
            raise InputError("Bad settings. " + " ".join(map(_describe, error.errors()))) from None

    @property
    def stated(self) -> Options:
        """The settings that were given, and not left to their defaults."""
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


@cache
def settings_of(task: str) -> tuple[str, ...]:
    """Return the names of the settings that a task uses."""
    names = []
    for group in GROUPS:
        for name, field in group.model_fields.items():
            extra: Any = field.json_schema_extra or {}
            if task in extra.get("used_by", group.used_by):
                names.append(name)
    return tuple(names)


def plain_meaning(name: str) -> str:
    """Return a setting's description without its Markdown links."""
    return re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", Settings.model_fields[name].description or "")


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

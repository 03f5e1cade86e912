"""Compute a plan's frailty score: the mean of its respondents' factors, which depend on the activities that they find
difficult.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from pyspark.sql import SparkSession
from typing_extensions import TypedDict, Unpack

from raf_spark.errors import InputError
from raf_spark.keywords import FrailtyKeywords
from raf_spark.models.payment_year import round3
from raf_spark.readers.cleaning import FLAGS
from raf_spark.readers.columns import ACTIVITIES, FRAILTY_FACTORS, SURVEY
from raf_spark.readers.files.small_tables import named_rows, padded_code
from raf_spark.resources import shipped
from raf_spark.runtime.failures import redact_errors
from raf_spark.settings import Settings

PLAN_TYPES = {"PACE": "PACE", "FIDESNP": "FIDE-SNP"}
Cells = Mapping[str, str]


class Respondent(NamedTuple):
    plan_type: str
    has_medicaid: bool
    activities: int


class PlanFrailty(TypedDict):
    """One plan's frailty score.

    `left_out` counts respondents with a blank answer. With no other `respondents`, there is no score.
    """

    contract_id: str
    plan_id: str
    plan_type: str
    respondents: int
    left_out: int
    frailty_score: Decimal | None


def frailty(spark: SparkSession, /, **options: Unpack[FrailtyKeywords]) -> list[PlanFrailty]:
    """Compute each plan's frailty score from its members' survey answers.

    Args:
        spark: The session to use.
        **options: `payment_year` and `survey` are required. So is `frailty_factors`, for any year but 2013.

    Returns:
        A row for each plan, as `raf frailty --json` prints.

    Raises:
        InputError: The survey cannot be read, or the year has no factors.

    Example:
        >>> [plan["contract_id"] for plan in raf_spark.frailty(spark, payment_year=2013, survey="survey.csv")]
        ['H0001']
    """
    settings = Settings.for_task("frailty", options)
    if not settings.survey:
        raise InputError("Give --survey: a row of answers for each respondent.")
    with redact_errors(settings.verbose):
        return _by_plan(spark, settings.survey, _read_factors(spark, settings), settings)


def _by_plan(
    spark: SparkSession, survey: str, factors: Mapping[Respondent, Decimal], settings: Settings
) -> list[PlanFrailty]:
    plan_types: dict[tuple[str, str], str] = {}
    counted: dict[tuple[str, str], list[Decimal]] = defaultdict(list)
    left_out: Counter[tuple[str, str]] = Counter()
    for where, cells in named_rows(spark, survey, SURVEY, settings):
        plan = (cells["contract_id"].upper(), padded_code(cells["plan_id"], 3))
        plan_type = _plan_type(cells, where)
        if not all(plan):
            raise InputError(f"{where} contract_id or plan_id is blank. Fill it in.")
        if plan_types.setdefault(plan, plan_type) != plan_type:
            raise InputError(f"{where} plan_type differs from that in the plan's earlier rows. Correct one.")
        has_medicaid = _flag(cells, "medicaid_flag", where)
        activities = _activities(cells, where)
        if has_medicaid is None or activities is None:
            left_out[plan] += 1
        elif (respondent := Respondent(plan_type, has_medicaid, activities)) in factors:
            counted[plan].append(factors[respondent])
        else:
            raise InputError(f"{where} --factors has no row for its plan_type, medicaid_flag and count. Add one.")
    if not plan_types:
        raise InputError(f"{survey} has no respondents.")
    return [
        PlanFrailty(
            contract_id=plan[0],
            plan_id=plan[1],
            plan_type=plan_type,
            respondents=len(counted[plan]),
            left_out=left_out[plan],
            frailty_score=round3(sum(counted[plan], Decimal(0)) / len(counted[plan])) + 0 if counted[plan] else None,
        )
        for plan, plan_type in sorted(plan_types.items())
    ]


def _read_factors(spark: SparkSession, settings: Settings) -> dict[Respondent, Decimal]:
    location = settings.frailty_factors or str(shipped("reference") / "frailty_factors.csv")
    factors: dict[Respondent, Decimal] = {}
    years = set()
    for where, cells in named_rows(spark, location, FRAILTY_FACTORS, Settings()):
        years.add(year := padded_code(cells.get("payment_year", ""), 4) or str(settings.year))
        if year != str(settings.year):
            continue
        text = cells["factor"].replace(",", ".").replace("\u2212", "-")
        has_medicaid = _flag(cells, "medicaid_flag", where)
        if not re.fullmatch(r"-?([0-9]|[0-9]?\.[0-9]+)", text) or has_medicaid is None:
            raise InputError(f"{where} it needs a medicaid_flag, and a factor written as 0.152.")
        for activities in range(_count(cells, "adl_from", where), _count(cells, "adl_to", where) + 1):
            respondent = Respondent(_plan_type(cells, where), has_medicaid, activities)
            if factors.setdefault(respondent, Decimal(text)) != Decimal(text):
                raise InputError(f"{where} an earlier row has another factor for such a respondent. Keep one.")
    if not factors:
        holder = f"{location} has" if settings.frailty_factors else "We have"
        others = f", only for {', '.join(sorted(years))}" if years else ""
        raise InputError(
            f"{holder} no frailty factors for {settings.year}{others}. Take the year's from CMS's Rate Announcement, "
            "and give them as --factors: see docs/how-to/run-a-pace-plan.md."
        )
    return factors


def _plan_type(cells: Cells, where: str) -> str:
    if (word := re.sub(r"[\W_]", "", cells["plan_type"].upper())) not in PLAN_TYPES:
        raise InputError(f"{where} plan_type is not understood. Use PACE or FIDE-SNP.")
    return PLAN_TYPES[word]


def _flag(cells: Cells, name: str, where: str) -> bool | None:
    word = padded_code(cells.get(name, ""), 1)
    if word and word not in FLAGS:
        raise InputError(f"{where} {name} is not understood. Use 1 or 0.")
    return FLAGS.get(word)


def _count(cells: Cells, name: str, where: str) -> int:
    if not re.fullmatch("0?[0-6]", text := padded_code(cells[name], 1)):
        raise InputError(f"{where} {name} is not a whole number from 0 to {len(ACTIVITIES)}. Correct it.")
    return int(text)


def _activities(cells: Cells, where: str) -> int | None:
    """Count the activities that a respondent finds difficult, or return None if the answers are incomplete."""
    if "adl_count" not in cells and (absent := [name for name in ACTIVITIES if name not in cells]):
        raise InputError(f"{where} there is no column {absent[0]}. Give all six activities, or adl_count.")
    answers = [_flag(cells, name, where) for name in ACTIVITIES]
    answered = None if None in answers else answers.count(True)
    if not cells.get("adl_count"):
        return answered
    if answered not in (None, stated := _count(cells, "adl_count", where)):
        raise InputError(f"{where} adl_count is not the number of activities that are flagged. Correct one.")
    return stated

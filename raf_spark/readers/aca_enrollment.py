"""The canonical enrollment of ACA plans: one row per span. What cannot be read of a plan is null, never a default."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.hhs.model import METALS
from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import MEMBER_IDS
from raf_spark.readers.enrollment import (
    MEDICARE_PAYER,
    NON_COMMERCIAL_PAYER,
    birth_date_of,
    deletion_reason,
    sex_of,
    span_dates,
)
from raf_spark.readers.source import PROBLEM, Source
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import null_as_false
from raf_spark.settings import Settings
from raf_spark.tables.aca import PREMIUM
from raf_spark.tables.inputs import MARKETS, UNREADABLE

METAL_NAMES = {name: letter for letter, word in METALS.items() for name in (letter, word.upper())}
METAL_NAMES |= {f"EXPANDED{joint}BRONZE": "B" for joint in ("_", " ", "-", "")}
MARKET_NAMES = {market.upper().replace("_", joint): market for market in MARKETS for joint in ("_", " ", "-", "")}
# CMS's public use files say SHOP, and Evensun's HHS_HCC_SQL numbers the markets.
MARKET_NAMES |= {"1": "individual", **dict.fromkeys(("2", "SHOP", "SHOP (SMALL GROUP)"), "small_group")}
HIOS_ID = r"^\d{5}[A-Z]{2}\d{7}(\d\d)?$"
PLAN_LENGTH = 14
AREA_NUMBER = r"^(?:RATING AREA ?)?0*(\d+)$"
OTHER_PAYERS = f"{MEDICARE_PAYER}|{NON_COMMERCIAL_PAYER}"
OTHER_PAYER = "payer_type is Medicare, Medicaid or self-insured (--keep-other-payers scores such spans)"
# As in 1,234.50 and 1.234,50. Any other comma is a decimal one.
THOUSANDS = r",(\d{3}(?:\.|$))|\.(\d{3},)"


def canonical_aca_enrollment(source: Source, settings: Settings) -> DataFrame:
    cells = Cleaner(source)
    member_id = cells.identifier("member_id", required=True)
    start, end = span_dates(cells, settings.year + 20)
    subscriber_id = cells.identifier("subscriber_id")
    # Tuva's subscriber_id is a member_id, though the person is keyed by person_id.
    own_ids = F.array(*map(cells.text, MEMBER_IDS))
    hios_id = cells.compute("hios_id", F.translate(F.upper(cells.text("plan_id")), "- ", ""))
    is_hios_id = regex.matches(hios_id, HIOS_ID)
    columns = {
        "member_id": member_id,
        "birth_date": birth_date_of(cells, settings.year + 1),
        "sex": sex_of(cells),
        "enrollment_start_date": start,
        "enrollment_end_date": end,
        "plan_id": cells.text("plan_id"),
        "base_plan_id": F.when(is_hios_id, F.substring(hios_id, 1, PLAN_LENGTH)),
        "csr_variant": F.when(is_hios_id & (F.length(hios_id) > PLAN_LENGTH), F.substring(hios_id, -2, 2)),
        "metal": cells.choice("metal", METAL_NAMES, None),
        "market": cells.choice("market", MARKET_NAMES, None),
        "rating_area": _rating_area(cells),
        "subscriber_id": subscriber_id,
        "is_dependent": subscriber_id.isNotNull() & ~null_as_false(F.array_contains(own_ids, subscriber_id)),
        "premium": _premium(cells),
    }
    for name, problem in UNREADABLE.items():
        cells.warn(columns[name].isNull(), problem)
    is_other = F.lit(not settings.keep_other_payers) & regex.matches(cells.code("payer_type"), OTHER_PAYERS)
    reason = F.coalesce(deletion_reason(cells), F.when(is_other, OTHER_PAYER))
    is_set_aside = reason.isNotNull() & member_id.isNotNull() & F.col(PROBLEM).isNull()
    columns["set_aside_reason"] = F.when(is_set_aside, reason)
    columns["warning"] = F.when(~is_set_aside, cells.warnings())
    return cells.finish(columns, ("member_id",), unchecked=is_set_aside)


def _rating_area(cells: Cleaner) -> Column:
    return regex.replace(cells.code("rating_area"), AREA_NUMBER, "$1")


def _premium(cells: Cleaner) -> Column:
    text = cells.text("premium")
    bare = regex.replace(text, r"[$\s]", "")
    cells.draft("premium", F.translate(regex.replace(bare, THOUSANDS, "$1$2"), ",", "."))
    amount = cells.compute("premium", F.expr(f"try_cast(premium_draft as {PREMIUM})"))
    return F.when(text.isNull(), 0).when(amount >= 0, amount).cast(PREMIUM)

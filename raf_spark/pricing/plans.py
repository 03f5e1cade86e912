"""The plans file: star ratings and bids, per member month."""

import re
from dataclasses import dataclass
from decimal import Decimal

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.columns import PLANS
from raf_spark.readers.files.grids import amount, padded_code
from raf_spark.readers.small_tables import named_rows
from raf_spark.settings import Settings

NEW = "new"


@dataclass(frozen=True)
class Plan:
    """`bid`, `benchmark` and `part_d_bid` are at a score of 1.0."""

    star_rating: str | None = None
    bid: Decimal | None = None
    benchmark: Decimal | None = None
    rebate: Decimal | None = None
    basic_premium: Decimal | None = None
    part_b_premium_reduction: Decimal | None = None
    part_d_bid: Decimal | None = None
    premium_stabilization_subsidy: Decimal | None = None

    @property
    def rate_column(self) -> str:
        """42 CFR 422.258(d)(7). The 3.5% column is for new plans, not for those with 3.5 stars."""
        if self.star_rating == NEW:
            return "bonus_3_5"
        return "bonus_5" if Decimal(self.star_rating or 0) >= 4 else "bonus_0"

    @property
    def rebate_share(self) -> Decimal | None:
        """42 CFR 422.266. A new plan counts as 3.5 stars."""
        if self.star_rating is None:
            return None
        stars = Decimal("3.5" if self.star_rating == NEW else self.star_rating)
        return Decimal("0.70" if stars >= Decimal("4.5") else "0.65" if stars >= Decimal("3.5") else "0.50")


Plans = dict[tuple[str, str], Plan]


def read_plans(spark: SparkSession, location: str, settings: Settings) -> Plans:
    plans: Plans = {}
    for where, cells in named_rows(spark, location, PLANS, settings):
        key = cells.pop("contract_id").upper(), padded_code(cells.pop("plan_id"), 3)
        stars = star_rating(cells.pop("star_rating", ""), where)
        plan = Plan(stars, **{column: amount(text, f"{where} {column}") for column, text in cells.items()})
        if not all(key) or plans.setdefault(key, plan) != plan:
            raise InputError(f"{where} contract_id and plan_id must be filled in, and stand once. Correct them.")
        if 0 in (plan.bid, plan.benchmark):
            raise InputError(f"{where} bid and benchmark cannot be 0. Leave blank what is not known.")
    return plans


def star_rating(text: str, where: str) -> str | None:
    rating = text.lower().replace(",", ".")
    if not re.fullmatch(rf"|{NEW}|[1-4](\.[0-9]+)?|5(\.0+)?", rating):
        raise InputError(f"{where} star_rating is not understood. Use 1 to 5, or new.")
    return rating or None

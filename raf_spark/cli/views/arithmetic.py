"""A score's arithmetic, for `raf calc` and `raf explain`."""

from collections.abc import Mapping
from decimal import Decimal

from raf_spark.audit.trail import Arithmetic
from raf_spark.cli.terminal import show, table


def show_arithmetic(factors: Mapping[str, Decimal], labels: Mapping[str, str], steps: Arithmetic) -> None:
    rows: list[tuple[str, object, str]] = [(name, factor, labels.get(name, "")) for name, factor in factors.items()]
    divisor = steps["divisor"]
    normalization = steps["normalization_factor"]
    adjustment = steps["coding_adjustment"]
    weight = steps["blend_weight"]
    portion = steps["portion"]
    if steps["raw_score"] is not None:
        rows.append(("Raw score", steps["raw_score"], f"sum / {_plain(divisor)}" if divisor and divisor != 1 else ""))
    if steps["adjusted_score"] is not None and normalization is not None and adjustment is not None:
        rows.append(("Normalized", steps["normalized_score"], f"/ {_plain(normalization)}"))
        rows.append(("Adjusted for coding", steps["adjusted_score"], f"x {_plain(1 - adjustment)}"))
    if portion is not None and weight is not None and weight != 1:
        rows.append(("Share of the blend", _plain(portion), f"x {_plain(weight)}"))
    show(table(rows, indent=4))
    if steps["reason"]:
        show(f"    No payment score: {steps['reason']}.")


def _plain(number: Decimal) -> str:
    """With three places, or as many more as it needs."""
    return f"{number:.3f}" if number == round(number, 3) else f"{number.normalize():f}"

"""Format numbers and lists for people to read. An unknown value is shown as a dash."""

from collections.abc import Sequence
from decimal import Decimal

from raf_spark.tables.counts import Finding

# Small helps for messages.

MAX_NAMES = 12


def truncate_list(names: Sequence[str], most: int = MAX_NAMES) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def pluralize(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


# Numbers as people read them. What is not known is a dash.

SPELLINGS = {
    word.lower(): word for word in ("HCC", "CMS", "HIV", "BMI", "PHQ", "eGFR", "HbA1c", "C", "D", "HCCs", "PMPM")
}


def dollars(value: float | None, signed: bool = False) -> str:
    if value is None:
        return "-"
    return f"{'-' if round(value) < 0 else '+' * (signed and round(value) > 0)}${abs(value):,.0f}"


def exact_dollars(value: float | Decimal | None) -> str:
    return "-" if value is None else f"{'-' * (value < 0)}${abs(value):,.2f}"


def short_dollars(value: float | None) -> str:
    for size, mark in ((1e9, "B"), (1e6, "M"), (1e3, "K")):
        if value is not None and abs(value) >= size:
            return f"{'-' * (value < 0)}${abs(value) / size:.{2 if abs(value) < 100 * size else 1}f}{mark}"
    return dollars(value)


def axis_dollars(value: float) -> str:
    for size, mark in ((1e9, "B"), (1e6, "M"), (1e3, "K")):
        if value >= size:
            return f"${value / size:g}{mark}"
    return dollars(value)


def score(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def percent(value: float | None, signed: bool = False) -> str:
    return "-" if value is None else f"{value:{'+' * signed}.1%}"


def words(name: str) -> str:
    """Turn one of our codes, such as `hcc_only_cms`, into words."""
    return " ".join(
        SPELLINGS.get(word) or (word if index else sentence_case(word)) for index, word in enumerate(name.split("_"))
    )


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def fact_share(fact: Finding) -> str:
    """Format the share of rows that have a field, never rounding it to 0% or 100%."""
    if fact["share"] is None:
        return f"no {fact['among']}"
    if not fact["found"]:
        return "absent"
    share = min(max(fact["share"], 0.001), 0.999) if fact["found"] < fact["rows"] else 1
    return f"{share:.1%} of {fact['among']}".replace(".0%", "%")


def fact_source(fact: Finding) -> str:
    return truncate_list(fact["read_from"], 2) or "-"


FILTERS = {
    function.__name__: function
    for function in (
        dollars,
        short_dollars,
        axis_dollars,
        score,
        percent,
        words,
        sentence_case,
        fact_share,
        fact_source,
    )
}

"""Months as whole numbers, so that one can be added to another, and days moved by months."""

from calendar import monthrange
from datetime import date

Month = int
"""Twelve times the year, and 0 for January to 11 for December."""


def month_of(day: date) -> Month:
    return day.year * 12 + day.month - 1


def months_of(year: int) -> range:
    return range(year * 12, year * 12 + 12)


def is_january(month: Month) -> bool:
    return month % 12 == 0


def first_day(month: Month) -> date:
    return date(month // 12, month % 12 + 1, 1)


def last_day(month: Month) -> date:
    first = first_day(month)
    return first.replace(day=monthrange(first.year, first.month)[1])


def months_later(day: date, months: int) -> date:
    """The end of a month stays the end of a month."""
    end = last_day(month_of(day) + months)
    return end if day == last_day(month_of(day)) else end.replace(day=min(day.day, end.day))


def years_back(day: date, years: int) -> date:
    return months_later(day, -12 * years)


def age_in_months(day: date, payment_year: int) -> float:
    """How much time has passed since the year's collection began. 30 June of the year before is 6."""
    whole_months = month_of(day) - months_of(payment_year - 1)[0]
    return whole_months + day.day / last_day(month_of(day)).day

"""Small expressions that Spark lacks, or has only from version 4."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date

from pyspark.sql import Column, WindowSpec
from pyspark.sql import functions as F

SAMPLE_BUCKETS = 10**6


def null_string() -> Column:
    return F.lit(None).cast("string")


def null_as_false(condition: Column) -> Column:
    """Return a condition with null replaced by false."""
    return F.coalesce(condition, F.lit(False))


def null_if_empty(text: Column) -> Column:
    return F.when(text != "", text)


def map_values(code: Column, meanings: Mapping[str, str | bool]) -> Column:
    """Map a code to its meaning, or to null if it is not listed."""
    (first, meaning), *others = meanings.items()
    result = F.when(code == first, meaning)
    for other, meaning in others:
        result = result.when(code == other, meaning)
    return result


def struct_of(**fields: Column) -> Column:
    """Build a struct with named fields. `struct` can lose its fields' aliases inside a lambda."""
    return F.named_struct(*(part for name, value in fields.items() for part in (F.lit(name), value)))


def packed(names: Iterable[str]) -> Column:
    """Return a struct of our own columns. Sail's `struct` fails in an aggregate if it finds one to be a constant."""
    fields = ", ".join(f"'{name}', `{name}`" for name in names)
    return F.expr(f"named_struct({fields})")


def field_of(items: Column | str, name: str) -> Column:
    """Return one field of each struct in an array. Sail does not take `items[name]`."""
    return F.transform(items, lambda item: item[name])


def without_nulls(items: Column | str) -> Column:
    """Return an array's items that are not null. Past its first batch, Sail's `array_compact` reads other rows'."""
    return F.filter(items, lambda item: item.isNotNull())


def greatest_item(items: Column | str) -> Column:
    """Return the greatest struct in an array. Sail's `array_max` passes over null fields, which Spark puts first."""
    return F.get(F.sort_array(without_nulls(items), asc=False), 0)


def max_of(value: Column | str, over: WindowSpec | None = None) -> Column:
    """Aggregate structs or arrays to their greatest. Sail's `max` has the fault that `greatest_item` describes."""
    collected = F.collect_list(value)
    return greatest_item(collected.over(over) if over else collected)


def min_of(value: Column | str) -> Column:
    """Aggregate structs or arrays to their least, as `max_of` does to their greatest."""
    return F.get(F.sort_array(F.collect_list(value)), 0)


def set_of(value: Column | str) -> Column:
    """Aggregate a group's unique values that are not null. With many groups, Sail's `collect_set` is far slower."""
    return F.array_distinct(F.collect_list(value))


def list_over(value: Column | str, window: WindowSpec) -> Column:
    """Collect a window's values that are not null. Over a window, Sail's `collect_list` keeps the nulls."""
    return without_nulls(F.collect_list(value).over(window))


def set_over(value: Column | str, window: WindowSpec) -> Column:
    """Collect a window's unique values. If it has none, Sail's `collect_set` is null, where Spark's is empty."""
    return F.coalesce(F.collect_set(value).over(window), F.array())


def unpushed(value: Column) -> Column:
    """Return the same value, but keep a later filter on it from being pushed into the steps that compute it.

    Pushed down, the filter repeats each step's expressions wherever the next step names them, and planning can take
    minutes. The condition here is always true, but neither engine can know that.
    """
    return F.when(F.spark_partition_id() >= 0, value)


def is_sampled_member(share: float) -> Column:
    """Return whether a row's member is in a repeatable sample of that share of all members."""
    return F.pmod(F.xxhash64("member_id"), F.lit(SAMPLE_BUCKETS)) < share * SAMPLE_BUCKETS


def in_order_of(position: Column, value: Column, where: Column) -> Column:
    """Aggregate the values for which `where` is true into an ordered array. `collect_list` alone promises no order."""
    collected = F.collect_list(F.when(where, struct_of(position=position, value=value)))
    return field_of(F.sort_array(collected), "value")


def first_where(items: Column, test: Callable[[Column], Column]) -> Column:
    return F.get(F.filter(items, test), 0)


def joined(*arrays: Column) -> Column:
    """Concatenate arrays, skipping null ones. `concat` would return null if any one were null."""
    return F.flatten(F.array(*(F.coalesce(items, F.array()) for items in arrays)))


def except_items(items: Column | str, unwanted: Column) -> Column:
    """Return the unique texts of an array that are not in `unwanted`, in order."""
    # Sail refuses two arrays of which only one may hold nulls. The casts make both so.
    wanted = F.col(items) if isinstance(items, str) else items
    return F.array_except(wanted.cast("array<string>"), unwanted.cast("array<string>"))


def rounded_quotient(dividend: Column, divisor: Column, places: int) -> Column:
    """Divide decimals, and round half up. The dividend must be under 10**12."""
    # The engines give a quotient different scales. With 12 places or more, neither meets a false tie.
    return F.round(dividend.cast("decimal(24,12)") / divisor, places)


def try_date(text: Column) -> Column:
    """Parse a date from YYYY-MM-DD, or return null."""
    return F.try_to_timestamp(text).cast("date")


def month_index(day: Column) -> Column:
    """Number a date's month, so that consecutive months differ by one."""
    return F.year(day) * 12 + F.month(day) - 1


def first_day_of(month: Column) -> Column:
    """Return the first day of the month that has this `month_index`."""
    return F.make_date(F.floor(month / 12).cast("int"), month % 12 + 1, F.lit(1))


def age_on(birth_date: Column, day: Column) -> Column:
    """Return the age in completed years, which is negative before the birth."""
    is_before_birthday = _day_of_year(day) < _day_of_year(birth_date)
    return F.year(day) - F.year(birth_date) - is_before_birthday.cast("int")


def _day_of_year(day: Column) -> Column:
    """Return a date's month and day as MMDD, which is the same in a leap year."""
    return F.month(day) * 100 + F.dayofmonth(day)


def age_on_february_first(birth_date: Column, year: int) -> Column:
    return age_on(birth_date, F.lit(date(year, 2, 1)))

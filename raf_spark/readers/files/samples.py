"""What a table's first rows show, before the engine reads it: how its dates are written, and its unread codes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from raf_spark.readers.cleaning import BLANKS
from raf_spark.readers.columns import is_date
from raf_spark.readers.lookalikes import could_change_meaning
from raf_spark.readers.source import Source

SAMPLE_ROWS = 10_000
MAX_CODE_VALUES = 20


@dataclass(frozen=True)
class Sample:
    """The values, other than blanks, in the first rows. They may be member data, and are never stored or shown.

    `dates` goes by our column names. `codes` goes by header, and has the unread columns that could be a status.
    """

    dates: Mapping[str, frozenset[str]]
    codes: Mapping[str, frozenset[str]]
    is_whole: bool

    @classmethod
    def of_rows(
        cls, headers: Sequence[str], places: Mapping[str, int], rows: Sequence[Sequence[str]], is_whole: bool
    ) -> "Sample":
        def values_at(place: int) -> frozenset[str]:
            return filled_values(row[place] for row in rows if place < len(row))

        return cls(
            dates={name: values_at(place) for name, place in places.items() if is_date(name)},
            codes={header: values_at(place) for header, place in possible_codes(headers, places).items()},
            is_whole=is_whole,
        )


def filled_values(cells: Iterable[str]) -> frozenset[str]:
    return frozenset(cell.strip() for cell in set(cells)).difference(BLANKS)


def possible_codes(headers: Sequence[str], places: Mapping[str, int]) -> dict[str, int]:
    """Return the position of each unread column whose name is like that of a status, a type or a version."""
    unread = ((place, header.strip()) for place, header in enumerate(headers) if place not in places.values())
    return {header: place for place, header in unread if could_change_meaning(header)}


def with_samples(source: Source, samples: Sequence[Sample]) -> Source:
    """Add to a source what the samples of its files show. The files have the same columns."""
    dates = {name: frozenset().union(*(each.dates[name] for each in samples)) for name in samples[0].dates}
    codes = {name: frozenset().union(*(each.codes[name] for each in samples)) for name in samples[0].codes}
    is_whole = all(sample.is_whole for sample in samples)
    # A flag that is blank in the first rows may be set in later ones.
    min_values = 1 if is_whole else 0
    unread_codes = tuple(name for name, values in codes.items() if min_values <= len(values) <= MAX_CODE_VALUES)
    fields = replace(source.fields, unread_codes=unread_codes)
    return replace(source, sampled_dates=dates, is_sample_whole=is_whole, fields=fields)

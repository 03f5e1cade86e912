"""Times as the warehouse writes them: a `timestamp` in a column, and a `stamp` of digits at the end of an id."""

from collections.abc import Iterable
from datetime import datetime, timedelta, timezone

from raf_spark.tables.run_record import RunHeader, stamp_of

STAMP = "%Y%m%d%H%M%S%f"
# Two, so that whoever had the last stamp can also use the number after it.
MIN_GAP = timedelta(microseconds=2)


def timestamp() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="microseconds")


def new_stamp(earlier: Iterable[RunHeader] = ()) -> str:
    """Return the time now, or if the clock went back, a time just after all that is recorded of the `earlier` runs."""
    times = [datetime.now(timezone.utc)]
    for run in earlier:
        times += [start_of(run.run_id) + MIN_GAP, datetime.fromisoformat(run.recorded_at) + MIN_GAP]
    return max(times).strftime(STAMP)


def start_of(stamped_id: str) -> datetime:
    return datetime.strptime(stamp_of(stamped_id), STAMP).replace(tzinfo=timezone.utc)


def age_of(stamped_id: str) -> timedelta:
    return max(datetime.now(timezone.utc) - start_of(stamped_id), timedelta())

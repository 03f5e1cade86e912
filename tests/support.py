"""Tiny inputs, and comparison with the answer files."""

import csv
import gzip
import json
from decimal import Decimal
from pathlib import Path

import raf_spark
from raf_spark.encounters.diagnoses import claim_diagnoses, line_verdicts
from raf_spark.runtime import frames
from raf_spark.runtime.frames import small_frame
from raf_spark.runtime.storage import read_delta
from raf_spark.settings import read_config

ANSWERS = Path(__file__).parent / "answers"
FEEDS = sorted(path.name for path in (ANSWERS / "feeds").iterdir())
# One needs its settings file. The other has RIF's file for 2025, and other feeds' members would be absent from it.
SEPARATE_FEEDS = ["member-month-rows", "rif-base-and-lines"]
COMBINED_FEEDS = [name for name in FEEDS if name not in SEPARATE_FEEDS]


def claim(claim_id, member_id, codes, **changes):
    """An office visit that counts for 2026."""
    line = {
        "claim_id": claim_id,
        "member_id": member_id,
        "claim_type": "professional",
        "claim_end_date": "2025-05-01",
        "hcpcs_code": "99213",
    }
    return line | {f"diagnosis_code_{n}": code for n, code in enumerate(codes.split(), 1)} | changes


def span(member_id, **changes):
    """A non-dual woman in the community, 74 in 2026, enrolled since 2020."""
    row = {
        "member_id": member_id,
        "birth_date": "1951-06-15",
        "gender": "female",
        "enrollment_start_date": "2020-01-01",
        "original_reason_entitlement_code": "0",
    }
    return row | changes


def names_in(rows):
    return list(dict.fromkeys(name for row in rows for name in row))


def frame(spark, rows):
    names = names_in(rows)
    cells = [[None if row.get(name) is None else str(row[name]) for name in names] for row in rows]
    return small_frame(spark, cells, ", ".join(f"{name} string" for name in names))


def checkpoint(rows, name=None):
    """The same rows without their plan, so that each stage is planned and run once."""
    return frames.checkpoint(rows, name)


def write_csv(path, rows, encoding="utf-8", **dialect):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding=encoding) as file:
        writer = csv.DictWriter(file, names_in(rows), **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return path


def read_csv(path):
    with (gzip.open if str(path).endswith(".gz") else open)(path, "rt", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def filtered(claims, periods, year):
    """What `filter_diagnoses` gives, but with its steps stored as in a run, which is far quicker to plan."""
    lines = line_verdicts(checkpoint(raf_spark.read_claims(claims, year)), periods, year, checkpoint)
    return checkpoint(claim_diagnoses(lines, year))


def score_months(enrollment, claims, **settings):
    """Every stage as a function, from DataFrames or paths."""
    year = raf_spark.PaymentYear(**settings)
    periods = checkpoint(raf_spark.member_periods(checkpoint(raf_spark.read_enrollment(enrollment, year)), year))
    diagnoses = filtered(claims, periods, year)
    hccs = checkpoint(raf_spark.classify(diagnoses, periods, year))
    months = raf_spark.member_months(checkpoint(raf_spark.score_members(hccs, periods, year)), periods, year)
    return [row.asDict() for row in months.collect()]


def verdicts(claims, **settings):
    """Each member's codes, and why each does not count, or None. Of a code on several records, it gives the best
    verdict, and a claim's before that of the void or delete which repeats it."""
    # Only the rule on unlinked chart reviews, from 2027, looks at members.
    rows = filtered(claims, None, raf_spark.PaymentYear(payment_year=2026, **settings)).collect()
    found = {}
    for row in sorted(rows, key=lambda row: (row.reason is None, row.reason not in ("void", "delete_review"))):
        found.setdefault(row.member_id, {})[row.diagnosis_code] = row.reason
    return found


def statuses(enrollment, **settings):
    """Each member's periods in 2026, by month."""
    year = raf_spark.PaymentYear(payment_year=2026, **settings)
    found = {}
    for period in raf_spark.member_periods(checkpoint(raf_spark.read_enrollment(enrollment, year)), year).collect():
        found.setdefault(period.member_id, {}).update(dict.fromkeys(period.months or [0], period))
    return found


def inspected(raf, path, *flags):
    """What `raf inspect --json` says of each kind of input."""
    status, printed = raf("inspect", path, "--json", *flags)
    assert status == 0, printed
    return {found["kind"]: found for found in json.JSONDecoder().raw_decode(printed)[0]}


def unpacked_feed(name, folder):
    """Unpack a feed's files in the folder, and return the settings of its run."""
    feed = ANSWERS / "feeds" / name
    for packed in feed.rglob("*.gz"):
        target = folder / packed.relative_to(feed).with_suffix("")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(gzip.decompress(packed.read_bytes()))
    words = (feed / "arguments").read_text().split()
    flags = dict(zip(words[::2], words[1::2], strict=True))
    settings = read_config(folder / flags["--config"]) if "--config" in flags else {}
    return (
        settings
        | {"payment_year": flags["--payment-year"]}
        | {n: folder / flags[f"--{n}"] for n in ("claims", "enrollment")}
    )


def all_feeds(folder):
    """Return the inputs of one run that reads all of `COMBINED_FEEDS`. They have no member in common."""
    feeds = [unpacked_feed(name, folder / name) for name in COMBINED_FEEDS]
    return {kind: [settings[kind] for settings in feeds] for kind in ("claims", "enrollment")}


def assert_every_feed_matches(months):
    expected = {name: read_csv(ANSWERS / "feeds" / name / "expected.csv.gz") for name in COMBINED_FEEDS}
    assert len(months) == sum(map(len, expected.values()))
    for name, rows in expected.items():
        members = {row["member_id"] for row in rows}
        assert_months_match([row for row in months if row["member_id"] in members], name, "feeds")


def assert_months_match(months, folder, kind="pipeline"):
    expected = read_csv(ANSWERS / kind / folder / "expected.csv.gz")

    def comparable(rows):
        def cell(name, value):
            return "" if value in (None, "") else f"{Decimal(value):.3f}" if name.endswith("score") else str(value)

        return sorted(tuple(cell(name, row[name]) for name in expected[0]) for row in rows)

    assert comparable(months) == comparable(expected)


def assert_as_declared(spark, warehouse, declared):
    """Each stored table has its declared columns, in order and of their types."""
    for table in declared:
        stored = read_delta(spark, Path(warehouse, table.name)).dtypes
        columns = [column for column in table.columns if not column.optional or column.name in dict(stored)]
        assert stored == [(column.name, column.type.replace(" ", "")) for column in columns], table.name

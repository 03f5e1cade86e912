"""One case, saved again as people save files. Each must give the rows that the clean file gives."""

import csv
import gzip
import re
from datetime import date

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

import raf_spark
from raf_spark.membership.members import list_members
from raf_spark.quality.counts import count_zeros_differ
from raf_spark.tables.inputs import ORIGIN
from tests.support import (
    ANSWERS,
    assert_months_match,
    checkpoint,
    claim,
    frame,
    read_csv,
    score_months,
    span,
    write_csv,
)

CASE = ANSWERS / "pipeline" / "v28_2026_final"
READERS = {"claims": raf_spark.read_claims, "enrollment": raf_spark.read_enrollment}
DATES = [
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: f"{day:%m/%d/%y}",
    lambda day: f"{day:%Y%m%d}",
    lambda day: f"{day:%d-%b-%Y}",
    lambda day: f"{day:%d%b%Y}".upper(),
    lambda day: f"{day} 00:00:00",
    lambda day: f"{day:%m/%d/%Y} 1:05 PM",
    lambda day: f"{day}T23:59:59.000Z",
    lambda day: str((day - date(1899, 12, 30)).days),
]


def changed(rows, change):
    return [{name: change(name, value, n) for name, value in row.items()} for n, row in enumerate(rows)]


def dated(rows, spell):
    return changed(rows, lambda name, v, n: spell(date.fromisoformat(v), n) if v and name.endswith("_date") else v)


def damage(name, value, n):
    if not value:
        return "9999-12-31" if name == "enrollment_end_date" else ("NULL", "N/A", "")[n % 3]
    if name.startswith("diagnosis"):
        return f"{value[:3]}.{value[3:].lstrip('.')} ".lower()
    if name == "gender":
        return {"female": ("F", "Female", "2"), "male": ("M", "MALE", "1")}[value][n % 3]
    is_number = value.isdigit() and not name.endswith("_id") and "modifier" not in name
    return f"{int(value)}{'.0' * (n % 2)}" if is_number else value


def with_titles(path, **options):
    text = path.read_bytes().decode()
    lines = text.splitlines(keepends=True)
    path.write_bytes("".join(["Extract für 2026\r\n\r\n", *lines[:5], "\r\n", *lines[5:]]).encode(**options))
    return path


def excel_csv(folder, rows):
    headers = [{name.replace("_", " ").title(): row[name] for name in reversed(row)} for row in changed(rows, damage)]
    return with_titles(write_csv(folder / "a.csv", headers), encoding="utf-8-sig")


def unicode_text(folder, rows):
    rows = dated(rows, lambda day, n: DATES[n % len(DATES)](day))
    return write_csv(folder / "a.txt", rows, "utf-16", delimiter="\t")


def european(folder, rows):
    rows = [row | {"name": "Zoë – “Ø”"} for row in dated(rows, lambda day, n: f"{day:%d/%m/%Y}")]  # noqa: RUF001
    return write_csv(folder / "a.csv", rows, "cp1252", delimiter=";")


def zipped_with_notes(folder, rows):
    rows = [{"note": 'one|"two"\nthree'} | row for row in rows]
    plain = write_csv(folder / "_plain", rows, delimiter="|", lineterminator="\n")
    (folder / "a.txt.gz").write_bytes(gzip.compress(plain.read_bytes()))
    return folder


def several_orders(folder, rows):
    write_csv(folder / "a.csv", rows[:100], quoting=csv.QUOTE_ALL)
    write_csv(folder / "b [2].csv", [dict(sorted(row.items())) for row in rows[100:]])
    return folder


def typed(name, value, n):
    if value and name.endswith("_date"):
        return date.fromisoformat(value)
    is_number = name.endswith("_flag") or name in ("dual_status_code", "claim_frequency_code", "claim_line_number")
    return None if not value else float(value) if is_number else value


def workbook(folder, rows):
    book = openpyxl.Workbook(write_only=True)
    book.create_sheet("Read me").append(["Prepared for the audit"])
    for number, part in enumerate((rows[:50], rows[50:])):
        sheet = book.create_sheet(f"Part {number}")
        for row in (["A title"], [], list(rows[0]), *(list(row.values()) for row in changed(part, typed))):
            sheet.append(row)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def parquet(folder, rows):
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(changed(rows, typed)), folder / "a.parquet")
    return folder


def read(kind, path, **settings):
    rows = READERS[kind](str(path), raf_spark.PaymentYear(payment_year=2026, **settings))
    return sorted(map(str, rows.drop(*ORIGIN).toArrow().to_pylist()))


@pytest.fixture(scope="module")
def clean(spark):
    return {kind: read(kind, CASE / f"{kind}.csv.gz") for kind in READERS}


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize(
    "save", [excel_csv, unicode_text, european, zipped_with_notes, several_orders, workbook, parquet]
)
def test_a_saved_file_gives_the_same_rows(clean, tmp_path, kind, save):
    assert read(kind, save(tmp_path, read_csv(CASE / f"{kind}.csv.gz"))) == clean[kind]


def test_mapped_names_and_other_diagnosis_layouts_give_every_answer(spark, tmp_path):
    rows = read_csv(CASE / "claims.csv.gz")
    listed = [[value for name, value in row.items() if name.startswith("diagnosis") and value] for row in rows]
    bare = [{"MBR" if n == "member_id" else n: v for n, v in row.items() if not n.startswith("diag")} for row in rows]
    pairs = list(zip(bare, listed, strict=True))
    write_csv(tmp_path / "c" / "a.csv", [row | {"DX": code} for row, codes in pairs[:1000] for code in codes])
    write_csv(tmp_path / "c" / "b.csv", [row | {"DX": "; ".join(codes)} for row, codes in pairs[1000:]])
    enrollment = excel_csv(tmp_path, read_csv(CASE / "enrollment.csv.gz"))
    columns = {"member_id": "MBR", "diagnosis_code": "DX"}
    assert_months_match(score_months(enrollment, tmp_path / "c", payment_year=2026, columns=columns), CASE.name)


def test_damaged_codes_are_mended_and_rounded_ids_are_not(spark, tmp_path):
    year = raf_spark.PaymentYear(payment_year=2026)
    lines = [claim("1", "007", "e11.9", hcpcs_code="100", provider_specialty_code="8"), claim("2", "1.23E+11", "I10")]
    good, rounded = raf_spark.read_claims(write_csv(tmp_path / "c.csv", lines), year).collect()
    assert (good.member_id, good.hcpcs_code, good.provider_specialty_code) == ("007", "00100", "08")
    assert "rounded by a spreadsheet" in rounded.rejected_reason
    spans = write_csv(tmp_path / "e.csv", [span("1", birth_date="3/4/25", county_code="1000", dual_status_code="2.0")])
    (row,) = raf_spark.read_enrollment(spans, year).collect()
    assert (row.birth_date, row.county_code, row.dual_status_code) == (date(1925, 3, 4), "01000", "02")


def test_ids_that_match_only_without_their_zeros_are_counted(spark):
    year = raf_spark.PaymentYear(payment_year=2026)
    spans = checkpoint(raf_spark.read_enrollment(frame(spark, [span("007"), span("008")]), year))
    lines = checkpoint(raf_spark.read_claims(frame(spark, [claim("a", "7", "I10"), claim("b", "9", "I10")]), year))
    periods = checkpoint(raf_spark.member_periods(spans, year))
    line_counts = lines.selectExpr("member_id", "1 as lines")
    assert count_zeros_differ(checkpoint(list_members(periods, spans, line_counts))) == 1


def bad_files(folder):
    whole = write_csv(folder / "whole.csv", [claim(str(n), "1", "I10") for n in range(3000)]).read_bytes()
    mixed = [claim("1", "1", "I10", claim_end_date=day) for day in ("13/01/2025", "01/13/2025")]
    return {
        "has no column claim_type.*`columns": ("a.csv", whole.replace(b"claim_type", b"kind")),
        "is empty": ("b.csv", b""),
        "is a PDF": ("c.csv", b"%PDF-1.7\n\xe2\xe3"),
        "cut-off or damaged gzip": ("d.csv.gz", gzip.compress(whole)[:-200]),
        "holds enrollment, not claims": ("e.csv", write_csv(folder / "e.csv", [span("1")]).read_bytes()),
        "set `date_order`": ("f.csv", write_csv(folder / "f.csv", mixed).read_bytes()),
        "line of over 1,048,576": ("g.csv", b"x" * 3_000_000),
        "not a whole .xlsx": ("h.xlsx", b"PK\x03\x04 and no more"),
        "holds no whole FHIR resource": ("i.json", b'{\n  "resourceType": "Bundle",\n  "entry": [{"resou'),
    }


def test_bad_files_get_one_message_and_leave_no_warehouse(spark, raf, tmp_path):
    enrollment = write_csv(tmp_path / "enrollment.csv", [span("1")])
    for said, (name, content) in bad_files(tmp_path).items():
        (tmp_path / name).write_bytes(content)
        where = ("--claims", tmp_path / name, "--enrollment", enrollment, "--warehouse", tmp_path / "w")
        status, printed = raf("run", "--payment-year", 2026, *where)
        (message,) = [line for line in printed.splitlines() if not line.endswith("...")]
        assert status == 2
        assert re.search(f"{name}.*{said}", message)
        assert not (tmp_path / "w").exists()


def test_a_workbook_past_the_limit_is_refused(spark, raf, tmp_path, monkeypatch):
    monkeypatch.setattr("raf_spark.readers.files.workbook.MAX_UNZIPPED_BYTES", 1000)
    status, printed = raf("inspect", workbook(tmp_path, [claim("1", "1", "I10")]))
    assert (status, "past our limit for a workbook" in printed) == (2, True)


def test_inspect_accounts_for_rows_without_showing_them(spark, raf, tmp_path):
    rows = [claim("1", "Secret", "I10", notes="x"), claim("2", "Secret", "I10", claim_end_date="soon")]
    status, printed = raf("inspect", write_csv(tmp_path / "a.csv", rows, delimiter="|"))
    assert status == 0
    for text in (
        "As claims",
        "pipe-delimited",
        "not read: notes",
        "1 read, 1 rejected",
        "row 2: claim_end_date is not",
    ):
        assert text in printed
    assert "Secret" not in printed

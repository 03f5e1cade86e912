"""Lay out a sample for its coders: a row for each audited HCC, with its best records and a cell for the finding."""

from collections.abc import Iterator
from pathlib import Path

from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation
from pyspark.sql import Row

from raf_spark.audit.evidence import UNSUPPORTED
from raf_spark.models.payment_year import PartC
from raf_spark.radv.drawing import Records
from raf_spark.radv.findings import FAILED, REPLACED, VALID
from raf_spark.radv.sample import BASES, AuditedHcc, AuditSample, SampledMember
from raf_spark.runtime.sheets import DAY, TEXT, Book, Listed, Plain, Sheet, add_list, save_workbook

WHOLE = "0"
ITEM_COLUMNS = (
    Listed("item", WHOLE, 8),
    Listed("member_id", TEXT, 16),
    Listed("mbi", TEXT, 15),
    Listed("model", TEXT, 14),
    Listed("hcc", TEXT, 10),
    Listed("condition", TEXT, 55),
    Listed("finding", TEXT, 12),
    Listed("found", TEXT, 14),
    Listed("note", TEXT, 62),
)
RECORD_COLUMNS = (
    Listed("claim_id", TEXT, 22),
    Listed("date", DAY, 12),
    Listed("source", TEXT, 18),
    Listed("provider", TEXT, 14),
    Listed("codes", TEXT, 14),
)
SAMPLE_COLUMNS = (Listed("stratum", WHOLE, 11), Listed("sample_id", TEXT, 24))
INSTRUCTIONS = (
    (VALID, "One record from the collection year supports the HCC."),
    (FAILED, "No record does, or none was found."),
    (REPLACED, "The record supports something else. Under `found`, write its HCC in that row's model, or its code."),
    ("A blank", "Counts as failed. So does a deleted row."),
)


def columns_for(most: int) -> list[Listed]:
    records = (each._replace(header=f"{each.header}_{n}") for n in range(1, most + 1) for each in RECORD_COLUMNS)
    return [*ITEM_COLUMNS, *records, *SAMPLE_COLUMNS]


def sample_rows(sample: AuditSample, records: Records, year: PartC, most: int) -> Iterator[list[Plain]]:
    labels = {(model.name, name): hcc.label for model in year.models for name, hcc in model.hccs.items()}
    sample_id = sample.sample_id
    for number, (member, audited) in sample.items.items():
        key = (audited.model, audited.hcc) if audited else None
        its_records = records.get((member.member_id or "", *key), ()) if key else ()
        cells = [cell for record in its_records for cell in _record_cells(record)]
        yield [
            *(number, member.member_id or member.listed_id, member.mbi),
            *((*key, labels[key]) if key else (None, None, None)),
            *(None, None, _note(member, audited, bool(its_records))),
            *cells,
            *[None] * (most * len(RECORD_COLUMNS) - len(cells)),
            *(member.stratum, sample_id),
        ]


def _record_cells(record: Row) -> list[Plain]:
    source = "chart review" if record["chart_review"] else record["claim_type"]
    source = "Original Medicare" if record["fee_for_service_flag"] else source
    codes = " ".join(record["diagnosis_codes"])
    return [record["claim_id"], record["claim_end_date"], source, record["rendering_npi"], codes]


def _note(member: SampledMember, audited: AuditedHcc | None, has_records: bool) -> str | None:
    if audited is None:
        return "No HCC adds to this member's score" if member.member_id else "This member is not in the run"
    if not audited.required:
        return f"Review it only if {' and '.join(audited.superiors)} cannot be validated"
    return None if has_records else UNSUPPORTED


def write_sample(path: Path, sample: AuditSample, columns: list[Listed], rows: list[list[Plain]]) -> None:
    book = Book()
    # It comes first, as a spreadsheet saves only the open sheet as CSV.
    add_list(book, "Findings", columns, rows)
    letter = get_column_letter([column.header for column in columns].index("finding") + 1)
    choices = DataValidation(type="list", formula1=f'"{VALID},{FAILED},{REPLACED}"', allow_blank=True)
    choices.add(f"{letter}2:{letter}{len(rows) + 1}")
    book["Findings"].data_validations.append(choices)

    sheet = Sheet(book, "Instructions")
    sheet.title(f"Mock RADV audit of payment year {sample.payment_year}")
    sheet.note(f"Sample {sample.sample_id}, of {BASES[sample.basis]}, from run {sample.run_id}.")
    sheet.title("Fill in each row's finding")
    sheet.table([("Finding", TEXT), ("Means", TEXT)], INSTRUCTIONS)
    sheet.note("You can sort and filter the rows, and add columns. Keep item, hcc and sample_id as they are.")
    sheet.note("This workbook holds member data.")
    save_workbook(book, path)

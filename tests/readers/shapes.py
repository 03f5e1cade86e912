"""One random plan, and that plan written in every shape and format that can hold it."""

import json
import random
import zipfile
from dataclasses import dataclass, replace
from datetime import date, timedelta

import openpyxl
import pandas
import pyarrow.parquet
from deltalake import DeltaTable, write_deltalake

from tests.readers import writers
from tests.support import frame, names_in, write_csv

CODES = ("I509", "E119", "E1122", "J441", "C61", "F331", "N184", "G20A1", "I10", "R05")
VISIT, BLOOD_DRAW = "99213", "36415"
MONTHS = [date(2026, month, 1) for month in range(1, 13)]
STATUSES = {"dual_status_code": "dual", "long_term_institutional_flag": "LTI", "hospice_flag": "hospice"}


def month_end(day):
    return (day.replace(day=28) + timedelta(4)).replace(day=1) - timedelta(1)


@dataclass(frozen=True)
class Member:
    """`statuses` gives a column a value for some of the `months`, which are consecutive."""

    id: str
    birth_date: date
    gender: str
    orec: int
    months: list[date]
    statuses: dict[str, tuple[str, list[date]]]

    @property
    def person(self):
        return {
            "member_id": self.id,
            "birth_date": self.birth_date,
            "gender": self.gender,
            "original_reason_entitlement_code": self.orec,
        }

    def status_in(self, month):
        return {name: value if month in months else "" for name, (value, months) in self.statuses.items()}


@dataclass(frozen=True)
class Claim:
    """A claim is left alone, voided, or replaced by one with `new_codes`."""

    id: str
    member_id: str
    day: date
    bill_type: str
    procedures: tuple[str, ...]
    codes: tuple[str, ...]
    fate: str
    new_codes: tuple[str, ...]

    @property
    def counted_codes(self):
        is_eligible = self.bill_type == "111" or VISIT in self.procedures
        return {"kept": self.codes, "voided": (), "replaced": self.new_codes}[self.fate] if is_eligible else ()

    @property
    def header(self):
        return {
            "claim_id": self.id,
            "member_id": self.member_id,
            "claim_type": "institutional" if self.bill_type else "professional",
            "claim_end_date": self.day,
            "bill_type_code": self.bill_type,
        }

    def lines(self, codes, **more):
        diagnoses = {f"diagnosis_code_{number}": code for number, code in enumerate(codes, 1)}
        return [
            self.header | {"claim_line_number": number, "hcpcs_code": procedure} | diagnoses | more
            for number, procedure in enumerate(self.procedures, 1)
        ]


def random_plan(seed, size=40):
    draw = random.Random(seed)

    def some_months(months):
        first = draw.randrange(len(months))
        return months[first : draw.randint(first + 1, len(months))]

    def some_codes():
        return tuple(draw.sample(CODES, draw.randint(1, 3)))

    members = []
    claims = []
    for number in range(size):
        months = MONTHS if draw.random() < 0.5 else some_months(MONTHS)
        values = (draw.choice(["01", "02", "08"]), "1", "1")
        statuses = {name: (value, some_months(months)) for name, value in zip(STATUSES, values, strict=True)}
        statuses = {name: status for name, status in statuses.items() if draw.random() < 0.3}
        birth_date = date(1930, 1, 1) + timedelta(draw.randrange(365 * 40))
        orec = 1 if birth_date.year > 1958 else draw.choice([0, 0, 1])
        members.append(Member(f"M{number}", birth_date, draw.choice("FM"), orec, months, statuses))
        for _ in range(draw.randint(1, 4)):
            day = date(2025, 1, 1) + timedelta(draw.randrange(365))
            procedures = tuple(draw.choice([VISIT, BLOOD_DRAW]) for _ in range(draw.randint(1, 3)))
            fate = draw.choice(["kept", "kept", "voided", "replaced"])
            bill_type = draw.choice(["", "", "111", "131"])
            claim_id = str(1000 + 10 * len(claims))
            claims.append(Claim(claim_id, f"M{number}", day, bill_type, procedures, some_codes(), fate, some_codes()))
    return members, claims


def as_text(rows):
    return [{name: str(value) for name, value in row.items()} for row in rows]


def as_day_counts(rows, epoch):
    return [{name: (v - epoch).days if isinstance(v, date) else v for name, v in row.items()} for row in rows]


def as_pandas(rows):
    return pandas.DataFrame([{name: None if value == "" else value for name, value in row.items()} for row in rows])


def as_arrow(rows):
    return pyarrow.Table.from_pandas(as_pandas(rows))


def renamed(rows, names):
    return [{names.get(name, name): value for name, value in row.items()} for row in rows]


def table_formats(spark, folder, rows):
    """Yield the name of each format, and the rows in it."""
    folder.mkdir()
    yield "csv", write_csv(folder / "rows.csv", rows)
    yield "sas days", write_csv(folder / "sas.csv", as_day_counts(rows, date(1960, 1, 1)))
    yield "excel days", write_csv(folder / "excel.csv", as_day_counts(rows, date(1899, 12, 30)))
    yield "pandas", as_pandas(rows)
    yield "spark", frame(spark, rows)
    pyarrow.parquet.write_table(as_arrow(rows), folder / "rows.parquet")
    yield "parquet", folder / "rows.parquet"

    with zipfile.ZipFile(folder / "archive", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(folder / "rows.csv", "inside/rows.csv")
    yield "zip", folder / "archive"

    # The first version of the table gives every row to other members.
    write_deltalake(folder / "lake" / "table", as_arrow([row | {"member_id": "gone"} for row in rows]))
    write_deltalake(DeltaTable(folder / "lake" / "table"), as_arrow(rows), mode="overwrite")
    yield "delta below a folder", folder / "lake"

    book = openpyxl.Workbook()
    names = names_in(rows)
    for cells in (names, *([row.get(name) for name in names] for row in rows)):
        book.active.append(cells)
    book.save(folder / "rows.xlsx")
    yield "workbook", folder / "rows.xlsx"


def flat_lines(claims):
    """Each correction has an id of its own, and cites its claim."""
    rows = []
    for claim in claims:
        rows += claim.lines(claim.codes, claim_frequency_code="1", original_claim_id="")
        if claim.fate != "kept":
            frequency, codes = ("8", claim.codes) if claim.fate == "voided" else ("7", claim.new_codes)
            correction = replace(claim, id=str(int(claim.id) + 1))
            rows += correction.lines(codes, claim_frequency_code=frequency, original_claim_id=claim.id)
    return rows


def ledger_lines(claims):
    """A reversal and an adjustment share their original's id, and are paid on one day."""
    rows = []
    for claim in claims:
        later = claim.day + timedelta(30)
        rows += claim.lines(claim.codes, claim_record_type="original", paid_date=claim.day, paid_amount=90)
        if claim.fate != "kept":
            rows += claim.lines(claim.codes, claim_record_type="reversal", paid_date=later, paid_amount=-90)
        if claim.fate == "replaced":
            rows += claim.lines(claim.new_codes, claim_record_type="adjustment", paid_date=later, paid_amount=80)
    return rows


def final_claims(claims):
    final = (claim for claim in claims if claim.fate != "voided")
    return [replace(claim, codes=claim.new_codes if claim.fate == "replaced" else claim.codes) for claim in final]


def long_rows(claims):
    """Each claim also has an admitting diagnosis, which would add an HCC."""
    return [
        line | {"diagnosis_code": code, "diagnosis_type": label}
        for claim in final_claims(claims)
        for line in claim.lines(())
        for code, label in (("B20", "Admitting"), *((code, "other") for code in claim.codes))
    ]


def three_tables(folder, claims):
    """Each table has names of its own, and a claim's versions share its id."""
    headers, lines, diagnoses = [], [], []
    for claim in claims:
        later = {"kept": [], "voided": [("V", ())], "replaced": [("R", claim.new_codes)]}[claim.fate]
        for version, (action, codes) in enumerate([("N", claim.codes), *later], 1):
            form = "UB" if claim.bill_type else "HCFA"
            headers.append(claim.header | {"claim_type": form, "VERS": version, "ACTION": action})
            key = {"CLAIM_NO": claim.id, "VERSION_NO": f"{version:02}"}
            lines += [key | {"CPT": procedure} for procedure in claim.procedures]
            diagnoses += [key | {"ICD": code, "ROLE": "S"} for code in codes] + [key | {"ICD": "B20", "ROLE": "A"}]
    return {
        "claims": write_csv(folder / "headers.csv", renamed(headers, {"claim_id": "CLM_ID"})),
        "claim_lines": as_pandas(lines),
        "claim_diagnoses": write_csv(folder / "diagnoses.csv", diagnoses),
        "columns": {
            "claim_id": ["CLM_ID", "CLAIM_NO"],
            "claim_version": ["VERS", "VERSION_NO"],
            "claim_frequency_code": "ACTION",
            "hcpcs_code": "CPT",
            "diagnosis_code": "ICD",
            "diagnosis_type": "ROLE",
        },
        "values": {
            "claim_type": {"HCFA": "professional", "UB": "institutional"},
            "claim_frequency_code": {"N": 1, "R": 7, "V": 8},
            "diagnosis_type": {"A": "admitting", "*": "other"},
        },
    }


def file_for_each_type(folder, claims):
    rows = flat_lines(claims)
    for claim_type in ("professional", "institutional"):
        own = [{n: v for n, v in row.items() if n != "claim_type"} for row in rows if row["claim_type"] == claim_type]
        write_csv(folder / f"{claim_type[:4]}_2025.csv", own)
    return {"claims": folder, "constants": {"claim_type": {"PROF*": "professional", "inst*": "institutional"}}}


def rif_base_and_lines(folder, claims):
    bases, lines = [], []
    for claim in final_claims(claims):
        medicare_type = {"": "71", "111": "60", "131": "40"}[claim.bill_type]
        key = {"BENE_ID": claim.member_id, "CLM_ID": claim.id, "NCH_CLM_TYPE_CD": medicare_type}
        bill = dict(zip(("CLM_FAC_TYPE_CD", "CLM_SRVC_CLSFCTN_TYPE_CD", "CLM_FREQ_CD"), claim.bill_type, strict=False))
        codes = {f"ICD_DGNS_CD{number}": code for number, code in enumerate(claim.codes, 1)}
        bases.append(key | {"CLM_THRU_DT": claim.day} | bill | codes)
        lines += [key | {"HCPCS_CD": procedure} for procedure in claim.procedures]
    write_csv(folder / "base.csv", as_day_counts(bases, date(1960, 1, 1)))
    write_csv(folder / "revenue.csv", lines)
    write_csv(folder / "condition_codes.csv", [key | {"CLM_RLT_COND_CD": "04"}])
    return folder


def written(path, text):
    path.write_text(text)
    return path


def claim_shapes(spark, folder, claims):
    """Yield the name of each shape, and the settings that read it."""
    rows = flat_lines(claims)
    for name, location in table_formats(spark, folder / "claims", rows):
        yield name, {"claims": location}
    yield "reversal rows", {"claims": write_csv(folder / "ledger.csv", ledger_lines(claims))}
    yield "a row for each diagnosis", {"claims": write_csv(folder / "long.csv", long_rows(claims))}
    yield "three tables", three_tables(folder, claims)
    yield "a file for each type", file_for_each_type(folder / "by type", claims)
    yield "837", {"claims": written(folder / "claims.837", writers.as_837(as_text(rows)))}
    resources = list(map(writers.explanation_of_benefit, writers.by_claim(as_text(rows))))
    yield "FHIR", {"claims": written(folder / "claims.ndjson", writers.ndjson(resources))}
    yield "FHIR Bundle", {"claims": written(folder / "claims.json", json.dumps(writers.bundle(resources), indent=2))}
    final = [line for claim in final_claims(claims) for line in claim.lines(claim.codes)]
    yield "CCLF", {"claims": writers.write_cclf(folder / "cclf", as_text(final))}
    yield "RIF", {"claims": rif_base_and_lines(folder / "rif", claims)}


def dates_of(months, prefix="enrollment"):
    return {f"{prefix}_start_date": months[0], f"{prefix}_end_date": month_end(months[-1])}


def flat_spans(members):
    """A span for each run of months that have one status."""
    rows = []
    for member in members:
        runs = []
        for month in member.months:
            if not runs or member.status_in(month) != member.status_in(runs[-1][0]):
                runs.append([])
            runs[-1].append(month)
        rows += [member.person | dates_of(months) | member.status_in(months[0]) for months in runs]
    return rows


def enrollment_shapes(spark, folder, members):
    """Yield the name of each shape, and the settings that read it."""
    rows = flat_spans(members)
    for name, location in table_formats(spark, folder / "enrollment", rows):
        yield name, {"enrollment": location}
    blanks = {"death_date": "1900-01-01", "dialysis_start_date": "1753-01-01", "transplant_date": "9999-12-31"}
    yield "placeholders", {"enrollment": write_csv(folder / "placeholders.csv", [row | blanks for row in rows])}

    for form in ("%Y%m", "%Y-%m", "%b-%y", "%Y-%m-15"):
        monthly = [
            member.person | {"PERIOD": month.strftime(form)} | member.status_in(month)
            for member in members
            for month in member.months
        ]
        location = write_csv(folder / f"months {form.replace('%', '')}.csv", monthly)
        yield f"months as {form}", {"enrollment": location, "columns": {"enrollment_start_date": "PERIOD"}}

    whole = write_csv(folder / "whole.csv", [member.person | dates_of(member.months) for member in members])
    spells = [
        ({"member_id": member.id} | dates_of(months, "status"), name, value)
        for member in members
        for name, (value, months) in member.statuses.items()
    ]
    wide = write_csv(folder / "wide.csv", [key | {name: value} for key, name, value in spells])
    yield "a column for each status", {"enrollment": whole, "member_status": wide}
    typed = as_pandas([key | {"status_type": STATUSES[name], "status_value": value} for key, name, value in spells])
    yield "a row for each status", {"enrollment": whole, "member_status": typed}

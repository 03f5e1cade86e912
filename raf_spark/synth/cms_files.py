"""Generate the reports that CMS would send for a synthetic plan: MMR, MOR, MAO-004 and RAPS returns."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import astuple
from datetime import date, timedelta
from decimal import Decimal
from itertools import count, groupby
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.diagnoses import claim_diagnoses, line_verdicts
from raf_spark.encounters.verdicts import Verdict
from raf_spark.membership.periods import member_periods
from raf_spark.models.model import Model
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.status import DIALYSIS_RAFT_CODES
from raf_spark.models.tables import to_csv
from raf_spark.pricing.terms import cents
from raf_spark.readers.canonical import read_claims, read_enrollment
from raf_spark.readers.files.fixed_width import COLUMNS, Field, Record, line_writer, record_line, shipped_layout
from raf_spark.readers.formats.mao import REASONS
from raf_spark.readers.formats.mmr import PACE_CODES, PACE_PART_D_CODES
from raf_spark.readers.formats.mor import HEADER, MODELS, TRAILER
from raf_spark.readers.formats.raps import DUPLICATE
from raf_spark.runtime.frames import Materialize
from raf_spark.scoring.classify import classify
from raf_spark.scoring.payment import period_scores, score_members
from raf_spark.synth.discrepancies import PlanAndCmsData
from raf_spark.tables.table import Values
from raf_spark.warehouse.export import write_file

# Synthetic MMRs: a file for each month of the payment year.

PACE = {ours: theirs for theirs, ours in (PACE_CODES | PACE_PART_D_CODES).items()}
ERRORS = {"rounding": Decimal("0.001"), "unexplained": Decimal("0.037")}
RATE = Decimal("550.00")
ESRD_RATE = Decimal("4400.00")
PART_D_RATE = Decimal("200.00")
FIRST_HALF = range(1, 7)


def write_mmr(folder: Path, periods: Iterable[Values], year: int, last_month: int) -> None:
    line = line_writer(shipped_layout("mmr")["detail"])
    folder.mkdir()
    with ExitStack() as stack:
        files = {
            month: stack.enter_context((folder / f"MONMEMD.{year}{month:02}.txt").open("w"))
            for month in range(1, last_month + 1)
        }
        for period in periods:
            status = _status(period)
            for month, values in _payments(period, year, last_month):
                paid = date(year, month, 1)
                member = period["later_mbi" if month not in FIRST_HALF else "mbi"]
                about = {"payment_month": paid, "run_date": paid - timedelta(20), "beneficiary_id": member}
                if month in files:
                    files[month].write(line(status | about | values))


def _payments(period: Values, year: int, last_month: int) -> Iterator[tuple[int, dict[str, object]]]:
    """Yield each MMR record with the month of its file. Some months are overpaid at first, and corrected in July."""
    score = period["risk_score"] and period["risk_score"] + ERRORS.get(period["cause"], 0)
    rate = ESRD_RATE if period["raft_code"] in DIALYSIS_RAFT_CODES else RATE
    is_corrected = (
        score
        and last_month not in FIRST_HALF
        and set(FIRST_HALF) <= set(period["months"])
        and period["member_id"].endswith("7")
    )
    excess = Decimal("0.100") if is_corrected else 0

    def record(first: int, last: int, stated: Decimal | None, points: Decimal, reason: str | None) -> dict[str, object]:
        count = last - first + 1
        sign = {None: 1, "03": -1}.get(reason, 0)
        half = cents(rate * (Decimal(0) if period["hospice_flag"] else points)) * count
        return {
            "period_start_date": date(year, first, 1),
            "adjustment_reason_code": reason,
            "period_end_date": date(year + last // 12, last % 12 + 1, 1) - timedelta(1),
            **{
                f"{name}_{part}": value
                for part in "ab"
                for name, value in (("risk_factor", stated), ("risk_adjusted_amount", half))
            },
            **dict.fromkeys(("monthly_rate_a", "monthly_rate_b"), rate if period["raft_code"] else None),
            **dict.fromkeys(("months_part_a", "months_part_b"), count),
            "total_ma_payment": 2 * half,
            "monthly_rate_d": PART_D_RATE,
            "total_part_d_payment": cents(sign * PART_D_RATE * (period["part_d_risk_score"] or 0)),
        }

    for month in period["months"]:
        stated = score and score + excess * (month in FIRST_HALF)
        yield month, record(month, month, stated, stated or Decimal(0), None)
        if period["cause"] == "not_enrolled_at_cms":
            yield 12, record(month, month, score, -score, "03")
    if is_corrected:
        yield 7, record(FIRST_HALF[0], FIRST_HALF[-1], score, -Decimal(excess), "26")


def _status(period: Values) -> dict[str, object]:
    spelled = PACE if period["plan_type"] == "PACE" else {}
    return {
        "contract_number": period["contract_id"],
        "plan_benefit_package_id": period["plan_id"],
        "state_county_code": period["county_code"],
        "surname": "MADEUP",
        "sex": period["sex"],
        "birth_date": period["birth_date"],
        "orec": period["orec"],
        "esrd": period["esrd_stage"] != "none",
        "hospice": period["hospice_flag"] and bool(period["raft_code"]),
        "lti_flag": period["institutional"],
        "medicaid_dual_status_code": {"full": "02", "partial": "01"}.get(period["dual"]),
        "risk_adjustment_factor_type": spelled.get(period["raft_code"], period["raft_code"]),
        "part_d_risk_adjustment_factor_type": spelled.get(period["part_d_raft_code"], period["part_d_raft_code"]),
        "risk_factor_d": period["part_d_risk_score"],
    }


# Synthetic MOR, MAO-004 and RAPS files.

CONTRACT = {"contract_number": "H0001"}
RECORD_TYPES = {model: kind for kind, model in reversed(MODELS.items())}


def write_mor(folder: Path, members: Iterable[Values], models: list[Model], year: int) -> None:
    """Write the MOR. For record types whose layouts we lack, also write a synthetic layout."""
    layout = shipped_layout("mor_part_c")
    written = 0
    synthetic = {
        kind: _synthetic(model) for model in models if (kind := RECORD_TYPES.get(model.name)) and kind not in layout
    }
    rows = [
        dict(zip((*COLUMNS, "notes"), (kind, *astuple(field), "MADE UP: not CMS's layout"), strict=True))
        for kind, record in synthetic.items()
        for field in record.values()
    ]
    (folder / "made_up_mor_layout.csv").write_text(to_csv(rows, (*COLUMNS, "notes")))
    layout |= synthetic
    (folder / "mor").mkdir()
    with (folder / "mor" / f"HCCMODD.{year}12.txt").open("w") as file:
        month = {"run_date": date(year, 11, 11), "payment_month": date(year, 12, 1)}
        file.write(record_line(layout[HEADER], record_type=HEADER, **CONTRACT, **month))
        for member in (member for member in members if member["model"] in RECORD_TYPES):
            kind = RECORD_TYPES[member["model"]]
            written += 1
            person = {"beneficiary_id": member["later_mbi"], "birth_date": member["birth_date"]}
            file.write(record_line(layout[kind], record_type=kind, **person, **dict.fromkeys(member["hccs"], 1)))
        file.write(record_line(layout[TRAILER], record_type=TRAILER, **CONTRACT, record_count=written))


def write_mao004(folder: Path, claims: Iterable[Values], made_on: date) -> None:
    layout = shipped_layout("mao004")
    detail_line = line_writer(layout["1"])
    about = {"report_id": "MAO-004", **CONTRACT}
    written = 0
    letters = {Verdict[reason.upper()]: letter for letter, reason in REASONS.items()}
    folder.mkdir()
    with (folder / f"MAO004.{made_on.year}.txt").open("w") as file:
        file.write(record_line(layout["0"], record_type="0", **about, report_date=made_on, file_type="TEST"))
        for claim in claims:
            switch = {"add": 4, "delete": 7}.get(claim["chart_review"], 1)
            switch += {"8": 1, "7": 2}.get(claim["claim_frequency_code"], 0)
            flags = {Verdict.COUNTS: "A", Verdict.VOID: None, Verdict.DELETE_REVIEW: None}
            values = {
                "beneficiary_id": claim["mbi"],
                "encounter_icn": claim["claim_id"],
                "icd_version": "0",
                "encounter_type_switch": switch,
                "linked_icn": claim["original_claim_id"],
                "from_date": claim["claim_start_date"],
                "through_date": claim["claim_end_date"],
                "submission_date": claim["submitted_date"],
                "service_type": _service_type(claim),
                "allowed_flag": flags.get(claim["verdict"], "D"),
                "allowed_reason": letters.get(claim["verdict"]),
            }
            flag = "D" if claim["chart_review"] == "delete" else "A"
            for number, code in enumerate(claim["diagnosis_codes"], 1):
                values |= {f"diagnosis_code_{number}": code, f"add_delete_flag_{number}": flag}
            file.write(detail_line({"record_type": "1", **about, **values}))
            written += 1
        file.write(record_line(layout["9"], record_type="9", **about, record_count=written))


def write_raps(folder: Path, diagnoses: Iterable[Values], year: int) -> None:
    """Return files, one for each day of submission, joined. Every fiftieth cluster is sent twice."""
    layout = shipped_layout("raps")
    numbers = count(1)
    folder.mkdir()
    with (folder / f"RAPS.{year}.txt").open("w") as file:

        def write(kind: str, **values: object) -> None:
            file.write(record_line(layout[kind], record_id=kind, **values))

        for day, rows in groupby(diagnoses, lambda row: row["submitted_date"]):
            sender = {"submitter_id": "SH0001", "file_id": f"F{day:%Y%m%d}"}
            batch = {"sequence_number": 1, **CONTRACT}
            sent = 0
            write("AAA", **sender, transaction_date=day, prod_test_indicator="TEST", diagnosis_type="ICD10")
            write("BBB", **batch)
            for row in rows:
                cluster = {
                    **dict.fromkeys(("from_date_1", "through_date_1"), row["claim_end_date"]),
                    "provider_type_1": "20" if row["claim_type"] == "professional" else "10",
                    "diagnosis_code_1": row["diagnosis_code"],
                }
                for error in (None,) if next(numbers) % 50 else (None, DUPLICATE):
                    sent += 1
                    write("CCC", sequence_number=sent, beneficiary_id=row["mbi"], cluster_error_a_1=error, **cluster)
            write("YYY", **batch, ccc_record_count=sent)
            write("ZZZ", **sender, bbb_record_count=1)


def _service_type(claim: Values) -> str:
    return "P" if claim["claim_type"] == "professional" else "I" if claim["bill_type_code"] == "111" else "O"


def _synthetic(model: Model) -> Record:
    fields = [Field("record_type", 1, 1, "string"), Field("beneficiary_id", 2, 11, "string")]
    fields += [
        Field("birth_date", 13, 8, "date_yyyymmdd"),
        *(Field(hcc, number, 1, "bit") for number, hcc in enumerate(model.hccs, 21)),
    ]
    return {
        field.name: field for field in (*fields, Field("filler", fields[-1].end + 1, 200 - fields[-1].end, "filler"))
    }


# Score a synthetic population as CMS would, and write the files that CMS would send. They stream through the driver.

STATUS = ("member_id", "months", "sex", "orec", "dual", "institutional", "esrd_stage")
CLAIM = (
    "member_id",
    "claim_id",
    "claim_type",
    "claim_start_date",
    "claim_end_date",
    "submitted_date",
    "bill_type_code",
    "claim_frequency_code",
    "original_claim_id",
    "chart_review",
    "diagnosis_codes",
)


def write_cms_files(
    folder: Path, world: PlanAndCmsData, year: PaymentYear, is_planted: bool, mmr_months: int, materialize: Materialize
) -> None:
    """Write CMS's reports under `year`, which has CMS's own rules.

    With discrepancies, some members also get a new MBI in July.
    """
    changes = F.lit(is_planted) & F.col("member_id").endswith("3") & (F.col("cause") != "not_enrolled_here")
    later_mbi = F.when(changes, F.concat(F.lit("8Z"), "member_id")).otherwise(F.col("mbi")).alias("later_mbi")
    people = materialize(
        world.cms_enrollment.select("member_id", "mbi", later_mbi, "birth_date", "cause").distinct(), "people"
    )
    periods = materialize(member_periods(read_enrollment(world.cms_enrollment, year), year), "periods")

    def judged(claims: DataFrame) -> DataFrame:
        return line_verdicts(materialize(read_claims(claims, year), "claims"), periods, year, materialize)

    def named(rows: DataFrame, *order: str) -> Iterator[Values]:
        ordered = rows.join(people, "member_id", "inner").orderBy(*order)
        return (row.asDict() for row in ordered.toLocalIterator())

    paid = judged(world.paid_claims)
    diagnoses = materialize(claim_diagnoses(paid, year), "diagnoses")
    steps = materialize(score_members(materialize(classify(diagnoses, periods, year), "hccs"), periods, year), "steps")
    scores = period_scores(steps, periods, year).join(periods.select(*STATUS), ["member_id", "months"], "inner")
    write_mmr(folder / "mmr", named(scores, "member_id", "months"), year.settings.year, mmr_months)
    outputs = (
        steps.where("part = 'C' and segment is not null")
        .selectExpr("member_id", "model", "coalesce(hccs, array()) as hccs")
        .distinct()
    )
    write_mor(folder, named(outputs, "member_id", "model"), year.models, year.settings.year)
    sent = _records(paid if world.sent_claims is world.paid_claims else judged(world.sent_claims))
    write_mao004(folder / "mao004", named(sent, "member_id", "claim_id"), date(year.settings.year, mmr_months, 1))
    pace = diagnoses.where("reason is null").join(periods.where("plan_type = 'PACE'"), "member_id", "left_semi")
    write_raps(folder / "raps", named(pace, "submitted_date", "claim_id", "diagnosis_code"), year.settings.year)
    if is_planted:
        known_as = "if(cause = 'not_enrolled_here', mbi, member_id) as member_id"
        write_file(
            people.where("cause != ''").selectExpr(known_as, "cause").orderBy("member_id"), str(folder / "planted.csv")
        )
        moved = people.where("mbi != later_mbi").selectExpr("mbi as previous_mbi", "later_mbi as mbi")
        write_file(moved.orderBy("mbi"), str(folder / "mbi_crosswalk.csv"))


def _records(lines: DataFrame) -> DataFrame:
    """Return each claim with its own verdict, as it was before any later record voided it."""
    verdict = F.when(F.col("verdict") == Verdict.UNLINKED_REVIEW.column, F.col("verdict")).otherwise(
        F.col("line_verdict")
    )
    return (
        lines.groupBy(*CLAIM)
        .agg(F.max(verdict).alias("verdict"))
        .where(F.col("verdict") != Verdict.OUTSIDE_PERIOD.column)
    )

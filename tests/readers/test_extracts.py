"""The habits of a warehouse's extracts: placeholders, day counts, member months, reversal rows and its own codes."""

from datetime import date

import pytest

import raf_spark
from raf_spark import InputError
from raf_spark.settings import Settings, read_config
from tests.plans import HEALTHY, HEART, LUNG, Plan
from tests.readers.writers import interchange
from tests.support import claim, frame, inspected, span, statuses, verdicts, write_csv

YEAR = raf_spark.PaymentYear(payment_year=2026)


def sas(day):
    return (date.fromisoformat(day) - date(1960, 1, 1)).days


def excel(day):
    return (date.fromisoformat(day) - date(1899, 12, 30)).days


def spans_read(path, **settings):
    rows = raf_spark.read_enrollment(path, raf_spark.PaymentYear(payment_year=2026, **settings)).collect()
    return {row.member_id: row for row in rows}


def months_of(path, **settings):
    return {member: sorted(months) for member, months in statuses(path, **settings).items()}


@pytest.mark.both_engines
def test_a_placeholder_is_no_date_and_is_counted(spark, raf, tmp_path):
    events = ("death_date", "dialysis_start_date", "transplant_date", "part_a_start_date", "part_b_start_date")
    days = ("1900-01-01 00:00:00.000", "1753-01-01", "0001-01-01", "9999-12-31", "1951-06-14")
    rows = [span(day, **dict.fromkeys(events, day)) for day in days]
    rows += [span("open", enrollment_end_date="1900-01-01"), span("real", death_date="2026-03-09")]
    path = write_csv(tmp_path / "members.csv", rows)
    read = spans_read(path)
    assert {read[day][name] for day in days for name in events} == {None}
    assert (read["open"].rejected_reason, read["open"].enrollment_end_date) == (None, None)
    assert read["real"].death_date == date(2026, 3, 9)
    assert any(w.startswith("In 5 rows") and "death_date" in w for w in inspected(raf, path)["enrollment"]["warnings"])


def test_a_placeholder_on_a_claim_is_no_date(spark):
    rows = [
        claim("a", "not yet sent", "I509", submitted_date="9999-12-31"),
        claim("b", "no end", "I509", claim_start_date="2025-05-01", claim_end_date="1900-01-01"),
        claim("c", "still in", "I509", claim_start_date="2025-05-01", claim_end_date="9999-12-31"),
    ]
    assert verdicts(frame(spark, rows)) == {
        "not yet sent": {"I509": None},
        "no end": {"I509": None},
        "still in": {"I509": "outside_period"},
    }


@pytest.mark.both_engines
def test_each_file_has_the_epoch_under_which_its_dates_are_possible(spark, tmp_path):
    for name, count in (("sas", sas), ("excel", excel)):
        # 1985 under SAS is 1925 under Excel, so that birth date goes with the file's other columns.
        days = {"birth_date": "1985-02-03", "enrollment_start_date": "2024-01-01", "death_date": "2026-09-30"}
        dates = {column: count(day) for column, day in days.items()}
        blanks = {"death_date": count("1900-01-01"), "enrollment_end_date": count("9999-12-31")}
        write_csv(tmp_path / f"{name}.csv", [span(name, **dates), span(f"{name}, alive", **dates | blanks)])
    read = spans_read(tmp_path)
    assert {(row.birth_date, row.enrollment_start_date, row.enrollment_end_date) for row in read.values()} == {
        (date(1985, 2, 3), date(2024, 1, 1), None)
    }
    assert {name: row.death_date for name, row in read.items() if row.death_date} == dict.fromkeys(
        ("sas", "excel"), date(2026, 9, 30)
    )


def test_a_column_that_fits_both_epochs_needs_the_setting(spark, tmp_path):
    path = write_csv(tmp_path / "members.csv", [span("1", birth_date=sas("1985-02-03"))])
    with pytest.raises(
        InputError, match=r"members.csv: the numbers in birth_date .* `date_epoch: \{birth_date: sas\}`"
    ):
        spans_read(path)
    assert spans_read(path, date_epoch={"birth_date": "sas"})["1"].birth_date == date(1985, 2, 3)
    assert spans_read(path, date_epoch="excel")["1"].birth_date == date(1925, 2, 2)


def test_a_year_alone_is_no_day_count(spark, tmp_path):
    path = write_csv(tmp_path / "members.csv", [span("1", birth_date=1951, enrollment_start_date=sas("2020-01-01"))])
    assert spans_read(path)["1"].birth_date is None


def test_a_point_between_thousands_is_no_fraction_of_a_day(spark, tmp_path):
    births = {"plain": "-3122", "point": "-3.122", "time": "-3122.0", "small": "5.0"}
    rows = [span(name, birth_date=day, enrollment_start_date=sas("2020-01-01")) for name, day in births.items()]
    read = spans_read(write_csv(tmp_path / "members.csv", rows), date_epoch="sas")
    assert [read[name].birth_date for name in births] == [date(1951, 6, 15), None, date(1951, 6, 15), date(1960, 1, 6)]


def test_a_few_consecutive_starts_leave_spans_open(spark, raf, tmp_path):
    rows = [span(str(number)) for number in range(4)] + [span("0", enrollment_start_date="2020-02-01")]
    path = write_csv(tmp_path / "members.csv", rows)
    assert {len(months) for months in months_of(path).values()} == {12}
    assert "set `enrollment_rows: months`" in " ".join(inspected(raf, path)["enrollment"]["warnings"])


def test_one_month_of_rows_is_known_by_its_header_or_the_setting(spark, tmp_path):
    person = {name: value for name, value in span("1").items() if name != "enrollment_start_date"}
    assert months_of(write_csv(tmp_path / "a.csv", [person | {"YEAR_MONTH": "202604"}])) == {"1": [4]}
    path = write_csv(tmp_path / "b.csv", [span("1", enrollment_start_date="2026-11-01")])
    assert months_of(path) == {"1": [11, 12]}
    assert months_of(path, enrollment_rows="months") == {"1": [11]}


def test_a_span_may_be_given_in_months(spark):
    rows = [span("1", enrollment_start_date="2/2026", enrollment_end_date="202602")]
    (read,) = spans_read(frame(spark, rows)).values()
    assert (read.enrollment_start_date, read.enrollment_end_date) == (date(2026, 2, 1), date(2026, 2, 28))


def ledger(claim_id, member_id, codes, record_type, paid, **more):
    return claim(claim_id, member_id, codes, claim_record_type=record_type, paid_date=f"2025-{paid}", **more)


@pytest.mark.both_engines
def test_reversal_rows_are_ordered_by_the_day_paid(spark):
    cites = {"original_claim_id": "a"}
    rows = [
        *(
            ledger("a", "cited", "I509", "original", "06-01"),
            ledger("r", "cited", "I509", "reversal", "07-01", **cites),
        ),
        ledger("b", "cited", "J441", "adjustment", "07-01", **cites),
        *(ledger("a", "twice", "I509", "original", "06-01"), ledger("a", "twice", "I509", "reversal", "07-01")),
        *(ledger("a", "twice", "J441", "adjustment", "07-02"), ledger("a", "twice", "J441", "Reversal", "08-01")),
        *(ledger("a", "resent", "I509", "original", "06-01"), ledger("a", "resent", "I509", "reversal", "07-01")),
        ledger("a", "resent", "J441", "original", "08-01"),
        # A reversal copies its original's bill type, whose last digit would make it an original too.
        ledger("a", "stay", "I509", "original", "06-01", claim_type="institutional", bill_type_code="111"),
        ledger("a", "stay", "I509", "reversal", "06-01", claim_type="institutional", bill_type_code="111"),
        claim("a", "in place", "I509", claim_status="REVERSED"),
        claim("a", "denied", "I509", claim_status="denied"),
    ]
    found = verdicts(frame(spark, rows))
    assert {member: [code for code, reason in codes.items() if reason is None] for member, codes in found.items()} == {
        "cited": ["J441"],
        "twice": [],
        "resent": ["J441"],
        "stay": [],
        "in place": [],
        "denied": ["I509"],
    }


def test_lines_paid_on_different_days_are_one_claim_without_a_record_type(spark):
    rows = [claim("a", "1", "I509", paid_date="2025-06-01"), claim("a", "1", "I509", paid_date="2025-07-01")]
    rows[1]["hcpcs_code"] = "36415"
    assert verdicts(frame(spark, rows)) == {"1": {"I509": None}}


def test_the_higher_claim_version_is_current(spark):
    rows = [claim("a", "1", "J441", claim_version=10), claim("a", "1", "I509", claim_version=9)]
    assert verdicts(frame(spark, rows)) == {"1": {"I509": "superseded", "J441": None}}


def test_a_reversal_reaches_an_earlier_delivery_and_one_that_matches_nothing_is_named(spark, tmp_path):
    plan = Plan(spark, tmp_path, gates=False)
    plan.run([claim("a", "1", "I509"), claim("b", "2", "I509")], [span("1"), span("2")])
    run = plan.append([ledger("a", "1", "I509", "reversal", "07-01"), ledger("b-R", "2", "I509", "reversal", "07-01")])
    assert plan.scores() == {"1": (12, HEALTHY), "2": (12, HEART)}
    assert any(warning.startswith("No original was found for 1 reversal.") for warning in run.warnings)


def test_only_a_final_diagnosis_of_a_long_table_counts(spark, raf, tmp_path):
    labels = {"ABJ": "I509", "Reason for Visit": "C61", "Admitting Diagnosis": "F331", "principal": "E119", "X": "J441"}
    rows = [claim("a", "1", "", diagnosis_code=code, diagnosis_type=label) for label, code in labels.items()]
    path = write_csv(tmp_path / "claims.csv", rows)
    assert verdicts(path) == {"1": {"E119": None, "J441": None}}
    assert any("In 1 rows" in w and "diagnosis_type" in w for w in inspected(raf, path)["claims"]["warnings"])


def test_a_procedure_that_is_too_long_draws_a_warning(spark, raf, tmp_path):
    codes = ("99213", "99213.0", "99 213", "99,213", "9.9213E4", "99213-25")
    path = write_csv(tmp_path / "claims.csv", [claim(str(n), "1", "E119", hcpcs_code=c) for n, c in enumerate(codes)])
    assert any("In 4 rows" in w and "hcpcs_code" in w for w in inspected(raf, path)["claims"]["warnings"])


def test_a_bill_type_that_is_too_long_draws_a_warning(spark, raf, tmp_path):
    codes = ("111", "0111", "111.0", "1.11E+02", "#DIV/0!")
    rows = [claim(str(n), "1", "E119", claim_type="institutional", bill_type_code=c) for n, c in enumerate(codes)]
    warnings = inspected(raf, write_csv(tmp_path / "claims.csv", rows))["claims"]["warnings"]
    assert any("In 2 rows" in w and "bill_type_code" in w for w in warnings)


def test_values_ignore_case_and_zeros_and_stay_text(spark):
    hostile = "x' or '1'='1"
    rows = [span(code, dual_status_code=code) for code in ("full", "7.0", hostile, "", "other")]
    rows[3]["member_id"] = "blank"
    values = {"dual_status_code": {"FULL": "02", "007": "01", hostile: "08", "": "00", "*": "09"}}
    read = spans_read(frame(spark, rows), values=values, constants={"plan_type": "PACE", "gender": "M"})
    assert {name: row.dual_status_code for name, row in read.items()} == {
        "full": "02",
        "7.0": "01",
        hostile: "08",
        "blank": "00",
        "other": "09",
    }
    # A file's own column comes before a constant.
    assert {(row.plan_type, row.sex) for row in read.values()} == {("PACE", "F")}


def test_yaml_does_not_turn_codes_into_numbers_or_booleans(tmp_path):
    path = tmp_path / "settings.yml"
    path.write_text("values: {plan_id: {010: 020, No: ~}}\nconstants: {county_code: 01000}\ncolumns: {member_id: NO}\n")
    settings = Settings.of(**read_config(str(path)))
    assert settings.values == {"plan_id": {"010": "020", "No": ""}}
    assert (settings.constants, settings.columns) == ({"county_code": "01000"}, {"member_id": "NO"})


@pytest.mark.parametrize("name", ["values", "constants"])
def test_a_setting_for_an_unknown_column_is_refused(spark, name):
    with pytest.raises(InputError, match=f"`{name}` .* claim_typ is not one of ours"):
        spans_read(frame(spark, [span("1")]), **{name: {"claim_typ": {"a": "b"}}})


def test_a_file_is_read_afresh_under_new_values(spark, tmp_path):
    plan = Plan(spark, tmp_path, gates=False)
    claims = plan.file([claim("a", "1", "I509", claim_status="X"), claim("b", "2", "J441", claim_status="P")])
    first = plan.run(claims, [span("1"), span("2")])
    assert any("claim_status is not understood" in warning for warning in first.warnings)
    second = plan.append(claims, values={"claim_status": {"X": "reversed", "P": "paid"}})
    assert plan.scores() == {"1": (12, HEALTHY), "2": (12, LUNG)}
    assert not any("claim_status" in warning for warning in second.warnings)


def test_a_deleted_span_gives_no_month(spark):
    rows = [span("1", deleted_flag="Y"), span("2", deleted_flag="N")]
    assert {member: len(months) for member, months in months_of(frame(spark, rows)).items() if 1 in months} == {"2": 12}


@pytest.mark.parametrize("is_typed", [False, True])
def test_an_unread_status_with_few_values_is_named_with_its_setting(spark, raf, tmp_path, is_typed):
    unread = {"RecordStatus": "SECRET", "CLM_VERS": "1", "admit_type_code": "1", "IsDenied": "N", "row_type": None}
    rows = [claim(str(number), "1", "I509", **unread | {"row_type": number}) for number in range(30)]
    path = write_csv(tmp_path / "claims.csv", rows)
    if is_typed:
        frame(spark, rows).toPandas().to_parquet(path := tmp_path / "claims.parquet")
    warnings = inspected(raf, path)["claims"]["warnings"]
    assert [warning.split("`")[1] for warning in warnings] == [
        "columns: {claim_status: RecordStatus}",
        "columns: {claim_version: CLM_VERS}",
    ]
    assert "SECRET" not in str(warnings)
    (tmp_path / "settings.yml").write_text("ignore_columns: [record_status, CLM_VERS]")
    assert inspected(raf, path, "--config", tmp_path / "settings.yml")["claims"]["warnings"] == []


def test_an_834_is_called_by_its_name(spark, raf, tmp_path):
    (tmp_path / "members.edi").write_text(interchange(["ST*834*0001*005010X220A1", "BGN*00*1*20250101"]))
    status, printed = raf("inspect", tmp_path / "members.edi")
    assert status == 2
    assert "is an X12 834 (benefit enrollment), which is not read" in printed

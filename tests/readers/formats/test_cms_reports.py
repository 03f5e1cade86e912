"""CMS's reports, typed out by position and not through our layouts."""

from decimal import Decimal

import pytest

import raf_spark
from raf_spark import InputError
from raf_spark.readers.formats.mmr import net_months, read_mmr
from raf_spark.readers.formats.mor import read_mor
from raf_spark.readers.formats.raps import read_clusters
from raf_spark.readers.inputs import report_files
from raf_spark.reconciliation.health import raps_clusters, submission_health
from raf_spark.settings import Settings
from tests.support import checkpoint, claim, filtered, frame, span

YEAR = raf_spark.PaymentYear(payment_year=2026)


def at(length, texts):
    line = [" "] * length
    for start, text in texts.items():
        line[start - 1 : start - 1 + len(text)] = text
    return "".join(line)


def mmr(mbi, paid, first, last, score, amount, reason="", raft="CN", default=""):
    about = {1: f"H00012026010520{paid}{mbi}", 32: "SECRET SF19510615", 53: "01000", 185: "001", 192: "0"}
    payment = {71: default, 72: f" {score}  {score} ", 90: reason, 92: f"20{first}0120{last}28", 189: raft}
    return at(495, about | payment | {299: f"{amount:>11}", 459: "   500.00   600.00"})


def mao004(icn, switch, linked, verdict, *diagnoses):
    pairs = "".join(f"{code:7}*{flag:1}*" for code, flag in [*diagnoses, *[("", "")] * (38 - len(diagnoses))])
    record = f"1*MAO-004*H0001*{'M1':12}*{icn:20}*{switch}*{linked:20}* *20250601*20250501*20250501*P*{verdict}*0*"
    return f"{record}{pairs:390}"


def raps(mbi, *clusters):
    return at(512, {1: "CCC0000001", 54: mbi} | {93 + 32 * n: cluster for n, cluster in enumerate(clusters)})


MAO004 = [
    at(500, {1: "0*MAO-004*H0001*20250701*"}),
    mao004("1", "1", "", "A* ", ("E1122", "A"), ("I509", "A"), ("I10", "A")),
    mao004("2", "7", "1", " * ", ("I509", "D")),
    mao004("3", "1", "", "D*H", ("J441", "A")),
    mao004("4", "1", "", "A* ", ("F331", "A")),
    mao004("5", "3", "4", "A* ", ("F331", "D"), ("C61", "A")),
    mao004("6", "4", "1", "A* ", ("B20", "")),
    mao004("7", "5", "6", " * "),
    at(500, {1: "9*MAO-004*H0001*000000000000000007*"}),
]
RAPS = [
    at(512, {1: "AAASH0001FILE00000120250901PRODICD10"}),
    at(512, {1: "BBB0000001H0001"}),
    raps("M1", "202025020120250201 I509", "202025020120250201 I509   502", "202025080120250801 J441   408"),
    raps("M1", "012025080120250803 C61", "012025080120250803DC61"),
    at(512, {1: "YYY0000001H00010000002"}),
    at(512, {1: "ZZZSH0001FILE0000010000001"}),
]
MOR = [
    at(200, {1: "1H000120250105202502"}),
    at(200, {1: "J1AA0AA0AA00SECRET      NAME   S195106152" + "0" * 137, 78: "1", 117: "1"}),
    at(200, {1: "D1AA0AA0AA01 SECRET      NAME   S195106152123456789" + "0" * 132}),
    at(200, {1: "M1AA0AA0AA00"}),
    at(200, {1: "3H0001000000005"}),
]


def saved(folder, lines, name="report.txt"):
    (folder / name).write_text("\r\n".join(lines) + "\r\n")
    return str(folder / name)


def read(spark, kind, path):
    if kind == "mao004":
        return raf_spark.read_claims(path, YEAR)
    files = report_files(spark, kind, Settings.of(**{kind: path}))
    if kind == "mor":
        return read_mor(spark, files, raf_spark.PaymentYear(payment_year=2025), Settings())
    return {"mmr": read_mmr, "raps": read_clusters}[kind](spark, files)


def test_mmr_adjustments_are_netted(spark, tmp_path):
    lines = [mmr("M1", month, month, month, "1.000", "1100.00") for month in ("2601", "2602", "2603")]
    lines += [mmr("M1", "2604", "2601", "2602", "0.900", "-    220.00", "26")]
    lines += [mmr("M1", "2604", "2603", "2603", "1.000", "1100.00-", "03")]
    months = net_months(read(spark, "mmr", saved(tmp_path, lines))).orderBy("payment_month").collect()
    assert [(m.payment_month.month, m.risk_score, m.part_c_payment, m.part_c_rate, m.withdrawn) for m in months] == [
        (1, Decimal("0.9"), 990, 1100, False),
        (2, Decimal("0.9"), 990, 1100, False),
        (3, 1, 0, 1100, True),
    ]
    assert "SECRET" not in str(months)


def test_mmr_segments_follow_its_codes(spark, tmp_path):
    codes = [("CF", ""), ("", "2"), ("PG", ""), ("Q9", ""), ("CN", "")]
    lines = [mmr("M1", *[f"260{n}"] * 3, "1.000", "1.00", "", *code) for n, code in enumerate(codes, 1)]
    lines += [mmr("M1", "2606", "2605", "2605", "1.000", "-1.00", "01")]
    spans = checkpoint(raf_spark.read_enrollment(saved(tmp_path, lines), YEAR))
    periods = raf_spark.member_periods(spans, YEAR).orderBy("months").collect()
    assert [(p.months, p.dual, p.esrd_stage, p.new_enrollee, p.institutional, p.plan_type) for p in periods[:3]] == [
        ([1], "full", "none", False, False, "MA"),
        ([2], "none", "dialysis", True, False, "MA"),
        ([3], "none", "graft-10", False, True, "PACE"),
    ]
    assert [(p.age, p.reason) for p in periods[3:]] == [
        (74, "MMR factor type Q9 is not known, so neither is the segment")
    ]


def test_any_sign_of_a_secondary_payer_counts_and_its_factor_is_kept(spark, tmp_path):
    signs = [{}, {63: "Y"}, {152: "1"}, {152: "N", 419: " 0.2500"}, {152: "0", 419: " 0.0000"}]
    months = (mmr("M1", *[f"260{n}"] * 3, "1.000", "1.00") for n in range(1, 6))
    lines = [at(495, {1: line} | sign) for line, sign in zip(months, signs, strict=True)]
    periods = raf_spark.member_periods(checkpoint(raf_spark.read_enrollment(saved(tmp_path, lines), YEAR)), YEAR)
    assert [(p.msp_flag, p.msp_factor) for p in periods.orderBy("months").collect()] == [
        *((False, None), (True, None), (True, None), (True, Decimal("0.25")), (False, None)),
    ]


def test_a_replaced_delete_is_followed_to_its_encounter(spark, tmp_path):
    records = [
        mao004("1", "1", "", "A* ", ("E1122", "A"), ("I509", "A"), ("J441", "A")),
        mao004("2", "7", "1", " * ", ("I509", "D")),
        mao004("3", "9", "2", " * ", ("J441", "D")),
        mao004("4", "9", "3", " * ", ("E1122", "D")),
        mao004("5", "1", "", "A* ", ("C61", "A"), ("F331", "A")),
        mao004("6", "9", "5", " * ", ("F331", "D")),
    ]
    path = saved(tmp_path, [MAO004[0], *records, at(500, {1: "9*MAO-004*H0001*000000000000000006*"})])
    rows = filtered(path, None, YEAR).where("claim_id in ('1', '5')").collect()
    assert {row.diagnosis_code: row.reason for row in rows} == {
        **{"E1122": "deleted", "I509": None, "J441": None, "C61": None, "F331": "deleted"}
    }


def test_mao004_verdicts_voids_replacements_and_deletes(spark, tmp_path):
    rows = filtered(saved(tmp_path, MAO004), None, YEAR).where("claim_id != '2'").collect()
    assert {row.diagnosis_code: row.reason for row in rows} == {
        **{"E1122": None, "I509": "deleted", "J441": "procedure", "F331": "replaced", "C61": None, "B20": "voided"},
        "I10": None,
    }


def test_raps_feeds_only_the_older_pace_model(spark, tmp_path):
    periods = checkpoint(
        raf_spark.member_periods(raf_spark.read_enrollment(frame(spark, [span("M1", plan_type="PACE")]), YEAR), YEAR)
    )
    encounters = filtered(frame(spark, [claim("1", "M1", "B20")]), periods, YEAR)
    hccs = raf_spark.classify(filtered(saved(tmp_path, RAPS), periods, YEAR).unionByName(encounters), periods, YEAR)
    assert {(row.model, row.hcc) for row in hccs.where("model like 'cms%'").collect()} == {
        *(("cms-hcc-v22", "HCC85"), ("cms-hcc-v22", "HCC1"), ("cms-hcc-v28", "HCC1")),
    }


def test_raps_health(spark, tmp_path):
    found = submission_health(checkpoint(raps_clusters(read(spark, "raps", saved(tmp_path, RAPS)))), YEAR)
    assert (found["clusters"], found["duplicate_share"], found["late"]) == (4, 0.25, 2)
    assert found["quarters"] == {"inpatient principal": [0, 0, 1, 0], "physician": [2 / 3, 0, 1 / 3, 0]}
    assert [(error["code"], error["clusters"]) for error in found["errors"]] == [("408", 1), ("502", 1)]
    assert "outside enrollment" in found["errors"][0]["meaning"]


def test_mor_type_j_and_types_without_a_layout(spark, tmp_path):
    part_d = [at(180, {1: "1H000120250105202502"}), at(180, {1: "41AA0AA0AA00", 34: "19510615"}), "3H0001000000001"]
    saved(tmp_path, MOR), saved(tmp_path, part_d, "part_d.txt")
    records, warnings = read(spark, "mor", str(tmp_path))
    rows = records.orderBy("record_type").collect()
    assert [(row.record_type, row.model, row.hccs) for row in rows] == [
        *(("4", None, []), ("D", "cms-hcc-v22", []), ("J", "cms-hcc-v24", ["HCC18", "HCC85"])),
    ]
    assert "1 MOR records of type M have no layout" in " ".join(warnings)
    assert not any(text in str(rows) for text in ("SECRET", "123456789"))


@pytest.mark.parametrize(
    ("kind", "lines", "said"),
    [
        ("mmr", [line := mmr("M1", *["2601"] * 3, "1.000", "1.00"), line[:300]], "line 2: the record is shorter"),
        ("mmr", MAO004, "line 1: this is no MMR file; it looks like MAO004"),
        ("mao004", [MAO004[0], *MAO004[2:]], "line 8: the trailer counts 7 records, but there are 6"),
        ("mor", MOR[:-1], "line 1: this header has no trailer"),
        ("raps", [*RAPS[:2], *RAPS[3:]], "line 4: the trailer counts 2 records, but there are 1"),
    ],
)
def test_a_fault_names_its_file_and_line(spark, tmp_path, kind, lines, said):
    with pytest.raises(InputError, match=f"report.txt, {said}"):
        read(spark, kind, saved(tmp_path, lines))

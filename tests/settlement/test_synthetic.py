"""A synthetic plan whose MAO-004 is tampered with, and then made whole."""

from pathlib import Path

import raf_spark
from raf_spark.synth.population import Population, write_population
from tests.settlement.cms import mao004

MBI, ICN, SWITCH, LINKED, ALLOWED, REASON = 3, 4, 5, 6, 12, 13


def test_planted_claims_are_all_found_and_the_list_empties_once_it_is_sent(spark, tmp_path):
    write_population(spark, str(tmp_path), Population(700, 2026, cms_files=True, mmr_months=2))
    options = {"warehouse": tmp_path / "w", "as_of": "2026-12-01"}
    inputs = {name: tmp_path / name for name in ("claims", "enrollment")}
    raf_spark.run(spark, payment_year=2026, warehouse=tmp_path / "w", **inputs)
    diagnoses = raf_spark.read_table(spark, tmp_path / "w", "diagnoses").where("not fee_for_service_flag").collect()

    lines = Path(tmp_path, "cms", "mao004", "MAO004.2026.txt").read_text().splitlines()[1:-1]
    records = {line.split("*")[ICN].strip(): line.split("*") for line in lines}
    cited = {fields[LINKED].strip() for fields in records.values()}
    plain = [
        icn for icn, fields in records.items() if (fields[SWITCH], fields[ALLOWED]) == ("1", "A") and icn not in cited
    ]
    unsent, rejected = set(plain[::17]), set(plain[5::17])
    withheld = {icn for icn, fields in records.items() if fields[SWITCH] in ("2", "7")}
    undeleted = {
        records[icn][LINKED].strip() for icn in withheld if records[records[icn][LINKED].strip()][ALLOWED] == "A"
    }

    def reported(icn, fields):
        return "*".join([*fields[:ALLOWED], "D", "H", *fields[REASON + 1 :]] if icn in rejected else fields)

    first = [reported(icn, fields) for icn, fields in records.items() if icn not in unsent | withheld]
    files = {"mao004": mao004(tmp_path, first, "20270201"), "mmr": tmp_path / "cms" / "mmr"}
    summary = raf_spark.sweep(spark, **options, **files)
    rows = raf_spark.read_table(spark, tmp_path / "w", "sweep").collect()
    planted = {"submit": (unsent, [None]), "correct": (rejected, [None]), "delete": (undeleted, ["voided", "deleted"])}
    for action, (claim_ids, reasons) in planted.items():
        expected = {
            (row.claim_id, row.diagnosis_code)
            for row in diagnoses
            if row.claim_id in claim_ids and row.reason in reasons
        }
        assert len(expected) > 20
        assert {(row.claim_id, row.diagnosis_code) for row in rows if row.action == action} == expected
    assert summary["dollars"] == float(sum(row.dollars or 0 for row in rows)) > 0

    # The MMRs already pay for everything, so what CMS lacks is exactly what it would take back.
    before = raf_spark.accrual(spark, **options, acceptance_rate=1)["part_c"]
    assert (before["deletes_outstanding"] < 0 < before["not_yet_accepted"], before["accrual"]) == (True, 0)
    page = raf_spark.write_report(spark, tmp_path / "r.html", warehouse=tmp_path / "w").read_text()
    assert ("What must still reach CMS" in page, f"${before['not_yet_accepted']:,.0f}" in page) == (True, True)

    sent = ["*".join(records[icn]) for icn in sorted(unsent | rejected | withheld)]
    raf_spark.sweep(spark, **options, mao004=mao004(tmp_path, sent, "20270301", "next.txt"))
    assert raf_spark.read_table(spark, tmp_path / "w", "sweep").isEmpty()
    after = raf_spark.accrual(spark, **options)
    for part in ("part_c", "part_d"):
        assert [after[part][step] for step in ("accepted_unpaid", "deletes_outstanding", "not_yet_accepted")] == [
            0,
            0,
            0,
        ]

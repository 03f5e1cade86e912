"""A PACE organization's year. The records are cut here by the layout's positions, and not by our reader."""

import json
from datetime import date

import pytest

import raf_spark
from raf_spark.readers.formats.raps import read_clusters
from raf_spark.readers.inputs import report_files
from raf_spark.settings import Settings
from tests.plans import Plan
from tests.support import claim, read_csv, span

ANN, BEA, NEW_BEA = "1EG4TE5MK71", "1EG4TE5MK72", "1EG4TE5MK79"
TWELVE = "A419 B20 C61 D66 E119 F200 G35 I4891 I509 J449 K5090 N184"
STAY = {"claim_type": "institutional", "bill_type_code": "111", "claim_start_date": "2025-04-28"}
CLAIMS = [
    claim("many", "ann", TWELVE),
    claim("again", "ann", "I509 Z0000"),
    claim("x-ray", "ann", "C3490", hcpcs_code="71046", provider_specialty_code="30"),
    claim("last year", "ann", "C3490", claim_end_date="2024-05-01"),
    claim("medicare's", "ann", "C3490", fee_for_service_flag="1"),
    claim("stay", "bea", "I509 J449", **STAY),
    claim("clinic", "bea", "E119", claim_type="institutional", bill_type_code="131"),
    claim("not pace", "cy", "I509"),
]
SPANS = [
    span("ann", mbi=ANN, plan_type="PACE", contract_id="H0001"),
    span("bea", mbi=BEA, plan_type="PACE", contract_id="H0002"),
    span("cy", mbi="1EG4TE5MK73", contract_id="H0003"),
]


def cluster(mbi, code, provider_type="20", start="20250501", delete=" "):
    return mbi, provider_type, start, "20250501", delete, code


def clusters_in(path):
    found = []
    for line in path.read_text().splitlines():
        for text in (line[start : start + 32] for start in range(92, 412, 32) if line.startswith("CCC")):
            if text.strip():
                found.append((line[53:78].strip(), text[:2], text[2:10], text[10:18], text[18], text[19:26].strip()))
    return sorted(found)


def answer(path, errors, new_ids=()):
    """Write CMS's return. `errors` has, by MBI and code, the error and whether it is on the risk assessment code."""
    lines = []
    for line in path.read_text().splitlines():
        mbi = line[53:78].strip()
        for slot in range(10):
            start = 92 + 32 * slot
            if error := errors.get((mbi, line[start + 19 : start + 26].strip())):
                place = 438 + 4 * slot if error == "416" else start + 26
                line = line[:place] + error + line[place + 3 :]
        if mbi in new_ids:
            line = line[:78] + "500" + line[81:412] + new_ids[mbi].ljust(25) + line[437:]
        lines.append(line)
    path.with_suffix(".return").write_text("\r\n".join(lines))


@pytest.fixture(scope="module")
def plan(spark, tmp_path_factory):
    plan = Plan(spark, tmp_path_factory.mktemp("pace"))
    plan.run(CLAIMS, SPANS)
    (plan.folder / "raps").mkdir()
    return plan


def submit(plan, name, month, **options):
    path = plan.folder / name
    stated = {"warehouse": plan.warehouse, "submitter_id": "SH0001", "transaction_date": date(2025, month, 15)}
    return path, raf_spark.write_raps(plan.spark, path, **stated, **options)


@pytest.fixture(scope="module")
def june(plan):
    return submit(plan, "raps/june.txt", 6, file_id="JUNE", risk_assessment_code="A")


def test_a_first_submission_has_the_clusters_that_count_once_each(june):
    path, summary = june
    assert clusters_in(path) == sorted(
        [
            *(cluster(ANN, code) for code in TWELVE.split()),
            cluster(BEA, "I509", "01", "20250428"),
            cluster(BEA, "J449", "02", "20250428"),
            cluster(BEA, "E119", "10"),
        ]
    )
    assert (summary["new"], summary["records"], summary["members"], summary["indicator"]) == (15, 3, 2, "TEST")


def test_its_records_are_numbered_and_counted(june):
    lines = june[0].read_text().splitlines()
    assert {len(line) for line in lines} == {512}
    assert [line[:10] if line.startswith("CCC") else line.rstrip() for line in lines] == [
        "AAASH0001JUNE      20250615TESTICD10",
        *("BBB0000001H0001", "CCC0000001", "CCC0000002", "YYY0000001H00010000002"),
        *("BBB0000002H0002", "CCC0000001", "YYY0000002H00020000001"),
        "ZZZSH0001JUNE      0000002",
    ]
    assert (lines[3][81:89], lines[3][437:477].rstrip()) == ("19510615", "A   A")


def test_it_reads_back_to_the_same_clusters(spark, june):
    rows = read_clusters(spark, report_files(spark, "raps", Settings(raps=june[0]))).collect()
    assert clusters_in(june[0]) == sorted(
        (row.member_id, row.provider_type, row.from_date, row.through_date, " ", row.diagnosis_code) for row in rows
    )


def test_a_return_a_void_and_later_submissions_send_no_duplicate(raf, plan, june):
    earlier = {"raps": plan.folder / "raps"}
    errors = {(ANN, "B20"): "455", (ANN, "C61"): "453", (ANN, "D66"): "416", (ANN, "G35"): "408", (ANN, "E119"): "502"}
    answer(june[0], errors, {BEA: NEW_BEA})
    void = claim("void", "bea", "I509 J449", **STAY, claim_frequency_code="8", original_claim_id="stay")
    plan.append([void, claim("late", "bea", "N184")])

    july, summary = submit(plan, "raps/july.txt", 7, **earlier)
    assert clusters_in(july) == sorted(
        [
            *(cluster(ANN, code) for code in ("B20", "D66", "G35")),
            cluster(NEW_BEA, "I509", "01", "20250428", "D"),
            cluster(NEW_BEA, "J449", "02", "20250428", "D"),
            cluster(NEW_BEA, "N184"),
        ]
    )
    assert [summary[name] for name in ("new", "resent", "deletes", "already_held", "to_correct")] == [1, 3, 2, 9, 2]
    listed = read_csv(summary["corrections"])
    assert [(row["diagnosis_code"], row["claim_ids"], row["errors"], row["is_sent"]) for row in listed] == [
        ("C61", "many", "453", "false"),
        ("G35", "many", "408", "true"),
    ]

    # July's return is not in yet, and nothing is sent twice for that.
    august, summary = submit(plan, "raps/august.txt", 8, **earlier)
    assert (august.exists(), summary["output"], summary["already_held"]) == (False, None, 13)

    answer(july, {})
    _, printed = raf("health", "--payment-year", 2026, "--raps", earlier["raps"], "--json")
    activity = json.JSONDecoder().raw_decode(printed[printed.index("{") :])[0]["activity"]
    counts = ("sent", "accepted", "refused", "stored", "duplicates", "deleted")
    assert {row["provider_type"]: [row[name] for name in counts] for row in activity["cumulative"]} == {
        "inpatient principal": [2, 2, 0, 1, 0, 1],
        "inpatient other": [2, 2, 0, 1, 0, 1],
        "outpatient": [1, 1, 0, 1, 0, 0],
        "physician": [16, 12, 4, 11, 1, 0],
    }
    physicians = [row for row in activity["monthly"] if row["provider_type"] == "physician"]
    assert [(row["sent_in"], row["service_month"], row["sent"]) for row in physicians] == [
        ("2025-06", "2025-05", 12),
        ("2025-07", "2025-05", 4),
    ]


def test_production_needs_its_flag_and_does_not_go_by_tests(raf, plan, june):
    command = ("raps", "--warehouse", plan.warehouse, "--submitter-id", "SH0001", "--raps", june[0], "--output")
    status, printed = raf(*command, plan.folder / "real.txt", "--production", "--transaction-date", "2025-06-01")
    assert (status, (plan.folder / "real.txt").read_text()[27:31]) == (0, "PROD")
    assert cluster(ANN, "A419") in clusters_in(plan.folder / "real.txt")
    assert all(text in printed for text in ("CMS has accepted no file", "earlier files were tests", "comes before"))
    status, printed = raf(*command, june[0])
    assert (status, "must be kept" in printed) == (2, True)

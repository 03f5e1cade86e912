"""CCLF, RIF, FHIR and 837."""

import random
from datetime import date

import pytest

import raf_spark
from raf_spark import InputError
from raf_spark.models.reference import Reference
from raf_spark.readers.formats.x12_segments import separators
from tests.readers import writers
from tests.readers.writers import BLUE_BUTTON, concept, interchange, ndjson, record
from tests.support import (
    ANSWERS,
    assert_months_match,
    checkpoint,
    claim,
    filtered,
    read_csv,
    score_months,
    span,
    write_csv,
)

CASE = ANSWERS / "pipeline" / "v28_2026_final"
YEAR = raf_spark.PaymentYear(payment_year=2026)
OPENING = ["ST*837*1*005010X222A1", "BHT*0019*00*1*20250601", "HL*1**22*0", "NM1*IL*1*SECRET*****MI*M1"]
VISIT = ["CLM*C1*10***11:B:1", "HI*ABK:E119*ABJ:I509", "LX*1", "SV1*HC:99213*10", "DTP*472*D8*20250501"]


def counted(spark, claims):
    # Only the rule on unlinked chart reviews, from 2027, looks at members.
    rows = filtered(claims, None, YEAR)
    return {(row.member_id, row.claim_id, row.diagnosis_code) for row in rows.where("reason is null").collect()}


def test_837_gives_every_answer(spark, tmp_path):
    text = writers.as_837(read_csv(CASE / "claims.csv.gz")).replace("*", "|").replace(":", ">")
    (tmp_path / "claims.edi").write_text("\r\n".join(text[n : n + 80] for n in range(0, len(text), 80)))
    taxonomies = {f"T{code}": code for code in (*Reference().specialties, "30", "59", "69", "C6")}
    settings = {"payment_year": 2026, "taxonomy_specialties": taxonomies, "x12_chart_review_marker": "ZZ*XX"}
    assert_months_match(score_months(CASE / "enrollment.csv.gz", tmp_path / "claims.edi", **settings), CASE.name)


def test_837_takes_nothing_from_other_payers_or_dependents(spark, tmp_path):
    other_payer = ["SBR*S*18", "NM1*IL*1*OTHER*****MI*M2", "NM1*PR*2*PAYER", "REF*F8*THEIRS"]
    second = ["CLM*C2*10***11:B:7", "REF*F8*C1", *VISIT[1:]]
    text = interchange([*OPENING, *VISIT[:2], *other_payer, *VISIT[2:], *second, "HL*2*1*23*0", *VISIT])
    (tmp_path / "a.837").write_text(text.replace("~", "\r\n"))
    rows = raf_spark.read_claims(tmp_path / "a.837", YEAR).orderBy("source_position").collect()
    assert [(r.member_id, r.claim_id, r.original_claim_id, r.diagnosis_codes) for r in rows[:2]] == [
        ("M1", "C1", None, ["E119"]),
        ("M1", "C2", "C1", ["E119"]),
    ]
    assert rows[2].rejected_reason.startswith("member_id is blank")


def test_fhir_counts_what_csv_does(spark, tmp_path):
    """FHIR has no chart reviews and no date of submission, and its voids are no rivals to its replacements."""
    rows = [row | {"submitted_date": ""} for row in read_csv(CASE / "claims.csv.gz") if not row["chart_review"]]
    replaced = {row["original_claim_id"] for row in rows if writers.frequency(row) == "7"}
    rows = [row for row in rows if writers.frequency(row) != "8" or row["original_claim_id"] not in replaced]
    (tmp_path / "a.ndjson").write_text(ndjson(map(writers.explanation_of_benefit, writers.by_claim(rows))))
    expected = counted(spark, write_csv(tmp_path / "a.csv", rows))
    assert len(expected) > 500
    assert counted(spark, tmp_path / "a.ndjson") == expected


def test_cclf_counts_what_csv_does(spark, tmp_path):
    """CCLF has no chart reviews, and cannot name the claim that another replaces."""
    rows = [row for row in read_csv(CASE / "claims.csv.gz") if not row["chart_review"] and not row["original_claim_id"]]
    expected = counted(spark, write_csv(tmp_path / "a.csv", rows))
    assert len(expected) > 500
    assert counted(spark, writers.write_cclf(tmp_path / "cclf", rows)) == expected


def test_cclf_joins_a_plans_claims_across_deliveries_and_mbis(spark, raf, tmp_path):
    def version(claim_id, mbi, code, family, frequency, day, **more):
        when = f"2025-06-{day:02}"
        return claim(claim_id, mbi, code, family=family, claim_frequency_code=frequency, submitted_date=when, **more)

    stay = {"claim_type": "institutional", "bill_type_code": "111"}
    first = [version("1", "OLD", "C61", "a", "1", 1), version("2", "OLD", "F331", "b", "1", 1, **stay)]
    first += [version("3", "OLD", "I509", "c", "1", 1)]
    later = [version("4", "NEWEST", "C61", "a", "8", 9), version("5", "NEWEST", "F331", "b", "8", 9, **stay)]
    later += [version("6", "NEWEST", "J441", "b", "7", 9, **stay), version("7", "NEW", "E1122", "a", "1", 9)]
    for name, rows, change in (("may", first, ("NEW", "OLD")), ("june", later, ("NEWEST", "NEW"))):
        folder = writers.write_cclf(tmp_path / name, rows)
        (folder / "CCLF9.txt").write_text(record("cclf", "CCLF9", crnt_num=change[0], prvs_num=change[1]))
    own = write_csv(tmp_path / "own.csv", [claim("own", "007", "F331")])
    where = ("--payment-year", 2026, "--warehouse", tmp_path / "w")
    enrollment = write_csv(tmp_path / "e.csv", [span("007", mbi="NEW")])
    assert raf("run", *where, "--enrollment", enrollment, "--claims", own, "--claims", tmp_path / "may")[0] == 0
    assert raf("run", *where, "--append", "--claims", tmp_path / "june")[0] == 0
    rows = raf_spark.read_table(spark, tmp_path / "w", "diagnoses").where("reason is null").collect()
    assert {(row.member_id, row.claim_id, row.fee_for_service_flag) for row in rows} == {
        ("007", "own", False),
        *(("007", claim_id, True) for claim_id in "367"),
    }


def test_cclf8_by_position(spark, tmp_path):
    line = (
        f"{'1AA0AA0AA00':32}1951-06-152 0741002{'':10}2026-03-102026-05-20{'Zoë':30}{'':15}{'Secret':40}1C"
        "2016-06-012016-07-01"
    )
    (tmp_path / "ZC8Y25").write_bytes(line.ljust(549).encode("cp1252") + b"\r\n")
    spans = raf_spark.read_enrollment(tmp_path / "ZC8Y25", YEAR)
    periods = raf_spark.member_periods(spans, YEAR).orderBy("hospice_flag").collect()
    assert [(p.member_id, p.age, p.sex, p.orec, p.dual, p.months) for p in periods] == [
        ("1AA0AA0AA00", 74, "F", 1, "full", [1, 2, 3, 6, 7, 8, 9, 10, 11, 12]),
        ("1AA0AA0AA00", 74, "F", 1, "full", [4, 5]),
    ]


def test_rif(spark, tmp_path):
    (tmp_path / "carrier.csv").write_text(
        "BENE_ID|CLM_ID|FINAL_ACTION|NCH_CLM_TYPE_CD|CLM_THRU_DT|ICD_DGNS_CD1|ICD_DGNS_VRSN_CD1|PRVDR_SPCLTY|HCPCS_CD\n"
        "-1|-10|F|71|10-Jul-2025|E119|0|01|99213\n-1|-11|N|71|10-Jul-2025|I509|0|01|99213\n"
        "-1|-12|F|71|10-Jul-2025|E8582|9|01|99213\n-1|-13|F|82|10-Jul-2025|J441|0|01|99213\n"
    )
    (tmp_path / "beneficiary.csv").write_text(
        "BENE_ID|BENE_BIRTH_DT|BENE_SEX_IDENT_CD|RFRNC_YR|MBI_NUM|MDCR_ENTLMT_BUYIN_1_IND|META_DUAL_ELGBL_STUS_SEPT_CD\n"
        "-1|26-Apr-1951|2|2026|1AA0AA0AA00|0|02\n"
    )
    assert counted(spark, tmp_path) == {("1AA0AA0AA00", "-10", "E119")}
    spans = raf_spark.read_enrollment(tmp_path, YEAR).collect()
    months = {row.enrollment_start_date.month: row.dual_status_code for row in spans}
    assert months == dict.fromkeys(range(2, 13)) | {9: "02"}


def test_fhir_spans(spark, tmp_path):
    def patient(name, **more):
        return {"resourceType": "Patient", "id": name, "birthDate": "1951-06-15", "gender": "female", **more}

    def coverage(name, part, **more):
        own = {"beneficiary": {"reference": f"Patient/{name}"}, "type": concept("Medicare", part)}
        return {"resourceType": "Coverage", "id": name + part, "status": "active", **own, **more}

    duals = [{"url": f"{BLUE_BUTTON}/dual_{n:02}", "valueCoding": {"code": "02"}} for n in (11, 12)]
    resources = [
        *(patient("plan"), coverage("plan", "HMO", period={"start": "2026-02-01", "end": "2026-03-31"})),
        *(coverage("plan", "Part B", period={"start": "2025-07-01"}), coverage("undated", "Part A")),
        patient("undated", extension=[*duals, {"url": f"{BLUE_BUTTON}/rfrnc_yr", "valueDate": "2026"}]),
        *(patient("dead", deceasedDateTime="2026-01-05T10:00:00Z"), {"resourceType": "Organization"}),
    ]
    (tmp_path / "a.ndjson").write_text(ndjson(resources) + '{"resourceType": "Patient", "id": "cut')
    spans = checkpoint(raf_spark.read_enrollment(tmp_path, YEAR))
    assert [row.source_position for row in spans.where("rejected_reason is not null").collect()] == [8]
    months = {}
    for period in raf_spark.member_periods(spans, YEAR).collect():
        months.setdefault((period.member_id, period.dual, period.new_enrollee), set()).update(period.months)
    assert months == {
        ("plan", "none", True): {2, 3},
        ("undated", "none", False): set(range(1, 11)),
        ("undated", "full", False): {11, 12},
        ("dead", "none", False): {1},
    }


def mutate(text, draw):
    at, size = draw.randrange(len(text)), draw.randint(1, 30)
    noise = bytes(draw.choice(b"*~:\n\x00\xff\xc3 -9A") for _ in range(size))
    head, tail = text[:at], text[at:]
    return draw.choice([head, head + tail[size:], head + noise + tail, head + noise + tail[size:], head + head + tail])


def test_fuzzed_837_is_read_or_clearly_refused(spark, tmp_path):
    draw, text, refusals = random.Random(1), interchange([*OPENING, *VISIT]).encode(), 0
    for _ in range(3000):
        try:
            assert len(set(separators("a", mutate(text, draw)))) == 3
        except InputError:
            refusals += 1
    assert refusals > 100
    # Whole envelopes, so that the damage reaches the claims.
    bodies = (mutate("~".join(VISIT).encode(), draw).decode("latin-1").split("~") for _ in range(500))
    kept = ([s for s in body if s.split("*")[0] in ("CLM", "HI", "LX", "SV1", "DTP") and "*" in s] for body in bodies)
    content = interchange(*([*OPENING, *body] for body in kept))
    (tmp_path / "a.837").write_bytes(content.encode("latin-1"))
    rows = raf_spark.read_claims(tmp_path / "a.837", YEAR).collect()
    assert len({row.source_position for row in rows}) >= content.count("~CLM*")
    assert {row.member_id for row in rows if not row.rejected_reason} == {"M1"}
    assert "SECRET" not in str(rows)
    for damaged, said in ((text[:-20], "cut off"), (text.replace(b"HI*", b"\xff*"), "segment 8: this is not an X12")):
        (tmp_path / "b.837").write_bytes(damaged)
        with pytest.raises(InputError, match=said):
            raf_spark.read_claims(tmp_path / "b.837", YEAR)


def test_fuzzed_fixed_width_is_read_or_rejected(spark, tmp_path):
    draw = random.Random(2)
    fields = {"cur_clm_uniq_id": "1", "bene_mbi_id": "M1", "clm_thru_dt": "2025-05-01", "clm_efctv_dt": "2025-06-01"}
    line = record("cclf", "CCLF5", **fields).rstrip("\n").encode()
    content = b"\n".join(mutate(line, draw) for _ in range(2000))
    (tmp_path / "ZC5Y25").write_bytes(content)
    rows = raf_spark.read_claims(tmp_path / "ZC5Y25", YEAR).collect()
    assert len(rows) == sum(bool(line.strip()) for line in content.split(b"\n"))
    assert {row.claim_end_date for row in rows if not row.rejected_reason} == {date(2025, 5, 1)}
    assert any("shorter than its 388" in (row.rejected_reason or "") for row in rows)


def test_each_format_labels_its_code_set(spark, tmp_path):
    """Each file has a claim of 2025 labelled as ICD-9, and one of 2015 labelled as ICD-10."""
    labelled = {"1": ("2025-05-01", "9"), "2": ("2015-05-01", "0")}
    segments, resources, rif, cclf = list(OPENING), [], [], []
    for claim_id, (day, version) in labelled.items():
        qualifier, system = ("BK", "icd-9-cm") if version == "9" else ("ABK", "icd-10-cm")
        segments += [
            f"CLM*{claim_id}*10***11:B:1",
            f"HI*{qualifier}:E8889",
            *VISIT[2:4],
            f"DTP*472*D8*{day.replace('-', '')}",
        ]
        diagnosis = {"diagnosisCodeableConcept": concept(f"http://hl7.org/fhir/sid/{system}", "E888.9")}
        resources.append(
            writers.eob(claim_id, "M1", "", diagnosis=[diagnosis], billablePeriod={"start": day, "end": day})
        )
        about = {"BENE_ID": "M1", "CLM_ID": claim_id, "NCH_CLM_TYPE_CD": "71", "CLM_THRU_DT": day, "HCPCS_CD": "99213"}
        rif.append(about | {"ICD_DGNS_CD1": "E8889", "ICD_DGNS_VRSN_CD1": version})
        fields = {"cur_clm_uniq_id": claim_id, "bene_mbi_id": "M1", "clm_thru_dt": day, "clm_dgns_1_cd": "E8889"}
        cclf.append(record("cclf", "CCLF5", **fields, clm_adjsmt_type_cd="0", dgns_prcdr_icd_ind=version) + "\n")
    for name, text in {
        "a.837": interchange(segments),
        "a.ndjson": ndjson(resources),
        "CCLF5.txt": "".join(cclf),
    }.items():
        (tmp_path / name).write_text(text)
    write_csv(tmp_path / "rif.csv", rif)
    for file in tmp_path.iterdir():
        rows = raf_spark.read_claims(file, YEAR).orderBy("claim_end_date").collect()
        assert [row.diagnosis_codes for row in rows] == [["E8889"], ["ICD9:E8889"]], file.name

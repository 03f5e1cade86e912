"""Invented rows in the shape of CMS's DE-SynPUF."""

import csv

import pytest

import raf_spark
from raf_spark.errors import InputError
from tests.plans import Plan
from tests.support import write_csv

CLAIMS = "DE1_0_2008_to_2010_{}_Claims_Sample_1{}.csv"


def beneficiary(member, part_a="12", part_b="12", death=""):
    return {
        "DESYNPUF_ID": member,
        "BENE_BIRTH_DT": "19370601",
        "BENE_DEATH_DT": death,
        "BENE_SEX_IDENT_CD": "2",
        "BENE_ESRD_IND": "0",
        "SP_STATE_CODE": "01",
        "BENE_COUNTY_CD": "000",
        "BENE_HI_CVRAGE_TOT_MONS": part_a,
        "BENE_SMI_CVRAGE_TOT_MONS": part_b,
        "SP_CHF": "1",
    }


def row(claim_id, code, day="20100501", **more):
    return {
        "DESYNPUF_ID": "A",
        "CLM_ID": claim_id,
        "CLM_FROM_DT": day,
        "CLM_THRU_DT": day,
        "ICD9_DGNS_CD_1": code,
    } | more


@pytest.fixture
def folder(tmp_path):
    files = tmp_path / "synpuf"
    members = [
        beneficiary("A"),
        beneficiary("B", part_b="5"),
        beneficiary("C", "0", "0"),
        beneficiary("D", death="20100301"),
    ]
    write_csv(files / "DE1_0_2010_Beneficiary_Summary_File_Sample_1.csv", members, quoting=csv.QUOTE_ALL)
    stay = {"SEGMENT": "1", "PRVDR_NUM": "0100AA", "CLM_ADMSN_DT": "20100501", "ADMTNG_ICD9_DGNS_CD": "486"}
    write_csv(files / CLAIMS.format("Inpatient", ""), [row("1", "042", **stay, ICD9_PRCDR_CD_1="1970")])
    visits = [
        row("2", "496", day="", SEGMENT="2", PRVDR_NUM="0100AA"),
        row("2", "4280.0", SEGMENT="1", PRVDR_NUM="0100AA"),
        row("3", "5855", SEGMENT="1", PRVDR_NUM="0125AA"),
        row("4", "3320", day="", SEGMENT="2", PRVDR_NUM="0100AA"),
    ]
    write_csv(files / CLAIMS.format("Outpatient", ""), visits)
    write_csv(files / CLAIMS.format("Carrier", "A"), [row("5", "25000", LINE_ICD9_DGNS_CD_1="340", HCPCS_CD_1="85610")])
    return files


def test_a_folder_gives_both_inputs(spark, folder):
    plan = Plan(spark, folder.parent, gates=False)
    record = plan.run(folder, folder, payment_year=2011, carry_forward=True)
    verdicts = {each.diagnosis_code: each.reason for each in plan.table("diagnoses", 2011).collect()}
    assert verdicts == {"042": None, "496": None, "4280": None, "25000": None, "5855": "bill_type"}
    assert [(each.claim_id, each.row_number) for each in plan.table("rejected_rows", 2011).collect()] == [("4", 4)]

    months = plan.table("member_months", 2011).groupBy("member_id", "raft_code", "county_code").count().collect()
    assert sorted(map(tuple, months)) == [("A", "C", "01000", 12), ("B", "E", "01000", 12)]
    assert sum("DE-SynPUF" in warning for warning in record.warnings) == 2


def test_a_beneficiary_file_needs_its_year(spark, folder):
    renamed = next(folder.glob("*Beneficiary*")).rename(folder / "members.csv")
    with pytest.raises(InputError, match="has its year only in its name"):
        raf_spark.read_enrollment(str(renamed), raf_spark.PaymentYear(payment_year=2011))

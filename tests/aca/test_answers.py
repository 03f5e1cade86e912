from collections import Counter, defaultdict
from decimal import Decimal

import pytest

import raf_spark
from tests.support import ANSWERS, read_csv

YEARS = (2025, 2026)


def grouped(path, column):
    codes = defaultdict(list)
    for row in read_csv(path):
        codes[row["ID"]].append(row[column])
    return codes


@pytest.mark.both_engines
@pytest.mark.parametrize("year", YEARS)
def test_score_command_gives_every_answer(spark, raf, tmp_path, year):
    files = ANSWERS / "hhs" / f"hhs_hcc_v08_{year}"
    inputs = {"beneficiaries": "persons", "diagnoses": "diagnoses", "ndc": "ndc", "hcpcs": "hcpcs"}
    flags = [word for flag, name in inputs.items() for word in (f"--{flag}", files / f"{name}.csv.gz")]
    output = tmp_path / "scores.csv"
    status, printed = raf("score", "--model", "hhs-hcc-v08", "--payment-year", year, *flags, "--output", output)
    assert status == 0, printed
    assert read_csv(output) == read_csv(files / "expected.csv.gz")


@pytest.mark.parametrize("year", YEARS)
def test_the_calculator_gives_every_answer_that_needs_no_date(year):
    files = ANSWERS / "hhs" / f"hhs_hcc_v08_{year}"
    in_year = defaultdict(list)
    for row in read_csv(files / "diagnoses.csv.gz"):
        if row["DIAGNOSIS_SERVICE_DATE"].startswith(str(year)):
            in_year[row["ID"]].append(row["ICD10"])
    mappings = read_csv(ANSWERS.parents[1] / "reference" / "hhs" / "mappings" / f"hhs-hcc-v08-{year}.csv")
    dated = {row["code"] for row in mappings if row["months"]}
    ndc, hcpcs = grouped(files / "ndc.csv.gz", "NDC"), grouped(files / "hcpcs.csv.gz", "HCPCS")
    pairs = zip(read_csv(files / "persons.csv.gz"), read_csv(files / "expected.csv.gz"), strict=True)
    compared = [(person, want) for person, want in pairs if dated.isdisjoint(in_year[person["ID"]])]
    assert len(compared) > 1200
    for person, want in compared:
        got = raf_spark.calculate_aca(
            in_year[person["ID"]],
            benefit_year=year,
            age=int(person["AGE_LAST"]),
            sex={"1": "M", "2": "F"}[person["SEX"]],
            metal=person["METAL"],
            csr_indicator=int(person["CSR_INDICATOR"]),
            months=int(person["ENROLDURATION"]),
            ndc=ndc[person["ID"]],
            hcpcs=hcpcs[person["ID"]],
        )
        cells = (got.model, " ".join(got.hccs), " ".join(got.rxcs), str(got.score), str(got.csr_adjusted_score))
        assert (person["ID"], *cells) == tuple(want.values())


@pytest.mark.parametrize("folder", sorted(path.name for path in (ANSWERS / "aca").iterdir()))
def test_a_market_gives_every_score_and_transfer(spark, raf, tmp_path, folder):
    files = ANSWERS / "aca" / folder
    where = ("--benefit-year", folder[-4:], "--warehouse", tmp_path / "w")
    inputs = [word for name in ("enrollment", "claims", "pharmacy") for word in (f"--{name}", files / f"{name}.csv.gz")]
    for command in (("run", *inputs), ("transfers",)):
        status, printed = raf("aca", *command, *where)
        assert status == 0, printed
    for name in ("scores", "transfers"):
        assert raf("export", f"aca_{name}", *where, "--output", tmp_path / "actual.csv")[0] == 0
        expected, actual = read_csv(files / f"expected_{name}.csv.gz"), read_csv(tmp_path / "actual.csv")
        got = sorted(tuple(row[column] for column in expected[0]) for row in actual)
        assert got == sorted(tuple(row.values()) for row in expected)

    # Each segment is rounded by at most half a cent.
    segments = Counter((row["state"], row["risk_pool"]) for row in actual)
    for pool, count in segments.items():
        balance = sum(Decimal(row["transfer"]) for row in actual if (row["state"], row["risk_pool"]) == pool)
        assert abs(balance) <= count * Decimal("0.005")

from decimal import Decimal

import pytest

from tests.support import ANSWERS, assert_months_match, read_csv, score_months

RESPELLED = {"SCORE_NE": "SCORE_NEW_ENROLLEE", "SCORE_NE_SNP": "SCORE_SNP_NEW_ENROLLEE"}
MODELS = sorted(path.name for path in (ANSWERS / "models").iterdir())


def spelling(name):
    return RESPELLED.get(name, name).replace("G_COMM", "GRAFT_COMM").replace("_", "")


@pytest.mark.both_engines
@pytest.mark.parametrize("folder", MODELS)
def test_score_command_gives_every_answer(spark, raf, tmp_path, folder):
    model, year = folder.replace("_", "-").rsplit("-", 1)
    files, output = ANSWERS / "models" / folder, tmp_path / "scores.csv"
    inputs = ("--beneficiaries", files / "beneficiaries.csv.gz", "--diagnoses", files / "diagnoses.csv.gz")
    assert raf("score", "--model", model, "--payment-year", year, *inputs, "--output", output)[0] == 0

    expected, actual = read_csv(files / "expected.csv.gz"), read_csv(output)
    assert [row["ID"] for row in actual] == [row["ID"] for row in expected]
    assert set(map(spelling, actual[0])) == set(map(spelling, expected[0]))
    for want, row in zip(expected, actual, strict=True):
        got = {spelling(name): value for name, value in row.items()}
        scores = {name: Decimal(value) for name, value in want.items() if name.startswith("SCORE") and value}
        assert got["HCCS"] == want["HCCS"]
        assert {name: Decimal(got[spelling(name)]) for name in scores} == scores


@pytest.mark.parametrize("folder", sorted(path.name for path in (ANSWERS / "pipeline").iterdir()))
def test_stages_give_every_member_month(spark, folder):
    files = ANSWERS / "pipeline" / folder
    year, run = folder.split("_")[-2:]
    months = score_months(files / "enrollment.csv.gz", files / "claims.csv.gz", payment_year=year, model_run=run)
    assert_months_match(months, folder)

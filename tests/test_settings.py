import pytest

from raf_spark.resources import shipped
from raf_spark.settings import Settings, read_config


def test_the_example_file_holds_every_default():
    example = read_config(shipped("conf") / "settings.yml")
    assert example.keys() == Settings.model_fields.keys()
    assert Settings.of(**example) == Settings()


def test_flags_win_over_the_file(raf, tmp_path):
    (tmp_path / "raf.yml").write_text("payment-year: 2026\nage: 40\nsex: F\nwarehouse: w\n")
    assert "F70_74" in raf("calc", "--config", tmp_path / "raf.yml", "--age", 72)[1]
    assert "F35_44" in raf("calc", "--config", tmp_path / "raf.yml")[1]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("payment_yaer: 2026", "did you mean payment_year?"),
        ("model_run: last", "model_run"),
        ("age: old", "age"),
        ("a: [", "not valid YAML"),
    ],
)
def test_a_bad_setting_is_named(raf, tmp_path, text, said):
    (tmp_path / "raf.yml").write_text(text)
    status, printed = raf("calc", "--config", tmp_path / "raf.yml")
    assert status == 2
    assert said in printed


def test_a_year_without_tables_names_the_flags(raf):
    status, printed = raf("run", "--payment-year", 2019, "--claims", "c", "--enrollment", "e", "--warehouse", "w")
    assert status == 2
    assert "--model-year" in printed
    assert "--carry-forward" in printed

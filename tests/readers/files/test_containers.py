"""Rows that are inside something else: a zip archive, a Delta table, a DataFrame or a SAS data set."""

import stat
import sys
import zipfile
from pathlib import Path
from unittest import mock

import pandas
import pyarrow
import pytest
from deltalake import DeltaTable, write_deltalake

import raf_spark
from raf_spark import InputError
from raf_spark.readers.files import listing
from tests.plans import HEALTHY, HEART, LUNG, NO_GATES, Plan
from tests.readers.writers import write_cclf
from tests.support import claim, frame, span, verdicts, write_csv

SAS = Path(__file__).parent / "sas"
YEAR = raf_spark.PaymentYear(payment_year=2026)
HEADER = "claim_id,member_id,claim_type,claim_end_date,hcpcs_code,diagnosis_code_1\n"
LINE = "a,1,professional,2025-05-01,99213,I509\n"


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def contents_of(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.both_engines
def test_an_archives_rows_are_named_by_the_archive_and_are_known_again(spark, tmp_path):
    plan = Plan(spark, tmp_path, gates=False)
    members = write_csv(tmp_path / "members.csv", [span("1")]).read_text()
    files = {"2025/claims a.csv": HEADER + LINE + LINE[1:], "members.csv": members, "__MACOSX/._claims.csv": "\0"}
    archive = zipped(tmp_path / "may delivery.zip", files)
    plan.run(archive / "*/claims*", archive / "members.csv")
    assert plan.scores() == {"1": (12, HEART)}
    (rejected,) = plan.table("rejected_rows").collect()
    assert (rejected.source_file, rejected.row_number) == (f"file:{archive}/2025/claims a.csv".replace(" ", "%20"), 2)
    assert plan.append(archive / "2025").warnings == [f"Skipped {archive}/2025/claims a.csv, which is already loaded."]


def test_a_cclf_archive_needs_no_zip_in_its_name(spark, tmp_path):
    folder = write_cclf(tmp_path / "cclf", [claim("1", "1AA0", "I509")])
    archive = zipped(tmp_path / "P.A0000.ACO.ZCY25.D250601.T0000000", contents_of(folder))
    assert verdicts(archive) == {"1AA0": {"I509": None}}


def link(name):
    member = zipfile.ZipInfo(name)
    member.external_attr = (stat.S_IFLNK | 0o777) << 16
    return member


@pytest.mark.parametrize(
    "name", ["../out.csv", "a/../../out.csv", "..\\out.csv", "{}/out.csv", "C:/out.csv", link("a")]
)
def test_no_name_in_an_archive_writes_outside_the_scratch_folder(spark, tmp_path, name):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    archive = zipped(tmp_path / "claims.zip", {name.format(tmp_path) if isinstance(name, str) else name: HEADER + LINE})
    with pytest.raises(InputError, match=r"claims.zip has a link, or a name that points outside the archive"):
        verdicts(archive, scratch_folder=scratch)
    assert list(tmp_path.rglob("*.csv")) == []


def test_an_archive_past_a_limit_or_damaged_is_refused(spark, tmp_path):
    archive = zipped(tmp_path / "claims.zip", {"a.csv": HEADER + LINE * 100, "b.csv": HEADER + LINE})
    with pytest.raises(InputError, match=r"unpacks to over 1.0KB. Raise `max_unzipped_size`"):
        verdicts(archive, max_unzipped_size="1KB")
    with mock.patch.object(listing, "MAX_MEMBERS", 1), pytest.raises(InputError, match="has over 1 files"):
        verdicts(archive)
    with pytest.raises(InputError, match=r"outer.zip/inner.zip is a document, a zip inside a zip"):
        verdicts(zipped(tmp_path / "outer.zip", {"inner.zip": archive.read_bytes()}))
    archive.write_bytes(archive.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut-off or damaged zip file"):
        verdicts(archive)


@pytest.mark.both_engines
def test_parquet_in_a_delta_table_goes_by_its_log_however_it_is_reached(spark, tmp_path):
    table = tmp_path / "lake" / "claims"
    rows = [claim("a", "kept", "I509"), claim("b", "gone", "I509"), claim("c", "other", "I509", claim_type="other")]
    write_deltalake(table, pyarrow.Table.from_pylist(rows), partition_by=["claim_type"])
    DeltaTable(table).delete("member_id = 'gone'")
    assert len(list(table.glob("claim_type=professional/*.parquet"))) == 2

    def members_at(location):
        return sorted(row.member_id for row in raf_spark.read_claims(location, YEAR).collect())

    archive = zipped(tmp_path / "lake.zip", contents_of(table.parent))
    for location in (table.parent, table.parent / "**", table / "*", table / "*" / "*.parquet", archive):
        assert members_at(location) == ["kept", "other"], location
    assert members_at(table / "claim_type=professional") == ["kept"]


@pytest.mark.both_engines
def test_a_run_takes_spark_and_pandas_frames(spark, tmp_path):
    plan = Plan(spark, tmp_path, gates=False)
    members = pandas.DataFrame([span(number) for number in (1, 2, 12345678901234)]).set_index("member_id")
    members["birth_date"] = pandas.to_datetime(members["birth_date"])
    members["dual_status_code"] = [0.0, float("nan"), "00"]
    members["gender"] = members["gender"].astype("category")
    codes = pandas.DataFrame([claim("b", 2.0, "", diagnosis_codes=["R05", "J441"]), claim("c", None, "")])
    inputs = {"claims": [frame(spark, [claim("a", "1", "I509")]), codes], "enrollment": members}
    run = raf_spark.run(spark, payment_year=2026, warehouse=plan.warehouse, expectations=NO_GATES, **inputs)
    assert plan.scores() == {"1": (12, HEART), "2": (12, LUNG), "12345678901234": (12, HEALTHY)}
    (rejected,) = plan.table("rejected_rows").collect()
    assert (rejected.source_file, rejected.row_number) == ("The claims DataFrame 2", 2)
    assert run.settings["enrollment"] == ["The enrollment DataFrame"]
    assert type(run.settings["enrollment"][0]) is str


def test_sas_data_sets(spark, tmp_path):
    """ReadStat wrote these. Their ids, codes and dates are all numbers with no format."""
    plan = Plan(spark, tmp_path, gates=False)
    plan.run(SAS / "claims.sas7bdat", SAS / "members.sas7bdat")
    assert plan.scores() == {"S1": (12, HEART), "S2": (3, LUNG)}
    assert sorted(row.claim_id for row in plan.table("claims").collect()) == ["900000000001", "900000000002"]


def test_a_sas_data_set_that_cannot_be_read_says_why(spark, tmp_path):
    with mock.patch.dict(sys.modules, pyreadstat=None), pytest.raises(InputError, match=r"raf-spark\[sas\]"):
        verdicts(SAS / "claims.sas7bdat")
    (tmp_path / "cut.sas7bdat").write_bytes((SAS / "claims.sas7bdat").read_bytes()[:-2000])
    with pytest.raises(InputError, match=r"cut.sas7bdat is not a whole SAS data set"):
        verdicts(tmp_path / "cut.sas7bdat")

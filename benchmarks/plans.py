"""Make the benchmark's harder inputs out of a synthetic population."""

from pathlib import Path

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

import raf_spark
from benchmarks.bench import Bench
from raf_spark.runtime.embedded import engine_restored
from raf_spark.synth.population import Population, write_population

REJECTED_LINES_IN_1000 = 2
UNEVEN_CLAIMS_IN_1000 = 10


def as_a_plan_exports(bench: Bench, data: Path) -> Path:
    """Write the data as CSV with US dates. Some dates are bad, and some claims' later lines lack a header."""
    messy = bench.scratch(f"{data.name}-messy")
    claims = bench.spark.read.parquet(str(data / "claims"))
    is_rejected = _some(REJECTED_LINES_IN_1000, "claim_id", "claim_line_number")
    is_uneven = _some(UNEVEN_CLAIMS_IN_1000, "claim_id") & (F.col("claim_line_number") > 1)
    header = ("claim_type", "claim_start_date", "claim_end_date")
    claims = _with_us_dates(claims).withColumns({name: F.when(~is_uneven, F.col(name)) for name in header})
    claims = claims.withColumn("submitted_date", F.when(is_rejected, "soon").otherwise(F.col("submitted_date")))
    claims.write.csv(str(messy / "claims"), header=True)
    _with_us_dates(bench.spark.read.parquet(str(data / "enrollment"))).write.csv(str(messy / "enrollment"), header=True)
    return messy


def five_copies(bench: Bench, data: Path) -> Path:
    """Write the population five times over, under other ids."""
    large = bench.scratch(f"{data.name}-five-times")
    for name, ids in (("enrollment", ["member_id"]), ("claims", ["member_id", "claim_id", "original_claim_id"])):
        rows = bench.spark.read.parquet(str(data / name))
        for suffix in "abcde":
            copy = rows.withColumns({column: F.concat(column, F.lit(suffix)) for column in ids})
            copy.write.parquet(str(large / name), mode="append")
    return large


def with_cms_reports(bench: Bench) -> Path:
    """Write a population with a backlog, and CMS's reports. Those are slow to make, so a tenth is copied ten times."""
    tenth = bench.folder / f"{bench.members // 10}-backlog"
    if not (tenth / "prices").exists():
        write_population(bench.spark, str(tenth), Population(bench.members // 10, 2026, backlog=True))
    whole = bench.scratch(f"{bench.members}-backlog")
    for digit in "0123456789":
        # A synthetic member id begins with 0, and the member's MBI is 9Z and that id.
        member_id = F.concat(F.lit(digit), F.substring("member_id", 2, 99))
        ids = {
            "claims": {"member_id": member_id},
            "enrollment": {"member_id": member_id, "mbi": F.concat(F.lit("9Z"), member_id)},
        }
        for name, columns in ids.items():
            rows = bench.spark.read.parquet((tenth / name).as_uri()).withColumns(columns)
            rows.write.parquet((whole / name).as_uri(), mode="append")
        for report in ("mmr", "mao004"):
            (whole / report).mkdir(exist_ok=True)
            for file in (tenth / "cms" / report).iterdir():
                (whole / report / f"{digit}.{file.name}").write_bytes(
                    file.read_bytes().replace(b"9Z0", f"9Z{digit}".encode())
                )
    return whole


def appended_daily(bench: Bench, data: Path, days: int) -> Path:
    """Return a warehouse that got the claims in so many appends, on the embedded engine, with no vacuum."""
    folder = bench.scratch("daily")
    claims = bench.spark.read.parquet(str(data / "claims"))
    by_day = claims.withColumn("day", F.pmod(F.xxhash64("claim_id"), F.lit(days))).repartition("day")
    by_day.write.partitionBy("day").parquet(str(folder / "claims"))

    warehouse = folder / "warehouse"
    with engine_restored():
        spark = raf_spark.spark_session(engine="embedded")
        for day in range(days):
            first_day = {"enrollment": data / "enrollment"} if day == 0 else {"append": True}
            raf_spark.run(
                spark, payment_year=2026, warehouse=warehouse, claims=folder / f"claims/day={day}", **first_day
            )
    return warehouse


def _some(in_1000: int, *columns: str) -> Column:
    return F.pmod(F.xxhash64(*columns), F.lit(1000)) < in_1000


def _with_us_dates(rows: DataFrame) -> DataFrame:
    return rows.withColumns({name: F.date_format(name, "MM/dd/yyyy") for name, kind in rows.dtypes if kind == "date"})

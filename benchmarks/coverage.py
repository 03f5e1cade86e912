"""How often a mock audit's interval holds the true error, on a synthetic plan with planted errors."""

import random
import tempfile
from pathlib import Path

from openpyxl import load_workbook

import raf_spark
from raf_spark.radv.estimator import Stratum, extrapolate
from raf_spark.radv.sample import pick, stratify
from raf_spark.synth.population import Population, write_population
from raf_spark.tables.radv import MemberDifference

MEMBERS = 10_000
SAMPLES = 1_000
SIZES = (35, 50, 100, 200)
FAILURE_RATES = (0.05, 0.2)
CONFIDENCE = 90


def main() -> None:
    spark = raf_spark.spark_session(engine="embedded")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        warehouse = folder / "warehouse"
        write_population(spark, name, Population(MEMBERS, 2026))
        raf_spark.run(
            spark, payment_year=2026, warehouse=warehouse, claims=folder / "claims", enrollment=folder / "enrollment"
        )
        rates = [folder / "prices" / "rates.csv", folder / "prices" / "pace_rates.csv"]
        raf_spark.forecast(spark, warehouse=warehouse, rates=rates, gaps=False)
        # An audit of everyone gives the true total, and the error that each member would show in any sample.
        raf_spark.radv_sample(spark, folder / "everyone.xlsx", size=MEMBERS, warehouse=warehouse)
        for rate in FAILURE_RATES:
            _plant(folder / "everyone.xlsx", folder / "findings.xlsx", rate)
            members = raf_spark.radv_estimate(spark, findings=folder / "findings.xlsx", warehouse=warehouse)["members"]
            print(f"{rate:.0%} of HCCs fail, in a frame of {len(members):,} members")
            for strata in (1, 3):
                for size in SIZES:
                    _report(members, size, strata)


def _plant(sample: Path, findings: Path, rate: float) -> None:
    book = load_workbook(sample)
    header, *rows = book["Findings"].iter_rows()
    column = [cell.value for cell in header].index("finding")
    lots = random.Random(0)
    for row in rows:
        row[column].value = "failed" if lots.random() < rate else "valid"
    book.save(findings)


def _report(members: list[MemberDifference], size: int, strata_count: int) -> None:
    errors = {member["member_id"]: member["difference"] for member in members}
    true_total = sum(errors.values())
    strata = stratify({member["member_id"]: member["score_before"] for member in members}, strata_count)
    covered = too_high = 0
    for seed in range(SAMPLES):
        picked = zip(strata, pick(strata, size, seed), strict=True)
        estimate = extrapolate([Stratum(len(frame), [errors[each] for each in ids]) for frame, ids in picked])
        interval = estimate.interval(CONFIDENCE)
        covered += interval["lower"] <= true_total <= interval["upper"]
        too_high += interval["lower"] > true_total
    shares = f"covers {covered / SAMPLES:.1%}; the lower limit is too high in {too_high / SAMPLES:.1%}"
    print(f"  {size:>3} members, strata {strata_count}: {shares}")


if __name__ == "__main__":
    main()

"""Run the benchmarks and print each ratio beside its target."""

import argparse
import os
from pathlib import Path

import raf_spark
from benchmarks.bench import Bench
from benchmarks.parts import LONGEST, PARTS
from benchmarks.work import KEEP_EVERYTHING


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all but {', '.join(LONGEST)})")
    parser.add_argument("--members", type=int, default=1_000_000)
    parser.add_argument("--folder", type=Path, default=Path(".bench"))
    options = parser.parse_args()
    folder = options.folder.resolve()
    spark = raf_spark.spark_session(spark={**KEEP_EVERYTHING, "spark.sql.warehouse.dir": str(folder / "catalog")})
    bench = Bench(spark, folder, options.members)
    print(f"{bench.members:,} members, {os.cpu_count()} cores, Spark {spark.version}", flush=True)
    for name in options.parts or [name for name in PARTS if name not in LONGEST]:
        PARTS[name](bench)


if __name__ == "__main__":
    main()

"""The parts of the benchmark: what each compares, and its target."""

import json
import shutil
import time
from functools import partial
from pathlib import Path
from typing import Any

from pyspark.sql import functions as F

import raf_spark
from benchmarks import answers as quick
from benchmarks import scoring
from benchmarks.bench import Bench
from benchmarks.jvm import flag_ratios
from benchmarks.plans import appended_daily, as_a_plan_exports, five_copies, with_cms_reports
from benchmarks.timing import Usage, python, report, report_memory, timed, usage_of
from raf_spark.pipeline.runner import STAGES
from raf_spark.runtime.engines import EMBEDDED, SPARK
from raf_spark.synth.aca_market import write_market
from raf_spark.tables.run_record import RunRecord

EXPLAIN = "/v1/members/explain"
DAYS = 365
COMPARED_TABLES = ("members", "diagnoses", "member_hccs", "member_scores", "member_months")


def score(bench: Bench) -> None:
    for data in (bench.data(bench.members // 50), bench.data(bench.members)):
        started = time.monotonic()
        frames = scoring.filtered(bench.spark, data, bench.scratch())
        shared = time.monotonic() - started
        engines = (scoring.with_raf_spark, scoring.with_hccinfhir)
        ours, theirs = (timed(engine, *frames, bench.scratch(engine.__name__)) for engine in engines)
        alone = timed(scoring.with_hccinfhir_alone, frames[0], data, bench.scratch("alone"))
    report("hccinfhir with its filter / our scoring with ours", alone, shared + ours, least=5)
    report("hccinfhir / our scoring, each with our filter", shared + theirs, shared + ours, least=4)
    report("  the same, after the filter", theirs, ours)
    for name, filter_used in (("with_hccinfhir", "our filter"), ("alone", "its filter")):
        same, total = scoring.agreement(bench.spark, bench.folder / "with_raf_spark", bench.folder / name)
        print(f"  with {filter_used}, scores agree for {same:,} of {total:,} members")


def hccinfhir(bench: Bench) -> None:
    """Only hccinfhir's filter and V28 scores are timed. Our side stores the inputs too, and scores every model."""
    data = bench.data(bench.members)
    periods = scoring.v28_periods(bench.spark, data, bench.scratch())
    theirs = timed(scoring.with_hccinfhir_alone, periods, data, bench.scratch("alone"))
    embedded = bench.run_in_new_process(data, EMBEDDED)
    report("hccinfhir with its filter / a whole embedded run", theirs, embedded.seconds, least=5)


def whole(bench: Bench) -> None:
    data = bench.data(bench.members)
    bench.warm_up()
    copy = bench.copy(data)
    run = bench.run(data)
    report("raf run / copying the claims to Delta", run.seconds, copy, most=3.2)
    print(run.describe())
    report("gates, with their counting / raf run", run.stages["gates"], run.seconds, most=0.15)
    embedded = bench.run_in_new_process(data, EMBEDDED)
    report("embedded raf run / the same copy", embedded.seconds, copy, most=1.5)
    report_memory(embedded, most=4)


def messy(bench: Bench) -> None:
    """Three years of a fifth of the members, in CSV with US dates, with rejected rows and uneven claims."""
    data = as_a_plan_exports(bench, bench.data(bench.members // 5, years=3))
    bench.warm_up()
    copy = bench.copy(data)
    run = bench.run(data)
    report("raf run on messy CSV / copying it to Delta", run.seconds, copy)
    print(run.describe())
    report("embedded raf run / the same copy", bench.run_in_new_process(data, EMBEDDED).seconds, copy)


def catalog(bench: Bench) -> None:
    """In a catalog, every working frame is a Delta table, and Spark writes each result a second time to publish it."""
    data = bench.data(bench.members // 5)
    bench.scratch("catalog")
    bench.warm_up()
    in_folder = bench.run(data)
    inputs = {name: data / name for name in ("claims", "enrollment")}
    in_catalog = bench.measure(data, warehouse="spark_catalog.bench", **inputs)
    report("raf run into a catalog / into a folder", in_catalog.seconds, in_folder.seconds)
    print(in_catalog.describe())


def years(bench: Bench) -> None:
    """Score what is stored again, with the year's claims alone and with two earlier years' too."""
    three_years = bench.data(bench.members // 5, years=3)
    one_year = bench.scratch("one-year")
    claims = bench.spark.read.parquet(str(three_years / "claims"))
    claims.where(F.year("claim_end_date") == 2025).write.parquet(str(one_year / "claims"))
    shutil.copytree(three_years / "enrollment", one_year / "enrollment")

    bench.warm_up()
    for data in (three_years, one_year):
        bench.run(data)
    again = [bench.measure(data, append=True, model_run="midyear").seconds for data in (three_years, one_year)]
    report("scoring what is stored: three years / one", again[0], again[1], most=1.25)


def appends(bench: Bench) -> None:
    """The same 1,000 members and claims, loaded at once and in a year of daily appends. Each time is a median."""
    data = bench.data(1000)
    bench.run_in_new_process(data, EMBEDDED)
    at_once = data / EMBEDDED
    daily = appended_daily(bench, data, DAYS)
    members = raf_spark.read_table(bench.spark, str(at_once), "member_hccs").select("member_id").distinct()
    ids = [row["member_id"] for row in members.orderBy("member_id").limit(7).collect()]
    seconds = [quick.median_seconds(partial(_explain, warehouse), ids) for warehouse in (daily, at_once)]
    report(f"raf explain after {DAYS} appends / after one run", seconds[0], seconds[1], most=2)


def _explain(warehouse: Path, member_id: str) -> None:
    python("-m", "raf_spark", "explain", member_id, "--warehouse", warehouse)


def stored(bench: Bench) -> None:
    """Another model run, and then a twelfth more claims under new ids."""
    data = bench.data(bench.members)
    claims = bench.spark.read.parquet(str(data / "claims"))
    twelfth = claims.where(F.month("submitted_date") == 7)
    new_ids = {name: F.concat(name, F.lit("n")) for name in ("claim_id", "original_claim_id")}
    month = bench.scratch("month")
    twelfth.withColumns(new_ids).write.parquet(str(month))

    bench.warm_up()
    copy = bench.copy(data)
    bench.run(data)
    again = bench.measure(data, append=True, model_run="midyear")
    report("scoring what is stored / copying the claims", again.seconds, copy, most=1.1)
    print(again.describe())
    appended = bench.measure(data, append=True, claims=month)
    report("appending a twelfth / copying the claims", appended.seconds, copy, most=1.2)
    print(appended.describe())


def aca(bench: Bench) -> None:
    """The copy is of the medical and the pharmacy claims."""

    def run_and_copy(members: int) -> tuple[float, float, RunRecord]:
        data = bench.folder / f"aca-{members}"
        if not (data / "pharmacy" / "_SUCCESS").exists():
            write_market(bench.spark, str(data), members, 2025)
        claims = (bench.spark.read.parquet(str(data / name)) for name in ("claims", "pharmacy"))
        copy = sum(timed(rows.write.format("delta").save, str(bench.scratch())) for rows in claims)
        inputs: dict[str, Any] = {name: data / name for name in ("enrollment", "claims", "pharmacy")}
        started = time.monotonic()
        record = raf_spark.run_aca(bench.spark, benefit_year=2025, warehouse=bench.scratch("aca"), **inputs)
        return time.monotonic() - started, copy, record

    # So that neither side pays for warming up the JVM.
    run_and_copy(bench.members // 50)
    run, copy, record = run_and_copy(bench.members)
    report("raf aca run / copying the claims to Delta", run, copy, most=3)
    lines, fills = record.counts["claims"]["read"], record.counts["pharmacy"]["read"]
    shares = ", ".join(f"{stage} {record.seconds[stage] / run:.0%}" for stage in STAGES)
    print(f"  {bench.members:,} members, {lines:,} claim lines and {fills:,} fills; {shares}")
    transfers = timed(lambda: raf_spark.aca_transfers(bench.spark, warehouse=bench.folder / "aca"))
    report("raf aca transfers / the same copy", transfers, copy)


def growth(bench: Bench) -> None:
    all_of_them, tenth = (bench.run(bench.data(members)).seconds for members in (bench.members, bench.members // 10))
    report("all the members / a tenth of them", all_of_them, tenth, most=11)


def forecast(bench: Bench, years: int = 1) -> None:
    data = bench.data(bench.members, years)
    run = bench.run(data).seconds
    prices = data / "prices"
    where = {"warehouse": data / "warehouse", "model_run": "final"}
    files = {"rates": prices / "*rates.csv", "plans": prices / "plans.csv", "scenarios": prices / "scenarios.yml"}
    priced = timed(lambda: raf_spark.forecast(bench.spark, **where, **files))
    written = timed(lambda: raf_spark.write_report(bench.spark, data / "report.html", **where))
    report(f"forecast and report / raf run, {years} year(s) of claims", priced + written, run, most=1)
    print(f"  the report is {written / (priced + written):.0%} of it")


def history(bench: Bench) -> None:
    """With an earlier year, the forecast also has development to measure and HCCs to recapture."""
    forecast(bench, years=2)


def settlement(bench: Bench) -> None:
    """The sweep reads and stores a whole year of MMRs and MAO-004s. The accrual then finds them stored."""
    data = with_cms_reports(bench)
    run = bench.run_in_new_process(data, EMBEDDED)
    where = ("--engine", EMBEDDED, "--warehouse", data / EMBEDDED, "--as-of", "2026-12-01")
    first = usage_of("-m", "raf_spark", "sweep", *where, "--mmr", data / "mmr", "--mao004", data / "mao004")
    accrued = usage_of("-m", "raf_spark", "accrual", *where)
    again = usage_of("-m", "raf_spark", "sweep", *where)
    report("sweep and accrual, from files / embedded raf run", first.seconds + accrued.seconds, run.seconds, most=1)
    report("sweep and accrual, on what is stored / the same", again.seconds + accrued.seconds, run.seconds, most=1)
    print(
        f"  the accrual takes {accrued.seconds:.0f} s; peak memory is {max(first.gigabytes, accrued.gigabytes):.1f} GB"
    )


def summary(bench: Bench) -> None:
    """Each side is a new process, and includes starting the engine."""
    data = bench.data(bench.members)
    run = bench.run_in_new_process(data, EMBEDDED)
    where = ("--engine", EMBEDDED, "--warehouse", data / EMBEDDED)
    prices = ("--rates", data / "prices" / "rates.csv", "--plans", data / "prices" / "plans.csv")
    usage_of("-m", "raf_spark", "forecast", *where, *prices, "--no-gaps")
    for cuts in (["contract", "segment"], ["month"], ["enrollment_type"]):
        usage = usage_of("-m", "raf_spark", "summary", *where, *(f"--by={cut}" for cut in cuts))
        report(f"summary by {' and '.join(cuts)} / embedded run", usage.seconds, run.seconds, most=0.1)


def skew(bench: Bench) -> None:
    data = bench.data(bench.members // 10)
    claims, member = bench.spark.read.parquet(str(data / "claims")), F.col("member_id")
    in_thirds = F.pmod(F.xxhash64("claim_id"), F.lit(3))
    share = 100_000 / claims.count()
    variants = {
        "one member with 100,000 lines": F.when(
            F.pmod(F.xxhash64(member), F.lit(10**6)) < share * 10**6, "000000001"
        ).otherwise(member),
        "a third of the member ids blank": F.when(in_thirds != 0, member),
    }
    # The default gate would stop the second run at once, which shows nothing.
    gates = bench.scratch("gates")
    gates.mkdir()
    (gates / "ingest.yml").write_text("[]")
    for number, (name, member_id) in enumerate(variants.items()):
        skewed = bench.scratch(f"skew-{number}")
        claims.withColumn("member_id", member_id).write.parquet(str(skewed / "claims"))
        shutil.copytree(data / "enrollment", skewed / "enrollment")
        report(f"{name} / even data", bench.run(skewed, expectations=gates).seconds, bench.run(data).seconds, most=2)


def engines(bench: Bench) -> None:
    """Each command runs in a new process, so its time includes starting Python and the engine."""

    def run(members: int) -> list[Usage]:
        return [bench.run_in_new_process(bench.data(members), engine) for engine in (EMBEDDED, SPARK)]

    def demo(engine: str) -> Usage:
        return usage_of("-m", "raf_spark", "demo", "--engine", engine, "--warehouse", bench.scratch(engine))

    embedded, spark = run(1000)
    report("1,000 members: embedded / Spark", embedded.seconds, spark.seconds, most=0.25)
    report("raf demo: embedded / Spark", demo(EMBEDDED).seconds, demo(SPARK).seconds, most=0.25)
    embedded, spark = run(bench.members)
    report(f"{bench.members:,} members: embedded / Spark", embedded.seconds, spark.seconds, most=1)
    report_memory(embedded, most=6)

    # Some of an engine's faults show only on large data.
    for name in COMPARED_TABLES:
        ours, reference = (_checksum(bench, engine, name) for engine in (EMBEDDED, SPARK))
        if ours != reference:
            raise RuntimeError(f"The engines wrote different rows in {name}.")
    print(f"  both engines wrote the same rows in {', '.join(COMPARED_TABLES)}")


def _checksum(bench: Bench, engine: str, table: str) -> tuple[int, ...]:
    """Return the number of rows that an engine wrote in a table, and the sum of their hashes."""
    rows = raf_spark.read_table(bench.spark, str(bench.data(bench.members) / engine), table).drop("run_id")
    row_hash = F.xxhash64(F.to_json(F.struct(*sorted(rows.columns))))
    return tuple(rows.agg(F.count("*"), F.sum(row_hash.cast("decimal(38,0)"))).collect()[0])


def answers(bench: Bench) -> None:
    """Each time is a median. A warehouse that an earlier benchmark left is used again."""
    data = bench.data(bench.members)
    warehouse = data / "warehouse"
    if not (warehouse / "runs").exists():
        bench.run(data)
    members = raf_spark.read_table(bench.spark, str(warehouse), "members").orderBy(F.xxhash64("member_id"))
    ids = [row["member_id"] for row in members.limit(21).collect()]
    people = quick.some_people(bench.spark, warehouse, 1000)

    explain = partial(_explain, warehouse)
    spark = quick.median_seconds(lambda path: python("-c", quick.READ_ONE_TABLE, path), [warehouse] * 3)
    report("raf explain / starting Spark and reading a table", quick.median_seconds(explain, ids[:7]), spark, most=0.1)
    with quick.serving(warehouse) as client:
        queries = [{"member_id": member_id} for member_id in ids]
        lookup = quick.median_seconds(lambda query: client.post(EXPLAIN, json=query).raise_for_status(), queries)
        batch = {"people": people}
        ours = quick.median_seconds(lambda body: quick.over_http(client, body), [json.dumps(batch)] * 9)
        parsed = quick.median_seconds(lambda sent: quick.over_http(client, json.dumps(sent)).json(), [batch] * 9)
    report("a lookup in a running server / the same", lookup, spark, most=1 / 40)
    theirs = quick.median_seconds(quick.with_hccinfhir, [people] * 9)
    report("hccinfhir in a loop / a batch over HTTP", theirs, ours, least=1)
    report("  the same, with the client's work on JSON", theirs, parsed)
    print(f"  {len(people):,} people, with {sum(len(person['codes']) for person in people):,} codes")


def jvm(bench: Bench) -> None:
    for members in (1000, bench.members // 10):
        print(f"Without each flag / with all, for {members:,} members", flush=True)
        for flag, without, with_all in flag_ratios(bench.data(members), bench.scratch()):
            report(f"  {flag[:48]}", without, with_all)


def large(bench: Bench) -> None:
    """Five copies of the population under other ids, on each engine with its default memory."""
    data = five_copies(bench, bench.data(bench.members))
    embedded, spark = (bench.run_in_new_process(data, engine) for engine in (EMBEDDED, SPARK))
    report(f"{5 * bench.members:,} members: embedded / Spark", embedded.seconds, spark.seconds)
    heap = bench.spark.conf.get("spark.driver.memory")
    print(f"  the embedded run's peak memory is {embedded.gigabytes:.1f} GB, and Spark's heap is {heap}")


USUAL = (engines, whole, stored, hccinfhir, messy, catalog, years, aca, answers, forecast, growth, score, skew)
LONGEST = ("history", "settlement", "summary", "appends", "jvm", "large")
PARTS = {part.__name__: part for part in (*USUAL, history, settlement, summary, appends, jvm, large)}

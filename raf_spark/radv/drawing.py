"""Draw a sample from a published run, and gather its members' statuses, HCCs, rates and records."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import zip_longest

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from raf_spark.audit.evidence import own_hccs, ranked_claims
from raf_spark.delivery.read import StoredRun
from raf_spark.errors import InputError
from raf_spark.models.model import Model, newest_first
from raf_spark.models.payment_year import PartC
from raf_spark.models.status import Status
from raf_spark.pricing.monthly_rates import RateSources, monthly_rates
from raf_spark.radv.sample import AuditedHcc, AuditSample, SampledMember, SampledPeriod, pick, stratify
from raf_spark.runtime.frames import Materialize, lookup
from raf_spark.scoring.classify import people_by_model
from raf_spark.scoring.payment import STATUS, spread_over_months

Records = Mapping[tuple[str, str, str], Sequence[Row]]
"""The best claims, in order, by member, model and HCC."""


@dataclass(frozen=True)
class Audited:
    """What an audit can test: the `periods` whose Part C score uses diagnoses, and their models' `hccs`."""

    run: StoredRun
    year: PartC
    periods: DataFrame
    hccs: DataFrame

    @classmethod
    def of(
        cls,
        run: StoredRun,
        year: PartC,
        periods: DataFrame,
        hccs: DataFrame,
        contract: str | None,
        materialize: Materialize,
    ) -> "Audited":
        periods = periods.where("reason is null and size(months) > 0 and not new_enrollee and plan_type != 'PDP'")
        periods = materialize(_of_contract(periods, contract), "audited_periods")
        hccs = hccs.join(people_by_model(periods, year), ["member_id", "model"], "left_semi")
        return cls(run, year, periods, materialize(hccs, "audited_hccs"))

    @property
    def frame(self) -> DataFrame:
        """The members who can be drawn: those with a paid HCC."""
        return self.hccs.where("paid").select("member_id").distinct()


def _of_contract(rows: DataFrame, contract: str | None) -> DataFrame:
    return rows.where(F.upper("contract_id") == contract.upper()) if contract else rows


def _among(rows: DataFrame, members: Iterable[SampledMember]) -> DataFrame:
    ids = lookup(rows, ((member.member_id,) for member in members if member.member_id), "member_id string")
    return rows.join(ids, "member_id", "left_semi")


def draw(audited: Audited, size: int, seed: int, strata: int) -> tuple[list[SampledMember], dict[int, int]]:
    """Return the members who are drawn, and the size of each stratum."""
    points = F.sum((F.col("risk_score") * 1000).cast("long") * F.size("months"))
    scores = audited.run.scores().where("risk_score is not null").join(audited.frame, "member_id", "left_semi")
    by_member = scores.groupBy("member_id").agg((points / F.sum(F.size("months"))).alias("mean"))
    means = {row["member_id"]: row["mean"] for row in by_member.collect()}
    if len(means) < strata:
        raise InputError(
            f"Only {len(means)} members have a paid Part C HCC and a score. Check --contract, and any files of CMS's."
        )
    divided = stratify(means, strata)
    picked = enumerate(pick(divided, size, seed), 1)
    members = [SampledMember(member_id=member_id, stratum=number) for number, ids in picked for member_id in ids]
    return members, {number: len(ids) for number, ids in enumerate(divided, 1)}


def from_list(listed: DataFrame) -> list[SampledMember]:
    """Return the members of CMS's list. One who is listed by two ids is taken once."""
    members = {}
    for row in listed.where("listed_id is not null").orderBy("listed_id").collect():
        members[row["member_id"] or row["listed_id"]] = SampledMember(**row.asDict())
    if not members:
        raise InputError("--members lists nobody. Give it a column member_id or mbi.")
    return list(members.values())


def describe_members(members: Sequence[SampledMember], audited: Audited) -> None:
    """Fill in each member's MBI, periods and HCCs."""
    by_id = {member.member_id: member for member in members}
    spans = _among(audited.run.enrollment(), members)
    for member_id, mbi in spans.groupBy("member_id").agg(F.max("mbi")).collect():
        by_id[member_id].mbi = mbi
    for row in sorted(_among(audited.periods, members).collect(), key=lambda row: row["months"]):
        status = Status(*(row[name] for name in STATUS))
        period = SampledPeriod(status=status, frailty_score=row["frailty_score"], months=row["months"], rates=[])
        by_id[row["member_id"]].periods.append(period)

    tested, ours = (_by_member_and_model(_among(rows, members)) for rows in (audited.hccs, own_hccs(audited.run)))
    for member in members:
        for model in newest_first(audited.year.models):
            key = (member.member_id, model.name)
            member.hccs += _audited_hccs(model, tested[key], ours[key])


def _by_member_and_model(hccs: DataFrame) -> dict[tuple[str | None, str], set[str]]:
    found: dict[tuple[str | None, str], set[str]] = defaultdict(set)
    for row in hccs.collect():
        found[row["member_id"], row["model"]].add(row["hcc"])
    return found


def _audited_hccs(model: Model, tested: set[str], ours: set[str]) -> list[AuditedHcc]:
    """List the paid categories, and the lesser ones that can take their place. A MOR has none of those, so ours do."""
    paid = {hcc for hcc, superiors in model.apply_hierarchies(tested).items() if superiors == ()}
    lesser = {hcc for hcc in tested | ours if paid.intersection(model.superiors[hcc])}
    companions = {hcc for name in paid for hcc in model.hccs[name].requires or ()}
    listed = paid | lesser | (companions & tested)
    return [
        AuditedHcc(
            model=model.name,
            hcc=hcc,
            superiors=[superior for superior in model.superiors[hcc] if superior in listed],
            required=hcc in paid or hcc in companions,
        )
        for hcc in model.hccs
        if hcc in listed
    ]


def price(sample: AuditSample, run: StoredRun, sources: RateSources, frame: DataFrame | None) -> None:
    """Fill in the sampled months' unknown rates and, given the frame, the sum of its rates."""
    scores = _of_contract(run.scores(), sample.contract)

    def rates_of(periods: DataFrame) -> DataFrame:
        return monthly_rates(spread_over_months(periods, sample.payment_year), sources)

    rows = rates_of(_among(scores, sample.members)).collect()
    rates = {(row["member_id"], row["payment_month"].month): row["part_c_rate"] for row in rows}
    for member in sample.members:
        for period in member.periods:
            period.rates = [
                rates.get((member.member_id, month)) if rate is None else rate
                for month, rate in zip_longest(period.months, period.rates)
            ]

    if frame is not None and any(source is not None for source in sources):
        months = rates_of(scores.join(frame, "member_id", "left_semi"))
        total, unpriced = months.agg(F.sum("part_c_rate"), F.count_if(F.col("part_c_rate").isNull())).collect()[0]
        sample.frame_rates = Decimal(total) if total else None
        sample.unpriced_months = unpriced


def best_records(sample: AuditSample, run: StoredRun, most: int) -> Records:
    records = defaultdict(list)
    members = _among(run.scores(), sample.members).select("member_id")
    for row in ranked_claims(run, members, most).orderBy("rank").collect():
        records[row["member_id"], row["model"], row["hcc"]].append(row)
    return records

"""Whatever a warehouse has been through, its results are those of one fresh run over the files that it acknowledged."""

import random
from dataclasses import dataclass

import pytest

from tests.export_parity import INPUTS, assert_exports_agree
from tests.plans import Killed, Plan, before_commit, before_publishing, raising
from tests.support import claim, span

MEMBERS = ("a", "b", "c", "d")
CODES = ("I509", "J441", "E1122", "C61", "F331", "N185")
STEPS = ("append", "add", "members", "full", "withdraw", "vacuum", "forecast", "overlap", "kill")
# What can happen while an append is about to be published.
MEANWHILE = ("append", "members", "withdraw", "vacuum", "forecast", "kill")
COMMITS = ("claims", "run_inputs", "delivery_details", "diagnoses", "member_months", "runs")
RESULTS = ("member_months", "member_hccs", "diagnoses", "members")


@dataclass
class Sent:
    run: object
    claims: list
    spans: list
    mode: str


class History:
    """Plays steps on a plan, and works out by itself which rows should stand."""

    def __init__(self, plan, seed):
        self.plan = plan
        self.random = random.Random(seed)
        self.claims = []
        self.sent = []
        self.day = 0
        self.send(self.some_claims(), [span(member, county_code="01000") for member in MEMBERS], "add")

    def some_claims(self):
        """New claims, and a void or replacement of an earlier one."""
        self.day += 1
        submitted = {"submitted_date": f"2025-06-{self.day:02}"}
        rows = [claim(f"{m}{self.day}", m, self.random.choice(CODES), **submitted) for m in self.some_members()]
        if self.claims:
            old = self.random.choice(self.claims)
            cites = {"original_claim_id": old["claim_id"], "claim_frequency_code": self.random.choice("78")}
            rows.append(claim(f"fix{self.day}", old["member_id"], self.random.choice(CODES), **cites, **submitted))
        self.claims += rows
        return rows

    def some_members(self):
        return self.random.sample(MEMBERS, self.random.randint(2, 3))

    def some_spans(self):
        """No two files have spans with the same dates, between which only the order of deliveries could choose."""
        self.day += 1
        return [
            span(
                member,
                enrollment_start_date=f"2020-01-{self.day:02}",
                enrollment_end_date=f"2026-{self.random.randint(1, 12):02}-28",
                dual_status_code=self.random.choice(("00", "02")),
                county_code="01000",
            )
            for member in self.some_members()
        ]

    def send(self, claims, spans, mode):
        run = self.plan.run(claims, spans, append=bool(self.sent), enrollment_mode=mode)
        self.sent.append(Sent(run, claims, spans, mode))

    def play(self, step):
        if step == "append":
            self.send(self.some_claims(), [], "add")
        elif step in ("add", "members", "full"):
            self.send(self.some_claims() if self.random.random() < 0.5 else [], self.some_spans(), step)
        elif step == "vacuum":
            self.plan.vacuum()
        elif step == "forecast":
            self.forecast()
        elif step == "overlap":
            meanwhile = self.random.choice(MEANWHILE)
            with before_publishing(lambda: self.play(meanwhile)):
                self.play("append")
        elif step == "kill":
            with before_commit(self.random.choice(COMMITS), raising(Killed)), pytest.raises(Killed):
                self.play("append")
        else:
            if step == "withdraw" and len(self.sent) > 1:
                self.plan.withdraw(self.sent.pop(self.random.randrange(1, len(self.sent))).run)
            self.plan.append()

    def forecast(self):
        """Price the published run, and begin to again at another rate."""
        revenue = self.plan.forecast(rate=1000)["current"]["revenue"]
        with before_commit(self.random.choice(("member_revenue", "summaries")), raising(Killed)), pytest.raises(Killed):
            self.plan.forecast(rate=2000)
        for name in ("member_revenue", "revenue_totals"):
            assert float(sum(row.benchmark_payment for row in self.plan.table(name).collect())) == revenue

    def current_claims(self):
        spans = []
        for sent in self.sent:
            restated = {"add": set(), "members": {row["member_id"] for row in sent.spans}, "full": set(MEMBERS)}
            spans = [row for row in spans if row["member_id"] not in restated[sent.mode]] + sent.spans
        return [row for sent in self.sent for row in sent.claims], spans


def results(plan):
    return {name: sorted(map(str, plan.table(name).drop("run_id").collect())) for name in RESULTS}


@pytest.mark.parametrize("seed", [1, 2])
def test_any_history_equals_a_fresh_run(spark, raf, tmp_path, seed):
    history = History(Plan(spark, tmp_path / "lived in", gates=False), seed)
    fresh_results = {}
    steps = ["append", *history.random.sample(STEPS, len(STEPS))]
    for number, step in enumerate(steps):
        history.play(step)
        standing = history.current_claims()
        if str(standing) not in fresh_results:
            fresh = Plan(spark, tmp_path / f"fresh {number}", gates=False)
            fresh.run(*standing)
            fresh_results[str(standing)] = results(fresh)
        assert results(history.plan) == fresh_results[str(standing)], steps[: number + 1]
    assert_exports_agree(raf, history.plan.warehouse, INPUTS)
    history.play("rerun")
    assert history.plan.problems() == []

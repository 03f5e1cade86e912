// Look a member up: months, open gaps, HCCs with their claims, and what did not count.

import { acaCards, acaSummaryCard } from "./aca_member.js";
import { latestOnly, post, wordsOf } from "./api.js";
import { chart, totalChart } from "./chart.js";
import { card, element, problem, table, unbroken } from "./elements.js";
import { change, counted, dotted, modelName, monthRanges, plainReason, raftName, score, segmentName, sentence, whyNoFactor } from "./words.js";

const GAP_KINDS = { recapture: "Coded in an earlier year", not_counted: "Only on claims that did not count", suspect: "Suspected" };

export function startLookup() {
  const form = document.getElementById("lookup");
  const status = document.getElementById("member-status");
  const place = document.getElementById("trail");
  const lookUp = latestOnly(
    () => ask(form.elements),
    ({ trail, gaps, words }) => {
      const isAca = "benefit_year" in trail;
      status.replaceChildren(isAca ? acaSummaryCard(trail) : summaryCard(trail));
      const cards = isAca ? acaCards(trail) : [gapsCard(gaps), ...hccCards(trail), notCountedCard(trail), ...scoreCards(trail, words)];
      place.replaceChildren(...cards.filter(Boolean));
    },
    (error) => status.replaceChildren(problem(error, start)),
  );
  function start() {
    status.replaceChildren(element("p.quiet", "Looking…"));
    place.replaceChildren();
    lookUp();
  }
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    start();
  });

  // A closed list of claims would be left off the paper.
  let closed = [];
  addEventListener("beforeprint", () => {
    closed = [...place.querySelectorAll("details:not([open])")];
    for (const details of closed) details.open = true;
  });
  addEventListener("afterprint", () => closed.forEach((details) => (details.open = false)));
}

async function ask(fields) {
  const token = fields.token.value.trim();
  const year = fields.payment_year.value || null;
  const run = fields.model_run.value || null;
  if (!fields.member_id.value.trim()) throw new Error("Give the member's id.");
  if (!fields.payment_year.validity.valid) throw new Error("Give the payment year as four digits, or leave it blank.");
  if (run === "aca" && !year) throw new Error("Give the ACA run's benefit year, as the payment year.");
  if (!token) throw new Error("Give the token.");
  if (/[^ -~]/.test(token)) throw new Error("That token is not right.");

  const which = run === "aca" ? { benefit_year: year } : { payment_year: year, model_run: run };
  const answer = await post("ui/member", { member_id: fields.member_id.value, ...which }, { Authorization: `Bearer ${token}` });
  const models = (answer.trail.scores ?? []).map((steps) => steps.model);
  return { ...answer, words: await wordsOf(models, answer.trail.payment_year) };
}

function summaryCard(trail) {
  const person = trail.sex && trail.age != null ? `${trail.sex === "F" ? "Female" : "Male"}, ${trail.age} · ` : "";
  return card(
    `Member ${trail.member_id}`,
    element("p.quiet", `${person}payment year ${trail.payment_year}, ${trail.model_run} run`),
    trail.reason && element("p.fault", `Not scored: ${plainReason(trail.reason)}.`),
    trail.months.length > 0 && monthsTable(trail.months),
    trail.assumptions.length > 0 && element("p.hint", `Assumed: ${trail.assumptions.map(plainReason).join("; ")}.`),
  );
}

function monthNumber({ payment_month }) {
  return Number(payment_month.slice(5, 7));
}

/** Months that would look alike share a row. */
function monthsTable(months) {
  const shown = (month) => ({
    plan: [month.contract_id, month.plan_id].filter(Boolean).join("-") || "–",
    notes: [
      month.hospice_flag && "Hospice",
      month.msp_flag && "Medicare pays second",
      month.frailty_score && `Includes frailty of ${score(month.frailty_score)}`,
      month.reason && `Part C: ${plainReason(month.reason)}`,
      month.part_d_reason && `Part D: ${plainReason(month.part_d_reason)}`,
    ].filter(Boolean),
    parts: [[month.risk_score, month.raft_code], [month.part_d_risk_score, month.part_d_raft_code]],
  });
  const rows = [...Map.groupBy(months, (month) => JSON.stringify(shown(month))).values()].map((group) => {
    const { plan, notes, parts } = shown(group[0]);
    return [
      [monthRanges(group.map(monthNumber)), notes.map((note) => element("small", note))],
      unbroken("span", plan),
      ...parts.map(([value, raftCode]) => [element("b", score(value)), element("small", raftName(raftCode))]),
    ];
  });
  return table(["Months", "Plan", "#Part C", "#Part D"], rows);
}

function gapsCard(gaps) {
  const rows = (gaps ?? []).map((gap) => [
    [`${gap.hcc} ${gap.label}`, element("small", `${modelName(gap.model)} · ${GAP_KINDS[gap.kind]}${gap.evidence ? `: ${gap.evidence}` : ""}`)],
    gap.action,
    change(gap.score_change),
  ]);
  const none = gaps ? "None was found." : "No forecast of this run has looked for gaps.";
  return card(
    "Open gaps",
    rows.length > 0 ? table(["Condition", "What to do", "#Would add"], rows) : element("p.quiet", none),
    rows.length > 0 && element("p.hint", "Each figure is what that condition alone would add to its part's payment score. A gap is not a diagnosis."),
  );
}

function hccCards(trail) {
  return [...Map.groupBy(trail.hccs, (hcc) => hcc.model)].map(([model, hccs]) => {
    const scores = trail.scores.filter((steps) => steps.model === model);
    return card(`HCCs under ${modelName(model)}, and their claims`, hccs.map((hcc) => hccDetails(hcc, scores)));
  });
}

/** One row for each claim, however many of its codes are listed. An 837's id can be that of several visits. */
function claimRows(diagnoses) {
  const inOrder = diagnoses.toSorted((a, b) => a.claim_end_date.localeCompare(b.claim_end_date));
  return [...Map.groupBy(inOrder, (row) => `${row.claim_end_date} ${row.claim_id}`).values()].map((codes) => {
    const [claim] = codes;
    return [
      [...new Set(codes.map((row) => row.diagnosis_code))].map((code) => element("div", unbroken("code", dotted(code)))),
      element("span.date", claim.claim_end_date),
      [unbroken("span", claim.claim_id), element("small", claim.chart_review ? "chart review" : claim.claim_type)],
    ];
  });
}

function claimsDetails(summary, diagnoses, mayOpen) {
  const rows = claimRows(diagnoses);
  const size = element("span.quiet", ` · ${counted(rows.length, "claim")}`);
  const details = element("details", element("summary", summary, size), table(["Codes", "Date", "Claim"], rows));
  details.open = mayOpen && rows.length <= 5;
  return details;
}

function hccDetails(hcc, scores) {
  const adds = scores.some((steps) => steps.factors?.some(({ variable }) => variable === hcc.hcc));
  const unpaid = hcc.dropped ?? (!adds && scores.length > 0 && whyNoFactor(scores[0].raft_code));
  const notes = [unpaid, hcc.provisional && "provisional"].filter(Boolean).map((note) => element("span.quiet", ` · ${note}`));
  const summary = [element(adds ? "span.paid" : "span.quiet", hcc.hcc), ` ${hcc.label}`, notes];
  return claimsDetails(summary, hcc.claims, adds && !hcc.model.startsWith("rxhcc"));
}

function notCountedCard(trail) {
  const byKind = Map.groupBy(trail.not_counted, (row) => row.reason === "unmapped");
  const byReason = Map.groupBy(byKind.get(false) ?? [], (row) => row.explanation);
  const unmapped = [...new Set((byKind.get(true) ?? []).map((row) => dotted(row.diagnosis_code)))].sort();
  return (
    byKind.size > 0 &&
    card(
      "What did not count",
      [...byReason].map(([explanation, diagnoses]) => claimsDetails(sentence(plainReason(explanation)), diagnoses, true)),
      unmapped.length > 0 && element("p.hint", `These map to no HCC: ${unmapped.join(" ")}`),
    )
  );
}

/** A card for each part and set of months that are scored alike, with each model's steps and then their sum. */
function scoreCards(trail, words) {
  const scored = ["C", "D"].flatMap((part) =>
    trail.months.map((month) => {
      const number = monthNumber(month);
      const models = trail.scores.filter((steps) => steps.part === part && steps.months.includes(number));
      const sum = part === "C" ? [month.frailty_score, month.risk_score] : [null, month.part_d_risk_score];
      return { number, part, models: models.map(({ months, ...steps }) => steps), sum };
    }),
  );
  const alike = Map.groupBy(scored.filter(({ models }) => models.length > 0), ({ number, ...rest }) => JSON.stringify(rest));
  return [...alike.values()].map((group) => {
    const { part, models, sum: [frailty, total] } = group[0];
    const isWhole = models.length === 1 && !frailty;
    return card(
      `Part ${part}, ${monthRanges(group.map(({ number }) => number))}`,
      models.map((steps) => modelSteps(steps, trail, words, isWhole)),
      !isWhole && total != null && [element("h3", "Together"), totalChart(models, frailty, total)],
    );
  });
}

function modelSteps(steps, trail, words, isWhole) {
  const labels = Object.fromEntries(trail.hccs.filter((hcc) => hcc.model === steps.model).map((hcc) => [hcc.hcc, hcc.label]));
  const factors = (steps.factors ?? []).map(({ variable, factor }) => [variable, factor]);
  return [
    element("h3", modelName(steps.model)),
    element("p.hint", segmentName(steps)),
    chart(steps, factors, labels, words[steps.model] ?? {}, isWhole),
  ];
}

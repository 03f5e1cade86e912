// An ACA member who was looked up: spans, categories with their claims, and what did not count.

import { acaChart } from "./chart.js";
import { card, element, table, unbroken } from "./elements.js";
import { counted, dotted, plainReason, score, sentence } from "./words.js";

export function acaSummaryCard(trail) {
  const rows = trail.spans.map((span) => [
    [span.plan_id, element("small", days(span)), span.reason && element("small.fault", span.reason)],
    span.model ?? "–",
    score(span.score),
    element("b", score(span.csr_adjusted_score)),
  ]);
  return card(
    `Member ${trail.member_id}`,
    element("p.quiet", `ACA benefit year ${trail.benefit_year}`),
    trail.reason && element("p.fault", `Not scored: ${plainReason(trail.reason)}.`),
    rows.length > 0 && table(["Plan", "Model", "#Score", "#After cost sharing"], rows),
  );
}

export function acaCards(trail) {
  const byIssuer = [...Map.groupBy(trail.categories, (category) => category.issuer_id)];
  return [
    ...byIssuer.map(([issuer, categories]) => card(`HCCs and drug classes with issuer ${issuer}`, categories.map(categoryDetails))),
    notCountedCard(trail),
    ...trail.spans.filter((span) => span.score != null).map(scoreCard),
  ];
}

function days(span) {
  return `${span.enrollment_start_date} to ${span.enrollment_end_date}`;
}

function claimsDetails(summary, codes, isOpen) {
  const rows = [...Map.groupBy(codes, (code) => code.claim_id).values()].map((onClaim) => {
    const [claim] = onClaim;
    const names = new Set(onClaim.map((code) => (code.system === "diagnosis" ? dotted(code.code) : code.code)));
    return [
      [...names].map((name) => element("div", unbroken("code", name))),
      element("span.date", claim.service_date),
      [unbroken("span", claim.claim_id), element("small", claim.chart_review ? "chart review" : claim.claim_type)],
    ];
  });
  const size = element("span.quiet", ` · ${counted(rows.length, "claim")}`);
  const details = element("details", element("summary", summary, size), table(["Codes", "Date", "Claim"], rows));
  details.open = isOpen && rows.length <= 5;
  return details;
}

function categoryDetails({ category, label, paid, superseded_by, claims }) {
  const note = !paid && element("span.quiet", ` · superseded by ${superseded_by.join(", ")}`);
  return claimsDetails([element(paid ? "span.paid" : "span.quiet", category), ` ${label}`, note], claims, paid);
}

function notCountedCard({ not_counted, unmapped }) {
  const byReason = [...Map.groupBy(not_counted, (code) => code.explanation)];
  return (
    not_counted.length + unmapped.length > 0 &&
    card(
      "What did not count",
      byReason.map(([explanation, codes]) => claimsDetails(sentence(explanation), codes, true)),
      unmapped.length > 0 && element("p.hint", `These map to no HCC: ${unmapped.map(dotted).join(" ")}`),
    )
  );
}

function scoreCard(span) {
  const factors = span.factors.map(({ variable, factor }) => [variable, factor]);
  return card(`${span.plan_id}, ${days(span)}`, acaChart(span, factors, span.labels));
}

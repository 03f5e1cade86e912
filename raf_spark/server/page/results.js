// What the calculator shows of one person.

import { chart } from "./chart.js";
import { card, element, table } from "./elements.js";
import { change, counted, dotted, modelName, score, sentence } from "./words.js";

const NO_FAULT = "maps to no HCC";

export function tile(name, value, note) {
  return element("div.card", name, element("b", score(value)), element("small", note));
}

export function tiles(result) {
  const raft = (code, value) => (!code ? "None in a drug plan" : value == null ? "Not known: see below" : `RAFT code ${code}`);
  const hccs = `${counted(result.hccs.length, "HCC")}, before adjustments`;
  return [
    tile("Part C score", result.risk_score, raft(result.raft_code, result.risk_score)),
    tile("Raw score", result.raw_score, hccs),
    tile("Part D score", result.part_d_risk_score, raft(result.part_d_raft_code, result.part_d_risk_score)),
  ];
}

/** Part C's models, the weightiest first. A drug plan has Part D's alone. */
export function mainSteps(result) {
  const part = result.raft_code ? "C" : "D";
  return result.steps.filter((steps) => steps.part === part).sort((a, b) => b.blend_weight - a.blend_weight);
}

export function codesCard(result, words) {
  const models = mainSteps(result).filter((steps) => steps.segment);
  const codes = models[0]?.codes ?? [];
  const rows = codes.map(({ code }, place) => [
    element("code", dotted(code)),
    ...models.map((steps) => outcome(steps.codes[place], steps)),
  ]);
  return card(
    "What each code earns",
    rows.length > 0
      ? table(["Code", ...models.map((steps) => modelName(steps.model))], rows)
      : element("p.quiet", "Type or paste diagnosis codes, and the score follows."),
    words.length > 0 && element("p.hint", `Left out, as words and not codes: ${words.slice(0, 30).join(" ")}`),
  );
}

function outcome(step, steps) {
  if (step.reason) return element(step.reason === NO_FAULT ? "span.quiet" : "span.fault", sentence(step.reason));
  return step.hccs.map((hcc) => {
    const factor = steps.factors[hcc];
    const isPaid = !steps.dropped[hcc] && factor != null;
    const first = steps.codes.find((other) => other.hccs.includes(hcc));
    const worth = first === step ? change(factor) : `counted once, with ${dotted(first.code)}`;
    const earns = steps.dropped[hcc] ?? (isPaid ? worth : "this person's segment has no factor for it");
    return element(
      isPaid ? "div" : "div.quiet",
      element(isPaid ? "span.paid" : "span", hcc),
      ` ${steps.labels[hcc]} · ${earns}`,
      step.scored_as && element("small", `Provisional: scored as ${dotted(step.scored_as)}`),
    );
  });
}

export function chartCards(result) {
  return mainSteps(result).map((steps) =>
    card(
      `How the score is built: ${modelName(steps.model)}`,
      chart(steps, Object.entries(steps.factors ?? {}), steps.labels ?? {}),
      steps.segment && element("p.hint", `Segment ${steps.segment}`),
    ),
  );
}

/** Each of `others` has the `steps` of one model, or an `error`, and maybe a `note`. */
export function modelsCard(others) {
  const rows = others.map(({ model, steps, note, error }) => {
    const why = error ?? steps.reason;
    return [
      [modelName(model), note && element("small", note)],
      [steps?.hccs.join(" ") || "–", why && element("small", why)],
      score(steps?.raw_score),
      score(steps?.adjusted_score),
    ];
  });
  return card("The same person in each model", table(["Model", "HCCs", "#Raw", "#Adjusted"], rows));
}

export function gapsCard({ gaps, unchecked, unread_codes, is_complete }, words) {
  const rows = gaps.map((gap) => [
    [
      `${gap.hcc} ${gap.label}`,
      element("small", modelName(gap.model), gap.reason === "milder" && " · only a milder form is coded this year"),
      gap.counted_under && element("small", `Its value is counted under ${gap.counted_under.split(" ")[1]}`),
    ],
    element("code", gap.earlier_codes.map(dotted).join(" ")),
    change(gap.score_change),
  ]);
  const isClear = is_complete && words.length === 0;
  return card(
    "Gaps from last year",
    rows.length > 0
      ? table(["Chronic HCC not yet coded", "Last year", "#Would add"], rows)
      : element("p.quiet", isClear ? "No chronic HCC of last year is missing." : "No gap was found, but not everything could be checked."),
    rows.length > 0 && element("p.hint", "Each is valued alone. It counts only if a visit finds it still present."),
    unchecked.length > 0 && element("p.fault", `No list of chronic HCCs is known for ${unchecked.map(modelName).join(", ")}.`),
    ...unread_codes.map(({ code, reason }) => element("p.fault", `${dotted(code)} ${reason}.`)),
    words.length > 0 && element("p.hint", `Not read as codes: ${words.join(" ")}`),
  );
}

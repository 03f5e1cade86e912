// What the calculator shows of one person.

import { chart, totalChart } from "./chart.js";
import { card, element, table } from "./elements.js";
import { codeCell, faultsNote, isWhole, wordsHint } from "./pasted.js";
import { change, counted, dotted, modelName, plainReason, score, segmentName, sentence, whyNoFactor } from "./words.js";

const NO_FAULT = "maps to no HCC";

export function tile(name, value, note) {
  return element("div.card", name, element("b", score(value)), element("small", note));
}

/** A part's models, the weightiest first. */
function stepsOf(result, part) {
  return result.steps.filter((steps) => steps.part === part).sort((a, b) => b.blend_weight - a.blend_weight);
}

/** Part C's models. A drug plan has Part D's alone. */
function mainSteps(result) {
  return stepsOf(result, result.raft_code ? "C" : "D");
}

export function tiles(result) {
  const paymentTile = (part, value) => {
    const models = stepsOf(result, part);
    const unknown = models.find((steps) => steps.reason);
    const names = models.map((steps) => modelName(steps.model)).join(" and ");
    const note = models.length === 0 ? "None in a drug plan" : unknown ? plainReason(unknown.reason) : `Payment score, under ${names}`;
    return tile(`Part ${part} score`, value, note);
  };
  const [main] = mainSteps(result);
  const raw = main.segment ? `${modelName(main.model)}, with ${counted(result.hccs.length, "HCC")}, before adjustments` : "No model scores this person";
  return [paymentTile("C", result.risk_score), tile("Raw score", result.raw_score, raw), paymentTile("D", result.part_d_risk_score)];
}

export function codesCard(result, pasted) {
  const models = [...stepsOf(result, "C"), ...stepsOf(result, "D")].filter((steps) => steps.segment);
  const codes = models[0]?.codes ?? [];
  const outcomesAt = (place) => models.map((steps) => steps.codes[place]);
  const rows = codes.map(({ code }, place) => [codeCell(code, pasted.descriptions), outcomes(outcomesAt(place), models)]);
  const faulty = codes.filter((_, place) => outcomesAt(place).some(isFault)).map(({ code }) => code);
  const empty = pasted.codes.length > 0 ? "No model scores this person in that year." : "Type or paste diagnosis codes, and the score follows.";
  return card(
    "What each code earns",
    faultsNote(faulty),
    rows.length > 0 ? table(["Code", "Category, and what it adds to that model's raw score"], rows, "codes") : element("p.quiet", empty),
    wordsHint(pasted.words),
  );
}

function isFault(step) {
  return Boolean(step.reason) && step.reason !== NO_FAULT;
}

/** A reason that every model shares is given once. */
function outcomes(stepsByModel, models) {
  const reasons = stepsByModel.map((step) => step.reason && reasonOf(step));
  if (new Set(reasons).size === 1 && reasons[0]) return element(isFault(stepsByModel[0]) ? "span.fault" : "span.quiet", reasons[0]);
  return models.map((steps, place) => {
    const step = stepsByModel[place];
    const name = element("small.model", `Part ${steps.part}, ${modelName(steps.model)}`);
    return element("div.outcome", name, step.reason ? element(isFault(step) ? "span.fault" : "span.quiet", reasons[place]) : earnings(step, steps));
  });
}

export function reasonOf(step) {
  return step.edit ? `Fails an age or sex edit: it ${step.edit}` : sentence(plainReason(step.reason));
}

function earnings(step, steps) {
  return step.hccs.map((hcc) => {
    const factor = steps.factors[hcc];
    const isPaid = !steps.dropped[hcc] && factor != null;
    const first = steps.codes.find((other) => other.hccs.includes(hcc));
    const worth = first === step ? change(factor) : `counted once, with ${dotted(first.code)}`;
    const earns = steps.dropped[hcc] ?? (isPaid ? worth : whyNoFactor(steps.raft_code));
    return element(
      isPaid ? "div" : "div.quiet",
      element(isPaid ? "span.paid" : "span", hcc),
      ` ${steps.labels[hcc]} · ${earns}`,
      step.scored_as && element("small", `Provisional: scored as ${dotted(step.scored_as)}`),
    );
  });
}

/** `words` has each model's words for its variables. */
export function chartCards(result, words) {
  const models = mainSteps(result);
  const isBlend = models.length > 1;
  const cards = models.map((steps) =>
    card(
      `How the score is built: ${modelName(steps.model)}`,
      element("p.hint", segmentName(steps)),
      chart(steps, Object.entries(steps.factors ?? {}), steps.labels ?? {}, words[steps.model] ?? {}, !isBlend),
    ),
  );
  const total = result.raft_code ? result.risk_score : result.part_d_risk_score;
  return [...cards, isBlend && total != null && card("The blend", totalChart(models, null, total))];
}

/** Each of `others` has the `steps` of one model, or an `error`, and maybe a `note`. */
export function modelsCard(others) {
  const rows = others.map(({ model, steps, note, error }) => {
    const why = error ? "It does not score this person." : steps.reason && plainReason(steps.reason);
    return [
      [modelName(model), note && element("small", note)],
      [steps?.hccs.join(" ") || "–", why && element("small", why)],
      score(steps?.raw_score),
      score(steps?.adjusted_score),
    ];
  });
  return card(
    "The same person in each model",
    table(["Model", "HCCs", "#Raw", "#Adjusted"], rows),
    element("p.hint", "Adjusted is after normalization and the coding adjustment, and before any blend."),
  );
}

export function gapsCard({ gaps, unchecked, unread_codes, is_complete }, pasted) {
  const rows = gaps.map((gap) => [
    [
      `${gap.hcc} ${gap.label}`,
      element("small", modelName(gap.model), gap.reason === "milder" && " · only a milder form is coded this year"),
      gap.counted_under && element("small", `Its value is counted under ${gap.counted_under.split(" ")[1]}`),
    ],
    gap.earlier_codes.map((code) => element("div", codeCell(code, pasted.descriptions))),
    change(gap.score_change),
  ]);
  const isClear = is_complete && isWhole(pasted);
  const byReason = Map.groupBy(unread_codes, ({ reason }) => reason);
  return card(
    "Gaps from last year",
    rows.length > 0
      ? table(["Chronic HCC not yet coded", "Last year", "#Would add"], rows)
      : element("p.quiet", isClear ? "No chronic HCC of last year is missing." : "No gap was found, but not everything could be checked."),
    rows.length > 0 && element("p.hint", "Each figure is what that HCC alone would add to the Part C payment score. It counts only if a visit finds it still present."),
    unchecked.length > 0 && element("p.fault", `No list of chronic HCCs is known for ${unchecked.map(modelName).join(", ")}.`),
    [...byReason].map(([reason, codes]) => element("p.fault", `${codes.map(({ code }) => dotted(code)).join(", ")}${codes.length > 1 ? ": each" : ""} ${plainReason(reason)}.`)),
  );
}

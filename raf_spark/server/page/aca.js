// The ACA calculator: its form, and what it shows of one enrollee.

import { post } from "./api.js";
import { acaChart } from "./chart.js";
import { card, element, table } from "./elements.js";
import { ageIn, follow, keep, offerExample, offerSearch, offerYears } from "./forms.js";
import { codeCell, doubtsCard, faultsNote, listed, showCounts, wordsHint } from "./pasted.js";
import { reasonOf, tile } from "./results.js";
import { change, counted, modelName } from "./words.js";

const EXAMPLE = { codes: "E11.22, E11.9, I50.9, M06.9, I10", drugs: "J1745" };
const NO_FAULTS = ["maps to no HCC", "is in no drug class"];

/** `models` is the `aca_models` of /v1/models. */
export function startAcaCalculator(models) {
  const form = document.getElementById("enrollee");
  const fields = form.elements;
  const chosenModel = () => models.findLast((entry) => entry.benefit_year === Number(fields.benefit_year.value));
  offerYears(fields.benefit_year, models.map((entry) => entry.benefit_year));
  keep(form);
  offerExample(form, EXAMPLE);
  offerSearch(form);

  // The user's own choice is kept apart, so that it outlasts a metal that lacks it.
  const offer = () => offerVariants(fields.variant, chosenModel().cost_sharing, fields.metal.value, fields.chosen_variant.value);
  fields.variant.addEventListener("input", () => (fields.chosen_variant.value = fields.variant.value));
  for (const field of [fields.metal, fields.benefit_year]) field.addEventListener("input", offer);
  offer();

  follow(form, () => ask(fields, chosenModel()), ({ result, pasted, model }) => {
    showCounts(fields.codes, pasted.codes);
    showDrugCounts(fields.drugs, pasted.drugs);
    const built = acaChart(result, Object.entries(result.factors), result.labels);
    const cards = [
      doubtsCard([[fields.codes, pasted.codes]]),
      codesCard(result, pasted),
      card(`How the score is built: the ${result.model} model`, built),
    ];
    return [tiles(result, model), cards];
  });
}

function offerVariants(select, costSharing, metal, chosen) {
  const fitting = costSharing.filter((row) => !row.metal || row.metal === metal);
  const name = (row) => `${row.variant}: ${row.label}${row.state ? `, in ${row.state}` : ""}`;
  select.replaceChildren(...fitting.map((row) => new Option(name(row), row.variant, false, row.variant === chosen)));
}

function showDrugCounts(box, { ndc, hcpcs, malformed }) {
  const text = `${counted(ndc.length, "NDC")} and ${counted(hcpcs.length, "HCPCS code")} read, ${malformed.length} malformed.`;
  document.getElementById(box.getAttribute("aria-describedby")).textContent = box.value.trim() ? text : "";
}

async function ask(fields, { model, benefit_year, cost_sharing }) {
  if (!fields.months.validity.valid) throw new Error("Give the months enrolled, from 1 to 12.");
  const metal = fields.metal.value;
  const variant = cost_sharing.find((row) => row.variant === fields.variant.value && (!row.metal || row.metal === metal));
  const enrollee = {
    model,
    benefit_year,
    age: ageIn(fields.age),
    sex: fields.sex.value,
    metal,
    months: Number(fields.months.value),
    csr_indicator: variant.indicator,
  };
  const pasted = await post("ui/read", { codes: fields.codes.value, drugs: fields.drugs.value });
  const codes = { codes: pasted.codes.codes, ndc: pasted.drugs.ndc, hcpcs: pasted.drugs.hcpcs };
  return { result: await post("v1/score", { ...enrollee, ...codes }), pasted, model };
}

function tiles(result, model) {
  const drugClasses = result.rxcs.length === 1 ? "1 drug class" : `${result.rxcs.length} drug classes`;
  return [
    tile("Risk score", result.csr_adjusted_score, "After cost sharing"),
    tile("Model score", result.score, `${modelName(model)}, ${result.model}: ${counted(result.hccs.length, "HCC")}, ${drugClasses}`),
    tile("Cost-sharing factor", result.csr_factor, `CMS's indicator ${result.csr_indicator}`),
  ];
}

function isFault(step) {
  return Boolean(step.reason) && !NO_FAULTS.includes(step.reason);
}

function codesCard(result, { codes, drugs }) {
  const rows = result.codes.map((step) => [
    step.system === "diagnosis" ? codeCell(step.code, codes.descriptions) : element("code", step.code),
    step.reason ? element(isFault(step) ? "span.fault" : "span.quiet", reasonOf(step)) : step.categories.map((name) => earnings(name, result)),
  ]);
  return card(
    "What each code gives",
    faultsNote(result.codes.filter((step) => isFault(step) && step.system === "diagnosis").map(({ code }) => code)),
    drugs.malformed.length > 0 && element("p.fault", `Malformed, and so not scored: ${listed(drugs.malformed)}. An NDC is written as 00002-8215-01, and a HCPCS code as J1745.`),
    rows.length > 0 ? table(["Code", "Category, and what it adds to the model score"], rows, "codes") : element("p.quiet", "Type or paste codes, and the score follows."),
    wordsHint([...codes.words, ...drugs.words]),
  );
}

function earnings(name, result) {
  const group = Object.keys(result.factors).find((variable) => result.labels[variable]?.match(/^In place of (.*)/)?.[1].split(", ").includes(name));
  const isPaid = !result.dropped[name] && (name in result.factors || Boolean(group));
  const unpaid = result.model === "infant"
    ? "adds nothing by itself, as an infant is scored by maturity and by the most severe condition"
    : `has no factor in the ${result.model} model`;
  const earns = result.dropped[name] ?? (!isPaid ? unpaid : group ? `${change(result.factors[group])}, once for the group ${group}` : change(result.factors[name]));
  return element(isPaid ? "div" : "div.quiet", element(isPaid ? "span.paid" : "span", name), ` ${result.labels[name]} · ${earns}`);
}

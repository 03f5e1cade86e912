// The Medicare calculator's form, and the questions that it asks of the server.

import { post, wordsOf } from "./api.js";
import { ageIn, follow, keep, nearest, offerExample, offerSearch, offerYears } from "./forms.js";
import { doubtsCard, showCounts } from "./pasted.js";
import { chartCards, codesCard, gapsCard, modelsCard, tiles } from "./results.js";

const EXAMPLE = { codes: "E11.22, E11.9, I50.9, J44.9, I10, E11", earlier_codes: "E11.22 I48.0 N18.4" };

/** `models` is the list of /v1/models. */
export function startCalculator(models, setup) {
  const form = document.getElementById("person");
  const fields = form.elements;
  offerYears(fields.payment_year, setup.years);
  fields.successor_codes.checked = setup.successor_codes;
  keep(form);
  offerExample(form, EXAMPLE);
  offerSearch(form);

  follow(form, () => ask(fields, models), ({ result, pasted, words, others, gaps }) => {
    showCounts(fields.codes, pasted.codes);
    showCounts(fields.earlier_codes, pasted.earlier_codes);
    const cards = [
      doubtsCard([[fields.codes, pasted.codes], [fields.earlier_codes, pasted.earlier_codes, ", in last year's codes,"]]),
      gaps && gapsCard(gaps, pasted.earlier_codes),
      codesCard(result, pasted.codes),
      ...chartCards(result, words),
      modelsCard(others),
    ];
    return [tiles(result), cards];
  });
}

async function ask(fields, models) {
  const person = {
    payment_year: Number(fields.payment_year.value),
    age: ageIn(fields.age),
    sex: fields.sex.value,
    orec: fields.orec.value ? Number(fields.orec.value) : null,
    dual: fields.dual.value,
    esrd_stage: fields.esrd_stage.value,
    plan_type: fields.plan_type.value,
    institutional: fields.institutional.checked,
    new_enrollee: fields.new_enrollee.checked,
    low_income: fields.low_income.checked || null,
    successor_codes: fields.successor_codes.checked,
  };
  const hasEarlier = fields.earlier_codes.value.trim() !== "";
  const pasted = await post("ui/read", { codes: fields.codes.value, earlier_codes: fields.earlier_codes.value });
  person.codes = pasted.codes.codes;
  const variants = inOtherModels(person, models);
  const [result, batch, gaps] = await Promise.all([
    post("v1/score", person),
    post("v1/score/batch", { people: variants.map((variant) => variant.person) }),
    hasEarlier ? post("v1/gaps", { ...person, earlier_codes: pasted.earlier_codes.codes }) : null,
  ]);
  const words = await wordsOf(result.steps.map((steps) => steps.model), person.payment_year);
  const others = variants.map(({ person: { model }, note }, place) => {
    const { steps, error } = batch.results[place];
    return { model, note, error, steps: steps?.[0] };
  });
  const partD = result.steps.filter((steps) => steps.part === "D");
  others.push(...partD.map((steps) => ({ model: steps.model ?? "RxHCC", note: "Part D", steps })));
  return { result, pasted, words, others, gaps };
}

/** A model that does not score this person's status, or year, gets the nearest that it does, and says so. */
function inOtherModels(person, models) {
  const hasEsrd = person.esrd_stage !== "none";
  const withoutEsrd = ["none", hasEsrd && "as if without ESRD"];
  const stages = {
    "cms-hcc-v28": withoutEsrd,
    "cms-hcc-v24": withoutEsrd,
    "esrd-v24": hasEsrd ? [person.esrd_stage] : ["dialysis", "as if on dialysis"],
  };
  return Object.entries(stages).map(([model, [esrd_stage, asIf]]) => {
    const years = models.filter((entry) => entry.model === model).map((entry) => entry.payment_year);
    const model_year = nearest(years, person.payment_year);
    const plan_type = person.plan_type === "PDP" ? "MA" : person.plan_type;
    const note = [model_year !== person.payment_year && `as in ${model_year}`, asIf].filter(Boolean).join(", ");
    return { person: { ...person, model, model_year, esrd_stage, plan_type }, note: note || null };
  });
}

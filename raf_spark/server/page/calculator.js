// The Medicare calculator's form, and the questions that it asks of the server.

import { latestOnly, post } from "./api.js";
import { problem } from "./elements.js";
import { ageIn, follow, nearest, offerYears } from "./forms.js";
import { readCodes } from "./pasting.js";
import { chartCards, codesCard, gapsCard, modelsCard, tiles } from "./results.js";

const EXAMPLE = { codes: "E11.22, E11.9, I50.9, J44.9, I10, E11", earlier_codes: "E11.22 I48.0 N18.4" };

/** `models` is the list of /v1/models. */
export function startCalculator(models) {
  const form = document.getElementById("person");
  const scores = document.getElementById("scores");
  const details = document.getElementById("details");
  offerYears(form.elements.payment_year, models.map((entry) => entry.payment_year));

  const update = latestOnly(
    () => ask(form.elements, models),
    ({ result, words, others, gaps, earlierWords }) => {
      scores.replaceChildren(...tiles(result));
      const cards = [codesCard(result, words), ...chartCards(result), gaps && gapsCard(gaps, earlierWords), modelsCard(others)];
      details.replaceChildren(...cards.filter(Boolean));
    },
    (message) => {
      scores.replaceChildren(problem(message));
      details.replaceChildren();
    },
  );
  follow(form, update, document.getElementById("example"), EXAMPLE);
}

async function ask(fields, models) {
  const { codes, words } = readCodes(fields.codes.value);
  const { codes: earlier, words: earlierWords } = readCodes(fields.earlier_codes.value);
  const person = {
    payment_year: Number(fields.payment_year.value),
    age: ageIn(fields.age),
    sex: fields.sex.value,
    codes,
    orec: fields.orec.value ? Number(fields.orec.value) : null,
    dual: fields.dual.value,
    esrd_stage: fields.esrd_stage.value,
    plan_type: fields.plan_type.value,
    institutional: fields.institutional.checked,
    new_enrollee: fields.new_enrollee.checked,
    low_income: fields.low_income.checked || null,
  };
  const variants = inOtherModels(person, models);
  const [result, batch, gaps] = await Promise.all([
    post("v1/score", person),
    post("v1/score/batch", { people: variants.map((variant) => variant.person) }),
    earlier.length + earlierWords.length > 0 ? post("v1/gaps", { ...person, earlier_codes: earlier }) : null,
  ]);
  const others = variants.map(({ person: { model }, note }, place) => {
    const { steps, error } = batch.results[place];
    return { model, note, error, steps: steps?.[0] };
  });
  const partD = result.steps.filter((steps) => steps.part === "D");
  others.push(...partD.map((steps) => ({ model: steps.model ?? "RxHCC", note: "Part D", steps })));
  return { result, words, others, gaps, earlierWords };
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

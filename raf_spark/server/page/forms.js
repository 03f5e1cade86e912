// What the two calculators' forms do alike: keep their work, follow the keyboard, and find codes by their words.

import { latestOnly, post } from "./api.js";
import { button, element, problem } from "./elements.js";
import { counted, dotted } from "./words.js";

const PAUSE_MS = 80;

/** Keep a form's values for the tab's life. Session storage ends with the tab, and is in no URL. */
export function keep(form) {
  const fields = [...form.elements].filter((field) => field.name);
  const property = (field) => (field.type === "checkbox" ? "checked" : "value");
  const isOffered = (field, value) => !field.options || [...field.options].some((option) => option.value === value);
  try {
    const kept = JSON.parse(sessionStorage.getItem(form.id)) ?? {};
    for (const field of fields.filter(({ name }) => name in kept)) {
      if (isOffered(field, kept[field.name])) field[property(field)] = kept[field.name];
    }
  } catch {
    // A browser can refuse storage. The form then works, and keeps nothing.
  }
  form.addEventListener("input", () => {
    try {
      sessionStorage.setItem(form.id, JSON.stringify(Object.fromEntries(fields.map((field) => [field.name, field[property(field)]]))));
    } catch {
      // As above.
    }
  });
}

/** Show the answer to `ask` now, and after each pause in typing. Until it comes, the last one is marked as stale. */
export function follow(form, ask, draw) {
  const results = form.nextElementSibling;
  const [scores, details] = [".scores", ".details"].map((selector) => results.querySelector(selector));
  const show = (tiles, cards) => {
    scores.replaceChildren(...tiles);
    details.replaceChildren(...cards.filter(Boolean));
    results.ariaBusy = null;
  };
  const update = latestOnly(ask, (answer) => show(...draw(answer)), (error) => show([problem(error, changed)], []));

  let timer;
  function changed() {
    results.ariaBusy = "true";
    update.cancel();
    clearTimeout(timer);
    timer = setTimeout(update, PAUSE_MS);
  }
  form.addEventListener("input", (event) => event.target.name && changed());
  form.addEventListener("submit", (event) => event.preventDefault());
  changed();
}

function setValue(field, value) {
  field.value = value;
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

export function addLine(box, line) {
  setValue(box, [box.value.trimEnd(), line].filter(Boolean).join("\n"));
}

/** The example replaces what was typed, which Undo swaps back. So neither button ever loses anything. */
export function offerExample(form, example) {
  const { replaced } = form.elements;
  const [fill, undo] = [".example", ".undo"].map((selector) => form.querySelector(selector));
  const typed = () => Object.fromEntries(Object.keys(example).map((name) => [name, form.elements[name].value]));
  const isOwnWork = (values) => Object.entries(values).some(([name, value]) => value && value !== example[name]);
  const put = (values) => {
    if (isOwnWork(typed())) replaced.value = JSON.stringify([...history(), typed()]);
    for (const [name, value] of Object.entries(values)) setValue(form.elements[name], value);
    undo.hidden = history().length === 0;
  };
  const history = () => JSON.parse(replaced.value || "[]");

  fill.addEventListener("click", () => put(example));
  undo.addEventListener("click", () => {
    const earlier = history();
    const last = earlier.pop();
    replaced.value = JSON.stringify(earlier);
    put(last);
    if (undo.hidden) fill.focus();
  });
  undo.hidden = history().length === 0;
}

export function offerSearch(form) {
  const field = form.querySelector("[type=search]");
  const matches = form.querySelector(".matches");
  const add = (code, description) => {
    addLine(form.elements.codes, `${dotted(code)} ${description}`);
    field.value = "";
    matches.replaceChildren();
    field.focus();
  };
  const find = latestOnly(
    () => post("ui/find", { words: field.value }),
    (found) => {
      const choices = found.matches.map(([code, description]) =>
        button("match", [element("code", dotted(code)), " ", description], () => add(code, description)),
      );
      const more = found.count > choices.length ? ` These are ${choices.length}. Add a word to narrow them.` : "";
      const note = found.count > 0 ? `${counted(found.count, "code")}.${more} Add only what the record supports.` : "No code has those words.";
      matches.replaceChildren(...(field.value.trim() ? [...choices, element("p.hint", note)] : []));
    },
    (error) => matches.replaceChildren(problem(error, find)),
  );
  let timer;
  field.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(find, 2 * PAUSE_MS);
  });
}

export function offerYears(select, listed) {
  const years = [...new Set(listed)].sort();
  select.replaceChildren(...years.map((year) => new Option(year)));
  select.value = nearest(years, new Date().getFullYear());
}

export function nearest(years, wanted) {
  return years.reduce((best, year) => (Math.abs(year - wanted) < Math.abs(best - wanted) ? year : best));
}

export function ageIn(field) {
  if (!field.validity.valid) throw new Error("Give an age, in whole years from 0 to 130.");
  return Number(field.value);
}

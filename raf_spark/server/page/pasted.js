// What was read of a box of pasted codes, and the words that may be codes too.

import { button, card, element, unbroken } from "./elements.js";
import { addLine } from "./forms.js";
import { counted, dotted } from "./words.js";

const MAX_LISTED = 30;

/** Say under a box how many of its codes were read, merged and left out. */
export function showCounts(box, pasted) {
  const leftOut = [...pasted.doubtful, ...pasted.left_out];
  const parts = [
    `${counted(pasted.codes.length, "code")} read`,
    `${pasted.merged} merged`,
    `${leftOut.length + pasted.excess} left out${leftOut.length > 0 ? ` (${listed(leftOut)})` : ""}`,
  ];
  const notes = [
    `${parts.join(", ")}.`,
    pasted.excess > 0 && `Only the first ${pasted.codes.length} are scored.`,
    pasted.lines_without_code > 0 && `No code was found on ${counted(pasted.lines_without_code, "line")}.`,
  ];
  document.getElementById(box.getAttribute("aria-describedby")).textContent = box.value.trim() ? notes.filter(Boolean).join(" ") : "";
}

export function isWhole(pasted) {
  return pasted.doubtful.length + pasted.excess + pasted.lines_without_code === 0;
}

export function listed(words) {
  return words.slice(0, MAX_LISTED).join(" ") + (words.length > MAX_LISTED ? " …" : "");
}

export function wordsHint(words) {
  return words.length > 0 && element("p.hint", `Left out, as words and not codes: ${listed(words)}`);
}

/** Each of `boxes` is a box, what was read of it, and maybe words for which box it is. */
export function doubtsCard(boxes) {
  const questions = boxes.flatMap(([box, pasted, which = ""]) =>
    pasted.doubtful.map((code) => {
      const count = () => {
        addLine(box, code);
        box.focus();
      };
      const meaning = pasted.descriptions[code] ? ` It is the code for “${pasted.descriptions[code]}”.` : "";
      return element("p", element("code", code), `${which} was not counted.${meaning} `, button("link", `Count ${code}`, count));
    }),
  );
  return questions.length > 0 && card("Is this a code, or part of a description?", questions);
}

/** A code with its own description, for the first cell of its row. */
export function codeCell(code, descriptions) {
  return [unbroken("code", dotted(code)), descriptions[code] && element("small", descriptions[code])];
}

/** In a long list, a faulty code would be easy to miss. */
export function faultsNote(codes) {
  return codes.length > 0 && element("p.fault", `Check ${counted(codes.length, "code")}: ${listed(codes.map(dotted))}`);
}

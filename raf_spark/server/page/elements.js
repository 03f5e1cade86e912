// Everything on the page is built here, from nodes and text. Nothing is ever parsed as HTML.

import { Unavailable } from "./api.js";

/** `tag` can have classes, as in "td.number". Children that are null or false are left out. */
export function element(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes);
  node.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

export function card(title, ...content) {
  return element("section.card", element("h2", title), content);
}

export function button(kind, label, action) {
  const node = element(`button.${kind}`, label);
  node.type = "button";
  node.addEventListener("click", action);
  return node;
}

/** An error's message. One that may pass has a button that calls `retry`. */
export function problem(error, retry) {
  return element("p.problem", error.message, error instanceof Unavailable && [" ", button("link", "Try again", retry)]);
}

/** Only a word that is longer than any code may break, so that it cannot widen the page. */
export function unbroken(tag, text) {
  return element(text.length > 16 ? `${tag}.long` : tag, text);
}

/** A heading that starts with # is that of a column of numbers. */
export function table(headings, rows, kind = "plain") {
  const kinds = headings.map((heading) => (heading.startsWith("#") ? ".number" : ""));
  const head = headings.map((heading, place) => element(`th${kinds[place]}`, heading.replace("#", "")));
  const body = rows.map((cells) => element("tr", cells.map((cell, place) => element(`td${kinds[place]}`, cell))));
  return element(`table.${kind}`, element("thead", element("tr", head)), element("tbody", body));
}

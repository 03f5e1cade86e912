// Everything on the page is built here, from nodes and text. Nothing is ever parsed as HTML.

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

export function problem(message) {
  return element("p.problem", message);
}

/** A heading that starts with # is that of a column of numbers. */
export function table(headings, rows) {
  const kinds = headings.map((heading) => (heading.startsWith("#") ? ".number" : ""));
  const head = headings.map((heading, place) => element(`th${kinds[place]}`, heading.replace("#", "")));
  const body = rows.map((cells) => element("tr", cells.map((cell, place) => element(`td${kinds[place]}`, cell))));
  return element("table", element("thead", element("tr", head)), element("tbody", body));
}

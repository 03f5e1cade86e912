// Start the page, and move between its two views.

import { get } from "./api.js";
import { startCalculator } from "./calculator.js";
import { problem } from "./elements.js";
import { startLookup } from "./member.js";

function showView() {
  const chosen = location.hash === "#member" ? "#member" : "#calculator";
  for (const link of document.querySelectorAll("#views a")) {
    link.ariaCurrent = link.hash === chosen ? "page" : null;
    document.querySelector(`${link.hash}-view`).hidden = link.hash !== chosen;
  }
}

try {
  const [health, { models }] = await Promise.all([get("health"), get("v1/models")]);
  startCalculator(models);
  if (health.has_warehouse) {
    startLookup();
    document.getElementById("views").hidden = false;
    addEventListener("hashchange", showView);
    showView();
  }
} catch (error) {
  document.getElementById("scores").replaceChildren(problem(error.message));
}

// Start the page, and move between its views.

import { startAcaCalculator } from "./aca.js";
import { get } from "./api.js";
import { startCalculator } from "./calculator.js";
import { problem } from "./elements.js";
import { startLookup } from "./member.js";

function showView() {
  const links = [...document.querySelectorAll("#views a")];
  const chosen = links.find((link) => !link.hidden && link.hash === location.hash)?.hash ?? "#calculator";
  for (const link of links) {
    link.ariaCurrent = link.hash === chosen ? "page" : null;
    document.querySelector(`${link.hash}-view`).hidden = link.hash !== chosen;
  }
}

try {
  const [setup, { models, aca_models }] = await Promise.all([get("ui/setup"), get("v1/models")]);
  startCalculator(models, setup);
  startAcaCalculator(aca_models);
  if (setup.has_members) {
    startLookup();
    document.querySelector("#views [href='#member']").hidden = false;
  }
  addEventListener("hashchange", showView);
  showView();
} catch (error) {
  document.getElementById("scores").replaceChildren(problem(error, () => location.reload()));
}

// One solution by variable name. However many variables there are, only a page of them is ever in the document.

import { h, update } from "../dom.js";
import { input, segments } from "../forms/fields.js";
import { option, variableName } from "../format.js";
import { nothing, pager } from "./pieces.js";
import { valueAt } from "./points.js";

const ROWS = 10;
const KINDS = { all: "All", ones: "Not 0", flipped: "Changed" };

export function variables() {
  let solution;
  let kind = "all";
  let start = 0;
  const search = input("variable", { type: "search", placeholder: "Find a variable", "aria-label": "Find a variable" });
  search.oninput = () => turnTo(0);
  // In a dialog, Enter would submit the form around it.
  search.onkeydown = (event) => event.key !== "Enter";
  const tabs = segments("Variables to show", KINDS, kind, (chosen) => {
    kind = chosen;
    turnTo(0);
  });
  const results = h("div.stack");
  const element = h("div.stack", h("div.row.spread", tabs, search), results);

  function turnTo(position) {
    start = position;
    draw();
  }

  function draw() {
    const found = matching(solution, kind, search.value.trim().toLowerCase());
    if (start >= found.length) start = 0;
    const width = nameWidth(solution);
    results.style.setProperty("--name-width", `${width}px`);
    const room = ROWS * Math.max(1, Math.floor((element.clientWidth + 4) / (width + 4)));
    const shown = [...found.subarray(start, start + room)];
    if (!shown.length) update(results, nothing("No variable matches."));
    else
      update(
        results,
        h(
          solution.space.names ? "ul.variables" : "ul.variables.unnamed",
          shown.map((index) => chip(solution, index)),
        ),
        pager("variables", { start, room, total: found.length, turnTo }),
      );
  }

  /** Takes the `point`, any `best` point to compare it with, and the problem's `space`. */
  function show(next) {
    solution = next;
    tabs.lastChild.hidden = !next.best;
    draw();
  }

  return { element, show };
}

function matching({ point, best, space: { names, size } }, kind, text) {
  const found = new Uint32Array(size);
  let count = 0;
  for (let index = 0; index < size; index++) {
    const value = valueAt(point, index);
    if ((kind === "ones" && !value) || (kind === "flipped" && value === valueAt(best, index))) continue;
    if (!text || variableName(names, index).toLowerCase().includes(text)) found[count++] = index;
  }
  return found.subarray(0, count);
}

/** Pixels for a name and its value, judged from the first names and the last. */
function nameWidth({ point, space: { names, size } }) {
  const sample = [...Array(Math.min(size, 1000)).keys(), size - 1];
  const letters = Math.max(
    ...sample.map((index) => (variableName(names, index) + option(valueAt(point, index))).length),
  );
  return Math.ceil(7.3 * Math.min(letters + (names ? 0 : 1), 40)) + 27;
}

function chip({ point, best, space: { names } }, index) {
  const name = variableName(names, index);
  const value = valueAt(point, index);
  const flipped = best && value !== valueAt(best, index);
  const title = `${name}: ${option(value)}${flipped ? " (differs from the best solution)" : ""}`;
  return h(
    `li${value ? ".one" : ""}${flipped ? ".differs" : ""}`,
    { title },
    h("span", name),
    " ",
    h("b", option(value)),
  );
}

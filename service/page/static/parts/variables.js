// One solution by variable name. However many variables there are, only a page of them is ever in the document.

import { h, update } from "../dom.js";
import { input, segments } from "../forms/fields.js";
import { number, variableName } from "../format.js";
import { nothing, smallButton } from "./pieces.js";
import { bit } from "./points.js";

const ROWS = 10;
const KINDS = { all: "All", ones: "Ones", flipped: "Flipped" };

export function variables() {
  let solution;
  let kind = "all";
  let start = 0;
  const search = input("variable", { type: "search", placeholder: "Find a variable", "aria-label": "Find a variable" });
  search.oninput = () => turnTo(0);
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
    const end = start + shown.length;
    const pages = h(
      "nav.row",
      { "aria-label": "Pages of variables" },
      smallButton("Previous", () => turnTo(Math.max(0, start - room)), start > 0),
      smallButton("Next", () => turnTo(end), end < found.length),
      h("small", `${number(start + 1)}–${number(end)} of ${number(found.length)}`),
    );
    if (!shown.length) update(results, nothing("No variable matches."));
    else
      update(
        results,
        h(
          solution.names ? "ul.variables" : "ul.variables.unnamed",
          shown.map((index) => chip(solution, index)),
        ),
        shown.length < found.length && pages,
      );
  }

  /** Takes the `point`, the `best` point to compare it with, and the problem's `size` and `names`. */
  function show(next) {
    solution = next;
    draw();
  }

  return { element, show };
}

function matching({ point, best, names, size }, kind, text) {
  const found = new Uint32Array(size);
  let count = 0;
  for (let index = 0; index < size; index++) {
    const value = bit(point, index);
    if ((kind === "ones" && !value) || (kind === "flipped" && value === bit(best, index))) continue;
    if (!text || variableName(names, index).toLowerCase().includes(text)) found[count++] = index;
  }
  return found.subarray(0, count);
}

/** Pixels for a name and its bit, judged from the first names and the last. */
function nameWidth({ names, size }) {
  const sample = [...Array(Math.min(size, 1000)).keys(), size - 1];
  const letters = Math.max(...sample.map((index) => variableName(names, index).length));
  return Math.ceil(7.3 * Math.min(letters + (names ? 0 : 1), 30)) + 34;
}

function chip({ point, best, names }, index) {
  const name = variableName(names, index);
  const value = bit(point, index);
  const flipped = value !== bit(best, index);
  const title = flipped ? `${name} (differs from the best solution)` : name;
  return h(`li${value ? ".one" : ""}${flipped ? ".differs" : ""}`, { title }, h("span", name), " ", h("b", value));
}

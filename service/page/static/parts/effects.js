// Which variables matter, and which way.

import { get } from "../api.js";
import { h, update } from "../dom.js";
import { capitalized, label, number, option, plural } from "../format.js";
import { card, pager, table } from "./pieces.js";

const ROWS = 10;
// Judging them takes the service up to a second or two, which watching must not cost it all the time.
const REST = 10;

export function effects({ id }) {
  const element = h("div");
  let drawnFor;
  let restsUntil = 0;
  let start = 0;

  function draw(found) {
    const { items, evaluations } = found;
    if (!items.length) return update(element);
    if (start >= items.length) start = 0;
    const reach = Math.max(...items.slice(0, ROWS).map(({ size, margin }) => size + margin));
    const columns = [
      ["Variable", ({ variable }) => label(variable), "name"],
      ["Which way", ({ best, worst }) => [h("b", option(best)), h("span.muted", ` beats ${option(worst)}`)], "name"],
      ["By", ({ size, margin }) => [number(size, 3), h("span.muted", ` ± ${number(margin, 2)}`)], "number"],
      ["", (effect) => bar(effect, reach), "wide-only"],
      ["Certainty", ({ certainty }) => h(`span.status.${certainty}`, capitalized(certainty)), "number"],
    ];
    const turnTo = (position) => {
      start = position;
      draw(found);
    };
    const about =
      `Judged from ${plural(evaluations, "evaluation")}. The search chose those points, so the sizes hold near ` +
      "them and may not elsewhere. An unclear variable may still matter: these values just do not show it.";
    const rows = table(columns, items.slice(start, start + ROWS), "dense effects");
    const pages = pager("effects", { start, room: ROWS, total: items.length, turnTo });
    update(element, card("What matters", null, rows, pages, h("small", about)));
  }

  /** Nothing waits for it. After a failure it is tried again, and the view's own requests tell of the trouble. */
  async function refresh(version) {
    const began = performance.now();
    if (version === drawnFor || began < restsUntil) return;
    restsUntil = Infinity;
    const found = await get(`jobs/${id}/effects`).catch(() => null);
    restsUntil = began + REST * (performance.now() - began);
    if (!found) return;
    drawnFor = version;
    draw(found);
  }

  return { element, refresh };
}

function bar({ size, margin, certainty }, reach) {
  const at = (amount) => Math.min(100, Math.max(0, (100 * amount) / reach)).toFixed(1);
  return h(
    `svg.${certainty}`,
    { viewBox: "0 0 100 10", preserveAspectRatio: "none", "aria-hidden": "true" },
    h("path", { d: `M0 0H${at(size)}V10H0z` }),
    h("path.margin", { d: `M${at(size - margin)} 4.3H${at(size + margin)}V5.7H${at(size - margin)}z` }),
  );
}

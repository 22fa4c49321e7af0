// When each evaluator had points.

import { h, update } from "../dom.js";
import { capitalized, duration, moment, number, percent, plural } from "../format.js";
import { card } from "./pieces.js";

const STATES = ["done", "out", "failed"];
const WIDTH = 1000;
const byName = (one, other) => (one.evaluator ?? "").localeCompare(other.evaluator ?? "", "en", { numeric: true });

export function timeline() {
  const element = h("div");

  function show(line) {
    if (!line) return update(element);
    const bar = ([from, to]) => {
      // A hair is left between two batches, and the shortest still shows.
      const width = Math.max(1.5, (WIDTH * (to - from)) / line.seconds - 1);
      return `M${Math.min((WIDTH * from) / line.seconds, WIDTH - width).toFixed(1)} 0v1h${width.toFixed(1)}v-1z`;
    };
    const drawing = { viewBox: `0 0 ${WIDTH} 1`, preserveAspectRatio: "none", "aria-hidden": "true" };
    const lane = (each) => [
      h("span.label", { title: each.evaluator }, each.evaluator ?? "Unnamed"),
      h(
        "svg",
        drawing,
        STATES.map((state) => h(`path.${state}`, { d: each[state].map(bar).join("") })),
      ),
      h("small", { title: plural(each.evaluations, "evaluation") }, `${percent(each.busy)} busy`),
    ];
    const ends = h("small.row.spread.ends", h("span", moment(line.began)), h("span", `+${duration(line.seconds)}`));
    const key = h(
      "div.row",
      STATES.map((state) => h(`span.status.${state}`, capitalized(state))),
    );
    const others = line.evaluators - line.lanes.length;
    const rest = others > 0 && h("small", `${number(others)} more did less, and are left out.`);
    update(element, card("Evaluators", key, h("div.timeline", line.lanes.toSorted(byName).map(lane), ends), rest));
  }

  return { element, show };
}

// What a particle method reports: its diagnostics step by step, and the marginals of its particles.

import { h, update } from "../dom.js";
import { number, percent, rounded, variableName } from "../format.js";
import { chart } from "./chart.js";
import { card } from "./pieces.js";

const SHARE = { format: percent, tick: percent, range: [0, 1] };
const FROM_ZERO = { format: rounded, range: (_, min, max) => [Math.min(min, 0), 1.05 * max || 1] };
const DIAGNOSTICS = [
  { key: "inverse_temperature", title: "Inverse temperature", y: FROM_ZERO },
  { key: "level", title: "Level", y: { format: (level) => number(level, 7) } },
  { key: "ess", title: "Effective sample size", y: SHARE },
  { key: "diversity", title: "Diversity", y: SHARE },
  { key: "acceptance_rate", title: "Acceptance rate", y: SHARE },
  { key: "free_components", title: "Free variables", y: FROM_ZERO },
];
const SETTLED_WITHIN = 0.02;
const MOST_BARS = 500;

export function diagnostics({ signal }) {
  const charts = DIAGNOSTICS.map(({ title }) => chart({ title, height: 130, signal }));
  const element = card(
    "Search steps",
    null,
    h(
      "div.columns.diagnostics",
      charts.map((each) => each.element),
    ),
  );
  element.hidden = true;

  function show(history) {
    const columns = DIAGNOSTICS.map(({ key }) =>
      history.filter((entry) => entry.kind === "step" && entry[key] != null),
    );
    element.hidden = columns.every((steps) => !steps.length);
    columns.forEach((steps, index) => (charts[index].element.hidden = !steps.length));
    DIAGNOSTICS.forEach(({ key, y }, index) => {
      const steps = columns[index];
      const look = {
        x: { label: "Step", format: number, space: 32, whole: true },
        y,
        series: ["Value"],
        shape: "line",
        hue: 2,
      };
      if (steps.length)
        charts[index].draw([steps.map((entry) => entry.step + 1), steps.map((entry) => entry[key])], look);
    });
  }

  return { element, show };
}

export function marginals({ signal }) {
  const bars = chart({ title: "Share of the particles in which a variable is 1", height: 150, signal });
  const summary = h("span.muted");
  const element = card("Marginals", summary, bars.element);
  element.hidden = true;

  function show(shares, names) {
    element.hidden = !shares;
    if (!shares) return;
    const isSettled = (share) => Math.min(share, 1 - share) <= SETTLED_WITHIN;
    update(summary, `${number(shares.filter(isSettled).length)} of ${number(shares.length)} settled`);
    const { positions, values, x } = shares.length > MOST_BARS ? inOrder(shares) : byVariable(shares, names);
    const columns = [true, false].map((settled) =>
      values.map((share) => (isSettled(share) === settled ? share : null)),
    );
    bars.draw([positions, ...columns], { x, y: SHARE, series: ["Settled", "Open"], shape: "bars" });
  }

  return { element, show };
}

function byVariable(shares, names) {
  const name = (index) => (index in shares ? variableName(names, index) : "");
  const tick = (index) => name(index).replace(/^(.{9}).{2,}/su, "$1…");
  return {
    positions: [...shares.keys()],
    values: shares,
    x: { label: "Variable", format: name, tick, space: 80, whole: true },
  };
}

/** With more variables than pixels, an even sample of the sorted shares keeps the picture true; means would blur it. */
function inOrder(shares) {
  const sorted = Float64Array.from(shares).sort();
  const positions = Array.from(
    { length: MOST_BARS },
    (_, bar) => 1 + Math.round((bar * (sorted.length - 1)) / (MOST_BARS - 1)),
  );
  return {
    positions,
    values: positions.map((rank) => sorted[rank - 1]),
    x: { label: "Variables, sorted by share", format: number },
  };
}

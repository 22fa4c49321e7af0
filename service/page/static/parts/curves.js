// The best value of one job or several, against time and against evaluations.

import { h } from "../dom.js";
import { checkbox } from "../forms/fields.js";
import { number } from "../format.js";
import { EVALUATIONS, TIME } from "./axes.js";
import { chart } from "./chart.js";
import { card } from "./pieces.js";

// `least` stands in for zero on a logarithmic axis.
const AXES = [
  { key: "seconds", least: 1e-4, title: "Against time", ...TIME },
  { key: "evaluations", least: 1, title: "Against evaluations", ...EVALUATIONS },
];

/** `show` takes runs of the form {label, job, history}. */
export function curves({ signal, height }) {
  const charts = AXES.map(({ title }) => chart({ title, height, signal }));
  let shown = [];
  let chosenByUser = false;
  const toggle = checkbox("logarithmic", "Logarithmic axis", {
    onchange() {
      chosenByUser = true;
      draw();
    },
  });
  const logarithmic = toggle.querySelector("input");
  const element = card(
    "Best value",
    h("div.row", h("small.wide-only", "Drag to zoom in, double-click to zoom out"), toggle),
    h(
      "div.columns",
      charts.map((each) => each.element),
    ),
  );
  element.hidden = true;

  function draw() {
    AXES.forEach((axis, index) => {
      const position = ({ [axis.key]: at }) => (logarithmic.checked ? Math.log10(Math.max(at, axis.least)) : at);
      const look = { x: logarithmic.checked ? axis.logarithmic : axis.linear, y: { format: number }, shape: "steps" };
      charts[index].draw(joined(shown, position), { ...look, series: shown.map((run) => run.label) });
    });
  }

  function show(runs) {
    shown = runs.map((run) => ({ label: run.label, points: pointsOf(run) })).filter((run) => run.points.length);
    element.hidden = !shown.length;
    if (element.hidden) return;
    if (!chosenByUser) logarithmic.checked = risesEarly(shown);
    draw();
  }

  return { element, show };
}

/** Each improvement, and the present, so that the curve runs on while nothing improves. */
function pointsOf({ job, history }) {
  const points = history.filter((entry) => entry.kind === "improvement" && entry.value != null);
  const isLater = job.best && job.seconds >= (points.at(-1)?.seconds ?? 0);
  return isLater ? [...points, { seconds: job.seconds, evaluations: job.evaluations, value: job.best.value }] : points;
}

/** Whether a linear axis would show little but a right angle. */
function risesEarly(runs) {
  const end = Math.max(...runs.map(({ points }) => points.at(-1).seconds));
  return runs.some(({ points }) => {
    const [first, last] = [points[0].value, points.at(-1).value];
    const nearlyThere = points.find(({ value }) => Math.abs(last - value) <= 0.05 * Math.abs(last - first));
    return first !== last && nearlyThere.seconds < 0.05 * end;
  });
}

/** uPlot's columns: every run's positions together, and each run's value from its first point to its last. */
function joined(runs, position) {
  const positions = [...new Set(runs.flatMap(({ points }) => points.map(position)))].sort((a, b) => a - b);
  const column = ({ points }) => {
    let passed = 0;
    const end = position(points.at(-1));
    return positions.map((at) => {
      while (passed < points.length && position(points[passed]) <= at) passed++;
      return passed && at <= end ? points[passed - 1].value : null;
    });
  };
  return [positions, ...runs.map(column)];
}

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

/** `show` takes runs of the form {label, job, history}. A single run may add its `scatter`, and be `noisy`. */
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
      const dots = axis.key === "evaluations" ? shown[0].dots : null;
      // Values that came together are microseconds apart, so a linear time axis starts at zero.
      const origin = axis.key === "seconds" && !logarithmic.checked ? [0] : [];
      const columns = joined(dots ? [{ points: shown[0].records }] : shown, position, dots, origin);
      charts[index].draw(columns, { ...look, series: shown.map((run) => run.label), dots: dots && "Each value" });
    });
  }

  function show(runs) {
    shown = runs
      .map((run) => ({ label: run.label, points: pointsOf(run), ...dotsOf(run) }))
      .filter((run) => run.points.length);
    element.hidden = !shown.length;
    if (element.hidden) return;
    if (!chosenByUser) logarithmic.checked = risesEarly(shown);
    draw();
  }

  return { element, show };
}

/** Each change of the best value, and the present, so that the curve runs on while nothing improves. */
function pointsOf({ job, history }) {
  const points = history.filter((entry) => ["improvement", "revision"].includes(entry.kind) && entry.value != null);
  const isLater = job.best && job.seconds >= (points.at(-1)?.seconds ?? 0);
  return isLater ? [...points, { seconds: job.seconds, evaluations: job.evaluations, value: job.best.value }] : points;
}

/** All values, and the line over them. The history would lag behind, since it counts values that came together as one. */
function dotsOf(run) {
  if (!run.scatter?.values.length) return {};
  const dots = run.scatter.values.map((value, index) => ({ evaluations: run.scatter.numbers[index], value }));
  if (run.noisy) return { dots, records: pointsOf(run) };
  const better = run.job.sense === "max" ? Math.max : Math.min;
  const inherited = pointsOf(run).filter((point) => !point.evaluations);
  const end = { evaluations: Math.max(run.job.evaluations, dots.at(-1).evaluations), value: dots.at(-1).value };
  let best;
  const record = ({ evaluations, value }) => ({ evaluations, value: (best = better(best ?? value, value)) });
  return { dots, records: [...inherited, ...dots, end].map(record) };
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
function joined(runs, position, dots, origin) {
  const values = new Map(dots?.map((dot) => [position(dot), dot.value]));
  const taken = runs.flatMap(({ points }) => points.map(position));
  const positions = [...new Set([...origin, ...values.keys(), ...taken])].sort((a, b) => a - b);
  const column = ({ points }) => {
    let passed = 0;
    const end = position(points.at(-1));
    return positions.map((at) => {
      while (passed < points.length && position(points[passed]) <= at) passed++;
      return passed && at <= end ? points[passed - 1].value : null;
    });
  };
  return [positions, ...runs.map(column), ...(dots ? [positions.map((at) => values.get(at) ?? null)] : [])];
}

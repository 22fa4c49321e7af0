// A uPlot chart that follows its container's width, the colour scheme and new data.

import { h } from "../dom.js";
import { compact, number } from "../format.js";

const FONT = "11px Inter, system-ui, sans-serif";
const colour = (name) => () => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

const SHAPES = {
  line: () => ({ width: 2 }),
  steps: () => ({ width: 2, paths: uPlot.paths.stepped({ align: 1 }) }),
  // Bars show shares, and grow up or down from one half.
  bars: (stroke) => ({ width: 0, fill: stroke, fillTo: 0.5, paths: uPlot.paths.bars({ size: [0.7, 24] }) }),
};

/**
 * `draw(data, look)` takes uPlot's columns: the positions, then the values of each series. `look` has
 * - `x`: `label`, `format` for the legend, and optionally `tick` for the axis, `space`, `splits` and `whole`;
 * - `y`: `format`, and optionally `tick` and `range`;
 * - `series`, their labels; `shape`, a key of SHAPES; `dots`, the label of one more series, of dots; and `hue`, the index of the first colour.
 */
export function chart({ title, height, signal }) {
  const area = h("div", { role: "group", "aria-label": `Chart: ${title}` });
  const element = h("figure.chart.stack.tight", h("h3", title), area);
  const size = () => ({ width: element.clientWidth, height });
  let plot;
  let latest;
  let builtFor;
  const observer = new ResizeObserver(() => element.clientWidth && plot?.setSize(size()));
  observer.observe(element);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", rebuild, { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    plot?.destroy();
  });

  function rebuild() {
    if (!latest || signal.aborted) return;
    plot?.destroy();
    plot = new uPlot({ ...size(), ...options(latest.look) }, latest.data, area);
  }

  function draw(data, look) {
    latest = { data, look };
    const identity = JSON.stringify(look);
    if (identity !== builtFor) rebuild();
    else if (!signal.aborted) keepingZoom(plot, data);
    builtFor = identity;
  }

  return { element, draw };
}

function keepingZoom(plot, data) {
  const { min, max } = plot.scales.x;
  const zoomed = min > plot.data[0][0] || max < plot.data[0].at(-1);
  plot.setData(data, !zoomed);
  if (zoomed) plot.setScale("x", { min, max });
}

function options({ x, y, series, shape, dots, hue = 0 }) {
  // Away from the pointer, the legend shows the newest values; bars have no newest.
  const reading = (format) => (plot, value, column, index) => {
    const shown = index == null && shape !== "bars" ? plot.data[column]?.findLast((entry) => entry != null) : value;
    return shown == null ? "–" : format(shown);
  };
  const drawn = (label, index) => {
    const stroke = colour(`series-${(hue + index) % 8}`);
    const isAlone = (plot, column) => plot.data[column].filter((value) => value != null).length === 1;
    const points = { show: shape !== "bars" && isAlone, fill: stroke, size: 7 };
    return { label, stroke, points, value: reading(y.format), ...SHAPES[shape](stroke) };
  };
  const grey = colour("dot");
  const points = { show: true, size: 5, width: 0, fill: grey };
  const scattered = { label: dots, stroke: grey, paths: () => null, points, value: reading(y.format) };
  return {
    padding: [8, 22, 0, 0],
    cursor: { y: false },
    legend: { markers: { width: 0, fill: (plot, column) => plot.series[column].stroke?.() } },
    scales: {
      x: { time: false, range: shape === "bars" ? aroundBars : neverEmpty },
      y: { range: y.range ?? paddedRange },
    },
    axes: [
      { ...axis(x), size: 28, gap: 9, space: x.space ?? 56, splits: x.splits, grid: { show: false } },
      { ...axis(y), size: (_, labels) => 14 + 6.5 * Math.max(2, ...(labels ?? []).map((label) => label.length)) },
    ],
    series: [{ label: x.label, value: reading(x.format) }, ...series.map(drawn), ...(dots ? [scattered] : [])],
  };
}

function axis({ tick, whole }) {
  return {
    font: FONT,
    stroke: colour("muted"),
    grid: { stroke: colour("line"), width: 1 },
    ticks: { show: false },
    values: (_, splits) => {
      const labels = tick ? splits.map((split) => tick(split)) : shortLabels(splits);
      return labels.map((label, index) => (whole && !Number.isInteger(splits[index]) ? "" : label));
    },
  };
}

/** One notation for all ticks: powers of ten for tiny ones, "12K" where that is exact, and else every digit. */
function shortLabels(splits) {
  const isTiny = (split) => split !== 0 && Math.abs(split) < 1e-4;
  if (splits.some(isTiny)) return splits.map((split) => (split ? Number(split.toPrecision(15)).toExponential() : "0"));
  const fits = (split) =>
    split === 0 || (Math.abs(split) >= 1000 && Math.abs(split) < 1e15 && +split.toPrecision(3) === split);
  return splits.every(fits) ? splits.map(compact) : splits.map((split) => number(split, 15));
}

const aroundBars = (_, min, max) => [Math.ceil(min) - 0.5, Math.floor(max) + 0.5];
const neverEmpty = (_, min, max) => (min === max ? [0, 2 * max || 1].sort((a, b) => a - b) : [min, max]);

/** Never so narrow that doubles could not tell its ticks apart. */
function paddedRange(_, min, max) {
  const size = Math.max(Math.abs(min), Math.abs(max));
  const padding = min === max ? size / 100 || 1 : Math.max((max - min) * 0.06, size * 1e-12);
  return [min - padding, max + padding];
}

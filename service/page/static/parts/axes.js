// The horizontal axes of a run's curve. A logarithmic one takes logarithms as its positions, because uPlot's own has
// no ticks once it is zoomed in between two decades.

import { compact, count, duration } from "../format.js";

const PIXELS_A_TICK = 80;
const CLOCK_STEPS = [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const DAY = CLOCK_STEPS.at(-1);

const evaluations = (amount) => count(Math.round(amount));

export const TIME = {
  linear: { label: "Time", format: duration, tick: duration, splits: clockTimes },
  logarithmic: inLogarithms("Time", duration, (seconds) => (seconds < 1 ? duration(seconds) : `${compact(seconds)} s`)),
};

export const EVALUATIONS = {
  linear: { label: "Evaluations", format: evaluations, whole: true },
  logarithmic: inLogarithms("Evaluations", evaluations, compact),
};

function inLogarithms(label, format, tick) {
  return { label, format: (power) => format(10 ** power), tick: (power) => tick(10 ** power), splits: decades };
}

function decades(plot, _, min, max) {
  const least = leastStep(plot, min, max);
  return multiples(max - min < 2 ? least : Math.ceil(least), min, max);
}

function clockTimes(plot, _, min, max) {
  const least = leastStep(plot, min, max);
  if (least <= 10) return multiples(roundStep(least), min, max);
  return multiples(CLOCK_STEPS.find((step) => step >= least) ?? DAY * roundStep(least / DAY), min, max);
}

function leastStep(plot, min, max) {
  return (max - min) / Math.max(3, plot.width / PIXELS_A_TICK);
}

/** The next of 1, 2, 5, 10, 20 and so on. */
function roundStep(least) {
  const unit = 10 ** Math.floor(Math.log10(least));
  return unit * [1, 2, 5, 10].find((factor) => factor * unit >= least);
}

function multiples(step, min, max) {
  const first = Math.ceil(min / step);
  return Array.from({ length: Math.floor(max / step) - first + 1 }, (_, index) => (first + index) * step);
}

// Random problems to try the service on. The same kind, size and seed give the same problem.

import { Refusal } from "../api.js";
import { number } from "../format.js";

export const EXAMPLES = {
  cauchy: {
    label: "Matrix with heavy-tailed entries",
    largest: 1000,
    entries: (size, random) => symmetric(size, () => Math.round(100 * Math.tan(Math.PI * (random() - 0.5)))),
  },
  uniform: {
    label: "Matrix with uniform entries",
    largest: 1000,
    entries: (size, random) => symmetric(size, () => Math.floor(201 * random()) - 100),
  },
  cut: { label: "Maximum cut of a sparse graph", largest: 100_000, entries: cut },
};

/** A problem in the API's JSON form. */
export function example(kind, size, seed) {
  const { largest, entries } = EXAMPLES[kind];
  requireWhole("size", size, 2, largest);
  requireWhole("example_seed", seed, 0, 2 ** 32 - 1);
  return { type: "qubo", sense: "max", size, entries: entries(size, generator(seed)) };
}

function requireWhole(field, value, least, most) {
  if (Number.isInteger(value) && least <= value && value <= most) return;
  throw new Refusal(`Give a whole number from ${least} to ${number(most)}.`, { field });
}

/** The upper triangle that stands for a symmetric matrix. */
function symmetric(size, draw) {
  const entries = [];
  for (let row = 0; row < size; row++) {
    for (let column = row; column < size; column++) entries.push([row, column, (row === column ? 1 : 2) * draw()]);
  }
  return entries;
}

/** Three edges leave each node, and an edge is cut when u + v - 2uv is 1. */
function cut(size, random) {
  const entries = [];
  for (let edge = 0; edge < 3 * size; edge++) {
    const from = edge % size;
    const to = (from + 1 + Math.floor(random() * (size - 1))) % size;
    entries.push([from, from, 1], [to, to, 1], [from, to, -2]);
  }
  return entries;
}

/** Numbers between 0 and 1 from a linear congruential generator, since Math.random takes no seed. */
function generator(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return (state + 0.5) / 2 ** 32;
  };
}

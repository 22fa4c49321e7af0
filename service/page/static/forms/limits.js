// The limits of a run, for a new job and for one that is resumed.

import { field, input, numeric } from "./fields.js";

const LABELS = { time_limit: "Time limit (seconds)", max_evaluations: "Evaluation limit", target: "Target value" };

export function limitFields(values = {}, hints = {}) {
  return Object.entries(LABELS).map(([name, label]) => field(label, input(name, { value: values[name] }), hints[name]));
}

/** An empty field is null, which lifts a limit of a job that is resumed. */
export function limitsOf(values) {
  return Object.fromEntries(Object.keys(LABELS).map((name) => [name, numeric(values[name]) ?? null]));
}

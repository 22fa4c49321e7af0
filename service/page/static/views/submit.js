// The form for a new job.

import { get, post } from "../api.js";
import { h } from "../dom.js";
import { ALGORITHMS } from "../forms/choices.js";
import { field, form, input, numeric, segments, select, textarea } from "../forms/fields.js";
import { limitFields, limitsOf } from "../forms/limits.js";
import { SOURCES, constrained, pairs } from "../forms/sources.js";
import { problemName, problemSummary } from "../format.js";
import { card } from "../parts/pieces.js";

export function submitView({ query, signal, fail, setTitle }) {
  setTitle("New job");
  const source = query.problem ? storedSource(query.problem, fail) : chosenSource(query.source);
  // Ask for a key now, not after the form has been filled in.
  get("jobs", { limit: 1, brief: true }).catch((error) => error.status === 401 && fail(error));

  async function submit(values) {
    const settings = settingsOf(values);
    const job = await post(
      "jobs",
      { ...(await constrained(await source.read(values), values)), ...settings },
      { brief: true },
    );
    if (!signal.aborted) location.hash = `#/jobs/${job.id}`;
  }

  return h(
    "div.stack.reading",
    h("h1", "New job"),
    form({ submit, label: "Start the job" }, source.element, searchCard()),
  );
}

function chosenSource(initial) {
  // Fields that are out of sight leave the form, but keep what was typed into them.
  const fields = Object.fromEntries(Object.entries(SOURCES).map(([name, source]) => [name, source.fields()]));
  const labels = Object.fromEntries(Object.entries(SOURCES).map(([name, source]) => [name, source.label]));
  let chosen = Object.hasOwn(SOURCES, initial) ? initial : "file";
  const shown = h("div.stack", fields[chosen]);
  const tabs = segments("Source of the problem", labels, chosen, (name) =>
    shown.replaceChildren(...fields[(chosen = name)]),
  );
  return { element: card("Problem", tabs, shown, constraintsField()), read: (values) => SOURCES[chosen].read(values) };
}

function storedSource(id, fail) {
  const about = h("p");
  get(`problems/${encodeURIComponent(id)}`, { brief: true }).then((problem) => {
    about.append(h("a", { href: `#/problems/${problem.id}` }, problemName(problem)), ` · ${problemSummary(problem)}`);
  }, fail);
  return {
    element: card("Problem", h("a", { href: "#/new" }, "Use another"), about, constraintsField()),
    read: () => ({ problem_id: id }),
  };
}

function constraintsField() {
  const example = "budget: 3 a + 2 b <= 10\nsolvent[oil] + stir <= 1\n#0 + #1 + #2 = 1";
  const hint =
    "One a line, with or without a name. solvent[oil] is 1 where that value is chosen; #3 is the variable named by that number, or else position 3, counted from 0.";
  return h("details", h("summary", "Add constraints"), field("Constraints", textarea("constraints", 4, example), hint));
}

function searchCard() {
  return card(
    "Search",
    null,
    h(
      "div.columns.small",
      field("Name", input("name", { maxlength: 200, placeholder: "Optional" })),
      field("Algorithm", select("algorithm", ALGORITHMS, "auto")),
    ),
    h("div.columns.small", limitFields()),
    h(
      "small",
      "The job stops at the first limit that it meets. With none, a matrix or file gets 10 s, or runs until its algorithm ends. Give experiments an evaluation limit, since waiting for values counts as time.",
    ),
    h(
      "details",
      h("summary", "Parameters, seed and workers"),
      h(
        "div.stack",
        field("Parameters", textarea("params", 2, "particles=2000"), "One a line, as name=value."),
        h(
          "div.columns.small",
          field("Seed", input("seed", { inputmode: "numeric", placeholder: "Random" })),
          field("Solutions to keep", input("top_k", { inputmode: "numeric", placeholder: "10" })),
          field("Threads", input("threads", { inputmode: "numeric", placeholder: "1" })),
          field("Workers", input("workers", { inputmode: "numeric", placeholder: "1" })),
        ),
      ),
    ),
  );
}

function settingsOf(values) {
  const parameter = (text) => (text === "true" || text === "false" ? text === "true" : (numeric(text) ?? text));
  return {
    ...(values.name.trim() && { name: values.name.trim() }),
    ...limitsOf(values),
    algorithm: values.algorithm,
    params: pairs(values, "params", "=", parameter),
    seed: numeric(values.seed),
    top_k: numeric(values.top_k),
    threads: numeric(values.threads),
    workers: numeric(values.workers),
  };
}

// The ways to give a problem. Each has its `fields`, and a `read` that turns their values into part of a job request.

import { Refusal, post } from "../api.js";
import { h } from "../dom.js";
import { FORMATS, GRAPH_PROBLEMS } from "./choices.js";
import { EXAMPLES, example } from "./examples.js";
import { checkbox, field, input, numeric, select, textarea } from "./fields.js";
import { constraintsOf, lines, optionsOf } from "./notation.js";

const senseField = (unset = "Choose…") =>
  field("Goal", select("sense", { "": unset, min: "Minimize", max: "Maximize" }));
const optionsField = (hint) =>
  field(
    "Options",
    textarea("options", 6, "solvent: water, ethanol, oil\nheat: 20 to 80 step 5\nstir: true, false"),
    hint,
  );
const noisyBox = () => checkbox("noisy", "Values are noisy, so good points should be measured again");

const file = {
  label: "File",
  fields: () => [
    field(
      "Problem file",
      input("file", { type: "file" }),
      "A matrix, a graph or a benchmark instance, plain or compressed.",
    ),
    h(
      "div.columns.small",
      field("Format", select("format", { "": "Detect", ...FORMATS })),
      senseField("From the file"),
      field("Instance", input("index", { inputmode: "numeric" }), "If the file has several; from 1."),
      field("Asked of a graph", select("problem", { "": "Not a graph", ...GRAPH_PROBLEMS })),
    ),
  ],
  async read({ file, format, sense, index, problem }) {
    if (!file.name) throw new Refusal("Choose a file.", { field: "file" });
    const query = { filename: file.name.slice(-200), format, sense, problem, index: index.trim() };
    return { name: query.filename, ...(await stored(file, query, "file")) };
  },
};

const matrix = {
  label: "Matrix",
  fields: () => [
    field(
      "Matrix Q",
      textarea("matrix", 8, "    a   b\na   1   2\nb   2  -3"),
      "The value of x is x′Qx, with Q as given. Paste rows from a spreadsheet, CSV or JSON; names are optional.",
    ),
    h("div.columns.small", senseField()),
  ],
  async read(values) {
    const text = required(values, "matrix", "Paste a square matrix, one row a line.");
    const sense = requiredSense(values);
    if (!/^\s*\[/.test(text)) return stored(new Blob([text]), { format: "csv", sense }, "matrix");
    return stored({ type: "qubo", sense, matrix: nestedLists(text) }, {}, "matrix");
  },
};

const callback = {
  label: "Callback",
  fields: () => [
    field(
      "URL",
      input("url", { type: "url" }),
      'Workers post {"x": [[0, 1, …], …]} to it, and it answers {"values": [1.5, …]}.',
    ),
    h(
      "div.columns.small",
      field("Variables", input("size", { inputmode: "numeric" }), "How many bits a point has."),
      senseField(),
      field("Batch size", input("batch_size", { inputmode: "numeric" }), "The most points in a request."),
    ),
    optionsField("In place of variables, if they are not all yes or no. Requests then also have the assignments."),
    h(
      "details",
      h("summary", "Names, headers and timing"),
      h(
        "div.stack",
        h(
          "div.columns.cards",
          field("Variable names", textarea("variables", 3), "One a line."),
          field(
            "Headers",
            textarea("headers", 3, "Authorization: Bearer …"),
            "One a line. They are never shown again.",
          ),
        ),
        h(
          "div.columns.small",
          field("Signing secret", input("secret", { type: "password" })),
          field("Timeout (seconds)", input("timeout", { placeholder: "30" })),
          field("Requests at once", input("concurrency", { inputmode: "numeric", placeholder: "1" })),
        ),
        noisyBox(),
        checkbox("unordered", "Use each value as it comes: no request waits for another, but a seed repeats nothing"),
      ),
    ),
  ],
  async read(values) {
    const url = required(values, "url", "Give the address of your objective.").trim();
    const variables = lines(values.variables);
    const options = optionsOf(values);
    if (!variables.length && !options) required(values, "size", "Say how many bits a point has.");
    const problem = {
      type: "callback",
      url,
      size: numeric(values.size),
      sense: requiredSense(values),
      variables: variables.length ? variables : undefined,
      options,
      headers: pairs(values, "headers", ":"),
      secret: values.secret || undefined,
      timeout: numeric(values.timeout),
      concurrency: numeric(values.concurrency),
      cache: !values.noisy,
    };
    requireBudget(values);
    return { problem, batch_size: numeric(values.batch_size), ordered: !values.unordered };
  },
};

const external = {
  label: "Experiments",
  fields: () => [
    h("p.muted", "You, or programs of yours, fetch points and give their values, whenever they are ready."),
    optionsField("One a line, with its values or a range of whole numbers. A name alone is 0 or 1."),
    h("div.columns.small", senseField()),
    noisyBox(),
    checkbox("ordered", "Use values in the order of asking, so that a seed repeats the run (for programs only)"),
  ],
  async read(values) {
    required(values, "options", "Name the options and their values, one option a line.");
    const problem = {
      type: "external",
      options: optionsOf(values),
      sense: requiredSense(values),
      cache: !values.noisy,
    };
    requireBudget(values);
    return { problem, ordered: Boolean(values.ordered) };
  },
};

const generated = {
  label: "Example",
  fields: () => [
    field(
      "Kind",
      select("kind", Object.fromEntries(Object.entries(EXAMPLES).map(([kind, { label }]) => [kind, label]))),
    ),
    h(
      "div.columns.small",
      field("Variables", input("size", { inputmode: "numeric", value: 250 })),
      field("Seed of the example", input("example_seed", { inputmode: "numeric", value: 1 })),
    ),
  ],
  async read({ kind, size, example_seed: seed }) {
    return { name: EXAMPLES[kind].label, problem: example(kind, numeric(size), numeric(seed)) };
  },
};

export const SOURCES = { file, matrix, callback, external, example: generated };

/** Adds the form's constraints to what a source has read. A stored problem stays as it is, and gets a variant. */
export async function constrained(request, values) {
  const constraints = constraintsOf(values);
  if (!constraints) return request;
  if (request.problem) return { ...request, problem: { ...request.problem, constraints } };
  return {
    ...request,
    ...(await stored({ constraints }, {}, "constraints", `problems/${request.problem_id}/variants`)),
  };
}

/** The "name, separator, value" lines of a field, as an object. */
export function pairs(values, name, separator, parse = String) {
  const pair = (line) => {
    const at = line.indexOf(separator);
    if (at < 1) throw new Refusal(`Write each line as name${separator}value.`, { field: name });
    return [line.slice(0, at).trim(), parse(line.slice(at + 1).trim())];
  };
  return Object.fromEntries(lines(values[name]).map(pair));
}

function required(values, name, advice) {
  if (!values[name].trim()) throw new Refusal(advice, { field: name });
  return values[name];
}

function requiredSense(values) {
  return required(values, "sense", "Choose whether to minimize or maximize.");
}

function requireBudget(values) {
  if (!values.time_limit.trim()) required(values, "max_evaluations", "It needs a budget: give this or a time limit.");
}

function nestedLists(text) {
  try {
    return JSON.parse(text);
  } catch {
    throw new Refusal("This is not JSON; write it as [[1, 2], [2, -3]], or as plain rows.", { field: "matrix" });
  }
}

/** Stores a problem. What the service finds wrong with the content belongs beside the field named `fallback`. */
async function stored(content, query, fallback, path = "problems") {
  try {
    return { problem_id: (await post(path, content, { ...query, brief: true })).id };
  } catch (error) {
    throw Object.assign(error, { fallback: error.status < 500 ? fallback : undefined });
  }
}

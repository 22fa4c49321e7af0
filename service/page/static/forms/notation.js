// Options, constraints and outcomes as people type them, turned into the API's JSON.

import { Refusal } from "../api.js";
import { numeric } from "./fields.js";

const NUMBER = String.raw`(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?`;
const QUOTED = String.raw`"(?:[^"\\]|\\["\\])*"`;
const NAMED = new RegExp(String.raw`^(${QUOTED}|[^:"[]+?)\s*:\s*(.*)$`);
const RANGE = /^(-?\d+)\s*(?:\.\.|to)\s*(-?\d+)(?:\s+step\s+(-?\d+))?$/;
const ITEM = new RegExp(String.raw`\s*(${QUOTED}|[^,"]*[^,"\s])\s*(?:,|$)`, "gy");
const BOUND = new RegExp(String.raw`^(.+?)(<=|>=|==|=|≤|≥)\s*([+-]?${NUMBER})$`);
const TERM = new RegExp(
  String.raw`(^\s*[+-]?|[+-])\s*(?:(${NUMBER})(?:\s*\*\s*|\s+))?(${QUOTED}|[^-+*<>=[\]"\s][^-+*<>=[\]"]*)(?:\[(.*?)\])?\s*`,
  "gy",
);
const BOUNDS = { "<=": "at_most", "≤": "at_most", ">=": "at_least", "≥": "at_least", "=": "equals", "==": "equals" };

export const lines = (text) =>
  text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);

/** Lines such as "solvent: water, oil" and "heat: 20 to 80 step 5". A name alone is 0 or 1. */
export function optionsOf({ options: text }) {
  if (text.trim().startsWith("{")) return jsonOf(text, "options");
  const options = new Map();
  for (const line of lines(text)) {
    const refusal = (advice) => new Refusal(`In "${line}": ${advice}.`, { field: "options" });
    const [, name, values] = line.match(NAMED) ?? [line, line, "0, 1"];
    if (name === line && /[,:=]/.test(line)) throw refusal("put a colon between the name and the values");
    if (options.has(unquoted(name))) throw refusal("this name stands twice");
    const [, from, to, step = "1"] = values.match(RANGE) ?? [];
    if (!from && /^-?[\d.]+\s*(\.\.|to)\s*-?\d/.test(values))
      throw refusal("a range has whole numbers; list any others");
    const listed = whole(values, ITEM)?.map(([, item]) => scalar(item));
    if (!listed) throw refusal("give the values with a comma between each two");
    options.set(unquoted(name), from ? { from: numeric(from), to: numeric(to), step: numeric(step) } : listed);
  }
  return options.size ? Object.fromEntries(options) : undefined;
}

/** Lines such as "budget: 3 a + 2 b <= 10" and "solvent[oil] + #0 = 1". */
export function constraintsOf({ constraints: text }) {
  if (text.trim().startsWith("[")) return jsonOf(text, "constraints");
  const constraint = (line) => {
    const [, name, rule] = line.match(NAMED) ?? [line, undefined, line];
    const [, sum = "", relation, bound] = rule.match(BOUND) ?? [];
    const terms = whole(sum, TERM)?.map(([, sign, weight = 1, variable, value]) => {
      const known = /^#\d+\s*$/.test(variable) ? Number(variable.slice(1)) : unquoted(variable.trim());
      return [value == null ? known : [known, scalar(value.trim())], sign.trim() === "-" ? -weight : +weight];
    });
    const advice = `In "${line}": write a sum, then <=, >= or =, then a number, as in 3 a + 2 b <= 10.`;
    if (!terms) throw new Refusal(advice, { field: "constraints" });
    return { terms, [BOUNDS[relation]]: Number(bound), name: name && unquoted(name) };
  };
  return text.trim() ? lines(text).map(constraint) : undefined;
}

/** The `value` and `error` that two inputs give, or nothing if both are empty. A mistyped number is no failure. */
export function outcomeOf(values, valueField, errorField, { required } = {}) {
  const [text, error] = [values[valueField].trim(), values[errorField].trim()];
  const refusal = (message) => new Refusal(message, { field: valueField });
  if (text && error) throw refusal("Give a value or why the point failed, but not both.");
  if (error) return { value: null, error };
  if (!text && !required) return {};
  if (new RegExp(`^[+-]?${NUMBER}$`).test(text) && Number.isFinite(+text)) return { value: +text, error: null };
  throw refusal(`"${text}" is no number; write it as in 1234.5, or say why the point failed.`);
}

/** The matches of a sticky pattern, if they make up the whole text. */
function whole(text, pattern) {
  const matches = [...text.matchAll(pattern)];
  return text && matches.map(([match]) => match).join("") === text ? matches : null;
}

const unquoted = (text) => (/^".*"$/.test(text) ? text.slice(1, -1).replace(/\\(.)/g, "$1") : text);

/** A number, true, false or null as JSON writes them, and else text. So 007 keeps its zeros. */
function scalar(text) {
  if (/^(true|false|null)$/.test(text)) return JSON.parse(text);
  return /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/.test(text) ? numeric(text) : unquoted(text);
}

function jsonOf(text, field) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Refusal(`This begins as JSON, but is not: ${error.message}.`, { field });
  }
}

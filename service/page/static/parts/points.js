// Solutions as packed bits, first variable in the highest bit, so that a million variables cost 125 kB.

import { variableName } from "../format.js";

const ONES = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll("0", "").length);

export function unpacked(base64) {
  const text = atob(base64);
  return new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
}

export const bit = (point, index) => (point[index >> 3] >> (7 - (index & 7))) & 1;
export const ones = (point) => point.reduce((sum, byte) => sum + ONES[byte], 0);
export const distance = (point, other) => point.reduce((sum, byte, index) => sum + ONES[byte ^ other[index]], 0);

/** A row for each variable and a column for each solution, under a row of the solutions' values. */
export function csv(solutions, names, size) {
  const rows = [
    ["variable", ...solutions.map((_, index) => `solution ${index + 1}`)].join(),
    ["(value)", ...solutions.map(({ value }) => value)].join(),
  ];
  for (let index = 0; index < size; index++) {
    rows.push([cell(names, index), ...solutions.map(({ point }) => bit(point, index))].join());
  }
  // The byte-order mark makes spreadsheets read names as UTF-8.
  return new Blob(["\ufeff", rows.join("\r\n"), "\r\n"], { type: "text/csv" });
}

/** A spreadsheet would run a name such as "=1+1" as a formula, but not after an apostrophe. */
function cell(names, index) {
  const name = variableName(names, index);
  const inert = typeof names?.[index] === "string" && /^(\s*[=+\-@]|[\t\r])/.test(name) ? `'${name}` : name;
  return /[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

export function json(solutions, names, size) {
  const bits = (point) => Array.from({ length: size }, (_, index) => bit(point, index));
  const items = solutions.map(({ value, point }) => ({ value, x: bits(point) }));
  return new Blob([JSON.stringify({ variables: names, solutions: items })], { type: "application/json" });
}

// A point is an array with each variable's value, or packed bits with the first variable in the highest, so that a
// million variables cost 125 kB. A space has the `size` and `names` of the variables as the user knows them.

import { label, option } from "../format.js";

const ONES = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll("0", "").length);
const MOST_COLUMNS = 50;

/** From the reply about a problem's variables, and its number of bits. */
export function spaceOf({ variables, encoding }, bits) {
  return { names: encoding?.names ?? variables, size: encoding?.names.length ?? bits, hasOptions: Boolean(encoding) };
}

export function pointOf({ assignment, bits, x }, { names, hasOptions }) {
  return hasOptions ? names.map((name) => assignment[label(name)]) : (x ?? unpacked(bits));
}

export function unpacked(base64) {
  const text = atob(base64);
  return new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
}

export const valueAt = (point, index) =>
  Array.isArray(point) ? point[index] : (point[index >> 3] >> (7 - (index & 7))) & 1;
export const bitsOf = (point, size) => Array.from({ length: size }, (_, index) => valueAt(point, index));
export const ones = (point) => point.reduce((sum, byte) => sum + ONES[byte], 0);

export function distance(point, other) {
  if (Array.isArray(point)) return point.filter((value, index) => value !== other[index]).length;
  return point.reduce((sum, byte, index) => sum + ONES[byte ^ other[index]], 0);
}

/** A table's columns for the first variables of items that have a `point`, under the headings of the service's files. */
export function pointColumns({ names, size }) {
  return Array.from({ length: Math.min(size, MOST_COLUMNS) }, (_, index) => [
    names ? label(names[index]) : `x${index}`,
    ({ point }) => option(valueAt(point, index)),
  ]);
}

/** A row for each variable and a column for each solution, under a row of the solutions' values. */
export function csv(solutions, { names, size, hasOptions }) {
  const rows = [
    ["variable", ...solutions.map((_, index) => `solution ${index + 1}`)].join(),
    ["(value)", ...solutions.map(({ value }) => value)].join(),
  ];
  for (let index = 0; index < size; index++) {
    const values = solutions.map(({ point }) => (hasOptions ? cell(point[index]) : valueAt(point, index)));
    rows.push([cell(names ? names[index] : index), ...values].join());
  }
  // The byte-order mark makes spreadsheets read names as UTF-8.
  return new Blob(["\ufeff", rows.join("\r\n"), "\r\n"], { type: "text/csv" });
}

/** A spreadsheet would run a text such as "=1+1" as a formula, but not after an apostrophe. */
function cell(item) {
  const inert = typeof item === "string" && /^(\s*[=+\-@]|[\t\r])/.test(item) ? `'${item}` : label(item);
  return /[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

export function json(solutions, { names, size, hasOptions }) {
  const item = ({ value, point, assignment }) =>
    hasOptions ? { value, assignment } : { value, x: bitsOf(point, size) };
  return new Blob([JSON.stringify({ variables: names, solutions: solutions.map(item) })], { type: "application/json" });
}

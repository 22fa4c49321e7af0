// Numbers, times and names as people read them.

export const NONE = "–";
const LOCALE = "en-US";
const relative = new Intl.RelativeTimeFormat(LOCALE, { style: "short" });

/** An objective value. The default keeps whole numbers exact, and hides only the rounding noise of the others. */
export function number(value, digits = Number.isInteger(value) ? 17 : 12) {
  if (value == null) return NONE;
  const size = Math.abs(value);
  if (size >= 1e16 || (size > 0 && size < 1e-4)) return Number(value.toPrecision(digits)).toExponential();
  return (value + 0).toLocaleString(LOCALE, { maximumSignificantDigits: digits });
}

export const rounded = (value) => number(value, 4);
export const percent = (share) => (share == null ? NONE : `${number(100 * share, 3)}%`);
export const compact = (value) => value.toLocaleString(LOCALE, { notation: "compact", maximumSignificantDigits: 3 });
export const count = (value) => (value >= 1e6 ? compact(value) : number(value));
export const plural = (amount, noun, ending = "s") => `${number(amount)} ${noun}${amount === 1 ? "" : ending}`;

export function duration(seconds) {
  if (seconds == null) return NONE;
  if (seconds > 0 && seconds < 0.9995) return `${number(1000 * seconds, 3)} ms`;
  if (seconds < 60) return `${number(seconds, 3)} s`;
  const whole = Math.round(seconds);
  const parts = [
    [whole / 86400, "d"],
    [(whole / 3600) % 24, "h"],
    [(whole / 60) % 60, "min"],
    [whole % 60, "s"],
  ];
  const largest = parts.findIndex(([amount]) => amount >= 1);
  const shown = parts.slice(largest, largest + 2).filter(([amount]) => amount >= 1);
  return shown.map(([amount, unit]) => `${Math.floor(amount)} ${unit}`).join(" ");
}

export function bytes(amount) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(amount, 1)) / 3));
  return `${number(amount / 1000 ** power, 3)} ${["B", "kB", "MB", "GB"][power]}`;
}

export function moment(time) {
  return time ? new Date(time).toLocaleString(LOCALE, { dateStyle: "medium", timeStyle: "medium" }) : NONE;
}

export function ago(time) {
  const minutes = (Date.now() - new Date(time)) / 60_000;
  if (minutes < 1) return "just now";
  if (minutes < 60) return relative.format(-Math.floor(minutes), "minute");
  if (minutes < 1440) return relative.format(-Math.floor(minutes / 60), "hour");
  return relative.format(-Math.floor(minutes / 1440), "day");
}

const TYPES = { qubo: "QUBO", ising: "Ising", polynomial: "Polynomial", callback: "Callback", external: "External" };

export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const problemType = (type) => TYPES[type] ?? type;
export const sense = (word) => (word === "max" ? "maximize" : "minimize");
export const jobName = (job) => job.name?.trim() || `Job ${job.id.slice(-8)}`;
export const problemName = (problem) => problem.name?.trim() || `Problem ${problem.id.slice(-8)}`;

/** A variable's name, which may be a tuple. */
export const label = (name) => (typeof name === "object" ? JSON.stringify(name) : String(name));
/** Its position stands in where the problem names none. */
export const variableName = (names, index) => label(names ? names[index] : index);

/** An option's value. Text that could be taken for another kind of value is quoted. */
export function option(value) {
  const isPlain = typeof value === "string" && Number.isNaN(Number(value)) && !/^(true|false|null)$/.test(value);
  return isPlain ? value : JSON.stringify(value);
}

/** With its `space`, a problem whose bits hold options or integers is counted in those. */
export function problemSummary(problem, space) {
  const size = space?.hasOptions ? plural(space.size, "variable") : plural(problem.size, "bit");
  return `${problemType(problem.type)}, ${size}, ${sense(problem.sense)}`;
}

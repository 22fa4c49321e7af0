// The parts of a job's view that are only text.

import { SERVICE_URL } from "../api.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { isActive, progressBar, statusBadge } from "./job-status.js";
import { card, facts, figures, notice, table, time } from "./pieces.js";

const { NONE, capitalized, count, duration, number } = format;
const RATES = [
  [1, "a second"],
  [60, "a minute"],
  [3600, "an hour"],
  [86400, "a day"],
];
const NOTES_SHOWN = 6;

export function headline(job) {
  const budget = (used, limit, write, label) =>
    limit ? [h("small", `of ${write(limit)}`), progressBar(used / limit, label)] : h("small", "no limit");
  const goal = [format.sense(job.sense), job.target != null && `target ${number(job.target)}`]
    .filter(Boolean)
    .join(", ");
  const rate = job.seconds > 0 ? job.evaluations / job.seconds : 0;
  const [seconds, unit] = RATES.find(([span]) => !rate || rate * span >= 1) ?? RATES.at(-1);
  return figures(
    ["Best value", number(job.best?.value), h("small", goal)],
    ["Running time", duration(job.seconds), budget(job.seconds, job.time_limit, duration, "Time used")],
    ["Evaluations", count(job.evaluations), budget(job.evaluations, job.max_evaluations, count, "Evaluations used")],
    job.bound == null || (job.status === "failed" && !job.best)
      ? ["Speed", rate ? format.compact(rate * seconds) : NONE, h("small", `evaluations ${unit}`)]
      : ["Bound", number(job.bound), h("small", "no point can beat it")],
  );
}

/** What the reader should know before anything else, if there is such a thing. */
export function advice(job) {
  if (job.status === "failed") return notice("bad", "The job failed", capitalized(job.error));
  if (job.best || !isActive(job)) return null;
  if (job.type === "callback" && job.callback?.last_error)
    return notice("warning", "The callback is failing", "It is being tried again. The error is below.");
  if (job.batches && (job.evaluations || (job.type === "external" && job.batches.out))) return null;
  if (job.type === "external" && job.batches.waiting) {
    const command = h("code", `bitpeak objective --job ${job.id} --url ${SERVICE_URL} -- COMMAND`);
    return notice("info", "Nobody has taken a point yet", "Get some below, or let a program evaluate them: ", command);
  }
  if (job.status === "queued" && !job.started_at)
    return notice("info", "Waiting for a worker", "The job starts as soon as one is free.");
  return notice(
    "info",
    "Waiting for the first values",
    "After an installation, an algorithm's first run also compiles it, which takes a moment.",
  );
}

export function callbackCard({ callback }, problem) {
  if (problem.type !== "callback") return null;
  const lastError =
    callback.last_error &&
    notice("warning", ["Last error, ", time(callback.last_error_at)], capitalized(callback.last_error));
  return card(
    "Callback",
    h("code.muted", problem.url),
    figures(
      ["Latency", duration(callback.latency_seconds), h("small", "of the last answer")],
      ["Batches", number(callback.batches), h("small", "answered")],
      ["Retries", number(callback.retries), h("small", "after an error")],
    ),
    lastError,
  );
}

/** What the search has said, and each time that noise or a correction changed the best value. */
export function notesCard(history) {
  const notes = history.filter(({ kind }) => kind === "note" || kind === "revision");
  // The first note says what the search found in the problem, so it stays.
  const first = notes.findIndex(({ note }) => note);
  const shown = notes.filter((_, index) => index === first || index >= notes.length - NOTES_SHOWN);
  const text = ({ note, value }) => note ?? `The best value was revised to ${number(value)}.`;
  const left =
    notes.length > shown.length && h("small", `${number(notes.length - shown.length)} earlier ones are left out`);
  return (
    notes.length > 0 && card("Notes", left, facts(...shown.map((entry) => [duration(entry.seconds), text(entry)])))
  );
}

export function islandsCard({ islands }) {
  const columns = [
    ["Island", (island) => island.number],
    [
      "Status",
      (island) => statusBadge(island.status === "done" && !island.evaluations ? { status: "unused" } : island),
    ],
    ["Worker", (island) => island.worker ?? NONE, "name muted wide-only"],
    ["Running time", (island) => duration(island.seconds), "number wide-only"],
    ["Evaluations", (island) => count(island.evaluations), "number"],
    ["Best value", (island) => number(island.best_value), "number"],
  ];
  const about = h("small", "Each searches on one worker, and they share their best points");
  return islands && card("Islands", about, h("div.scrolling", table(columns, islands, "dense")));
}

export function settingsCard(job, problem, tools) {
  const params = Object.entries(job.params).map(([name, value]) => `${name}=${value}`);
  return card(
    "Details",
    tools,
    facts(
      ["Id", h("code", job.id)],
      [
        "File read as",
        problem.format &&
          `${problem.format}, ${format.plural(problem.entries, "coefficient")}, offset ${number(problem.offset)}`,
      ],
      ["Algorithm", job.algorithm],
      ["Parameters", params.length > 0 && h("code", params.join(" "))],
      ["Seed", h("code", String(job.seed))],
      ["Batch size", job.batch_size],
      ["Threads", job.threads],
      ["Workers", job.workers > 1 && job.workers],
      ["Values are used", job.batches && (job.ordered ? "in the order of asking" : "as they come")],
      ["Sent out again", job.repeats > 0 && format.plural(job.repeats, "point")],
      ["Timeout", problem.timeout && duration(problem.timeout)],
      ["Batches at once", problem.concurrency],
      ["Created", format.moment(job.created_at)],
      ["Started", job.started_at && format.moment(job.started_at)],
      ["Ended", job.finished_at && format.moment(job.finished_at)],
    ),
  );
}

export function checkpointsCard(checkpoints) {
  const columns = [
    ["Saved", (checkpoint) => time(checkpoint.created_at)],
    ["After", (checkpoint) => duration(checkpoint.seconds), "number"],
    ["Evaluations", (checkpoint) => count(checkpoint.evaluations), "number"],
    ["Best value", (checkpoint) => number(checkpoint.value), "number"],
    ["Size", (checkpoint) => format.bytes(checkpoint.bytes), "number widest-only"],
  ];
  const about = checkpoints.length
    ? "After a pause or a crash, the job goes on from the newest."
    : "None has been saved yet.";
  return card(
    "Checkpoints",
    null,
    checkpoints.length > 0 && h("div.scrolling", table(columns, checkpoints)),
    h("small", about),
  );
}
